"""Wear runs, from a table with one row per reading, one column per run or one per cycle."""

from itertools import pairwise

from app.files.cells.headings import Role
from app.files.cells.numbers import is_whole
from app.files.notes import quote
from app.files.options import FileOptions
from app.files.readers.checks import warn_of_doubled_rows
from app.files.readers.run_checks import check_columns_are_runs, check_counted_runs, check_runs
from app.files.readers.series import distinct_names, no_readings, only, select
from app.files.readers.source import Source, opened
from app.files.results import Point, Run, Runs
from app.files.tables.columns import best
from app.files.tables.table import Column


def read_runs(data: bytes, name: str, options: FileOptions | None = None) -> Runs:
    """The readings of each tool or unit under test, by cycle."""
    with opened(data, name, options) as source:
        return _runs(source)


def _run_column(source: Source) -> Column | None:
    """Find the column that names the runs.

    With no run or lot column, it is the part column, if each part is measured at several cycles.
    """
    if column := source.take("run", Role.RUN, Role.LOT):
        return column
    part = best(source.table, Role.PART)
    if part and best(source.table, Role.CYCLE) and not source.options.run_column:
        repeats = 2 * len(set(part.cells)) <= len(part.cells)
        return source.take("run", Role.PART) if part.varies and repeats else None
    return None


def _runs(source: Source) -> Runs:
    readings = source.layout.readings
    keys = [_run_column(source), *source.table.having(Role.GROUP)]
    varying = [column for column in keys if column and column.varies]
    source.use("run", varying)
    ids = [source.ids(column) for column in varying or filter(None, keys[:1])]

    # Several columns of readings are cycles beside a column of runs, or else runs themselves,
    # unless the rows name runs too: then they are characteristics, and one must be chosen.
    across = bool(ids) and len(readings) > 1 and all(is_whole(c.heading) for c in readings)
    if across or not (varying or source.options.characteristic):
        source.read_together(readings)
    else:
        source.read_apart()
    series = only(select(source, Role.CHARACTERISTIC))
    source.use("value", series.columns)
    values = [
        source.quantities.numbers(column, series.rows, "Skipped") for column in series.columns
    ]
    a_run_each = len(values) > 1 and not across
    if len(values) > 1:
        source.notes.say(f"Layout: one column per {'cycle' if across else 'run'}.")
    cycles = None if across else _cycles(source, sorted(set().union(*values)))
    if a_run_each:
        check_columns_are_runs(source, dict(zip(series.columns, values, strict=True)), cycles)
    if cycles:
        check_runs(source, cycles, ids)
        warn_of_doubled_rows(
            source,
            [(cycle, *(run[row] for run in ids)) for row, cycle in cycles.items()],
            (tuple(numbers.get(row) for numbers in values) for row in cycles),
            (source.table.lines[row] for row in cycles),
        )
    elif len(values) == 1:
        check_counted_runs(source, list(values[0]), ids)

    found: dict[str, list[Point]] = {}
    for column, label, numbers in zip(
        series.columns, distinct_names(series.columns), values, strict=True
    ):
        for row, value in numbers.items():
            if cycles is not None and row not in cycles:
                continue
            path = [run[row] or "(blank)" for run in ids] + [label] * a_run_each
            points = found.setdefault("/".join(path) or "1", [])
            counted = column.heading if across else len(points) + 1
            points.append(Point(cycles[row] if cycles else float(counted), value))
    if not found:
        raise no_readings()
    runs = [run for label, points in found.items() for run in _rising(source, label, points)]
    return Runs(runs, source.unit(series.columns, series.rows), source.finish())


def _cycles(source: Source, rows: list[int]) -> dict[int, float] | None:
    """Each row's cycle, or None if no column gives one.

    With no cycle column, a column of times or parts is used if it holds plain numbers.
    """
    column = best(source.table, Role.CYCLE)
    if column is None and not source.options.cycle_column:
        others = (*source.table.having(Role.TIME), *source.table.having(Role.PART))
        column = next((column for column in others if column.numeric and column.varies), None)
    if column is None:
        source.notes.say("No cycle column: each run's readings count as cycles 1, 2, 3, …")
        return None
    column.role = Role.CYCLE
    source.use("cycle", [column])
    return source.quantities.numbers(column, rows, "Skipped readings beside")


def _rising(source: Source, name: str, points: list[Point]) -> list[Run]:
    """Turn a run's points into runs whose cycles rise.

    A run that is listed newest first is reversed. Otherwise a new run begins where the cycle falls.
    """
    if len(points) > 2 and all(a.cycle > b.cycle for a, b in pairwise(points)):
        source.notes.say("Runs listed from their last cycle to their first were turned round.")
        return [Run(name, points[::-1])]
    starts = [at for at, (a, b) in enumerate(pairwise(points), 1) if b.cycle < a.cycle]
    if not starts:
        return [Run(name, points)]
    source.notes.say(f"Split run {quote(name)} into {len(starts) + 1} where its cycle falls.")
    spans = pairwise([0, *starts, len(points)])
    return [Run(f"{name}/{n}", points[start:end]) for n, (start, end) in enumerate(spans, 1)]
