"""Lotwise's own CSV: the export of a history, and the files that pruning writes."""

import re
from collections import Counter

from app.files.cells.headings import Role
from app.files.formats.document import Document
from app.files.notes import Notes
from app.files.parts import as_name
from app.files.tables.rows import to_table
from app.files.tables.table import Column, Table
from engine.schema import InputError

NAME = "Lotwise's own export"

_HEADINGS = {"process", "seq", "kind", "lot", "part", "value", "voided", "used"}
_MACHINE_MARK = ".*"
"""Ends the name of a machine's own log, which has its readings only as JSON."""
_GUARD = re.compile(r"^'(?=[-=+@'])")
"""The apostrophe that Lotwise writes before text that a spreadsheet would take for a formula."""


def read(document: Document, notes: Notes) -> Table | None:
    """The rows of measured parts, with the lot and part ids that the gateway sent."""
    grid, at = document.grid, document.header(_HEADINGS.issubset)
    if at is None:
        return None
    table = to_table(grid, grid.lines[at], notes)
    columns = {column.heading: column for column in table.columns}
    if any(name.endswith(_MACHINE_MARK) for name in columns["process"].sample):
        raise InputError(
            "file",
            "this holds a machine's whole messages; give the file of one of its characteristics",
        )
    for column in (columns["lot"], columns["part"]):
        column.cells = [_GUARD.sub("", cell) for cell in column.cells]
    columns["lot"].cells = _lot_names(columns)
    if internal := columns.get("lot_number"):
        internal.role = Role.OTHER
    is_part = [
        kind == "part" or bool(value)
        for kind, value in zip(columns["kind"].cells, columns["value"].cells, strict=True)
    ]
    if not any(is_part):
        raise InputError("file", "it holds no readings, only other events; give another file")
    notes.count(
        "Skipped events that are not readings",
        (line for line, kept in zip(table.lines, is_part, strict=True) if not kept),
    )
    table.keep(is_part)
    return table


def _lot_names(columns: dict[str, Column]) -> list[str]:
    """Each row's lot. A job that came back after a new setup is a lot of its own: `A17 (2)`."""
    names = columns["lot"].cells
    if "lot_number" in columns:
        setups = columns["lot_number"].cells
    else:
        setups, openings = [], Counter[str]()
        for name, kind in zip(names, columns["kind"].cells, strict=True):
            openings[name] += kind == "lot"
            setups.append(str(openings[name]))
    labels: dict[tuple[str, str, str], str] = {}
    uses = Counter[tuple[str, str]]()
    keys = list(zip(columns["process"].cells, names, setups, strict=True))
    for process, name, setup in dict.fromkeys(keys):
        uses[process, name] += 1
        count = uses[process, name]
        labels[process, name, setup] = as_name(f"{name} ({count})") if name and count > 1 else name
    return [labels[key] for key in keys]
