"""Finding the header of a grid, and telling its rows of data from everything around them."""

from bisect import bisect_left
from collections import Counter
from itertools import pairwise, zip_longest

from app.files.dates import is_date
from app.files.grid import Grid
from app.files.limits import MAX_CELLS, check_size
from app.files.names import SPECIFICATION, UNIT, Role, fold, heading, is_summary_label
from app.files.notes import Notes, quote
from app.files.numerals import is_missing, is_number, is_whole
from app.files.table import Column, Table
from engine.schema import InputError

_SEARCHED = 200
"""The header is among this many first rows."""
_SAMPLE = 600
_COMMENT_MARKS = ("#", "//")
_RULE_SIGNS = "-=_+:*~| "
_SYMBOLS = ("n", "r", "s", "cv", "σ")
"""Statistics only at the foot of a table, beside one that is spelled out; elsewhere, ids."""
_KEY_ROLES = (Role.VALUE, Role.LOT, Role.PART, Role.SAMPLE)
_FREE_TEXT = (Role.OTHER, Role.CHARACTERISTIC, Role.GROUP, Role.STAGE)
"""Where Max is a name and Range a characteristic."""

Line = tuple[int, list[str]]


def _first(row: list[str]) -> str:
    return next(filter(None, row), "")


def _filled(row: list[str]) -> int:
    return len(row) - row.count("")


def _is_numbering(cells: list[str]) -> bool:
    """1, 2, 3 over the columns of a row a lot."""
    return len(cells) > 1 and any(
        cells == [str(number) for number in range(start, start + len(cells))] for start in (0, 1)
    )


class _Shape:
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
        return [cell for at, cell in enumerate(row) if at in self.numeric and is_number(cell)]

    def coverage(self, row: list[str]) -> int:
        return sum(1 for at, cell in enumerate(row) if cell and at in self.used)

    def is_data(self, row: list[str]) -> bool:
        label = _first(row)
        if label.endswith((":", "=")) or (heading(label).role and not label[-1].isdigit()):
            return False
        return bool(self.numbers(row)) and 2 * self.coverage(row) > len(self.used)

    def may_head(self, row: list[str]) -> bool:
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


def _known(row: list[str]) -> int:
    return len({heading(cell).role for cell in row if cell} - {None, *SPECIFICATION})


def _find_header(grid: Grid, shape: _Shape) -> int | None:
    """The fullest row of words above the data; among equals, the one with most known names."""
    best, best_score, data_above = None, (0, 0), 0
    for at, row in enumerate(grid.rows[:_SEARCHED]):
        if not shape.may_head(row):
            data_above += shape.is_data(row)
            continue
        score = shape.coverage(row), _known(row)
        set_apart = at > 0 and grid.lines[at] > grid.lines[at - 1] + 1
        if data_above and not (score[0] == len(shape.used) and (score[1] or set_apart)):
            continue
        if data_above > len(grid.rows) - at or (best is not None and _is_units(row, shape)):
            continue
        if best is None or score > best_score or (score == best_score and not data_above):
            if best is not None and at == best + 1 and _continues(grid.rows[best], row, shape):
                continue
            best, best_score = at, score
    return best


def _is_units(row: list[str], shape: _Shape) -> bool:
    """A unit stands over numbers: an "A" over the lots is a lot, not the ampere."""
    if any(map(is_number, row)) or _has_key_heading(row):
        return False
    cells = (cell for at, cell in enumerate(row) if at in shape.numeric and not is_missing(cell))
    return any(UNIT.fullmatch(cell) or cell[0] + cell[-1] in ("[]", "()") for cell in cells)


def _has_key_heading(row: list[str]) -> bool:
    return any(heading(cell).role in _KEY_ROLES for cell in row)


def _continues(header: list[str], row: list[str], shape: _Shape) -> bool:
    """Whether a row names the columns under a heading that is merged across them."""
    gaps = [at for at in shape.used if at >= len(header) or not header[at]]
    cells = [cell for cell in row if cell]
    return (
        any(at < len(row) and row[at] for at in gaps)
        and not row[min(shape.used)]
        and (not any(map(is_number, cells)) or _is_numbering(cells))
    )


def recognition(grid: Grid) -> tuple[bool, bool]:
    """How much a sheet looks like a table of readings, for choosing among several."""
    shape = _Shape(grid)
    at = _find_header(grid, shape)
    has_data = sum(map(shape.is_data, grid.rows[:_SAMPLE])) > 1
    return has_data, at is not None and _has_key_heading(grid.rows[at])


def to_table(grid: Grid, header_line: int | None, notes: Notes) -> Table:
    grid = _without_decoration(grid, notes)
    shape = _Shape(grid)
    at = _find_header(grid, shape) if header_line is None else _given_header(grid, header_line)
    rows = list(zip(grid.lines, grid.rows, strict=True))
    if at is None:
        start = next((n for n, (_, row) in enumerate(rows) if not _is_title(row, shape)), 0)
        titles, heads, body = rows[:start], [], rows[start:]
        notes.say("Header: none; columns go by number.")
    else:
        titles, heads, body = rows[:at], rows[at : at + 1], rows[at + 1 :]
        notes.say(f"Header: line {grid.lines[at]}.")
    notes.count("Skipped title lines", (line for line, _ in titles))

    headings, units = list(heads[0][1]) if heads else [], list[str]()
    while heads and body and len(heads) < 3:
        line, row = body[0]
        if _is_units(row, shape):
            units = row
            notes.say(f"Units: line {line}.")
        elif _continues(headings, row, shape):
            headings = [low or high for high, low in zip_longest(headings, row, fillvalue="")]
        else:
            break
        heads.append(body.pop(0))

    width = max((len(row) for _, row in body), default=0)
    columns = [
        _column(number, text, unit)
        for number, text, unit in zip_longest(
            range(1, max(width, len(headings), len(units)) + 1), headings, units, fillvalue=""
        )
    ]
    _read_titles(titles, columns)
    body = _data_rows(body, [row for _, row in heads + titles], columns, shape, notes)
    if heads and grid.sheet is None:
        body = _within(body, headings, grid.separator, notes)
    check_size(len(body) * len(columns), MAX_CELLS, "cells")
    for column, cells in zip(
        columns, zip_longest(*(row for _, row in body), fillvalue=""), strict=False
    ):
        column.cells = list(cells)
    for column in columns:
        column.cells = column.cells or [""] * len(body)
    while columns and not columns[-1].heading and not any(columns[-1].cells):
        columns.pop()
    return Table(
        columns,
        [line for line, _ in body],
        grid.separator,
        headed=bool(heads),
        titles=[cell for _, row in titles for cell in row if cell],
        in_workbook=grid.sheet is not None,
    )


def _given_header(grid: Grid, line: int) -> int | None:
    if line == 0:
        return None
    at = bisect_left(grid.lines, line)
    if grid.lines[at : at + 1] != [line]:
        raise InputError(
            "header_line", f"line {line} is empty; give --header-line the line of the headings"
        )
    return at


def _is_title(row: list[str], shape: _Shape) -> bool:
    """In a table with no header, where a first row with a bad cell must not pass for a title."""
    return (
        not shape.is_data(row)
        and (
            _filled(row) == 1 or heading(_first(row)).role is not None or _first(row).endswith(":")
        )
        and not any(map(is_number, row[:1] if row[0] else row))
    )


def _column(number: int | str, text: str, unit: str) -> Column:
    found = heading(text)
    unit = "" if is_missing(unit) or heading(unit).role is Role.UNIT else unit.strip("[]() ")
    name = found.name or f"column {number}"
    return Column(text, name, [], found.role, found.rank, found.unit or unit or None)


def _without_decoration(grid: Grid, notes: Notes) -> Grid:
    """Without ruled lines and comments. A mark that most rows begin with belongs to their ids."""
    marked = [row[0].startswith(_COMMENT_MARKS) and not is_missing(row[0]) for row in grid.rows]
    numeric = [
        mark
        for mark, row in zip(marked, grid.rows[:_SAMPLE], strict=False)
        if any(map(is_number, row))
    ]
    ids = 2 * sum(numeric) > len(numeric)
    width = Counter(map(len, grid.rows)).most_common(1)[0][0] if grid.rows else 0
    rows, lines, comments = [], [], []
    for line, row, mark in zip(grid.lines, grid.rows, marked, strict=True):
        if mark and len(row) > 1 and _filled(row) >= width - 1:
            # "#17" is a lot, "# 17,…" a row put out of use, and "# lot,value" a header.
            has_numbers = any(map(is_number, row[1:]))
            is_id = has_numbers and (ids or is_whole(row[0][1:]))
            mark = not (is_id or (not has_numbers and _known(row) and _filled(row) > 1))
        if mark:
            comments.append(line)
        elif not _is_rule(row):
            rows.append(row)
            lines.append(line)
    notes.count("Skipped comment lines", comments)
    return Grid(rows, lines, grid.separator, grid.sheet)


def _is_rule(row: list[str]) -> bool:
    if _first(row)[0] not in _RULE_SIGNS:
        return False
    text = "".join(row)
    return len(text) > 3 and not text.strip(_RULE_SIGNS)


def _read_titles(titles: list[Line], columns: list[Column]) -> None:
    """Take "Target: 25" above the table for every column, or a row of targets column by column."""
    for line, row in titles:
        cells = [cell for cell in row if cell]
        if len(cells) == 1:
            cells = [text.strip() for text in cells[0].replace("=", ":").split(":", 1)]
        role = heading(cells[0].rstrip(":= ")).role
        if role is Role.UNIT and len(cells) == 2 and UNIT.fullmatch(cells[1]):
            for column in columns:
                column.unit = column.unit or cells[1]
        elif role in SPECIFICATION and sum(map(is_number, cells)) > 0:
            alone = len(cells) > 1 and is_number(cells[1]) and not any(map(is_number, cells[2:3]))
            _describe(columns, role, [cells[1]] * len(columns) if alone else row, line)


def _describe(columns: list[Column], role: Role, row: list[str], line: int) -> None:
    for column, cell in zip(columns, row, strict=False):
        if is_number(cell):
            column.specification.setdefault(role, (cell, line))


def _data_rows(
    body: list[Line], above: list[list[str]], columns: list[Column], shape: _Shape, notes: Notes
) -> list[Line]:
    repeats = {_key(row) for row in above}
    starts = {_first(row).casefold() for row in above}
    labels = _labels(body)
    data, summaries, under_label = [], [], False
    for line, row in body:
        label = None if labels.isdisjoint(row) else _label(row, labels, columns, shape)
        if _first(row).casefold() in starts and _key(row) in repeats:
            notes.count("Skipped repeats of the header", [line])
        elif label and (role := heading(label).role) in SPECIFICATION:
            _describe(columns, role, row, line)
            notes.count("Rows of nominals or limits, not read as readings", [line])
        elif label or under_label:
            summaries.append(line)
        else:
            data.append((line, row))
        # In a single column, a statistic can only stand under its label.
        under_label = label is not None and len(columns) == 1
    while data and _is_footer(data[-1][1], shape):
        notes.count("Skipped lines of text below the table", [data.pop()[0]])
    end = len(data)
    while end > 1 and _first(data[end - 1][1]).rstrip(":=").casefold() in _SYMBOLS:
        end -= 1
    symbols = [_first(row) for _, row in data[end:]]
    if (
        symbols
        and summaries
        and summaries[-1] > data[end - 1][0]
        and len(set(symbols)) == len(symbols)
    ):
        summaries += [line for line, _ in data[end:]]
        del data[end:]
    notes.count("Skipped summary rows", summaries)
    return data


def _key(row: list[str]) -> tuple[str, ...]:
    return tuple(cell.casefold() for cell in row if cell)


def _labels(body: list[Line]) -> set[str]:
    """The texts in the table that name a statistic or a limit."""
    texts = {cell for _, row in body for cell in row}
    return {
        text
        for text in texts
        if (text[:1].isalpha() or text[-1:].isalpha() or text[-1:] == ":")
        and (
            is_summary_label(text)
            or (not text[-1].isdigit() and heading(text).role in SPECIFICATION)
        )
    }


def _label(row: list[str], labels: set[str], columns: list[Column], shape: _Shape) -> str | None:
    """A word such as Mean labels its row if it stands where an id or a number belongs."""
    sparse = shape.coverage(row) < len(shape.used)
    for at, (column, cell) in enumerate(zip(columns, row, strict=False)):
        if cell in labels:
            leads = not any(row[:at])
            in_ids = column.role in (Role.LOT, Role.PART, Role.SAMPLE) or at in shape.numeric
            is_total = fold(cell) in ("total", "mean", "average")
            if in_ids or (leads and (sparse or is_total or column.role not in _FREE_TEXT)):
                return cell
    return None


def _is_footer(row: list[str], shape: _Shape) -> bool:
    """A sentence or a "Printed: …" line, as opposed to a last reading that cannot be read."""
    text = _first(row)
    worded = text.count(" ") > 0 and sum(map(str.isalpha, text)) > 3
    if _filled(row) == 1:
        remark = row.index(text) in shape.numeric and any(
            is_number(word) and not is_whole(word) for word in text.split()
        )
        return not (is_number(text) or remark) and (
            worded or (len(shape.used) > 1 and text.isalpha() and bool(row[0]))
        )
    return text.endswith(":") and not is_number(text[:-1])


def _within(body: list[Line], headings: list[str], separator: str, notes: Notes) -> list[Line]:
    """Refuse a row with cells beyond the header: a separator inside a cell has shifted them."""
    named = max((at for at, text in enumerate(headings, 1) if text), default=0)
    kept = []
    for line, row in body:
        extra = row[named:]
        if any(extra) and (any(row[len(headings) :]) or (separator == "," and is_whole(extra[0]))):
            notes.bad(
                "rows with more cells than the header",
                line,
                f"{quote(separator.join(row))} has more cells than the {named} of the header",
                "head every column, put quotes around a cell that holds the separator "
                "(such as a decimal comma), give --separator or --header-line",
            )
        else:
            kept.append((line, row))
    return kept
