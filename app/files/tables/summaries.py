"""Telling rows that sum up other rows from readings that only have such a name.

"Total Length" is a characteristic, and Max may be an operator. So a name such as Total or Mean
only makes a row a candidate. The rest of the row, and its place in the table, decide.
"""

from collections import Counter
from functools import cached_property
from itertools import groupby

from app.files.cells.headings import (
    SPECIFICATION,
    Role,
    is_summary_label,
    names_a_total,
    summary_subject,
)
from app.files.cells.numbers import is_number, is_rounded_from, smallest_value
from app.files.tables.header import Shape
from app.files.tables.table import Column

NAME_ROLES = (Role.OTHER, Role.CHARACTERISTIC, Role.GROUP, Role.STAGE)
"""Columns in which any word may be a name."""
ID_ROLES = (Role.LOT, Role.PART, Role.SAMPLE)


class Summaries:
    """Finds the summaries among the rows below a header."""

    def __init__(self, rows: list[list[str]], columns: list[Column], shape: Shape) -> None:
        self._rows, self._columns, self._shape = rows, columns, shape
        texts = {cell for row in rows for cell in row}
        labels = {text for text in texts if may_be_label(text) and is_summary_label(text)}
        self._candidates: dict[int, int] = {}
        """For each row with a label where a summary would have it, the label's column."""
        for number, row in enumerate(rows):
            if not labels.isdisjoint(row) and (at := self._label_place(row, labels)) is not None:
                self._candidates[number] = at
        self._uses = Counter(rows[number][at] for number, at in self._candidates.items())
        self._cells: dict[int, Counter[str]] = {}
        self._turns: dict[int, bool] = {}

    def find(self) -> set[int]:
        """The indices of the rows that are summaries."""
        return {number for number, at in self._candidates.items() if self._is_summary(number, at)}

    def _label_place(self, row: list[str], labels: set[str]) -> int | None:
        for at, (column, cell) in enumerate(zip(self._columns, row, strict=False)):
            if cell in labels and (
                column.role in ID_ROLES or at in self._shape.numeric or not any(row[:at])
            ):
                return at
        return None

    def _is_summary(self, number: int, at: int) -> bool:
        row, role = self._rows[number], self._columns[at].role
        label, subject = row[at], summary_subject(row[at])
        cells = dict(enumerate(row))
        ids = [cells.get(other, "") for other in self._id_columns if other != at]
        has_limits = any(is_number(cells.get(other, "")) for other in self._limit_columns)
        is_last = number > self._last_reading and self._uses[label] == 1
        among_ids = role in ID_ROLES or (at in self._shape.numeric and role not in NAME_ROLES)

        if among_ids and not subject:
            is_lot = role is Role.LOT and self._uses[label] > 1 and bool(ids) and all(ids)
            return not is_lot or self._adds_up(label)
        if has_limits or (ids and all(ids) and not among_ids):
            return is_last and not subject and self._adds_up(label)
        if not all(ids) or self._adds_up(label):
            return True
        if role not in NAME_ROLES:
            is_plain = not subject and not (self._uses[label] > 2 and self._names_take_turns(at))
            return is_plain or is_last or subject in self._cells_of(at)
        # Where every name is used once, the file is of one part and each row a characteristic.
        names_repeat = max(self._cells_of(at).values(), default=0) > 1
        return is_last and names_a_total(label) and (names_repeat or not subject)

    @cached_property
    def _readings(self) -> dict[int, list[str]]:
        """The rows that are plainly readings, by index."""
        return {
            number: row
            for number, row in enumerate(self._rows)
            if number not in self._candidates and self._shape.is_data(row)
        }

    @cached_property
    def _last_reading(self) -> int:
        return max(self._readings, default=-1)

    @cached_property
    def _id_columns(self) -> list[int]:
        """The columns of ids or words that every reading fills."""
        return [
            at
            for at, column in enumerate(self._columns)
            if at in self._shape.used
            and (column.role in (*ID_ROLES, Role.TIME, Role.CYCLE) or at not in self._shape.numeric)
            and column.role is not Role.UNIT
            and all(any(row[at : at + 1]) for row in self._readings.values())
        ]

    @cached_property
    def _limit_columns(self) -> list[int]:
        return [at for at, column in enumerate(self._columns) if column.role in SPECIFICATION]

    def _cells_of(self, at: int) -> Counter[str]:
        if at not in self._cells:
            rows = self._readings.values()
            self._cells[at] = Counter(cell.casefold() for row in rows for cell in row[at : at + 1])
        return self._cells[at]

    def _names_take_turns(self, at: int) -> bool:
        """Whether a column's names come again and again, as characteristics do and lots do not."""
        if at not in self._turns:
            stretches = sum(1 for _ in groupby(row[at : at + 1] for row in self._rows))
            self._turns[at] = stretches > 2 * len(self._cells_of(at)) + len(self._candidates)
        return self._turns[at]

    def _adds_up(self, label: str) -> bool:
        """Whether each row with this label holds the mean or the sum of the readings above it."""
        return names_a_total(label) and self._matches[label] == self._uses[label]

    @cached_property
    def _matches(self) -> Counter[str]:
        """For each label, how many of its rows hold a mean or a sum."""
        matching: set[int] = set()
        for at, column in enumerate(self._columns):
            if at in self._shape.numeric and column.role in (None, Role.VALUE):
                matching |= self._matching_rows(at)
        return Counter(self._rows[number][self._candidates[number]] for number in matching)

    def _matching_rows(self, at: int) -> set[int]:
        """The candidate rows whose number in this column is a mean or a sum.

        It may be that of all the readings above, or of those since the last candidate.
        """
        matching, whole, block, block_ended = set(), (0.0, 0), (0.0, 0), False
        for number, row in enumerate(self._rows):
            value = smallest_value(row[at]) if at < len(row) else None
            if value is not None and number in self._candidates:
                block_ended = True
                if any(_is_sum_or_mean(row[at], *sums) for sums in (whole, block)):
                    matching.add(number)
            elif value is not None and number in self._readings:
                block, block_ended = (0.0, 0) if block_ended else block, False
                whole, block = (whole[0] + value, whole[1] + 1), (block[0] + value, block[1] + 1)
        return matching


def may_be_label(text: str) -> bool:
    """Whether a cell could be a label. This quick test spares most cells a slower one."""
    return text[:1].isalpha() or text[-1:].isalpha() or text[-1:] == ":"


def _is_sum_or_mean(cell: str, total: float, count: int) -> bool:
    return count > 1 and (is_rounded_from(cell, total) or is_rounded_from(cell, total / count))
