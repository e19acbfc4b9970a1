"""A table's columns as numbers, each under the decimal mark that the file shows for it."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from app.files.cells.headings import SPECIFICATION, Role
from app.files.cells.numbers import (
    COMMA,
    MARK_NAMES,
    POINT,
    Numeral,
    in_range,
    is_missing,
    likely_mark,
    numeral,
    proven_mark,
    written_mark,
)
from app.files.notes import Notes, quote
from app.files.tables.table import Column, Table, names
from engine.schema import MAX_MAGNITUDE, InputError

_MARKS: dict[str | None, str | None] = {
    "point": POINT,
    POINT: POINT,
    "comma": COMMA,
    COMMA: COMMA,
    None: None,
}
QUANTITIES = (None, Role.VALUE, Role.SETPOINT, Role.CYCLE, Role.DERIVED, *SPECIFICATION)


class Quantities:
    """Converts cells to numbers, and notes or refuses those that are none."""

    def __init__(
        self, table: Table, all_cells: dict[Column, list[str]], decimal: str | None, notes: Notes
    ) -> None:
        self._table = table
        self._all_cells = all_cells
        self._decimal = decimal
        self._notes = notes
        self.cell_units: dict[Column, list[str]] = {}
        """Each row's unit, for the columns read so far whose cells have any."""

    def numbers(self, column: Column, rows: Iterable[int], gaps: str) -> dict[int, float]:
        """The numbers in these rows. `gaps` says in the notes what becomes of empty cells."""
        cells, lines = column.cells, self._table.lines
        rows = list(rows)
        found = {text: numeral(text) for text in dict.fromkeys(cells[row] for row in rows)}
        mark = self._mark(column, found)
        values = self._values(found, mark)
        if any(number and number.unit for number in found.values()):
            self.cell_units[column] = [
                number.unit if (number := found.get(c)) else "" for c in cells
            ]
        numbers, name = {}, names([column])
        empty = "empty or error cells" if self._table.in_workbook else "empty cells"
        for row in rows:
            cell = cells[row]
            if (value := values.get(cell)) is not None:
                numbers[row] = value
            elif is_missing(cell):
                what = f"cells with {quote(cell)}" if cell else empty
                self._notes.count(f"{gaps} {what} of {name}", [lines[row]])
            else:
                problem, hint = _fault(found[cell], mark)
                problem = f"{quote(cell)} in column {name} {problem}"
                self._notes.bad(f"bad cells of {name}", lines[row], problem, hint)
        return numbers

    def constant(self, text: str, line: int, column: Column) -> float | None:
        """Read a nominal or a limit, with the decimal mark of the readings in `column`."""
        found = numeral(text)
        if found and found.ambiguous:
            mark = self._mark(column, {text: found}, line)
        else:
            mark = proven_mark([found]) or POINT
        value = found.under(mark) if found else None
        if value is not None and in_range(value):
            return value
        self._notes.count(f"Ignored limits that are not numbers, such as {quote(text)}", [line])
        return None

    def _values(self, found: dict[str, Numeral | None], mark: str) -> dict[str, float]:
        values = {
            text: value
            for text, number in found.items()
            if number and (value := number.under(mark)) is not None and in_range(value)
        }
        # 25,001 among 25.002 and 24.99 is a slip of the hand, not twenty-five thousand.
        grouped = {
            text
            for text, number in found.items()
            if number and number.ambiguous and written_mark(text) != mark
        }
        if grouped and not self._decimal:
            others = [abs(value) for text, value in values.items() if text not in grouped]
            if any(value % 1 for value in others):
                largest = max(others)
                return {
                    t: v for t, v in values.items() if t not in grouped or abs(v) < 100 * largest
                }
        return values

    def _mark(self, column: Column, found: dict[str, Numeral | None], line: int = 0) -> str:
        mark = _MARKS[self._decimal] or proven_mark(found.values())
        doubtful = [text for text, number in found.items() if number and number.ambiguous]
        if mark is None and doubtful:
            (written, _), *mixed = Counter(map(written_mark, doubtful)).most_common()
            if self._table.exchange_format or mixed:
                mark = written
            else:
                mark = self._proven.get(column) or likely_mark(
                    {text: number for text, number in found.items() if number},
                    written,
                    self._proven_elsewhere,
                    separator=self._table.separator,
                    counts=column.role is Role.CYCLE,
                )
            if mark is None:
                raise self._ambiguity(
                    doubtful[0], line or self._table.lines[column.cells.index(doubtful[0])]
                )
        if mark and column.role is Role.VALUE:
            self._notes.say(f"Decimal mark: {MARK_NAMES[mark]}.")
        return mark or POINT

    @cached_property
    def _proven(self) -> dict[Column, str | None]:
        """Each numeric column's decimal mark, from all its rows, also those left out."""
        return {
            column: proven_mark(map(numeral, set(self._all_cells[column])))
            for column in self._table.having(*QUANTITIES)
            if column.numeric
        }

    @cached_property
    def _proven_elsewhere(self) -> str | None:
        stated = [
            text
            for column in self._table.having(Role.VALUE)
            for texts in column.specification.values()
            for text in texts
        ]
        marks = {*self._proven.values(), proven_mark(map(numeral, stated))} - {None}
        return marks.pop() if len(marks) == 1 else None

    @staticmethod
    def _ambiguity(text: str, line: int) -> InputError:
        mark = MARK_NAMES[written_mark(text)]
        other = "point" if mark == "comma" else "comma"
        return InputError(
            "decimal",
            f"line {line}: {quote(text)} is ambiguous, and nothing in the file settles it; give "
            f"--decimal {mark} if the {mark} is the decimal mark, or --decimal {other} if it "
            "separates thousands",
        )


def _fault(found: Numeral | None, mark: str) -> tuple[str, str]:
    if found is None:
        return "is not a number", "correct it"
    if not in_range(found.under(mark) or 0):
        return f"is larger than {MAX_MAGNITUDE:g}", "correct it"
    return f"does not fit the column's decimal {MARK_NAMES[mark]}", "correct it, give --decimal"
