"""The law of the level's change over any number of cycles.

The number of jumps is binomial, and the sum of n jumps is again gamma or normal (Sarkar and Meeker,
1998, equation 2). The change is therefore nothing, or a draw from a short mixture. The mixture is
tabulated against its normal score, so that the filter can go from a score to a change and back at a
cost that does not depend on the cycles.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from engine.control.drift.settings import Jump
from engine.records import record
from engine.schema import Floats

_MAX_COMPONENTS = 24
_SMOOTH_COUNT_SD = 30.0
"""Above this spread in the number of jumps, one component is right to 0.003 in probability."""
_SMALL_SHAPE = 4.03
"""Below this gamma shape, the table needs extra knots near 0. This limit and the next are not round
numbers, because round settings would land on them and rounding would then choose the method."""
_LARGE_SHAPE = 203.7
"""From here the cube root of a gamma is normal to 3e-5 in probability, and far cheaper."""
_NEGLIGIBLE = 1e-4
"""Wear below this share of both the gauge's sd and the gamma's scale counts as none."""
_LOWEST_SCORE, _HIGHEST_SCORE = -7.5, 9.0
_STEPS = np.linspace(0.0, 1.0, 73)


@record
class Increment:
    """No change with probability `still`; else `direction` × the size at a N(0, 1) score."""

    still: float
    moving: float
    """1 − `still`, kept apart because either can be tiny."""
    direction: float
    spread: float
    """The standard deviation of the change."""
    scores: Floats
    sizes: Floats
    slopes: Floats
    """The slope of size against score, on each segment of the table."""

    def size_at(self, scores: Floats) -> tuple[Floats, Floats]:
        """The sizes at these rising scores, and the table's slope there."""
        ends = scores.searchsorted(self.scores)
        ends[0], ends[-1] = 0, scores.size
        return np.interp(scores, self.scores, self.sizes), self.slopes.repeat(ends[1:] - ends[:-1])

    def score_at(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The scores of sizes within the table, and its slope there."""
        segment = self.sizes[1:-1].searchsorted(sizes)
        slopes = self.slopes[segment]
        return self.scores[segment] + (sizes - self.sizes[segment]) / slopes, slopes


_NONE = Increment(1.0, 0.0, 1.0, 0.0, np.empty(0), np.empty(0), np.empty(0))


def exceedance(jump: Jump, means: Floats, variances: Floats, sizes: Floats) -> Floats:
    """P(a sum of jumps with this positive mean and variance > size), broadcast."""
    if jump.distribution == "normal":
        return np.asarray(ndtr((means - sizes) / np.sqrt(variances)))
    shapes = means * means / variances
    ratios = np.maximum(sizes, 0.0) / means
    if shapes.min() < _LARGE_SHAPE:
        return np.asarray(gammaincc(shapes, ratios * shapes))
    # Wilson and Hilferty's approximation.
    return np.asarray(ndtr((1 - 1 / (9 * shapes) - np.cbrt(ratios)) * 3 * np.sqrt(shapes)))


@lru_cache(maxsize=512)
def increment(jump: Jump, cycles: int, measurement_sd: float) -> Increment:
    if cycles == 0:
        return _NONE
    weights, means, variances = _mixture(jump, cycles)
    # A law narrower than this has no distinct quantiles in floating point.
    variances = np.maximum(variances, (1e-9 * means) ** 2)
    if jump.distribution == "normal":
        candidates = means + np.sqrt(variances) * _HIGHEST_SCORE * (2 * _STEPS - 1)
    else:
        candidates = _gamma_knots(means, variances, measurement_sd)
    sizes = _thinned(candidates)
    above = weights @ exceedance(jump, means, variances, sizes)
    moving = min(float(above[0]), 1.0)
    if moving < 1e-200:
        return _NONE
    scores = -ndtri(np.minimum(above / above[0], 1.0))
    scores = np.maximum.accumulate(scores.clip(_LOWEST_SCORE, _HIGHEST_SCORE))
    first = int(np.searchsorted(scores, _LOWEST_SCORE, side="right")) - 1
    kept = slice(first, int(np.searchsorted(scores, _HIGHEST_SCORE)) + 1)
    # The ramp keeps the table invertible across the gaps between components.
    scores, sizes = (scores + 1e-10 * np.arange(scores.size))[kept], sizes[kept]
    still = 1 - moving if moving < 1 - 1e-12 else 0.0
    direction = math.copysign(1.0, jump.mean)
    spread, slopes = math.sqrt(cycles * jump.variance_per_cycle), np.diff(sizes) / np.diff(scores)
    return Increment(still, moving, direction, spread, scores, sizes, slopes)


def _mixture(jump: Jump, cycles: int) -> tuple[Floats, Floats, Floats]:
    """Weights, and columns of means and variances, of the change's size given a jump or more."""
    chance, size = jump.probability, abs(jump.mean)
    expected = cycles * chance
    count_sd = math.sqrt(expected * (1 - chance))
    if chance == 1 or count_sd > _SMOOTH_COUNT_SD:
        variance = cycles * jump.variance_per_cycle
        return np.ones(1), np.array([[expected * size]]), np.array([[variance]])
    reach = 8 * count_sd + 8
    counts = np.arange(max(0, int(expected - reach)), min(cycles, int(expected + reach)) + 1.0)
    # Ratios of neighbours, since log-gamma differences lose every digit at 1e12 cycles.
    ratios = np.log((cycles - counts[:-1]) / counts[1:] * (chance / (1 - chance)))
    logs = np.concatenate([[0.0], np.cumsum(ratios)])
    mass = np.exp(logs - logs.max())
    mass /= mass.sum()
    kept = (counts > 0) & (mass > 1e-14 * mass[counts > 0].max())
    counts, mass = counts[kept], mass[kept]
    # Neighbouring counts share one component, which has their mean and variance.
    group = np.arange(counts.size) // math.ceil(counts.size / _MAX_COMPONENTS)
    weights = np.bincount(group, mass).astype(np.float64)
    centres = np.bincount(group, mass * counts) / weights
    scatter = np.bincount(group, mass * (counts - centres[group]) ** 2) / weights
    variances = centres * jump.variance + scatter * size**2
    return weights, (centres * size)[:, None], variances[:, None]


def _gamma_knots(means: Floats, variances: Floats, measurement_sd: float) -> Floats:
    """Knots for each component, evenly spaced in the cube root, where a gamma is nearly normal."""
    scales = variances / means
    shapes = means / scales
    least = _NEGLIGIBLE * min(measurement_sd, float(scales.min()))
    lowest = np.maximum(np.cbrt(means) * (1 - 1 / (9 * shapes) - 3 / np.sqrt(shapes)), 0.0)
    lowest = np.maximum(lowest, np.cbrt(least))
    highest = np.cbrt(means + _HIGHEST_SCORE * np.sqrt(variances) + 40 * scales)
    rows: Floats = (lowest + (highest - lowest) * _STEPS) ** 3
    if shapes.min() < _SMALL_SHAPE:
        # A small shape spreads its mass over many decades near 0. This row starts just above
        # the others, since a near tie would let rounding pick the knots.
        rows = np.vstack([rows, 1.1 * least * (scales.min() / least) ** _STEPS])
    return rows


def _thinned(rows: Floats) -> Floats:
    """Merge rows of knots, about as densely as the densest row at each place."""
    if len(rows) == 1:
        return rows.ravel()
    spacing = np.gradient(rows, axis=1).ravel()
    knots, index = np.unique(rows.ravel(), return_index=True)
    spacing = spacing[index]
    progress = np.cumsum(np.minimum(np.diff(knots) / np.minimum(spacing[1:], spacing[:-1]), 1.0))
    # `progress` is often a whole number. Adding 1/π stops rounding errors from choosing the knots.
    crossed = np.diff(np.floor(progress + 1 / math.pi), prepend=0.0) > 0
    crossed[-1] = True
    return np.concatenate([knots[:1], knots[1:][crossed]])
