"""Rows of cells as a text file or a sheet gives them, before anything is known of a header."""

import re
from collections import Counter
from dataclasses import dataclass

from app.files.cells.numbers import is_number

_DECIMALS = re.compile(r"[.,][0-9]")
_FEWEST_ROWS = 3

Line = tuple[int, list[str]]
"""A row of cells, with its line number in the file."""


@dataclass(frozen=True)
class Grid:
    rows: list[list[str]]
    """Tidied cells. A row has at least one that is not empty."""
    lines: list[int]
    separator: str = ""
    sheet: str | None = None


def tidy(cell: str) -> str:
    """Strip a cell, and replace each run of spaces inside it with one plain space."""
    cell = " ".join(cell.split())
    # ="007" is how an export keeps a spreadsheet from dropping leading zeros.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def start_under_prose(rows: list[list[str]]) -> int | None:
    """The index of a table's first row of data, if lines of prose stand above its headings.

    Prose may hold numbers and words such as Batch. So the table is told by its many rows that have
    their numbers in the same places.
    """
    patterns = [tuple(is_number(cell) for cell in row if cell) for row in rows]
    if not any(map(any, patterns)):
        return None
    usual, count = Counter(filter(any, patterns)).most_common(1)[0]
    alike = [at for at, pattern in enumerate(patterns) if pattern == usual]
    with_decimals = [at for at in alike if any(map(_DECIMALS.search, rows[at]))]
    if 2 * len(with_decimals) > len(alike):
        # A line such as "1. DIAMETER" is not a row of such a table, unless it stands among them.
        start = with_decimals[0]
        while start and patterns[start - 1] == usual:
            start -= 1
    else:
        start = alike[0]
    is_table = count >= _FEWEST_ROWS and 2 * count > len(rows) - start
    above = rows[: max(start - 1, 0)]
    has_prose = any(sum(map(bool, row)) > len(usual) or any(map(is_number, row)) for row in above)
    has_data = any(_DECIMALS.search(cell) and is_number(cell) for cell in rows[start - 1])
    return start if is_table and has_prose and not has_data else None
