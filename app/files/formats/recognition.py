"""Bytes to a table. The known formats are tried first, and the general guesser last.

A format is a module with a `NAME` and a function `read(document, notes)`. That returns None if
the content is not in its format. To add one, write the module and list it in `FORMATS`.
"""

from typing import Protocol

from app.files.formats import (
    calypso,
    characteristic_rows,
    feature_axis,
    keyence,
    own_export,
    pcdmis_report,
    qdas,
    qif,
)
from app.files.formats.document import Document
from app.files.notes import Notes, quote
from app.files.options import FileOptions
from app.files.tables.rows import to_table
from app.files.tables.table import Table
from engine.schema import InputError


class Format(Protocol):
    """What a module must have to be listed in `FORMATS`."""

    NAME: str

    def read(self, document: Document, notes: Notes) -> Table | None: ...


FORMATS: tuple[Format, ...] = (
    qif,
    qdas,
    pcdmis_report,
    own_export,
    calypso,
    keyence,
    characteristic_rows,
    feature_axis,
)
"""Those that are not tables come first, because splitting them into cells may fail."""


def load(data: bytes, options: FileOptions, notes: Notes) -> Table:
    """The file's table, which has at least one row."""
    document = Document(data, options, notes)
    table = _known(document, notes)
    if table is None:
        notes.say(f"Format: {'text table' if document.grid.sheet is None else 'workbook'}.")
        table = to_table(document.grid, options.header_line, notes)
    if not table.lines:
        grid = document.grid
        raise InputError(
            "file",
            f"the file has no rows of readings after {quote(' '.join(grid.rows[0]))} on line "
            f"{grid.lines[0]}; if it does have some, give --header-line or --separator",
        )
    return table


def _known(document: Document, notes: Notes) -> Table | None:
    for known in FORMATS:
        # A format that turns out not to fit must leave no notes behind.
        trial = Notes(document.options.skip_bad)
        if (table := known.read(document, trial)) is not None:
            notes.say(f"Format: {known.NAME}.")
            notes.extend(trial)
            return table
    return None
