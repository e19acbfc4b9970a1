"""Intervals for the shares and components: the delta method, or a parametric bootstrap.

Both follow Agrawal, Lawless and MacKay (1996). The delta method works on square roots, which are
close to normal. Derivatives are numerical, because those in the paper's appendix have misprints.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from engine.analysis.transmission import likelihood
from engine.analysis.transmission.chain import Chain, from_band, from_covariance
from engine.analysis.transmission.models import Method
from engine.schema import Floats

REPLICATES: dict[Method, int] = {"moments": 20_000, "mle": 4_000}
_BATCH = 1_000
_MOST_BIAS, _MOST_ACCELERATION = 1.0, 0.2
"""Caps on BCa's corrections. They keep an interval's ends in order, even for an estimate of 0."""


@dataclass(frozen=True)
class Intervals:
    """Each has a row of lower ends and a row of upper ends."""

    shares: Floats
    components: Floats


def estimate(observed: Floats, gauge: Floats, method: Method) -> Chain:
    """Estimate a chain from each of a stack of sample covariance matrices."""
    if method == "mle":
        return likelihood.chain_of(likelihood.maximise_likelihood(observed, gauge)).bounded()
    return from_covariance(observed, gauge).bounded()


def delta_for_moments(observed: Floats, gauge: Floats, n: int, level: float) -> Intervals:
    """Delta intervals from the 2k − 1 sample covariances that are used, by Wishart's formula."""
    stages = len(gauge)
    row = np.concatenate([np.arange(stages), np.arange(stages - 1)])
    column = np.concatenate([np.arange(stages), np.arange(1, stages)])
    wishart = (
        observed[np.ix_(row, row)] * observed[np.ix_(column, column)]
        + observed[np.ix_(row, column)] * observed[np.ix_(column, row)]
    )
    return _delta(
        lambda band: from_band(band[..., :stages] - gauge, band[..., stages:]),
        observed[row, column],
        wishart / (n - 1),
        level,
    )


def delta_for_likelihood(
    parameters: Floats, observed: Floats, gauge: Floats, n: int, level: float
) -> Intervals:
    _, curvature = likelihood.score(parameters, observed, gauge)
    covariance = likelihood.solve_scaled(curvature, np.eye(len(parameters))) * 2 / (n - 1)
    return _delta(likelihood.chain_of, parameters, covariance, level)


def _delta(
    chain_at: Callable[[Floats], Chain], point: Floats, covariance: Floats, level: float
) -> Intervals:
    """Delta intervals on square roots.

    The root of a share is √fresh × carried. The root of a component is that times the final sigma.
    """
    step = 1e-6
    nudges = step * np.eye(len(point))
    chain, up, down = chain_at(point).bounded(), chain_at(point + nudges), chain_at(point - nudges)
    score = special.ndtri((1 + level) / 2)

    def margin(gradient: Floats) -> Floats:
        variance = np.sum(gradient * (covariance @ gradient), axis=0)
        return np.asarray(score * np.sqrt(np.maximum(variance, 0)))

    # Where a stage may add nothing, its root is far from normal and has an infinite slope at 0.
    # The interval then starts at 0, and the slope is capped so that an estimate of 0 gets the
    # margin of the share itself.
    of_fresh = (up.fresh - down.fresh) / (2 * step)
    may_add_nothing = chain.fresh <= margin(of_fresh)
    of_root = of_fresh / (2 * np.sqrt(np.maximum(chain.fresh, margin(of_fresh) / 4 + 1e-30)))

    def bounds(factor: Callable[[Chain], Floats]) -> Floats:
        of_factor = (factor(up) - factor(down)) / (2 * step)
        root = np.sqrt(chain.fresh) * np.abs(factor(chain))
        width = margin(factor(chain) * of_root + np.sqrt(chain.fresh) * of_factor)
        return np.maximum([np.where(may_add_nothing, 0, root - width), root + width], 0) ** 2

    return Intervals(
        shares=np.minimum(bounds(lambda at: at.carried), 1),
        components=bounds(lambda at: at.carried * np.sqrt(at.variances[..., -1:])),
    )


def bootstrap(
    chain: Chain, gauge: Floats, n: int, method: Method, level: float, rng: np.random.Generator
) -> Intervals:
    """Percentiles of the estimates from samples of the fitted model."""
    fitted = likelihood.fitted_covariance(likelihood.parameters_of(chain), gauge)
    root = np.asarray(np.linalg.cholesky(fitted), dtype=float)
    shares, components = [], []
    for _ in range(REPLICATES[method] // _BATCH):
        replicate = estimate(_sample_covariances(root, n, rng), gauge, method)
        shares.append(replicate.shares)
        components.append(replicate.components)
    tails = [(1 - level) / 2, (1 + level) / 2]
    return Intervals(
        shares=np.quantile(np.concatenate(shares), tails, axis=0),
        components=_corrected_percentiles(np.concatenate(components), chain.components, tails),
    )


def _corrected_percentiles(replicates: Floats, estimates: Floats, tails: list[float]) -> Floats:
    """Efron's BCa interval, with a sixth of the replicates' skewness as its acceleration.

    The estimate of a variance is too low more often than not, and its scatter grows with it.
    Plain percentiles are too low for both reasons.
    """
    below = np.mean(replicates < estimates, axis=0) + np.mean(replicates <= estimates, axis=0)
    bias = np.clip(special.ndtri(below / 2), -_MOST_BIAS, _MOST_BIAS)
    centred = replicates - replicates.mean(axis=0)
    skewness = np.mean(centred**3, axis=0) / np.maximum(centred.std(axis=0) ** 3, 1e-300)
    acceleration = np.clip(skewness / 6, -_MOST_ACCELERATION, _MOST_ACCELERATION)
    scores = bias + special.ndtri(tails)[:, None]
    shares = special.ndtr(bias + scores / (1 - acceleration * scores))
    return np.column_stack(list(map(np.quantile, replicates.T, shares.T)))


def _sample_covariances(root: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Wishart draws by Bartlett's decomposition, at a cost that does not grow with n."""
    stages = np.arange(len(root))
    factor = np.tril(rng.standard_normal((_BATCH, *root.shape)), -1)
    factor[:, stages, stages] = np.sqrt(rng.chisquare(n - 1 - stages, (_BATCH, len(root))))
    factor = root @ factor
    return factor @ factor.mT / n
