"""An index's posterior as sorted, equally likely values, and what a reply says about them."""

from dataclasses import dataclass

import numpy as np

from engine.analysis.capability.indices import DISTANCE_TO_A_LIMIT, Limits, index_value
from engine.analysis.capability.lattice import DRAWS, MIDPOINTS, strata
from engine.analysis.capability.moments import Cumulants, describe_moments, one_sided_cumulants
from engine.analysis.capability.posterior import Draws, Posterior
from engine.analysis.capability.reply import Density, Estimate, IndexEstimate, Indices
from engine.analysis.capability.request import IndexName, IndexOptions
from engine.schema import Floats

_DENSITY_POINTS = 64


@dataclass(frozen=True)
class Distribution:
    classical: float
    quantiles: Floats
    """The quantiles at the probabilities `MIDPOINTS`."""
    cumulants: Cumulants | None

    def less(self, other: "Distribution", seed: int) -> "Distribution":
        """The difference from an independent quantity."""
        mine, theirs = strata(seed, 2)
        return Distribution(
            self.classical - other.classical,
            np.sort(self.quantiles[mine] - other.quantiles[theirs]),
            self.cumulants - other.cumulants if self.cumulants and other.cumulants else None,
        )

    def probability_above(self, value: float) -> float:
        return 1 - int(np.searchsorted(self.quantiles, value, side="right")) / DRAWS

    def interval(self, level: float) -> tuple[float, float]:
        lower, upper = np.interp([(1 - level) / 2, (1 + level) / 2], MIDPOINTS, self.quantiles)
        return float(lower), float(upper)

    def estimate(self, level: float) -> Estimate:
        lower, upper = self.interval(level)
        return Estimate(
            classical=self.classical,
            mean=self.quantiles.mean(),
            lower=lower,
            upper=upper,
            sd=self.quantiles.std(),
            moments=describe_moments(self.cumulants, level) if self.cumulants else None,
            density=self._density(),
        )

    def index_estimate(self, options: IndexOptions) -> IndexEstimate:
        return IndexEstimate(
            **dict(self.estimate(options.level)),
            probability_above=self.probability_above(options.required),
        )

    def _density(self) -> Density | None:
        # A little wider than the widest interval that may be asked for.
        low, high = np.interp([0.0004, 0.9996], MIDPOINTS, self.quantiles)
        if high - low <= 1e-12 * max(abs(low), abs(high), 1e-200):
            return None
        points, step = np.linspace(low, high, _DENSITY_POINTS, retstep=True)
        edges = np.append(points - step / 2, high + step / 2)
        mass = np.diff(np.interp(edges, self.quantiles, MIDPOINTS))
        return Density(x=points.tolist(), y=(mass / step).tolist())


def _reweighted(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    shares = weights[order] / weights.sum()
    return np.interp(MIDPOINTS, np.cumsum(shares) - shares / 2, values[order])


def index_distribution(
    name: IndexName, posterior: Posterior, draws: Draws, limits: Limits, options: IndexOptions
) -> Distribution:
    plugged_in = np.array([posterior.classical_mean]), np.array([posterior.classical_sigma])
    classical = float(index_value(name, *plugged_in, limits, options)[0])
    values = index_value(name, draws.mean, draws.sigma, limits, options)
    matching = options.prior != "jeffreys" and name in DISTANCE_TO_A_LIMIT
    if matching and draws.matching_sigma is not None:
        # The matching prior over Jeffreys' is (1 + 4.5 t²)^−½ / σ for an index t.
        distance = 3 * values * draws.sigma
        weights = 1 / np.sqrt(draws.matching_sigma**2 + distance**2 / 2)
        return Distribution(classical, _reweighted(values, weights), None)
    sides = limits.sides(name)
    cumulants = one_sided_cumulants(posterior, *sides[0]) if len(sides) == 1 else None
    return Distribution(classical, np.sort(values), cumulants)


def estimate_indices(
    names: tuple[IndexName, ...], posterior: Posterior, limits: Limits, options: IndexOptions
) -> Indices:
    indices: Indices = dict.fromkeys(names)
    if posterior.classical_sigma > 0:
        draws = posterior.draw(options.seed)
        edge = posterior.at_edge.draw(options.seed) if posterior.at_edge else None
        for name in filter(limits.define, names):
            distribution = index_distribution(name, posterior, draws, limits, options)
            estimate = indices[name] = distribution.index_estimate(options)
            if edge:
                indices[name] = _widened(
                    estimate,
                    index_value(name, edge.mean, edge.sigma, limits, options),
                    options.level,
                )
    return indices


def _widened(estimate: IndexEstimate, draws: Floats, level: float) -> IndexEstimate:
    """Widen the estimate's interval to include the interval of these draws."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2]).tolist()
    ends = {"lower": min(estimate.lower, lower), "upper": max(estimate.upper, upper)}
    return estimate.model_copy(update=ends)
