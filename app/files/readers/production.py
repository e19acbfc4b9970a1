"""A history that updates a controller, where the order and the set-points must be right.

Read backwards, wear has the wrong sign. A nominal size taken for a correction becomes an offset
as large as the part. Either would end in a wrong set-point.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import groupby, pairwise
from statistics import median
from typing import TypeVar

from app.files.notes import WARNING, line_numbers, listing
from app.files.options import FileOptions
from app.files.parts import FilePart, group_parts
from app.files.readers.histories import read_dimensions, read_history
from app.files.readers.source import cause_of
from app.files.results import Characteristics, History, Reading
from engine.schema import InputError

T = TypeVar("T")

_NEAR = 0.1
"""Set-points within this share of the readings' size are sizes themselves."""
_FAR = 20
"""In median absolute deviations of the readings: further than a machine is ever simply off."""
_FEW_LATE = 0.05
"""This share of parts may well be measured out of turn."""
_SORTED_STEPS = 15
"""So many steps in one direction, and none in the other, do not come by chance."""


def read_production(data: bytes, name: str, options: FileOptions, *, need_times: bool) -> History:
    """Read one characteristic, oldest first, and check its set-points.

    Times that cannot be read are refused if `need_times`, and otherwise only noted.
    """
    history, notes = _with_times(partial(read_history, data, name, options), need_times)
    _check_setpoints(history, options)
    readings, order_notes = _oldest_first(history.readings)
    notes += order_notes + _returning_lots(readings)
    return replace(history, readings=readings, notes=history.notes + notes)


def read_machine_file(
    data: bytes, name: str, options: FileOptions, *, need_times: bool
) -> Characteristics:
    """Every characteristic, in the file's order. `production_parts` then joins those wanted."""
    file, notes = _with_times(partial(read_dimensions, data, name, options), need_times)
    return replace(file, notes=file.notes + notes)


def production_parts(
    histories: Mapping[str, History], options: FileOptions
) -> tuple[list[FilePart], list[str]]:
    """The parts that these characteristics were measured on, oldest first, and notes."""
    for history in histories.values():
        _check_setpoints(history, options)
    parts = group_parts({name: each.readings for name, each in histories.items()})
    firsts = [part.first for part in parts]
    order, notes = _order(firsts)
    # One characteristic listed after another leaves the parts that the first lacks at the end.
    spans = sorted((h.readings[0].line, h.readings[-1].line) for h in histories.values())
    is_in_blocks = any(last < first for (_, last), (first, _) in pairwise(spans))
    if is_in_blocks and len(times := _times(firsts)) == len(firsts):
        order = sorted(order, key=times.__getitem__)
        notes = [note for note in notes if not note.startswith(WARNING)]
    return [parts[at] for at in order], notes + _returning_lots([firsts[at] for at in order])


def _with_times(read: Callable[..., T], need_times: bool) -> tuple[T, list[str]]:
    try:
        return read(times=True), []
    except InputError as error:
        if need_times:
            raise
        note = f"The rows are taken as oldest first, whatever their times ({cause_of(error)})."
        return read(times=False), [note]


def oldest_first(history: History) -> History:
    """Reverse a history, with a note, if its times show that the newest rows come first."""
    readings, notes = _oldest_first(history.readings)
    return replace(history, readings=readings, notes=history.notes + notes)


def is_other_size(history: History, target: float) -> bool:
    """Whether the readings are so far from the target that they must be of something else.

    It is never true for a target of 0, which gives no size to compare with.
    """
    size, spread = _size_and_spread(history.readings)
    return bool(target) and abs(size - target) > max(abs(size) / 2, abs(target) / 2, _FAR * spread)


def _size_and_spread(readings: list[Reading]) -> tuple[float, float]:
    size = median(one.value for one in readings)
    return size, median(abs(one.value - size) for one in readings)


def _check_setpoints(history: History, options: FileOptions) -> None:
    """Refuse set-points that look like sizes, unless their column was named."""
    readings = history.readings
    given = [(one.setpoint, one) for one in readings if one.setpoint is not None]
    if not given or options.setpoint_column is not None:
        return
    size, spread = _size_and_spread(readings)
    sizes = [one for setpoint, one in given if abs(setpoint - size) < _NEAR * abs(size)]
    # Readings near 0 are deviations, which a correction may well resemble.
    if abs(size) > _FAR * spread and 2 * len(sizes) > len(given):
        raise InputError(
            "setpoint_column",
            f"line {sizes[0].line}: the set-point {sizes[0].setpoint:g} looks like the part's "
            "size, and not a correction with 0 for none; leave it out with --setpoint-column "
            "none, or confirm it by naming the column",
        )


def _oldest_first(readings: list[Reading]) -> tuple[list[Reading], list[str]]:
    order, notes = _order(readings)
    return [readings[at] for at in order], notes


def _times(readings: list[Reading]) -> list[datetime]:
    return [one.time.replace(tzinfo=one.time.tzinfo or UTC) for one in readings if one.time]


def _order(readings: list[Reading]) -> tuple[Sequence[int], list[str]]:
    """The indices of the readings, oldest first, and notes about their order."""
    times, as_listed = _times(readings), range(len(readings))
    rises, falls = _part_steps(readings)
    if len(times) < len(readings) or times[0] == times[-1]:
        doubt = "The part numbers fall. If the newest rows come first, sort the file oldest first."
        return as_listed, [doubt] * (falls > 2 and not rises) + _sorted_by_size(readings)
    if any(later > earlier for earlier, later in pairwise(times)):
        return as_listed, _out_of_order(readings, times)
    # Rows that share a time are backwards too, unless their part numbers say otherwise.
    order = as_listed if rises > falls else reversed(as_listed)
    note = "The newest rows come first, so they are taken by time; --time-column none does not."
    return sorted(order, key=times.__getitem__), [note]


def _out_of_order(readings: list[Reading], times: list[datetime]) -> list[str]:
    """A warning if the time often goes back within a lot, as in a sheet that was sorted."""
    latest: dict[str | None, datetime] = {}
    falls = []
    for one, time in zip(readings, times, strict=True):
        if time < latest.get(one.lot, time):
            falls.append(one.line)
        latest[one.lot] = time
    if len(falls) <= max(2, _FEW_LATE * len(readings)):
        return []
    return [
        f"{WARNING}The time goes back on {line_numbers(falls)}. The order of the rows is taken as "
        "the order of production, so trends and savings may be false. Sort the file oldest first."
    ]


def _sorted_by_size(readings: list[Reading]) -> list[str]:
    """A warning if the readings only rise or only fall, as in a sheet sorted by size."""
    steps = Counter(b.value > a.value for a, b in pairwise(readings) if a.value != b.value)
    is_sorted = len(steps) == 1 and steps.total() >= _SORTED_STEPS
    doubt = (
        "The readings only rise or only fall. If the file was sorted by size, trends and savings "
        "are false: put its rows back in the order of production."
    )
    return [WARNING + doubt] * is_sorted


def _part_steps(readings: list[Reading]) -> tuple[int, int]:
    """How often the part number rises and falls, between neighbours of one lot and time."""
    steps = [
        float(second.part) - float(first.part)
        for first, second in pairwise(readings)
        if (first.lot, first.time) == (second.lot, second.time)
        and first.part
        and second.part
        and (first.part + second.part).isdecimal()
    ]
    return sum(step > 0 for step in steps), sum(step < 0 for step in steps)


def _returning_lots(readings: list[Reading]) -> list[str]:
    stretches = Counter(lot for lot, _ in groupby(one.lot for one in readings) if lot)
    split = [lot for lot, count in stretches.items() if count > 1]
    note = (
        f"Lots whose rows lie apart are each taken as one setup: {listing(split)}. "
        "If a job came back after a new setup, give it another lot id."
    )
    return [note] * bool(split)
