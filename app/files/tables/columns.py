"""Deciding what each column of a table is, from the options, its heading and its cells."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from app.files.cells.dates import is_clock, is_date
from app.files.cells.headings import Role, heading, is_summary_label, stem
from app.files.cells.numbers import is_number, is_whole, numeral
from app.files.options import NO_COLUMN, FileOptions, flag
from app.files.tables.chart_sheets import has_lots_in_columns, without_statistics
from app.files.tables.table import Column, Table, names
from engine.schema import InputError

_OPTIONS = {
    "value_column": Role.VALUE,
    "lot_column": Role.LOT,
    "part_column": Role.PART,
    "setpoint_column": Role.SETPOINT,
    "cycle_column": Role.CYCLE,
    "time_column": Role.TIME,
    "group_column": Role.CHARACTERISTIC,
    "stage_column": Role.STAGE,
    "run_column": Role.RUN,
}
_ALSO_REPLACED = {Role.CHARACTERISTIC: (Role.GROUP,), Role.RUN: (Role.UNIT,)}
_MAY_BE_SEVERAL = (Role.VALUE, Role.TIME, Role.CHARACTERISTIC)
_ALSO_CHARACTERISTICS = (Role.OTHER, Role.SETPOINT, Role.STAGE)
"""Roles of headings such as Position, Offset and Step, which a drawing may also use."""
_REPEAT_STEMS = ("", "x", "m", "v", "n", "no", "nr", "obs", "rep", "p", "s", "mw")
_REPEAT_ROLES = (Role.VALUE, Role.PART, Role.SAMPLE)


@dataclass(frozen=True)
class Layout:
    """Which columns hold the readings, and how they belong together."""

    readings: list[Column]
    kind: str
    """One of the values of --layout; a single column of readings is a characteristic."""


def arrange(table: Table, options: FileOptions) -> Layout:
    """Settle every column's role, and find the readings."""
    chosen = _apply_options(table, options)
    for column in table.columns:
        if column not in chosen and not (column.fixed and column.sample):
            column.role = _checked_role(column)
    _find_unsigned_tolerance(table)
    if not table.headed:
        _guess_ids(table, options)
    readings = (
        [column for column in chosen if column.role is Role.VALUE]
        or [column for column in table.having(Role.VALUE) if column.fixed]
        or without_statistics(_reading_columns(table))
    )
    for column in table.having(Role.VALUE):
        column.role = None
    for column in readings:
        column.role = Role.VALUE
    kind = "characteristics" if len(readings) == 1 else options.layout or _kind(table, readings)
    for column in table.having(Role.SAMPLE):
        repeats = any(a == b or not b for a, b in pairwise(column.cells))
        is_lot = not (table.having(Role.LOT) or options.lot_column) and (
            repeats or kind == "lot-rows"
        )
        column.role = Role.LOT if is_lot else None if options.part_column else Role.PART
        column.rank = 100
    return Layout(readings, kind)


def best(table: Table, *roles: Role) -> Column | None:
    """The column for the first of these roles that has one."""
    for role in roles:
        if columns := table.having(role):
            return min(columns, key=lambda column: column.rank)
    return None


def _apply_options(table: Table, options: FileOptions) -> list[Column]:
    chosen: dict[Column, str] = {}
    for option, role in _OPTIONS.items():
        if not (text := getattr(options, option)):
            continue
        for column in table.having(role, *_ALSO_REPLACED.get(role, ())):
            if column.role is not Role.UNIT or not _holds_units(column):
                column.role = Role.OTHER
        if text.casefold() == NO_COLUMN and role is not Role.VALUE:
            continue
        several = role in _MAY_BE_SEVERAL
        for column in table.find(option, text) if several else [table.find_one(option, text)]:
            if column in chosen:
                raise InputError(
                    option,
                    f"{names([column])} is given to both {flag(chosen[column])} and "
                    f"{flag(option)}; give it to one",
                )
            column.role, chosen[column] = role, option
    return list(chosen)


def _find_unsigned_tolerance(table: Table) -> None:
    """Take a column headed Tol, next to +Tol, as the -Tol that lost its sign."""
    if table.having(Role.UPPER_TOLERANCE) and not table.having(Role.LOWER_TOLERANCE, Role.LSL):
        for earlier, column in pairwise(table.columns):
            is_next = earlier.heading.casefold() == f"+{column.heading.casefold()}"
            if is_next and earlier.role is Role.UPPER_TOLERANCE and column.role is Role.OTHER:
                column.role, column.heading = Role.LOWER_TOLERANCE, f"-{column.heading}"


def _holds_units(column: Column) -> bool:
    """Whether a column holds units of measure, and not ids of units such as 101, U2 or A."""
    if column.numeric:
        return False
    ids = all(len(cell) == 1 or any(map(str.isdigit, cell)) for cell in column.sample)
    return not (column.varies and ids)


def _checked_role(column: Column) -> Role | None:
    """The role of a heading, unless the cells say otherwise."""
    role, sample = column.role, column.sample
    if not sample:
        # An empty column with limits is a characteristic that was not measured.
        return role if role is Role.VALUE or (role is None and column.toleranced) else Role.OTHER
    if column.toleranced and _is_fractional(column) and role in _ALSO_CHARACTERISTICS:
        return Role.OTHER if is_summary_label(column.name) else None
    if role is Role.UNIT and not _holds_units(column):
        return Role.RUN
    dates = 2 * sum(map(is_date, sample[:50])) > len(sample[:50])
    if role is Role.TIME and column.numeric and not dates:
        # "Data" is a date in Italian; a number under "time" is time in service.
        column.rank = 100
        return None if column.name.casefold() == "data" else Role.CYCLE
    if role in (Role.CHARACTERISTIC, Role.STAGE) and _is_fractional(column) and _is_varied(column):
        return None
    if role is Role.SETPOINT and not column.numeric and not any(map(is_number, sample)):
        return Role.OTHER
    if role is None and not column.numeric and (dates or all(map(is_clock, sample[:50]))):
        column.rank = 100
        return Role.TIME
    return role


def _is_varied(column: Column) -> bool:
    """Whether a column has so many different cells that it holds readings and not names."""
    return 2 * len(set(column.sample)) > min(len(column.sample), 10)


def _is_fractional(column: Column) -> bool:
    found = filter(None, map(numeral, column.sample))
    return column.numeric and any(n.point != n.comma or (n.point or 0) % 1 for n in found)


def _is_counter(column: Column) -> bool:
    """Whether a column counts 1, 2, 3, …, perhaps starting again in each lot."""
    if len(column.sample) < 3 or not all(map(is_whole, column.sample)):
        return False
    numbers = [int(cell) for cell in column.sample]
    return column.varies and all(b == a + 1 or b == numbers[0] <= 1 for a, b in pairwise(numbers))


def _guess_ids(table: Table, options: FileOptions) -> None:
    """In a table with no header, take the columns before the readings as lot and part."""
    free = table.having(None)
    values = [c for c in table.columns if c.role is Role.VALUE or (c in free and _is_fractional(c))]
    values = values or [column for column in free if column.numeric][-1:]
    if not values:
        return
    ids = [column for column in table.columns[: table.columns.index(values[0])] if column in free]
    roles = [Role.LOT, Role.PART]
    if options.lot_column or options.part_column:
        roles = [Role.PART] * (not options.part_column) + [Role.LOT] * (not options.lot_column)
    elif len(ids) == 1:
        roles = [Role.SAMPLE]
    for at, column in enumerate(ids):
        column.role = roles[at] if at < len(roles) else Role.OTHER


def _reading_columns(table: Table) -> list[Column]:
    named = table.having(Role.VALUE)
    unknown = [c for c in table.having(None) if c.numeric or (c.toleranced and not c.sample)]
    numeric = [column for column in named if column.numeric]
    if len(numeric) > 1 and len({column.name.casefold() for column in numeric}) == 1:
        return numeric
    # "Measurement" beside "Value" or "Diameter" may only number the rows.
    if numeric := [c for c in numeric if not (_is_counter(c) and (unknown or len(numeric) > 1))]:
        return [min(numeric, key=lambda column: (not _is_fractional(column), column.rank))]
    # A column of values that is empty or mostly damaged must not give way to a neighbour.
    damaged = [
        c for c in named if not c.numeric and (not c.sample or any(map(is_number, c.sample)))
    ]
    varied = [column for column in unknown if not _is_counter(column)]
    for columns in (
        damaged[:1],
        [column for column in varied if column.heading],
        varied,
        [column for column in table.having(Role.DERIVED) if column.numeric][:1],
        named[:1],
        unknown,
    ):
        if columns:
            return columns
    empty = [column for column in table.columns if column.heading and not column.sample]
    cause = f"{names(empty)} is empty, and " if empty else ""
    raise InputError(
        "value_column",
        f"{cause}no column of readings is recognised among {names(table.columns, 30)}; name it "
        "with --value-column, or give --separator or --header-line if those are not the columns",
    )


def _kind(table: Table, readings: list[Column]) -> str:
    """What several columns of readings are: one of the values of --layout."""
    limits = {str({role: [*texts] for role, texts in c.specification.items()}) for c in readings}
    if table.known_format or (len(limits) > 1 and all(c.toleranced for c in readings)):
        return "characteristics"
    lot = best(table, Role.LOT, Role.SAMPLE)
    a_row_a_lot = not table.having(Role.PART) and (
        lot is None or 2 * len(set(lot.sample)) > len(lot.sample)
    )
    stems = {stem(column.name) if column.heading else "" for column in readings}
    if len({column.name.casefold() for column in readings}) == 1:
        stems = {""}
    if len(stems) > 1 or (word := stems.pop()) is None:
        return "characteristics"
    role = heading(word).role
    if role is Role.LOT or (has_lots_in_columns(table, readings) and _alike(readings)):
        return "lot-columns"
    if role in _REPEAT_ROLES and not table.having(Role.PART):
        return "lot-rows"
    repeats = word in _REPEAT_STEMS or (role is None and lot is not None and lot.role is Role.LOT)
    return "lot-rows" if repeats and a_row_a_lot and _alike(readings) else "characteristics"


def _alike(columns: list[Column]) -> bool:
    """Whether the columns could be samples of one thing: their centres lie within their spread."""
    samples = [column.rough_values for column in columns]
    values = [sample for sample in samples if len(sample) > 1]
    if not values:
        return True
    centres = [median(sample) for sample in values]
    spread = max(max(sample) - min(sample) for sample in values)
    return max(centres) - min(centres) <= max(5 * spread, 0.01 * abs(centres[0]))
