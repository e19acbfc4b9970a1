"""A file's content in each form that a format may ask for. A form is made when first used."""

from collections.abc import Callable
from functools import cached_property

from app.files.limits import MAX_BYTES, check_size
from app.files.notes import Notes, listing, quote
from app.files.options import FileOptions
from app.files.storage.compressed import uncompressed
from app.files.storage.delimited import split
from app.files.storage.grid import Grid
from app.files.storage.text import decode, split_lines
from app.files.storage.workbook import is_workbook, read_sheets
from app.files.tables.header import HEADER_SEARCH, sheet_score
from engine.schema import InputError


class Document:
    """An opened file. Making a form adds to the notes, and may refuse the file."""

    def __init__(self, data: bytes, options: FileOptions, notes: Notes) -> None:
        check_size(len(data), MAX_BYTES, "bytes")
        self.options = options
        self._data = uncompressed(data, notes)
        self._notes = notes

    @cached_property
    def text(self) -> str:
        """The decoded text of the file. It is empty for a workbook."""
        if is_workbook(self._data):
            return ""
        return decode(self._data, self.options.encoding, self._notes)

    @cached_property
    def lines(self) -> list[str]:
        return split_lines(self.text)

    @cached_property
    def grid(self) -> Grid:
        """The rows of cells: of a workbook, those of the sheet that looks most like readings."""
        if is_workbook(self._data):
            grid = self._sheet()
        else:
            grid = split(self.lines, self.options.separator, self._notes)
        if not grid.rows:
            raise InputError("file", "the file is empty; give one that holds readings")
        return grid

    def _sheet(self) -> Grid:
        sheets, names = read_sheets(self._data, self.options.sheet)
        grid = max(sheets, key=sheet_score) if len(sheets) > 1 else sheets[0]
        self._notes.say(f"Sheet: {quote(grid.sheet or '')}.")
        if others := [name for name in names if name != grid.sheet]:
            self._notes.say(f"Sheets not read: {listing(others)}; choose one with --sheet.")
        return grid

    def header(self, fits: Callable[[list[str]], bool]) -> int | None:
        """The index in `grid` of the first row that fits as a header, if the options allow it."""
        wanted, grid = self.options.header_line, self.grid
        rows = enumerate(grid.rows[:HEADER_SEARCH])
        return next(
            (at for at, row in rows if wanted in (None, grid.lines[at]) and fits(row)), None
        )
