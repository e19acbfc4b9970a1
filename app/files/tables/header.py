"""Finding the header of a grid: which of its first rows name the columns."""

from bisect import bisect_left
from collections import Counter
from itertools import pairwise

from app.files.cells.dates import is_date
from app.files.cells.headings import SPECIFICATION, UNIT, Role, heading
from app.files.cells.numbers import is_missing, is_number, is_whole
from app.files.storage.grid import Grid, start_under_prose
from engine.schema import InputError

HEADER_SEARCH = 200
"""The header is among this many first rows."""
_SAMPLE = 600
_KEY_ROLES = (Role.VALUE, Role.LOT, Role.PART, Role.SAMPLE)


def first_cell(row: list[str]) -> str:
    return next(filter(None, row), "")


def filled(row: list[str]) -> int:
    """How many cells hold something."""
    return len(row) - row.count("")


def _is_numbering(cells: list[str]) -> bool:
    """Whether the cells are 1, 2, 3, as over the readings of a table with one row per lot."""
    return len(cells) > 1 and any(
        cells == [str(number) for number in range(start, start + len(cells))] for start in (0, 1)
    )


class Shape:
    """Which columns the bulk of a grid fills, and which of them with numbers."""

    def __init__(self, grid: Grid) -> None:
        rows = grid.rows[:_SAMPLE]
        numbers = [[at for at, cell in enumerate(row) if is_number(cell)] for row in rows]
        self.numeric = self._common(Counter(at for found in numbers for at in found))
        data = (row for row, found in zip(rows, numbers, strict=True) if found)
        self.used = self._common(Counter(at for row in data for at, c in enumerate(row) if c))

    @staticmethod
    def _common(counts: Counter[int]) -> set[int]:
        most = max(counts.values(), default=0)
        return {at for at, count in counts.items() if 2 * count >= most}

    def numbers(self, row: list[str]) -> list[str]:
        """The row's numbers, in the columns that mostly hold numbers."""
        return [cell for at, cell in enumerate(row) if at in self.numeric and is_number(cell)]

    def coverage(self, row: list[str]) -> int:
        """How many of the usual columns the row fills."""
        return sum(1 for at, cell in enumerate(row) if cell and at in self.used)

    def is_data(self, row: list[str]) -> bool:
        """Whether the row looks like one of readings."""
        label = first_cell(row)
        if label.endswith((":", "=")) or (heading(label).role and not label[-1].isdigit()):
            return False
        return bool(self.numbers(row)) and 2 * self.coverage(row) > len(self.used)

    def may_head(self, row: list[str]) -> bool:
        """Whether the row could be the header."""
        cells = [cell for cell in row if cell]
        if any(":" in cell and is_date(cell) for cell in cells[:4]):
            return False
        if not (numbers := self.numbers(row)):
            named = any(at in self.numeric and not is_missing(c) for at, c in enumerate(row))
            return (named or not self.numeric) and 2 * self.coverage(row) >= len(self.used)
        if not row[0] and _is_numbering(cells):
            return True
        return (
            heading(cells[0]).role not in (None, *SPECIFICATION)
            and len(numbers) > 1
            and all(map(is_whole, numbers))
            and all(int(a) < int(b) for a, b in pairwise(numbers))
        )


def known_names(row: list[str]) -> int:
    """How many different roles the words of a row name."""
    return len({heading(cell).role for cell in row if cell} - {None, *SPECIFICATION})


def find_header(grid: Grid, shape: Shape) -> int | None:
    """The fullest row of words above the data; among equals, the one with most known names."""
    if (under_prose := _header_under_prose(grid, shape)) is not None:
        return under_prose
    best, best_score, data_above = None, (0, 0), 0
    for at, row in enumerate(grid.rows[:HEADER_SEARCH]):
        if not shape.may_head(row):
            data_above += shape.is_data(row)
            continue
        score = shape.coverage(row), known_names(row)
        set_apart = at > 0 and grid.lines[at] > grid.lines[at - 1] + 1
        if data_above and not (score[0] == len(shape.used) and (score[1] or set_apart)):
            continue
        if data_above > len(grid.rows) - at or (best is not None and is_units(row, shape)):
            continue
        if best is None or score > best_score or (score == best_score and not data_above):
            if best is not None and at == best + 1 and continues(grid.rows[best], row, shape):
                continue
            best, best_score = at, score
    return best


def _header_under_prose(grid: Grid, shape: Shape) -> int | None:
    """Below prose, the row of words straight above the data, if it has a word for each column."""
    rows = grid.rows[:_SAMPLE]
    if (start := start_under_prose(rows)) is None:
        return None
    at = start - 2 if is_units(rows[start - 1], shape) else start - 1
    fits = filled(rows[at]) == filled(rows[start]) and shape.may_head(rows[at])
    # Headings on two lines, or a first block of readings above, are for the general search.
    has_rival = any(
        filled(row) == filled(rows[at]) and known_names(row) > max(known_names(rows[at]), 1)
        for row in rows[:at]
    )
    is_repeat = rows[at] in rows[:at]
    return at if fits and not (has_rival or is_repeat) else None


def is_units(row: list[str], shape: Shape) -> bool:
    """Whether a row gives the units.

    Only cells above numbers count: an "A" above the lots is a lot, and not the ampere.
    """
    if any(map(is_number, row)) or _has_key_heading(row):
        return False
    cells = (cell for at, cell in enumerate(row) if at in shape.numeric and not is_missing(cell))
    return any(UNIT.fullmatch(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)


def _has_key_heading(row: list[str]) -> bool:
    return any(heading(cell).role in _KEY_ROLES for cell in row)


def continues(header: list[str], row: list[str], shape: Shape) -> bool:
    """Whether a row names the columns under a heading that is merged across them."""
    gaps = [at for at in shape.used if at >= len(header) or not header[at]]
    cells = [cell for cell in row if cell]
    return (
        any(at < len(row) and row[at] for at in gaps)
        and not row[min(shape.used)]
        and (not any(map(is_number, cells)) or _is_numbering(cells))
    )


def sheet_score(grid: Grid) -> tuple[bool, bool]:
    """How much a sheet looks like a table of readings, for choosing among several."""
    shape = Shape(grid)
    at = find_header(grid, shape)
    has_data = sum(map(shape.is_data, grid.rows[:_SAMPLE])) > 1
    return has_data, at is not None and _has_key_heading(grid.rows[at])


def given_header(grid: Grid, line: int) -> int | None:
    """The index of the row that --header-line names; None for 0."""
    if line == 0:
        return None
    at = bisect_left(grid.lines, line)
    if grid.lines[at : at + 1] != [line]:
        raise InputError(
            "header_line", f"line {line} is empty; give --header-line the line of the headings"
        )
    return at


def is_title(row: list[str], shape: Shape) -> bool:
    """Whether a row above a table with no header is a title.

    A first row of readings with a bad cell must not be taken for one.
    """
    return (
        not shape.is_data(row)
        and (
            filled(row) == 1
            or heading(first_cell(row)).role is not None
            or first_cell(row).endswith(":")
        )
        and not any(map(is_number, row[:1] if row[0] else row))
    )
