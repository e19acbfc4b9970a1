"""The cycles left until the risk passes the threshold, if no further reading comes.

The risk after k more cycles is the particles' mean of P(level + change over k is beyond a critical
level). It is summed over groups of neighbouring particles, and searched on ever finer ladders of k.
Sums of up to two jumps are exact; three or more are one law with the right mean and variance.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlog1py

from engine.control.drift.increments import exceedance
from engine.control.drift.particles import Strata
from engine.control.drift.settings import DriftSettings, Jump
from engine.schema import Floats

HORIZON = 10**9
"""No forecast is given when the risk stays under the threshold for this many cycles."""

_LADDER = np.round(np.geomspace(1, HORIZON, 13))
_RUNGS = np.linspace(0, 1, 7)
_GROUPS = 20


def cycles_left(
    settings: DriftSettings, limits: tuple[float, float], particles: Floats, layout: Strata
) -> int | None:
    """The first cycle at which the risk passes the threshold, given that it has not yet."""
    threshold = settings.threshold
    starts = _group_starts(
        layout.weights.size, *layout.edges.searchsorted([threshold, 1 - threshold])
    )
    weights = np.add.reduceat(layout.weights, starts)
    levels = np.add.reduceat(layout.weights * particles, starts) / weights
    lower, upper = limits
    if math.copysign(1.0, settings.jump.mean) < 0:
        levels, lower, upper = -levels, -upper, -lower

    def risks(cycles: Floats) -> Floats:
        beyond = np.zeros((cycles.size, levels.size))
        if upper < math.inf:
            beyond += _passes(settings.jump, cycles, upper - levels)
        if lower > -math.inf:
            beyond += 1 - _passes(settings.jump, cycles, lower - levels)
        return beyond @ weights

    ladder = _LADDER
    if settings.jump.distribution == "normal":
        # Here the risk can rise and fall again, and a coarse ladder would step over the peak.
        ladder = np.unique(np.round(np.geomspace(1, HORIZON, 60)))
    risk = risks(ladder)
    if not (risk > threshold).any():
        return None
    rung = int((risk > threshold).argmax())
    if rung == 0:
        return 1
    for _ in range(3):
        early, late = ladder[rung - 1], ladder[rung]
        if late - early <= max(1.0, 0.01 * early):
            break
        ladder = np.round(early * (late / early) ** _RUNGS)
        risk = np.concatenate([risk[rung - 1 : rung], risks(ladder[1:-1]), risk[rung : rung + 1]])
        rung = int((risk > threshold).argmax())
    around = slice(rung - 1, rung + 1)
    return min(int(np.interp(threshold, risk[around], ladder[around])) + 1, int(ladder[rung]))


@lru_cache(maxsize=64)
def _group_starts(count: int, *deciding: int) -> NDArray[np.intp]:
    """Even groups, cut finer at the quantiles that decide when wear is nearly certain."""
    cuts = [edge + step for edge in deciding for step in (-12, -1, 0, 11)]
    even = np.arange(0, count, count // _GROUPS + 1)
    return np.unique(np.concatenate([even, cuts]).clip(0, count - 1))


def _passes(jump: Jump, cycles: Floats, distances: Floats) -> Floats:
    """P(change > distance) along the wear's direction: a row a cycle count, a column a distance."""
    size, chance = abs(jump.mean), jump.probability
    cycles = cycles[:, None]
    if chance == 1:
        return exceedance(jump, cycles * size, cycles * jump.variance, distances)
    few = np.arange(3.0)
    ways = np.hstack([np.ones_like(cycles), cycles, cycles * (cycles - 1) / 2])
    exactly = ways * chance**few * np.exp(xlog1py(np.maximum(cycles - few, 0), -chance))
    more = np.maximum(1 - exactly.sum(axis=1, keepdims=True), 0.0)
    expected = cycles * chance
    # The moments of the count given three or more, by subtraction; it is 3 where that is rare.
    divisor = np.where(more > 1e-9, more, np.inf)
    count = np.maximum((expected - exactly @ few[:, None]) / divisor, 3.0)
    square = (expected * (1 - chance) + expected**2 - exactly @ few[:, None] ** 2) / divisor
    scatter = np.maximum(square - count**2, 0.0)
    sums = exceedance(jump, few[1:, None] * size, few[1:, None] * jump.variance, distances)
    many = exceedance(jump, count * size, count * jump.variance + scatter * size**2, distances)
    return np.asarray(exactly[:, :1] * (distances < 0) + exactly[:, 1:] @ sums + more * many)
