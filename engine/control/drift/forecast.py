"""The cycles left until the risk passes the threshold, if no further reading comes.

The risk after k more cycles is the particles' mean of P(level + change over k is beyond a critical
level). It is summed over groups of neighbouring particles. The search evaluates it on a *ladder*,
a rising list of values of k, and then on finer ladders around the crossing. Sums of up to two jumps
are exact. Three or more are approximated by one distribution with the right mean and variance.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri, xlog1py

from engine.control.drift.increments import exceedance
from engine.control.drift.particles import Particles
from engine.control.drift.settings import DriftSettings, Jump
from engine.schema import Floats

HORIZON = 10**9
"""No forecast is given when the risk stays under the threshold for this many cycles."""

_FINE_LADDER = np.unique(np.rint(np.geomspace(1, HORIZON, 40)))
"""For normal jumps, whose risk can rise and fall again."""
_COARSE_LADDER = np.rint(np.geomspace(1, HORIZON, 7))
_RUNGS = np.linspace(0, 1, 6)
_GROUPS = 16


def cycles_left(
    settings: DriftSettings, limits: tuple[float, float], particles: Particles
) -> int | None:
    """The first cycle at which the risk passes the threshold, given that it has not yet."""
    jump, threshold = settings.jump, settings.threshold
    lower, upper = limits
    deciding = [threshold] * (lower > -math.inf) + [1 - threshold] * (upper < math.inf)
    levels, weights = _grouped(particles, deciding)
    if math.copysign(1.0, jump.mean) < 0:
        levels, lower, upper = -levels, -upper, -lower

    def risks(cycles: Floats) -> list[float]:
        beyond = _passes(jump, cycles, upper - levels) if upper < math.inf else 0.0
        if lower > -math.inf:
            beyond = beyond + 1 - _passes(jump, cycles, lower - levels)
        return list((beyond @ weights).tolist())

    ladders = [_FINE_LADDER]
    if jump.distribution == "gamma":
        # Gamma tails are slow to compute, so try a few values around a good guess first.
        guess = math.ceil(_rough_guess(settings, upper - levels, weights))
        step = 1 + guess // 8
        near = [max(guess - step, 1), guess, min(guess + step, HORIZON)]
        ladders = [np.array(near, dtype=np.float64), _COARSE_LADDER]
    for ladder in ladders:
        risk = risks(ladder)
        if risk[0] > threshold and ladder[0] == 1:
            return 1
        if risk[0] <= threshold < max(risk):
            return _crossing(risks, threshold, ladder, risk)
    return None


def _crossing(
    risks: Callable[[Floats], list[float]], threshold: float, ladder: Floats, risk: list[float]
) -> int:
    """Find where the risk crosses the threshold. Refine that step until it is nearly linear."""
    while True:
        rung = next(index for index, value in enumerate(risk) if value > threshold)
        early, late = ladder[rung - 1 : rung + 1].tolist()
        below, above = risk[rung - 1 : rung + 1]
        straight = late <= 1.3 * early and above - below <= 2 * min(threshold, 1 - threshold)
        if straight or late <= max(early + 1, 1.005 * early):
            share = (threshold - below) / (above - below)
            return int(min(early + share * (late - early) + 1, late))
        ladder = np.rint(early * (late / early) ** _RUNGS)
        risk = [below, *risks(ladder[1:-1]), above]


def _rough_guess(settings: DriftSettings, distances: Floats, weights: Floats) -> float:
    """Estimate the cycles left as if the level were nearly normal, allowing for a first jump."""
    jump, score = settings.jump, -float(ndtri(settings.threshold))
    distance = float(weights @ distances)
    variance = float(weights @ (distances - distance) ** 2)
    rate = abs(jump.mean_per_cycle)
    scale = jump.variance_per_cycle / rate
    # The mean wear w solves w + score × √(scale × w + variance) = room, which allows for skew.
    room = max(distance - (score**2 - 1) / 3 * scale, 0.0)
    lean = score * scale / 2
    wear = room - score * (math.sqrt(lean**2 + scale * room + variance) - lean)
    return min(max(wear / rate, settings.threshold / jump.probability, 1.0), HORIZON)


def _grouped(particles: Particles, quantiles: list[float]) -> tuple[Floats, Floats]:
    """Merge the particles into groups, and return each group's level and weight.

    The groups are finer near `quantiles`, which decide the answer when the wear has little scatter.
    """
    levels, weights = particles.levels[0], particles.weights[0]
    deciding = weights.cumsum().searchsorted(quantiles).tolist()
    cuts = {edge + step for edge in deciding for step in (-15, 0, 1, 16)}
    cuts.update(range(0, levels.size, levels.size // _GROUPS + 1))
    starts = np.array(sorted(cut for cut in cuts if 0 <= cut < levels.size))
    totals = np.add.reduceat(weights, starts)
    return np.add.reduceat(weights * levels, starts) / totals, totals


def _passes(jump: Jump, cycles: Floats, distances: Floats) -> Floats:
    """P(change > distance) in the wear's direction.

    Rows are cycle counts, columns are distances.
    """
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
