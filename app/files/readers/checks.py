"""Whether the readings that were found are credible as one characteristic each.

A wrong guess must not pass for a result. Each refusal names the columns, and the option that
settles the matter.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import groupby
from statistics import median
from typing import NamedTuple

from app.files.cells.headings import SPECIFICATION, Role, fold, heading
from app.files.cells.numbers import smallest_value
from app.files.notes import line_numbers, listing, quote
from app.files.options import NO_COLUMN
from app.files.readers.series import Series
from app.files.readers.source import Source
from app.files.results import History
from app.files.tables.columns import best
from app.files.tables.table import Column, names
from engine.schema import InputError

_NO_NAMES = (Role.TIME, Role.CYCLE, Role.SETPOINT, Role.DERIVED, Role.VALUE, *SPECIFICATION)
"""Columns with these roles never say which characteristic a reading is of."""
_CIRCUMSTANCES = {"shift", "schicht", "day", "week", "month", "year", "operator", "bediener"}
"""Part numbers may start again with each of these."""
_VERDICTS = {"status", "result", "judgment", "judgement", "comment", "note", "remark", "outtol"}
"""These follow from the reading, so of course they sort the readings."""
_VERDICT_WORDS = {"ok", "nok", "ng", "pass", "fail", "good", "bad", "io", "nio", "i.o.", "n.i.o."}
_VERDICT_SAMPLE = 50
_APART = 10
"""Groups whose centres lie so many times their widest range apart are different things."""
_OTHER_SIZE = 0.05
"""They must also differ by this share of their size, which no setup error does."""
_MOST_LIMIT_ROWS = 4
"""A nominal, a target and two limits."""
_SAMPLE = 500
"""The first rows are compared with so many others."""
_FEW_ROWS = 100
"""So few rows may all be of one part, so their names need not repeat."""
_FEWEST_IDS = 5
_IDS_OF_ONE_VALUE = 0.9
"""Ids identify readings if there are so many, and this share of them has a single value."""


class Placed(NamedTuple):
    """A reading with its row of the table."""

    row: int
    value: float
    lot: str | None
    part: str | None


def refuse_differing(
    source: Source, series: Series, role: Role, column: Column | None, lines: dict[float, int]
) -> None:
    """Refuse a nominal or a limit with several values, given here with their first lines."""
    is_limit = role not in (Role.NOMINAL, Role.TARGET)
    if _is_told_to_pool(source) or (is_limit and source.options.skip_bad):
        return
    (first, first_line), (second, second_line), *_ = lines.items()
    problem = (
        f"{quote(series.name)} has the {role} {first:g} on line {first_line} and {second:g} on "
        f"line {second_line}{f' of column {names([column])}' if column else ''}, so it is not one "
        "characteristic"
    )
    found = [
        other
        for other in (_naming_candidates(source, series.rows) if column else [])
        if column and _determines(other, column, series.rows)
    ]
    hint = "name the column that tells them apart with --group-column, or keep one with --where"
    if found:
        hint = f"{names(found[:1])} tells them apart, so give {_group_option(source, found[0])}"
    way_on = "--skip-bad" if is_limit else "--group-column none"
    raise InputError("group_column", f"{problem}; {hint}. To read all as one, give {way_on}")


def check_one_characteristic(
    source: Source, series: Series, placed: Callable[[Series], list[Placed]]
) -> None:
    """Refuse readings that an unused column shows to be of several characteristics."""
    # Characteristics side by side share their rows, so the first speaks for all.
    is_first = series.columns[0] is source.layout.readings[0] or source.options.characteristic
    if source.table.known_format or _is_told_to_pool(source) or not is_first:
        return
    candidates = [
        column
        for column in _naming_candidates(source, series.rows)
        if heading(column.heading).role not in (Role.GROUP, Role.LOT) and not _is_verdict(column)
    ]
    if not candidates or not (readings := placed(series)):
        return
    parts = Counter((reading.lot, reading.part) for reading in readings)
    repeated = [one for one in readings if one.part and parts[one.lot, one.part] > 1]
    for column in candidates:
        if repeated and _tells_repeats_apart(column, repeated, len(readings)):
            first, second, *_ = (r for r in repeated if r[2:] == repeated[0][2:])
            lines = [source.table.lines[reading.row] for reading in (first, second)]
            raise InputError(
                "group_column",
                f"part {quote(first.part or '')} has two readings of {quote(series.name)}, on "
                f"lines {lines[0]} and {lines[1]}, and column {names([column])} tells them apart; "
                f"{_choices(source, column, first.row)}",
            )
        if _are_unlike(column, readings):
            raise InputError(
                "group_column",
                f"the readings of {quote(series.name)} are of quite different sizes, and column "
                f"{names([column])} tells them apart; {_choices(source, column, readings[0].row)}",
            )


def check_first_rows(source: Source) -> None:
    """Refuse first rows that have no ids and look like limits under labels that are not known."""
    table = source.table
    ids = best(table, Role.PART, Role.TIME, Role.CYCLE)
    if ids is None or table.known_format:
        return
    has_id = [any(map(str.isdigit, cell)) for cell in ids.cells[:_SAMPLE]]
    count = has_id.index(True) if True in has_id else 0
    if not (1 < count <= _MOST_LIMIT_ROWS and count < len(has_id) - 1 and all(has_id[count:])):
        return
    for column in source.layout.readings:
        values = list(map(smallest_value, column.cells[:_SAMPLE]))
        first, rest = (
            [v for v in some if v is not None] for some in (values[:count], values[count:])
        )
        if not (first and rest):
            continue
        is_far = max(abs(value - rest[0]) for value in first) > _APART * (max(rest) - min(rest))
        if is_far or (min(first) < min(rest) and max(first) > max(rest)):
            source.notes.bad(
                "rows that look like limits",
                table.lines[0],
                f"the first {count} rows have no id in {names([ids])}, and their numbers in "
                f"{names([column])} look like a nominal or limits",
                "label them Nominal, LSL and USL, give them ids if they are readings",
            )
            source.notes.count("Skipped rows that look like limits", table.lines[1:count])
            table.keep([row >= count for row in range(len(table.lines))])
            return


def check_all_measured(source: Source, empty: list[str], histories: list[History]) -> None:
    """Refuse a guessed table that names a characteristic and has no readings of it."""
    is_one_part = all(len(history.readings) == 1 for history in histories)
    empty = [name for name in empty if name != "(blank)"]
    if empty and not (source.table.known_format or source.options.skip_bad or is_one_part):
        raise InputError(
            "value_column",
            f"the file names {listing(empty)}, but has no readings for that in "
            f"{names(source.layout.readings)}; check --value-column, choose another with "
            "--characteristic, or go on without it with --skip-bad",
        )


def warn_of_doubled_rows(
    source: Source, ids: Sequence[Hashable], values: Iterable[Hashable], lines: Iterable[int]
) -> None:
    """Warn of readings that are there twice, as when exports that overlap were joined.

    They are kept, because a part that was measured again may give the same value.
    """
    id_count = len(set(ids))
    if not _FEWEST_IDS <= id_count < len(ids):
        return
    seen, doubled = set(), []
    for line, key in zip(lines, zip(ids, values, strict=True), strict=True):
        if key in seen:
            doubled.append(line)
        seen.add(key)
    varies = len({value for _, value in seen}) > 2
    if doubled and varies and id_count >= _IDS_OF_ONE_VALUE * len(seen):
        source.notes.warn(
            f"Some rows repeat the ids and the value of an earlier row ({line_numbers(doubled)}). "
            "If they were copied twice, remove them."
        )


def _is_told_to_pool(source: Source) -> bool:
    return (source.options.group_column or "").casefold() == NO_COLUMN


def _naming_candidates(source: Source, rows: list[int]) -> list[Column]:
    """The unused columns that could name characteristics: they differ, and they repeat."""
    found = []
    for column in source.unused():
        if column.role not in _NO_NAMES and heading(column.heading).role not in _NO_NAMES:
            levels = {column.cells[row] for row in rows}
            is_short = len(rows) <= _FEW_ROWS and not column.numeric
            if 1 < len(levels) <= (len(rows) if is_short else len(rows) / 2):
                found.append(column)
    return sorted(found, key=lambda column: (column.numeric, len(set(column.sample))))


def _is_verdict(column: Column) -> bool:
    words = {cell.casefold() for cell in column.sample[:_VERDICT_SAMPLE]}
    return fold(column.name) in _VERDICTS or words <= _VERDICT_WORDS


def _determines(column: Column, other: Column, rows: list[int]) -> bool:
    pairs = {(column.cells[row], other.cells[row]) for row in rows if other.cells[row]}
    return _are_distinct([name for name, _ in pairs])


def _tells_repeats_apart(column: Column, repeated: list[Placed], total: int) -> bool:
    cells = [column.cells[reading.row] for reading in repeated]
    if not _are_distinct([(r.lot, r.part, cell) for r, cell in zip(repeated, cells, strict=True)]):
        return False
    if len(set(column.sample)) == len(column.sample) > 2:
        return False
    if fold(column.name) in _CIRCUMSTANCES and _is_in_blocks(cells):
        return False
    # A few parts that were measured again differ in their shift or operator by chance.
    return 2 * len(repeated) > total or (column.role is None and "" not in column.cells)


def _are_unlike(column: Column, readings: list[Placed]) -> bool:
    groups: dict[str, list[float]] = {}
    for reading in readings:
        groups.setdefault(column.cells[reading.row], []).append(reading.value)
    if min(map(len, groups.values())) < 3:
        return False
    centres = [median(group) for group in groups.values()]
    widest = max(max(group) - min(group) for group in groups.values())
    distance = max(centres) - min(centres)
    return widest > 0 and distance > max(_APART * widest, _OTHER_SIZE * max(map(abs, centres)))


def _are_distinct(items: Sequence[Hashable]) -> bool:
    return len(set(items)) == len(items)


def _is_in_blocks(cells: Iterable[str]) -> bool:
    """Whether the rows are sorted by this column, in blocks of several."""
    blocks = [len(list(block)) for _, block in groupby(cells)]
    return 2 * len(blocks) <= sum(blocks)


def _group_option(source: Source, column: Column) -> str:
    naming = [c for c in source.table.having(Role.CHARACTERISTIC) if c.varies]
    return f"--group-column {quote(','.join(c.name for c in (*naming, column)))}"


def _choices(source: Source, column: Column, row: int) -> str:
    return (
        f"give {_group_option(source, column)} to read them apart, --where "
        f"{quote(f'{column.name}={column.cells[row]}')} to keep one, --lot-column "
        f"{quote(column.name)} if those are lots, or --group-column none to read all as one"
    )
