"""Whether the wear runs that were found are credible. If not, the refusal asks for the columns."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import groupby, pairwise
from statistics import median

from app.files.cells.headings import Role, heading
from app.files.readers.source import Source
from app.files.tables.columns import best
from app.files.tables.table import Column, names
from engine.schema import InputError

_NAME_THEM = "name the columns with --run-column, --cycle-column and --value-column"
_SHORTEST_RUN = 3
"""Pieces with fewer readings are what a wrong column leaves, and not tools that wore."""

_Steps = list[list[float]]
"""For each run, how its cycle changes from one reading to the next."""


def check_columns_are_runs(
    source: Source, columns: Mapping[Column, dict[int, float]], cycles: dict[int, float] | None
) -> None:
    """Refuse a column that was taken for a run, and holds ids or cycles."""
    if source.options.value_column:
        return
    numbers = {column: list(found.values()) for column, found in columns.items()}
    for column, values in numbers.items():
        others = [
            value for other, found in numbers.items() if other is not column for value in found
        ]
        if len(values) <= _SHORTEST_RUN:
            continue
        steps = [round(b - a, 9) for a, b in pairwise(values)]
        is_even = steps[0] > 0 and len(set(steps)) == 1
        starts_again = any(step < 0 for step in steps) and all(
            step > 0 or value == values[0] for step, value in zip(steps, values[1:], strict=True)
        )
        is_whole = not any(value % 1 for value in values) and any(value % 1 for value in others)
        repeats = 2 * len(set(values)) <= len(values)
        if (cycles is None and (is_even or is_whole)) or (repeats and (starts_again or is_whole)):
            raise InputError(
                "value_column",
                f"{names(columns)} were each taken for a run, but {names([column])} looks like "
                f"cycles or ids; {_NAME_THEM}",
            )


def check_runs(source: Source, cycles: dict[int, float], ids: list[list[str | None]]) -> None:
    """Refuse runs whose cycles mostly fall or stand still, or that another column explains."""
    if source.options.run_column:
        return
    runs = {row: tuple(column[row] for column in ids) for row in cycles}
    steps = _steps(cycles, runs)
    falls = [sum(step < 0 for step in run) for run in steps]
    are_split = 2 * sum(map(bool, falls)) > len(steps)
    stand_still = 2 * sum(run.count(0) for run in steps) >= sum(map(len, steps)) > 0
    alternate = bool(ids) and all(a != b for a, b in pairwise(runs.values()))
    if not (are_split or stand_still or alternate):
        return
    unused = [column for column in source.unused() if column.varies]
    need_blocks = not (are_split or stand_still)
    better = [column for column in unused if _makes_runs(column, cycles, need_blocks=need_blocks)]
    pieces = [(len(run) + 1) / (count + 1) for run, count in zip(steps, falls, strict=True)]
    cycle = best(source.table, Role.CYCLE)
    is_guessed = cycle is not None and heading(cycle.heading).role is Role.PART
    if better and (ids or stand_still):
        column = names(better[:1])
        hint = f"they rise within each {column}, so give --run-column {column}, or {_NAME_THEM}"
    elif (are_split and ids and median(pieces) < _SHORTEST_RUN) or (stand_still and is_guessed):
        hint = _NAME_THEM
    else:
        return
    fault = "fall in most runs" if are_split else "mostly stand still"
    fault = fault if are_split or stand_still else "belong to a new run in every row"
    raise InputError(
        "run_column",
        f"the cycles in {names([cycle] if cycle else [])} {fault}; {hint}",
    )


def check_counted_runs(source: Source, rows: list[int], ids: list[list[str | None]]) -> None:
    """With no cycle column, refuse if a column of unknown meaning may hold the runs or cycles."""
    if source.options.run_column or source.options.cycle_column:
        return
    runs = [tuple(column[row] for column in ids) for row in rows]
    if ids and any(a == b for a, b in pairwise(runs)):
        return
    for column in source.unused():
        blocks = [len(list(block)) for _, block in groupby(column.cells[row] for row in rows)]
        if column.role is None and len(blocks) > 1 and median(blocks) >= _SHORTEST_RUN:
            raise InputError(
                "run_column",
                f"no column of cycles is recognised, and {names([column])} may hold the runs or "
                f"the cycles; {_NAME_THEM}, or give --cycle-column none",
            )


def _steps(cycles: dict[int, float], runs: Mapping[int, Hashable]) -> _Steps:
    """The steps between the cycles of each run. A run that is listed backwards counts as rising."""
    grouped: dict[Hashable, list[float]] = {}
    for row, cycle in cycles.items():
        grouped.setdefault(runs[row], []).append(cycle)
    steps = [[b - a for a, b in pairwise(run)] for run in grouped.values()]
    return [[-step for step in run] if _is_reversed(run) else run for run in steps]


def _is_reversed(steps: Sequence[float]) -> bool:
    return len(steps) > 1 and max(steps) < 0


def _makes_runs(column: Column, cycles: dict[int, float], *, need_blocks: bool) -> bool:
    """Whether the cycles rise within each id of this column, and start again with the next."""
    labels = {row: column.cells[row] for row in cycles}
    steps = _steps(cycles, labels)
    if need_blocks and len(list(groupby(labels.values()))) > len(steps):
        return False
    starts_again = any(b <= a for a, b in pairwise(cycles.values()))
    are_long = median(map(len, steps)) + 1 >= _SHORTEST_RUN
    return starts_again and are_long and all(step > 0 for run in steps for step in run)
