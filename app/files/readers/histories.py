"""Histories of readings: one characteristic of a file, or all of them."""

from dataclasses import replace

from app.files.cells.headings import Role
from app.files.notes import listing, quote
from app.files.options import FileOptions
from app.files.readers.checks import (
    Placed,
    check_all_measured,
    check_first_rows,
    check_one_characteristic,
    warn_of_doubled_rows,
)
from app.files.readers.series import Series, distinct_names, no_readings, only, select, split
from app.files.readers.source import Source, opened
from app.files.readers.specification import Specifications
from app.files.results import Characteristics, History, Reading
from app.files.tables.table import Column, names
from engine.schema import InputError

_NAMING = (Role.CHARACTERISTIC, Role.STAGE)
_LAYOUT_NOTES = {
    "lot-rows": "Layout: one row per lot; --layout characteristics reads the columns apart.",
    "lot-columns": "Layout: one column per lot; --layout characteristics reads the columns apart.",
}


def read_history(
    data: bytes, name: str, options: FileOptions | None = None, *, times: bool = True
) -> History:
    """One characteristic's readings. With `times=False` dates are not read, and cannot fail."""
    with opened(data, name, options) as source:
        check_first_rows(source)
        series = only(select(source, *_NAMING))
        if source.table.unread and not source.options.characteristic:
            raise InputError(
                "characteristic",
                f"the file has readings of {quote(series.name)}, and none of "
                f"{listing(source.table.unread)}; choose the first with --characteristic",
            )
        for column in source.table.having(Role.GROUP):
            groups = list(dict.fromkeys(column.cells[row] for row in series.rows))
            if len(groups) > 1:
                source.notes.say(
                    f"Read {listing(groups)} of column {names([column])} together; "
                    "--characteristic chooses one."
                )
        return _histories(source, [series], times).histories[0]


def read_characteristics(
    data: bytes, name: str, options: FileOptions | None = None, *, times: bool = False
) -> Characteristics:
    """Read every characteristic. If there is only one, read each of its groups apart.

    A group is, for example, a supplier or a machine.
    """
    with opened(data, name, options) as source:
        check_first_rows(source)
        series = select(source, *_NAMING)
        if len(series) == 1 and any(column.varies for column in source.table.having(Role.GROUP)):
            whole, rows = series[0], set(series[0].rows)
            groups = split(source, source.table.having(*_NAMING, Role.GROUP))
            series = [one for one in groups if one.columns == whole.columns and one.rows[0] in rows]
        return _histories(source, series, times)


def read_dimensions(
    data: bytes, name: str, options: FileOptions, *, times: bool
) -> Characteristics:
    """Every characteristic, with its groups, such as operators or shifts, read together."""
    with opened(data, name, options) as source:
        check_first_rows(source)
        return _histories(source, select(source, *_NAMING), times)


def _histories(source: Source, series: list[Series], times: bool) -> Characteristics:
    if source.layout.kind in _LAYOUT_NOTES:
        source.notes.say(_LAYOUT_NOTES[source.layout.kind])
    cells, specifications = _Cells(source, series, times), Specifications(source)
    histories, empty, setpoint_unit = [], [], cells.setpoint_unit
    for one in series:
        if readings := cells.readings(one):
            unit = source.unit(one.columns, one.rows)
            values = [reading.value for reading in readings]
            specification = specifications.of(one, values, unit)
            check_one_characteristic(source, one, cells.placed)
            # Hashes take far less memory than the ids themselves.
            ids = [hash((each.lot, each.part, each.time)) for each in readings]
            warn_of_doubled_rows(source, ids, values, (each.line for each in readings))
            histories.append(
                History(one.name, readings, *specification, unit, setpoint_unit=setpoint_unit)
            )
        else:
            empty.append(one.name)
    if not histories:
        raise no_readings()
    check_all_measured(source, empty, histories)
    specifications.note_changes()
    if unread := empty + source.table.unread * (not source.options.characteristic):
        source.notes.say(f"Characteristics with no readings: {listing(unread)}.")
    notes, facts = source.finish(), source.facts()
    histories = [replace(history, notes=notes, facts=facts) for history in histories]
    return Characteristics(histories, notes, facts, unread)


class _Cells:
    """The converted columns, of only those rows that are wanted and have a reading."""

    def __init__(self, source: Source, series: list[Series], times: bool) -> None:
        self._source = source
        wanted: dict[Column, list[int]] = {}
        for one in series:
            for column in one.columns:
                wanted.setdefault(column, []).extend(one.rows)
        source.use("value", wanted)
        self._values = {
            c: source.quantities.numbers(c, sorted(rows), "Skipped") for c, rows in wanted.items()
        }
        rows = sorted(set().union(*self._values.values()))
        self._lots = source.ids(lot := source.take("lot", Role.LOT, Role.RUN))
        self._has_lots = lot is not None
        self._parts = source.ids(self._part_column(series))
        if setpoint := source.take("set-point", Role.SETPOINT):
            source.fill_down(setpoint)
        self._setpoints = self._optional(setpoint, rows)
        self.setpoint_unit = None
        if setpoint:
            in_cells = source.quantities.cell_units.get(setpoint, ())
            self.setpoint_unit = next(filter(None, in_cells), setpoint.unit)
        self._cycles = self._optional(source.take("cycle", Role.CYCLE), rows)
        self._times = source.times(rows) if times else {}
        if lot:
            lines = (source.table.lines[row] for row in rows if self._lots[row] is None)
            source.notes.count("Readings with no lot", lines)

    def _part_column(self, series: list[Series]) -> Column | None:
        """Find the column of part ids.

        A "part number" that is the same in every row names the product, so it is not used.
        """
        source = self._source
        repeats = max(len(one.rows) for one in series) > 2 and not source.table.known_format
        for column in source.table.having(Role.PART):
            if repeats and not (column.varies or source.options.part_column):
                lots = [lot for lot in self._lots if lot]
                if not lots or len(set(lots)) < len(lots):
                    column.role = Role.OTHER
        return source.take("part", Role.PART) if source.layout.kind != "lot-rows" else None

    def _optional(self, column: Column | None, rows: list[int]) -> dict[int, float]:
        return (
            self._source.quantities.numbers(column, rows, "Kept readings beside") if column else {}
        )

    def readings(self, series: Series) -> list[Reading]:
        return [
            Reading(
                value,
                lot,
                part,
                self._setpoints.get(row),
                self._cycles.get(row),
                self._times.get(row),
                self._source.table.lines[row],
            )
            for column, row, lot, part in self._places(series)
            if (value := self._values[column].get(row)) is not None
        ]

    def placed(self, series: Series) -> list[Placed]:
        """The readings of a series that has one per row. Other layouts give none."""
        if len(series.columns) > 1:
            return []
        values = self._values[series.columns[0]]
        rows = filter(values.__contains__, series.rows)
        return [Placed(row, values[row], self._lots[row], self._parts[row]) for row in rows]

    def _places(self, series: Series) -> list[tuple[Column, int, str | None, str | None]]:
        """Each cell of a series in production order, with its lot and part."""
        kind, columns = self._source.layout.kind, series.columns
        if kind == "lot-columns":
            lots = zip(columns, distinct_names(columns), strict=True)
            return [(c, row, lot, self._parts[row]) for c, lot in lots for row in series.rows]
        if kind != "lot-rows":
            return [(columns[0], row, self._lots[row], self._parts[row]) for row in series.rows]
        places: list[tuple[Column, int, str | None, str | None]] = []
        sizes: dict[str | None, int] = {}
        for number, row in enumerate(series.rows, 1):
            lot = self._lots[row] if self._has_lots else str(number)
            start = sizes.get(lot, 0)
            places += [(c, row, lot, str(part)) for part, c in enumerate(columns, start + 1)]
            sizes[lot] = start + len(columns)
        return places
