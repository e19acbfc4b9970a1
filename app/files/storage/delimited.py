"""Lines of text to rows of cells: finding the separator and the quoting."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import compress, islice
from typing import TYPE_CHECKING, NamedTuple

from app.files.cells.headings import UNIT, heading
from app.files.cells.numbers import is_number
from app.files.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_size
from app.files.notes import Notes, quote
from app.files.storage.grid import Grid, start_under_prose, tidy
from engine.schema import InputError

if TYPE_CHECKING:
    from _csv import Reader

_SPACE, _SPACES, _NONE = " ", "  ", ""
_NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", _SPACE: "space", _NONE: "none"}
_SPELLINGS = {name: separator for separator, name in _NAMES.items()} | {"\\t": "\t"}
_DECLARATION = re.compile(r"\"?sep=(\\t|.)\"?[,;\t ]*", re.I)
_WORDS = {
    _SPACE: re.compile(r'"[^"]*"|[^ \t]+(?: [(\[][^ \t]{1,12}[)\]](?![^ \t]))?'),
    _SPACES: re.compile(r'"[^"]*"|[^ \t]+(?: [^ \t]+)*'),
}
_SINGLE_QUOTED = re.compile(r"(?:^|[,;\t|])'[^']*'(?:$|[,;\t|])")
_RULE = re.compile(r"[-=_+|:*~\s,;\"]*")
_HAS_DIGIT = re.compile(r"[0-9]")
_ZERO_PADDED = re.compile(r"0[0-9]+")
_SAMPLE = 300
_SAMPLE_WIDTH = 50


class _Dialect(NamedTuple):
    separator: str
    quote: str


def split(lines: list[str], separator: str | None, notes: Notes) -> Grid:
    """The cells of each line, under the separator that is given or that fits best."""
    first = next((at for at, line in enumerate(lines) if line.strip()), 0)
    if declared := _DECLARATION.fullmatch(lines[first].lstrip()):
        lines = [*lines[:first], "", *lines[first + 1 :]]
        separator = separator or declared[1]
    sample = _sample(lines)
    single = sum(bool(_SINGLE_QUOTED.search(line)) for line in sample) > len(sample) / 2
    candidates = _named(separator) if separator else ("\t", ";", "|", ",", _SPACES, _SPACE, _NONE)
    dialect = max(
        (_Dialect(candidate, "'" if single else '"') for candidate in candidates),
        key=lambda dialect: _fit(sample, dialect),
    )
    name = _NAMES.get(dialect.separator[:1], quote(dialect.separator))
    notes.say(f"Separator: {name}.")

    rows, numbers, cells = [], [], 0
    for number, raw in _records(lines, dialect, sample, notes):
        check_size(len(raw), MAX_COLUMNS, "columns")
        row = [tidy(cell) for cell in raw]
        if any(row) and (len(row) > 1 or row[0].strip(',;| "')):
            rows.append(row)
            numbers.append(number)
            cells += len(row)
            if cells > MAX_CELLS or len(rows) > MAX_ROWS:
                break
    check_size(cells, MAX_CELLS, "cells")
    check_size(len(rows), MAX_ROWS, "rows")
    return Grid(rows, numbers, dialect.separator)


def _named(separator: str) -> tuple[str, ...]:
    found = _SPELLINGS.get(separator.lower(), separator)
    if len(found) > 1 or found.isalnum() or found in ('"', "'", "\r", "\n"):
        raise InputError(
            "separator",
            f"{quote(separator)} cannot separate columns; give --separator one sign, "
            f"or one of {', '.join(_NAMES.values())}",
        )
    return (_SPACES, _SPACE) if found == _SPACE else (found,)


def _sample(lines: list[str]) -> list[str]:
    """The first lines of the table, without ruled lines and without any prose above it."""
    sample = []
    for line in islice(lines, _end_of_prose(lines), None):
        if not _RULE.fullmatch(line):
            sample.append(line[:20_000])
            if len(sample) == _SAMPLE:
                break
    return sample


def _end_of_prose(lines: list[str]) -> int:
    """The index of the headings, if prose stands above a table of numbers between spaces."""
    filled = [at for at, line in enumerate(lines[:_SAMPLE]) if not _RULE.fullmatch(line)]
    start = start_under_prose([lines[at].split()[:_SAMPLE_WIDTH] for at in filled])
    return filled[start - 1] if start else 0


def _trial(sample: list[str], dialect: _Dialect) -> list[list[str]]:
    """The sample's rows under a dialect, each line by itself and without trailing empty cells."""
    if dialect.separator in _WORDS:
        raw = [row for _, row in _aligned(sample, dialect.separator, sample)]
    else:
        raw = [next(_reader([line], dialect), []) for line in sample]
    rows = [[tidy(cell) for cell in row[:_SAMPLE_WIDTH]] for row in raw]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return rows


def _reader(lines: list[str], dialect: _Dialect, strict: bool = False) -> "Reader":
    # No line holds a NUL, so with it as the separator each is one cell.
    return csv.reader(
        lines,
        delimiter=dialect.separator or "\0",
        quotechar=dialect.quote,
        skipinitialspace=True,
        strict=strict,
    )


def _fit(sample: list[str], dialect: _Dialect) -> tuple[bool, float]:
    """Whether a separator finds numbers in the sample, and how well it explains its lines.

    The score is the share of lines with a number, adjusted by what sets the rivals apart. A tab,
    semicolon or pipe is seldom there by chance. A comma or a space may be part of a number, so
    these count for more if they also split a header, and for less if they leave numbers joined.
    """
    separator, rows = dialect.separator, _trial(sample, dialect)
    numeric = [any(map(is_number, row)) for row in rows]
    data = list(compress(rows, numeric))
    if not data:
        return False, max((sum(bool(heading(c).role) for c in row) for row in rows), default=0)
    share = len(data) / len(rows)
    if separator == _NONE:
        return True, share + 0.1
    if 2 * sum(separator[0] in line for line in compress(sample, numeric)) < len(data):
        return False, -1
    width = Counter(map(len, data)).most_common(1)[0][0]
    words = [row for row, found in zip(rows, numeric, strict=True) if not found]
    known = any(sum(bool(heading(cell).role) for cell in row) > 1 for row in words)
    if separator not in (",", *_WORDS):
        return True, share + 0.4 + 0.3 * known
    joined = sum(any(map(_joins_numbers, row)) for row in data) / len(data)
    if separator != ",":
        headed = any(len(row) == width > 1 and "," not in "".join(row) for row in words)
        return True, 0.9 * share + 0.2 * headed - 0.5 * joined
    if all(is_number(line.strip()) for line in compress(sample, numeric)):
        # Lines such as 25,10 are two columns only under two headings ("Bore, mm" is one), and
        # only if none has a leading zero as 25,01 has.
        padded = any(_ZERO_PADDED.fullmatch(row[-1]) for row in data)
        above = [] if padded else rows[: numeric.index(True)][-1:]
        words = [row for row in above if row and not UNIT.fullmatch(row[-1])]
    headed = any(len(row) >= max(2, width - 1) for row in words)
    return True, share + headed * (0.3 + 0.3 * known) - 0.5 * joined


def _joins_numbers(cell: str) -> bool:
    """Whether a cell holds pieces of two numbers, such as "001 24".

    That happens where numbers are split at their decimal commas.
    """
    first, *others = cell.split() or [""]
    if not others or is_number(cell):
        return False
    return is_number(others[-1]) and _HAS_DIGIT.search(first) is not None


def _records(
    lines: list[str], dialect: _Dialect, sample: list[str], notes: Notes
) -> Iterator[tuple[int, list[str]]]:
    if dialect.separator in _WORDS:
        yield from _aligned(lines, dialect.separator, sample)
        return
    reader, start = _reader(lines, dialect), 0
    try:
        for row in reader:
            end = reader.line_num
            if end > start + 1:
                # Read again strictly: a stray quote would swallow the rows after it.
                row = next(_reader([f"{line}\n" for line in lines[start:end]], dialect, True))
                notes.count("Rows with a quoted cell that spans lines", [start + 1])
            yield start + 1, row
            start = end
    except csv.Error:
        raise InputError(
            "file",
            f"line {start + 1}: {quote(lines[start])} opens a quotation that is not closed, "
            "or has a cell of enormous length; correct it",
        ) from None


def _aligned(lines: list[str], gap: str, sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Split lines at spaces. In a short line, positions show which cells are empty."""
    words = _WORDS[gap]
    layouts = [[word.span() for word in words.finditer(line)] for line in sample]
    full = max(
        (spans for spans, line in zip(layouts, sample, strict=True) if _is_data(line, gap)),
        key=len,
        default=[],
    )
    for number, line in enumerate(lines, 1):
        found = list(words.finditer(line))
        row = [word[0].strip('"') for word in found]
        if 0 < len(row) < len(full):
            edges = [[at for at, s in enumerate(full) if _overlap(s, w.span())] for w in found]
            places = [columns[0] for columns in edges if len(columns) == 1]
            if len(set(places)) == len(row):
                placed = dict(zip(places, row, strict=True))
                row = [placed.get(at, "") for at in range(len(full))]
        yield number, row


def _is_data(line: str, gap: str) -> bool:
    """Whether at least half of a line's words have digits, unlike those of a title."""
    cells = _WORDS[gap].findall(line)
    return len(cells) <= _SAMPLE_WIDTH and 2 * sum(
        bool(_HAS_DIGIT.search(c)) for c in cells
    ) >= len(cells)


def _overlap(first: tuple[int, int], second: tuple[int, int]) -> bool:
    return first[0] < second[1] and second[0] < first[1]
