"""A grid to a table: telling the rows of data from the titles, comments and totals around them."""

from collections import Counter
from itertools import pairwise, zip_longest

from app.files.cells.headings import SPECIFICATION, UNIT, Heading, Role, heading
from app.files.cells.numbers import is_missing, is_number, is_whole
from app.files.limits import MAX_CELLS, check_size
from app.files.notes import Notes, quote
from app.files.storage.grid import Grid, Line
from app.files.tables.doubts import warn_of_second_table, warn_of_short_rows
from app.files.tables.header import (
    Shape,
    continues,
    filled,
    find_header,
    first_cell,
    given_header,
    is_title,
    is_units,
    known_names,
)
from app.files.tables.summaries import ID_ROLES, NAME_ROLES, Summaries, may_be_label
from app.files.tables.table import Column, Table
from app.files.tables.title_facts import facts_of, labelled_texts

_SAMPLE = 600
_COMMENT_MARKS = ("#", "//")
_RULE_SIGNS = "-=_+:*~| "
_MARKDOWN_FENCE = "```"
_SYMBOLS = ("n", "r", "s", "cv", "σ")
"""Statistics only at the foot of a table, beside one that is spelled out; elsewhere, ids."""


def to_table(grid: Grid, header_line: int | None, notes: Notes) -> Table:
    """Make a table from a grid. The header is searched for, unless `header_line` gives it."""
    grid = _without_decoration(grid, notes)
    shape = Shape(grid)
    at = find_header(grid, shape) if header_line is None else given_header(grid, header_line)
    rows = list(zip(grid.lines, grid.rows, strict=True))
    if at is None:
        start = next((n for n, (_, row) in enumerate(rows) if not is_title(row, shape)), 0)
        titles, heads, body = rows[:start], [], rows[start:]
        notes.say("Header: none; columns go by number.")
    else:
        titles, heads, body = rows[:at], rows[at : at + 1], rows[at + 1 :]
        notes.say(f"Header: line {grid.lines[at]}.")
    notes.count("Skipped title lines", (line for line, _ in titles))

    headings, units = list(heads[0][1]) if heads else [], list[str]()
    while heads and body and len(heads) < 3:
        line, row = body[0]
        if is_units(row, shape):
            units = row
            notes.say(f"Units: line {line}.")
        elif continues(headings, row, shape):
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
    if heads:
        warn_of_second_table(body, heads[0][1], titles, notes)
    body, summaries = _data_rows(body, [row for _, row in heads + titles], columns, shape, notes)
    notes.count("Skipped summary rows", summaries)
    if heads and grid.sheet is None:
        body = _within(body, headings, grid.separator, notes)
        warn_of_short_rows(body, shape, notes)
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
        facts=facts_of(pair for _, row in titles for pair in labelled_texts(row)),
        in_workbook=grid.sheet is not None,
        has_summary_rows=bool(summaries),
    )


def _column(number: int | str, text: str, unit: str) -> Column:
    found = heading(text)
    unit = "" if is_missing(unit) or heading(unit).role is Role.UNIT else unit.strip("[]() ")
    name = found.name or f"column {number}"
    return Column(text, name, [], found.role, found.rank, found.unit or unit or None)


def _without_decoration(grid: Grid, notes: Notes) -> Grid:
    """Remove ruled lines and comments. A # that most rows begin with is part of their ids."""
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
        if mark and len(row) > 1 and filled(row) >= width - 1:
            # "#17" is a lot, "# 17,…" a row put out of use, and "# lot,value" a header.
            has_numbers = any(map(is_number, row[1:]))
            is_id = has_numbers and (ids or is_whole(row[0][1:]))
            mark = not (is_id or (not has_numbers and known_names(row) and filled(row) > 1))
        if mark:
            comments.append(line)
        elif not _is_rule(row):
            rows.append(row)
            lines.append(line)
    notes.count("Skipped comment lines", comments)
    return Grid(rows, lines, grid.separator, grid.sheet)


def _is_rule(row: list[str]) -> bool:
    if first_cell(row)[0] not in _RULE_SIGNS:
        return first_cell(row) == _MARKDOWN_FENCE
    text = "".join(row)
    return len(text) > 3 and not text.strip(_RULE_SIGNS)


def _read_titles(titles: list[Line], columns: list[Column]) -> None:
    """Take "Target: 25" above the table for every column, or a row of targets column by column."""
    for line, row in titles:
        cells = [cell for cell in row if cell]
        if len(cells) == 1:
            cells = [text.strip() for text in cells[0].replace("=", ":").split(":", 1)]
        label = heading(cells[0].rstrip(":= "))
        if label.role is Role.UNIT and len(cells) == 2 and UNIT.fullmatch(cells[1]):
            for column in columns:
                column.unit = column.unit or cells[1]
        elif label.role in SPECIFICATION and sum(map(is_number, cells)) > 0:
            alone = len(cells) > 1 and is_number(cells[1]) and not any(map(is_number, cells[2:3]))
            texts = [cells[1]] * len(columns) if alone else row
            _describe(columns, label, texts, line, each_its_own=not alone)


def _describe(
    columns: list[Column], label: Heading, row: list[str], line: int, *, each_its_own: bool = True
) -> None:
    """Record a row of nominals or limits in the columns that it describes."""
    for column, cell in zip(columns, row, strict=False):
        if label.role and is_number(cell):
            column.specification.setdefault(label.role, {}).setdefault(cell, line)
            if label.unit:
                column.specification_units[label.role] = label.unit
            column.toleranced |= each_its_own


def _data_rows(
    body: list[Line], above: list[list[str]], columns: list[Column], shape: Shape, notes: Notes
) -> tuple[list[Line], list[int]]:
    """The rows of readings, and the line numbers of the summaries.

    Repeated headers, rows of limits and footers are left out too.
    """
    repeats = {_key(row) for row in above}
    starts = {first_cell(row).casefold() for row in above}
    labels = _limit_labels(body)
    rest = []
    for line, row in body:
        label = None if labels.isdisjoint(row) else _limit_label(row, labels, columns, shape)
        if first_cell(row).casefold() in starts and _key(row) in repeats:
            notes.count("Skipped repeats of the header", [line])
        elif label:
            _describe(columns, heading(label), row, line)
            notes.count("Rows of nominals or limits, not read as readings", [line])
        else:
            rest.append((line, row))
    found = Summaries([row for _, row in rest], columns, shape).find()
    if len(columns) == 1:
        # In a single column, a statistic or a limit can only stand under its label.
        stated = {line for line, row in body if not labels.isdisjoint(row)}
        above_it = {line: earlier for (earlier, _), (line, _) in pairwise(body)}
        found |= {at + 1 for at in found}
        found |= {at for at, (line, _) in enumerate(rest) if above_it.get(line) in stated}
    summaries = [line for at, (line, _) in enumerate(rest) if at in found]
    data = [one for at, one in enumerate(rest) if at not in found]
    while data and _is_footer(data[-1][1], shape):
        notes.count("Skipped lines of text below the table", [data.pop()[0]])
    end = len(data)
    while end > 1 and first_cell(data[end - 1][1]).rstrip(":=").casefold() in _SYMBOLS:
        end -= 1
    symbols = [first_cell(row) for _, row in data[end:]]
    if (
        symbols
        and summaries
        and summaries[-1] > data[end - 1][0]
        and len(set(symbols)) == len(symbols)
    ):
        summaries += [line for line, _ in data[end:]]
        del data[end:]
    return data, summaries


def _key(row: list[str]) -> tuple[str, ...]:
    return tuple(cell.casefold() for cell in row if cell)


def _limit_labels(body: list[Line]) -> set[str]:
    """The texts in the table that name a nominal or a limit."""
    texts = {cell for _, row in body for cell in row}
    return {
        text
        for text in texts
        if may_be_label(text) and not text[-1].isdigit() and heading(text).role in SPECIFICATION
    }


def _limit_label(
    row: list[str], labels: set[str], columns: list[Column], shape: Shape
) -> str | None:
    """The word, such as Nominal, that marks this row as a nominal or a limit, or None.

    It counts only where an id or a number belongs.
    """
    sparse = shape.coverage(row) < len(shape.used)
    for at, (column, cell) in enumerate(zip(columns, row, strict=False)):
        if cell in labels:
            leads = not any(row[:at]) or (sparse and filled(row) == 1 + sum(map(is_number, row)))
            in_ids = column.role in ID_ROLES or at in shape.numeric
            if in_ids or (leads and (sparse or column.role not in NAME_ROLES)):
                return cell
    return None


def _is_footer(row: list[str], shape: Shape) -> bool:
    """Whether a last row is text such as "Printed: …", and not a reading with a bad cell."""
    text = first_cell(row)
    worded = text.count(" ") > 0 and sum(map(str.isalpha, text)) > 3
    if filled(row) == 1:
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
