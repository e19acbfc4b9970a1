"""A table that names each reading by a feature and an axis, as PC-DMIS writes for a spreadsheet.

Part,Feature,Axis,Nominal,Measured,+Tol,-Tol
1,CIR1,X,0.000,0.003,0.050,0.050
"""

from itertools import accumulate

from app.files.cells.headings import Role, fold, heading
from app.files.formats.document import Document
from app.files.notes import Notes
from app.files.tables.rows import to_table
from app.files.tables.table import Column, Table

NAME = "feature-and-axis table"

_AXIS = {"axis", "ax", "achse", "axe", "eje", "asse"}
_NAMES = {"dim", "dimid", "id", "name", "element", "label"}
"""Headings for the feature, beside those that every table may have."""


def read(document: Document, notes: Notes) -> Table | None:
    grid, at = document.grid, document.header(_is_header)
    if at is None:
        return None
    table = to_table(grid, grid.lines[at], notes)
    axis = next((column for column in table.columns if fold(column.heading) in _AXIS), None)
    named = [column for column in table.columns if fold(column.heading) in _NAMES]
    features = [c for c in (*named, *table.having(Role.CHARACTERISTIC)) if c.sample]
    features = [column for column in features if not (column in named and column.numeric)]
    if axis is None or axis.numeric or not features:
        return None
    # A column such as "product" that is the same in every row says nothing in a name.
    features = [c for c in features if c.varies or not fold(c.heading).startswith("produ")]
    labels = [_filled_down(column.cells) for column in features]
    names = [
        " ".join(dict.fromkeys(filter(None, n))) for n in zip(*labels, axis.cells, strict=True)
    ]
    for column in (*features, *table.having(Role.CHARACTERISTIC), axis):
        column.role, column.fixed = Role.OTHER, True
    name = "feature and axis"
    table.columns.append(Column(name, name, names, Role.CHARACTERISTIC, fixed=True))
    table.sources = [*features, axis]
    return table


def _is_header(row: list[str]) -> bool:
    return any(fold(cell) in _AXIS for cell in row) and any(
        heading(cell).role is Role.VALUE for cell in row
    )


def _filled_down(cells: list[str]) -> list[str]:
    """Fill empty cells from above, as a feature may be named only beside its first axis."""
    filled = accumulate(cells, lambda above, cell: cell or above, initial="")
    return list(filled)[1:]
