"""How fast a machine is working, from its last few readings."""

from itertools import pairwise
from statistics import median
from typing import NamedTuple

_FEWEST_GAPS = 3
"""With this many gaps between readings, one long pause cannot be the median."""
_MICROSECONDS = 1e6


class Pace(NamedTuple):
    seconds_per_reading: float | None = None
    seconds_per_part: float | None = None


def pace_of(recent: str | None, interval: int) -> Pace:
    """Estimate the seconds per reading and per part.

    `recent` holds a status row's latest times and cycles. `interval` is the parts per reading where
    no cycle is given.
    """
    readings = sorted(tuple(map(int, each.split())) for each in (recent or "").split(",") if each)
    gaps = [
        ((time - before) / _MICROSECONDS, cycle - earlier if 0 <= earlier < cycle else interval)
        for (before, earlier), (time, cycle) in pairwise(readings)
    ]
    if len(gaps) < _FEWEST_GAPS or not (seconds := sum(gap for gap, _ in gaps)):
        return Pace()
    # When a group of parts shares one time, the median gap is 0. Use the mean then.
    if not (usual := median(gap for gap, _ in gaps)):
        return Pace(seconds / len(gaps), seconds / sum(parts for _, parts in gaps))
    return Pace(usual, median(gap / parts for gap, parts in gaps))
