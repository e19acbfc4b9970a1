"""A table with one row per characteristic and one column per part, as CheckMate writes.

    Features,A01,A02,Upper Tolerance,Nominal,Lower Tolerance,XBAR,Samples in tol
    CYLINDER1
    DIAMETER2,4.522,4.523,0.3,4.5,-0.3,4.523,2

A row with only a name begins a feature, and the rows below it are that feature's characteristics.
"""

from collections import Counter
from itertools import groupby

from app.files.cells.headings import SPECIFICATION, Role, fold, heading, names_a_statistic, stem
from app.files.cells.numbers import is_number
from app.files.formats.document import Document
from app.files.limits import MAX_READINGS, check_size
from app.files.notes import Notes
from app.files.tables.rows import to_table
from app.files.tables.table import Column, Table, names

NAME = "one row per characteristic"

_NAMING_WORDS = {"name", "description", "dim", "item", "id", "bezeichnung", "designation"}
_DETAIL_WORDS = {"axis", "ax", "achse"}
_NOT_IN_THIS_FORMAT = (Role.LOT, Role.CYCLE, Role.STAGE, Role.RUN)


def read(document: Document, notes: Notes) -> Table | None:
    grid, at = document.grid, document.header(_is_header)
    if at is None or document.options.value_column:
        return None
    table = to_table(grid, grid.lines[at], notes)
    naming = _naming_columns(table)
    parts = _part_columns(table, naming)
    if not parts or any(column.sample for column in table.having(*_NOT_IN_THIS_FORMAT)):
        return None
    rows = _named_rows(table, naming, parts)
    if len(rows) < (1 if naming else 2) or not _has_one_row_each(table, rows):
        return None
    check_size(len(rows) * len(parts), MAX_READINGS, "readings")
    notes.say(f"One column per part: {names(parts, 3)}.")
    kept = [c for c in table.having(*SPECIFICATION, Role.UNIT) if c.sample]
    if unused := [c for c in table.columns if c.sample and c not in (*naming, *parts, *kept)]:
        notes.say(f"Columns that are not parts: {names(unused)}.")
    title = naming[0].name if naming else "line"
    rows = _numbered(rows) if naming else {row: f"line {table.lines[row]}" for row in rows}
    return _one_row_per_reading(table, rows, title, parts, kept)


def _is_header(row: list[str]) -> bool:
    roles = Counter(heading(cell).role for cell in row if cell)
    values = {fold(cell) for cell in row if heading(cell).role is Role.VALUE}
    # A single column headed "actual" holds all the readings.
    is_long = len(values) == roles[Role.VALUE] > 0 and not _NAMING_WORDS & values
    clues = roles.keys() & {Role.CHARACTERISTIC, *SPECIFICATION}
    return len(clues) > 1 and not is_long


def _naming_columns(table: Table) -> list[Column]:
    """Find the columns that name the characteristics.

    They are those headed as characteristics, or else one headed Name, or else the first.
    """
    texts = [column for column in table.columns if column.sample and not column.numeric]
    naming = (
        [column for column in table.having(Role.CHARACTERISTIC) if column in texts]
        or [column for column in texts if fold(column.name) in _NAMING_WORDS][:1]
        or [column for column in table.having(Role.CHARACTERISTIC) if column.sample]
        or [column for column in table.columns[:1] if column in texts and column.role is None]
    )
    return naming and naming + [c for c in texts if fold(c.name) in _DETAIL_WORDS]


def _part_columns(table: Table, naming: list[Column]) -> list[Column]:
    """The columns with numbered headings; else the most columns of numbers side by side."""

    def may_be_a_part(column: Column) -> bool:
        return (
            column.numeric
            and column.role in (None, Role.VALUE)
            and column not in naming
            and not names_a_statistic(column.name)
            and heading(stem(column.name) or "").role not in (Role.DERIVED, *SPECIFICATION)
        )

    candidates = list(filter(may_be_a_part, table.columns))
    numbered = [c for c in candidates if any(map(str.isdigit, c.heading))]
    if len(numbered) > 1 or not (naming and candidates):
        return numbered if len(numbered) > 1 else []
    if numbered == candidates:
        return numbered
    runs = groupby(table.columns, candidates.__contains__)
    longest = max((list(run) for is_candidate, run in runs if is_candidate), key=len)
    return longest if len(longest) > 1 else []


def _named_rows(table: Table, naming: list[Column], parts: list[Column]) -> dict[int, str]:
    """The name of each row that has readings or limits, with its feature in front."""
    numeric = [*parts, *table.having(*SPECIFICATION)]
    rows, feature, above = {}, "", ""
    for row in range(len(table.lines)):
        first, *others = [column.cells[row] for column in naming] or [""]
        above = first or above
        name = " ".join(filter(None, (above if others else first, *others))) or "(blank)"
        if any(is_number(column.cells[row]) for column in numeric):
            rows[row] = f"{feature}/{name}" if feature not in ("", name) else name
        else:
            feature = name
    return rows


def _has_one_row_each(table: Table, rows: dict[int, str]) -> bool:
    """Whether most rows have a name and limits of their own.

    If they repeat, the rows are lots or parts, and the file is not in this format.
    """
    limits = table.having(*SPECIFICATION)
    keys = {(name, *(column.cells[row] for column in limits)) for row, name in rows.items()}
    # Under a heading such as ID, only their different limits show the rows to be characteristics.
    is_said = any(column.sample for column in table.having(Role.CHARACTERISTIC))
    limits_differ = len({key[1:] for key in keys}) > 1
    return 2 * len(keys) > len(rows) and (is_said or limits_differ)


def _numbered(rows: dict[int, str]) -> dict[int, str]:
    """Add a number to each name that was already used."""
    uses: Counter[str] = Counter()
    numbered = {}
    for row, name in rows.items():
        uses[name] += 1
        numbered[row] = name if uses[name] == 1 else f"{name} ({uses[name]})"
    return numbered


def _one_row_per_reading(
    table: Table, rows: dict[int, str], title: str, parts: list[Column], kept: list[Column]
) -> Table:
    ids = [column.name for column in parts]
    if len(set(ids)) < len(ids) or not all(column.heading for column in parts):
        ids = [str(number) for number in range(1, len(parts) + 1)]
    places = [(row, part) for part in parts for row in rows]
    named = [rows[row] for row, _ in places]
    values = [part.cells[row] for row, part in places]
    columns = [
        Column(title, title, named, Role.CHARACTERISTIC, fixed=True),
        Column("part", "part", [part for part in ids for _ in rows], Role.PART, fixed=True),
        Column("value", "value", values, Role.VALUE, unit=parts[0].unit, fixed=True),
    ]
    for column in kept:
        cells = [column.cells[row] for row, _ in places]
        columns.append(
            Column(column.heading, column.name, cells, column.role, column.rank, column.unit)
        )
    table.columns, table.lines = columns, [table.lines[row] for row, _ in places]
    table.known_format = True
    return table
