"""Warnings about rows that can be read, but may not mean what they seem to."""

import re
from itertools import pairwise

from app.files.cells.numbers import is_missing, is_number
from app.files.notes import Notes, line_numbers, quote
from app.files.storage.grid import Line
from app.files.tables.header import Shape, filled, first_cell

_PAGE_NUMBER = re.compile(r"\b(?:page|seite|p[aá]gina)\b", re.I)
_FEW_SHORT_ROWS = 0.1
"""With a larger share of short rows, the program that wrote the file drops empty last cells."""


def warn_of_short_rows(body: list[Line], shape: Shape, notes: Notes) -> None:
    """Warn of the odd row that lacks a cell, because its other cells may have shifted."""
    width = max(shape.used, default=0) + 1
    short = [line for line, row in body if len(row) < width and any(map(is_number, row[1:]))]
    if short and len(short) <= _FEW_SHORT_ROWS * len(body):
        notes.warn(
            f"Some rows have fewer cells than the others ({line_numbers(short)}). Check that "
            "their numbers stand in the right columns."
        )


def warn_of_second_table(
    body: list[Line], header: list[str], titles: list[Line], notes: Notes
) -> None:
    """Warn where the header comes again under a new title, which may name another feature."""
    known = {first_cell(row) for _, row in titles}
    for (line, above), (_, row) in pairwise(body):
        if row == header and filled(above) == 1 and first_cell(above) not in known:
            title = first_cell(above)
            if not (is_number(title) or is_missing(title) or _PAGE_NUMBER.search(title)):
                notes.warn(
                    f"Another table begins on line {line}, under {quote(title)}. It is read "
                    "together with the first. If it is of another characteristic, give it a file "
                    "of its own."
                )
                return
