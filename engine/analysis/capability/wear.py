"""Whether a moving level looks like tool wear: one steady slope, with sudden resets or none.

The series is cut into the stretches that fit best, each at a level of its own, by optimal
partitioning (Jackson and others, 2005). That is done for many slopes at once, and for none.
"""

import math

import numpy as np

from engine.schema import Floats

_MOST_POINTS = 400
"""The work grows with the square of the points."""
_FEWEST_POINTS = 10
_SLOPES = 24
"""The slopes that are tried in each direction. Neighbouring ones differ by a third or less."""
_CUT_COST = 3.0
"""A cut costs this times the log of the number of points, so noise alone is rarely cut."""
_LEAST_GAIN = 10.0
"""How much lower the cost with a slope must be than with none, in variances of the noise."""
_LEAST_SHARE = 0.1
"""The same gain as a share of the cost, because a level that jumps gains more by chance."""


def looks_like_wear(values: Floats) -> bool:
    """Whether the values show a steady slope.

    A long series is tested twice: its end, to find short tool lives, and averaged in blocks, to
    find long ones.
    """
    if len(values) < _FEWEST_POINTS:
        return False
    views = [values[-_MOST_POINTS:]]
    if (width := -(-len(values) // _MOST_POINTS)) > 1:
        views.append(values[len(values) % width :].reshape(-1, width).mean(axis=1))
    return any(map(_has_a_slope, views))


def _has_a_slope(series: Floats) -> bool:
    n, steps = len(series), np.diff(series)
    if np.ptp(series) == 0:
        return False
    # The mean absolute step about the typical one, in which a few resets weigh little.
    noise = np.abs(steps - np.median(steps)).mean() * math.sqrt(math.pi) / 2
    scaled = (series - series.mean()) / max(noise, np.ptp(series) / n)
    slopes = np.geomspace(1 / n, 3, _SLOPES)
    costs = _least_costs(scaled - np.outer([0, *slopes, *-slopes], np.arange(n) - n / 2))
    level, sloping = costs[0], costs[1:].min()
    return bool(level - sloping > max(_LEAST_GAIN, _LEAST_SHARE * sloping))


def _least_costs(series: Floats) -> Floats:
    """For each row, the least sum of squares about level stretches, plus the cost of the cuts."""
    rows, n = series.shape
    sums = np.column_stack([np.zeros(rows), np.cumsum(series, axis=1)])
    best = np.zeros((rows, n + 1))
    for end in range(1, n + 1):
        explained = (sums[:, end, None] - sums[:, :end]) ** 2 / np.arange(end, 0, -1)
        best[:, end] = (best[:, :end] - explained).min(axis=1) + _CUT_COST * math.log(n)
    return np.asarray(best[:, n] + np.sum(series**2, axis=1))
