"""The distributions that can be fitted, and the posteriors of their quantiles.

Priors are flat in the location and in the logarithms of scale and shape. For all but the folded
normal, a quantile's credible interval is then an exact confidence interval too (Lawless,
Statistical Models and Methods for Lifetime Data). A point of a distribution is named by its normal
score, so ISO 22514's three quantiles are the values at −3, 0 and 3.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from engine.analysis.capability import lattice
from engine.analysis.capability.grids import cover, cumulative
from engine.analysis.capability.readings import Integers
from engine.analysis.capability.request import FamilyName
from engine.schema import Floats

ISO_SCORES = np.array([-3.0, 0.0, 3.0])

_FURTHEST_SCORE = 8.0
"""Beyond this a tail probability is lost in rounding."""
_LARGEST_EXPONENT = 100.0
"""A few readings allow absurd draws. Capping them keeps every index finite."""
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_SHAPE_CELLS = 128
_SHAPE_REACH = 6.0
"""How far from its first guess the logarithm of a shape is looked for."""


@dataclass(frozen=True)
class Sample:
    """Distinct values, and the share of the readings that each stands for."""

    values: Floats
    shares: Floats
    count: int
    effective_count: float
    """The number of independent readings that would give the same information."""

    def mean_and_sd(self, of: Floats) -> tuple[float, float]:
        """The mean and sd of `of`, weighted by the shares. The sd has divisor n − 1."""
        mean = float(self.shares @ of)
        return mean, math.sqrt(self.shares @ (of - mean) ** 2 * self.count / (self.count - 1))


class Spread(NamedTuple):
    """The median, and its distances to the 0.135% and 99.865% quantiles."""

    median: Floats
    below: Floats
    above: Floats


class Family(ABC):
    """A distribution, fitted to a sample."""

    name: ClassVar[FamilyName]
    title: ClassVar[str]
    parameters: dict[str, float]

    @abstractmethod
    def __init__(self, sample: Sample) -> None: ...

    @abstractmethod
    def value_at(self, scores: Floats) -> Floats: ...

    @abstractmethod
    def score_of(self, values: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, values: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, first: Integers, second: Integers) -> Spread:
        """Draw from the posterior. The arguments are strata from two dimensions of the lattice."""


class Normal(Family):
    name, title = "normal", "normal"

    def __init__(self, sample: Sample) -> None:
        self._n = sample.effective_count
        self._mean, self._sd = sample.mean_and_sd(sample.values)
        self.parameters = {"mean": self._mean, "sd": self._sd}

    def value_at(self, scores: Floats) -> Floats:
        return self._mean + self._sd * scores

    def score_of(self, values: Floats) -> Floats:
        return (values - self._mean) / self._sd

    def log_density(self, values: Floats) -> Floats:
        return -(self.score_of(values) ** 2) / 2 - math.log(self._sd) - _LOG_ROOT_2PI

    def draw(self, first: Integers, second: Integers) -> Spread:
        sd = self._sd / lattice.chi_quantiles(self._n - 1)[first]
        mean = self._mean + sd / math.sqrt(self._n) * lattice.normal_quantiles()[second]
        return Spread(mean, 3 * sd, 3 * sd)


class Lognormal(Family):
    """The logarithms' sd has divisor n − 1, as for the normal."""

    name, title = "lognormal", "lognormal"

    def __init__(self, sample: Sample) -> None:
        logs = Sample(np.log(sample.values), sample.shares, sample.count, sample.effective_count)
        self._logs = Normal(logs)
        self.parameters = {f"{name}_log": each for name, each in self._logs.parameters.items()}

    def value_at(self, scores: Floats) -> Floats:
        return _exp(self._logs.value_at(scores))

    def score_of(self, values: Floats) -> Floats:
        return self._logs.score_of(np.log(values))

    def log_density(self, values: Floats) -> Floats:
        logs = np.log(values)
        return np.asarray(self._logs.log_density(logs) - logs)

    def draw(self, first: Integers, second: Integers) -> Spread:
        return _exponentiated(self._logs.draw(first, second))


class Weibull(Family):
    """Given the shape k, (x / scale)^k summed over the readings has a gamma posterior."""

    name: ClassVar[FamilyName] = "weibull"
    title = "Weibull"

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._centre, sd = sample.mean_and_sd(np.log(sample.values))
        self._logs = np.log(sample.values) - self._centre
        self._box = (-math.log(sd) - _SHAPE_REACH, -math.log(sd) + _SHAPE_REACH)
        self._shape = self._best_shape()
        self._log_scale = float(self._best_log_scale(np.array([self._shape]))[0])
        self.parameters = {"shape": self._shape, "scale": math.exp(self._log_scale)}

    def _best_shape(self) -> float:
        return math.exp(_peak(self._profile, *self._box))

    def _best_log_scale(self, shapes: Floats) -> Floats:
        top = self._logs.max()
        powers = np.exp(np.outer(shapes, self._logs - top)) @ self._sample.shares
        return np.asarray(self._centre + top + np.log(powers) / shapes)

    def _profile(self, log_shapes: Floats) -> Floats:
        """The log likelihood per reading at the best scale, less a constant."""
        shapes = np.exp(log_shapes)
        return np.asarray(log_shapes - shapes * (self._best_log_scale(shapes) - self._centre))

    def _draw_shapes(self, strata: Integers) -> tuple[Floats, Floats]:
        """Draw shapes from their posterior, and return them with the best log scale for each."""
        n = self._sample.effective_count
        nodes, drawn = _draw_shape(lambda at: n * self._profile(at) - at, self._box, strata)
        return np.exp(drawn), np.interp(drawn, nodes, self._best_log_scale(np.exp(nodes)))

    def value_at(self, scores: Floats) -> Floats:
        return _exp(self._log_scale + _log_hazard(scores) / self._shape)

    def score_of(self, values: Floats) -> Floats:
        hazard = _exp(self._shape * (np.log(values) - self._log_scale))
        return _score(-np.expm1(-hazard), np.exp(-hazard))

    def log_density(self, values: Floats) -> Floats:
        power = self._shape * (np.log(values) - self._log_scale)
        return np.asarray(np.log(self._shape / values) + power - _exp(power))

    def draw(self, first: Integers, second: Integers) -> Spread:
        shapes, log_scales = self._draw_shapes(first)
        chi = lattice.chi_quantiles(2 * self._sample.effective_count)[second]
        low, middle, high = _log_hazard(ISO_SCORES)
        median = log_scales + (middle - 2 * np.log(chi)) / shapes
        return _exponentiated(Spread(median, (middle - low) / shapes, (high - middle) / shapes))


class Rayleigh(Weibull):
    """The distance from a centre with equal normal errors in x and y: a Weibull of shape 2."""

    name, title = "rayleigh", "Rayleigh"

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.parameters = {"scale": math.exp(self._log_scale) / math.sqrt(2)}

    def _best_shape(self) -> float:
        return 2.0

    def _draw_shapes(self, strata: Integers) -> tuple[Floats, Floats]:
        return np.full(len(strata), self._shape), np.full(len(strata), self._log_scale)


class FoldedNormal(Family):
    """The size of a normal error, |N(mean, sd²)|. Its shape is mean / sd, kept as its asinh.

    Given the shape, the posterior of sd is taken as the chi law with the same peak and curvature,
    which is its true form when the shape is 0.
    """

    name, title = "folded-normal", "folded normal"

    _CENTRED, _CENTRED_ODDS = 0.4, 1.0
    """Extra prior weight on shapes this near 0. Readings can hardly tell a shape of 0 from 0.8, and
    a flat prior makes the interval too optimistic for a centred error, which is the usual case."""
    _NEWTON_STEPS = 4
    _BISECTIONS = 48

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        mean, sd = sample.mean_and_sd(sample.values)
        self._box = (0.0, math.asinh(mean / sd) + _SHAPE_REACH)
        best = _peak(lambda at: self._best_sds(at)[1], *self._box)
        self._shape, self._sd = math.sinh(best), float(self._best_sds(np.array([best]))[0][0])
        self.parameters = {"mean": self._shape * self._sd, "sd": self._sd}

    def _best_sds(self, at: Floats) -> tuple[Floats, Floats, Floats]:
        """Each shape's best sd, the log likelihood per reading, and its curvature in log sd."""
        values, shares, shape = self._sample.values, self._sample.shares, np.sinh(at)[:, None]
        sds = math.sqrt(shares @ values**2) / np.cosh(at)
        for _ in range(self._NEWTON_STEPS):
            scaled = values / sds[:, None]
            pull = np.tanh(shape * scaled)
            curvature = 1 + (scaled**2 * (1 - shape**2 * (1 - pull**2))) @ shares
            sds = sds / (1 + (1 - (scaled * (scaled - shape * pull)) @ shares) / curvature)
        return (
            sds,
            _folded_log_density(values / sds[:, None], shape) @ shares - np.log(sds),
            curvature,
        )

    @classmethod
    def _standard_value(cls, scores: Floats, shape: Floats | float) -> Floats:
        """The value at each normal score, as a distance from the mean in sds."""
        low = np.maximum(-shape + 0 * scores, -_FURTHEST_SCORE)
        high = np.full_like(low, _FURTHEST_SCORE + 1)
        for _ in range(cls._BISECTIONS):
            middle = (low + high) / 2
            is_short = _folded_score(middle, shape) < scores
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high

    def value_at(self, scores: Floats) -> Floats:
        return self._sd * (self._shape + self._standard_value(scores, self._shape))

    def score_of(self, values: Floats) -> Floats:
        return _folded_score(values / self._sd - self._shape, self._shape)

    def log_density(self, values: Floats) -> Floats:
        return _folded_log_density(values / self._sd, self._shape) - math.log(self._sd)

    def draw(self, first: Integers, second: Integers) -> Spread:
        n = self._sample.effective_count

        def log_marginal(at: Floats) -> Floats:
            sds, profile, curvature = self._best_sds(at)
            prior = (
                sds * np.cosh(at) * (1 + self._CENTRED_ODDS * np.exp(-((at / self._CENTRED) ** 2)))
            )
            return np.asarray(n * profile + np.log(prior / np.sqrt(curvature)))

        nodes, drawn = _draw_shape(log_marginal, self._box, first)
        sds, _, curvature = self._best_sds(nodes)
        low, middle, high = self._standard_value(ISO_SCORES[:, None], np.sinh(nodes))
        # The prior is flat in sd, which moves the peak up from the likelihood's.
        peaks = sds * np.exp(1 / (n * curvature))
        at_best = peaks * np.array([np.sinh(nodes) + middle, middle - low, high - middle])
        powers = np.interp(drawn, nodes, np.sqrt(2 / curvature))
        factor = lattice.chi_quantiles(n - 1)[second] ** -powers
        return Spread(*(factor * np.interp(drawn, nodes, each) for each in at_best))


FAMILIES: dict[FamilyName, type[Family]] = {
    each.name: each for each in (Normal, Lognormal, Weibull, FoldedNormal, Rayleigh)
}


def _exp(exponents: Floats) -> Floats:
    return np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _exponentiated(logs: Spread) -> Spread:
    median, above = _exp(logs.median), np.minimum(logs.above, _LARGEST_EXPONENT)
    return Spread(median, -median * np.expm1(-logs.below), median * np.expm1(above))


def _log_hazard(scores: Floats) -> Floats:
    return np.log(-special.log_ndtr(-np.clip(scores, -_FURTHEST_SCORE, _FURTHEST_SCORE)))


def _score(below: Floats, above: Floats) -> Floats:
    """The normal score, from the smaller of the two tail probabilities, which is more precise."""
    tail = np.maximum(np.minimum(below, above), special.ndtr(-_FURTHEST_SCORE))
    return np.asarray(np.copysign(special.ndtri(tail), below - above))


def _folded_score(from_mean: Floats, shape: Floats | float) -> Floats:
    mirrored = special.ndtr(-from_mean - 2 * shape)
    return _score(special.ndtr(from_mean) - mirrored, special.ndtr(-from_mean) + mirrored)


def _folded_log_density(scaled: Floats, shape: Floats | float) -> Floats:
    mirrored = np.log1p(np.exp(-2 * shape * scaled))
    return np.asarray(mirrored - (scaled - shape) ** 2 / 2 - _LOG_ROOT_2PI)


def _peak(height: Callable[[Floats], Floats], low: float, high: float) -> float:
    """Find where `height` is highest. Each round narrows the search eightfold."""
    for _ in range(8):
        points = np.linspace(low, high, 17)
        best = int(height(points).argmax())
        low, high = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
    return float(points[best])


def _draw_shape(
    log_density: Callable[[Floats], Floats], box: tuple[float, float], strata: Integers
) -> tuple[Floats, Floats]:
    """Nodes that span the shape's posterior, and its quantiles at these strata."""
    grid = cover(lambda at: log_density(at[0]), [box], _SHAPE_CELLS)
    shares = cumulative(special.softmax(grid.log_mass))
    return grid.edges[0], np.interp(lattice.MIDPOINTS, shares, grid.edges[0])[strata]
