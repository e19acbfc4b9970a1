"""The text report of Hexagon's PC-DMIS, for one part or for several, one after another.

    SER NUMBER : 17
    DIM LOC1= LOCATION OF CIRCLE CIR1  UNITS=MM
    AX    NOMINAL       +TOL       -TOL       MEAS        DEV     OUTTOL
    D      18.000      0.020      0.020     18.004      0.004      0.000 ----#----

The user chooses the columns and their order. A row may leave some of them empty.
"""

import re

from app.files.cells.headings import Role, fold, heading
from app.files.formats.document import Document
from app.files.formats.records import Record, Records
from app.files.notes import Notes, quote
from app.files.tables.table import Table
from app.files.tables.title_facts import facts_of
from engine.schema import InputError

NAME = "PC-DMIS text report"

_DIMENSION = re.compile(r"(?:(?:DIM|ABM|MERKMAL) ([^=]{1,80})|(FCF[^=]{0,80}))=(.*)", re.I)
_UNITS = re.compile(r"\b(?:UNITS?|EINHEIT(?:EN)?) ?= ?([A-Z]+)", re.I)
_TITLE = re.compile(r"([^\W\d][\w .]{0,30}) ?: ?(.*)")
_DATE = re.compile(r"\bDATE ?= ?(\S+)(?: TIME ?= ?([\d:]+(?: [AP]M)?))?", re.I)
_WORD = re.compile(r"\S+")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+")
_GRAPH = re.compile(r"[-#<>|*]{3,}")
_MATERIAL_CONDITIONS = ("RFS", "MMC", "LMC")
"""These stand where the nominal of a position would, which is 0."""
_ANGLE_AXES = ("A", "PA")
_SERIAL = ("sernumber", "serialnumber", "serno", "seriennr", "seriennummer")
_COLUMNS = {"nennw": Role.NOMINAL, "mess": Role.VALUE, "abw": Role.DERIVED}
"""Shortened headings, beside those that every table may have."""
_SEARCHED_LINES = 20_000
"""A report that prints the whole program has its first dimension far down."""
_DRIFT = 4
"""How many characters a number's end may lie from the end of its heading."""

_Header = list[tuple[Role | None, int]]
"""For each column after the axis, its role and where its heading ends."""


def read(document: Document, notes: Notes) -> Table | None:
    start = document.lines[:_SEARCHED_LINES]
    if not any(_DIMENSION.fullmatch(" ".join(line.split())) for line in start if "=" in line):
        return None
    if not any(map(_header, start)):
        return None
    report = _Report(notes)
    for number, line in enumerate(document.lines, 1):
        report.take(line.expandtabs(), number)
    return report.table()


def _header(line: str) -> _Header:
    """The role and end position of each heading. Empty if the line is not a header."""
    words = list(_WORD.finditer(line))[1:]
    if any(_DECIMAL.fullmatch(word[0]) for word in words):
        return []
    roles = [_COLUMNS.get(word[0].casefold()) or heading(word[0]).role for word in words]
    if Role.VALUE not in roles or not {Role.NOMINAL, Role.UPPER_TOLERANCE} & set(roles):
        return []
    return [(role, word.end()) for role, word in zip(roles, words, strict=True)]


class _Report:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._records = Records()
        self._titles: list[tuple[str, str]] = []
        self._header: _Header = []
        self._dimension = self._unit = self._serial = self._time = ""
        self._has_rows: dict[str, bool] = {}
        self._tables = 0
        """How many tables the current dimension has had."""
        self._unknown_title: tuple[int, str] | None = None

    def take(self, line: str, number: int) -> None:
        """Read the next line."""
        text = " ".join(line.split())
        if match := _DIMENSION.fullmatch(text):
            self._dimension = (match[1] or match[2]).strip()
            self._has_rows.setdefault(self._dimension, False)
            self._tables, self._unknown_title = 0, None
            self._unit = units[1] if (units := _UNITS.search(match[3])) else ""
        elif match := _DATE.search(text):
            self._time = " ".join(match.groups(""))
        elif match := _TITLE.fullmatch(text):
            self._take_title(match[1], match[2])
        elif header := _header(line):
            self._take_header(header)
        elif not self._take_row(line, number) and "=" in text:
            self._unknown_title = number, text

    def _take_header(self, header: _Header) -> None:
        """Start a new table of rows.

        A feature control frame has several tables. In any other dimension, a repeated header only
        means a new page.
        """
        self._header = header
        if self._tables and self._unknown_title:
            # Its rows must not be taken for those of the dimension above.
            line, text = self._unknown_title
            self._notes.bad("dimensions", line, f"{quote(text)} is not a title such as DIM LOC1=")
            self._dimension = ""
        self._tables += not self._tables or self._dimension.upper().startswith("FCF")
        self._unknown_title = None

    def _take_title(self, label: str, text: str) -> None:
        self._titles.append((label, text))
        if fold(label) in _SERIAL:
            self._serial = text

    def _take_row(self, line: str, number: int) -> bool:
        """Record the line if it is a row of a dimension, and return whether it is."""
        words = [word for word in _WORD.finditer(line) if not _GRAPH.fullmatch(word[0])]
        decimals = sum(bool(_DECIMAL.fullmatch(word[0])) for word in words[1:])
        is_numbers = decimals > 0 and 2 * decimals >= len(words) - 2 and "=" not in line
        if not (self._header and self._dimension and is_numbers):
            return False
        axis, cells = words[0][0], self._cells(words[1:])
        if cells is None:
            problem = f"the numbers in {quote(line.strip())} do not stand under their headings"
            self._notes.bad("rows that are cut short or shifted", number, problem, "correct it")
            return True
        deviation = cells.pop(Role.DERIVED, "")
        if cells.get(Role.NOMINAL) in _MATERIAL_CONDITIONS:
            cells[Role.NOMINAL] = "0"
            cells.setdefault(Role.VALUE, deviation)
        self._has_rows[self._dimension] = True
        cells[Role.CHARACTERISTIC] = f"{self._dimension} {axis}"
        if self._tables > 1:
            cells[Role.CHARACTERISTIC] += f" ({self._tables})"
        cells[Role.UNIT] = "deg" if axis in _ANGLE_AXES else self._unit
        self._records.add(number, cells | {Role.PART: self._serial, Role.TIME: self._time})
        return True

    def _cells(self, words: list[re.Match[str]]) -> Record | None:
        """Match a row's words to the headings, or return None if that is unclear.

        A full row is matched by order, and a shorter one by position.
        """
        header = self._header
        places = list(range(len(header)))
        if len(words) < len(header):
            places = [min(places, key=lambda at: abs(header[at][1] - w.end())) for w in words]
            drift = max(abs(header[at][1] - w.end()) for at, w in zip(places, words, strict=True))
            if drift > _DRIFT or len(set(places)) < len(places):
                return None
        elif any(_DECIMAL.fullmatch(word[0]) for word in words[len(header) :]):
            return None
        cells = {
            role: w[0] for at, w in zip(places, words, strict=False) if (role := header[at][0])
        }
        cells.pop(Role.OTHER, None)
        # Every row has a deviation, so one without it was cut short, perhaps inside its value.
        wanted = Role.DERIVED if any(role is Role.DERIVED for role, _ in header) else Role.VALUE
        return cells if wanted in cells else None

    def table(self) -> Table:
        if not self._records.lines:
            raise InputError("file", "this PC-DMIS report has no measured values; print it again")
        table = self._records.table()
        table.facts = facts_of(self._titles)
        table.unread = [name for name, has_rows in self._has_rows.items() if not has_rows]
        for column in table.having(Role.LOWER_TOLERANCE):
            column.heading = column.name = "-TOL"
        return table
