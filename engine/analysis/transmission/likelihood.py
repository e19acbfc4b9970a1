"""Maximum likelihood for the chain, by Fisher scoring on many covariance matrices at once.

The parameters are the variance that each stage adds, which cannot be negative, and then the
slopes. SciPy's optimisers take one problem at a time, which is too slow for a bootstrap.
"""

import numpy as np

from engine.analysis.transmission.chain import TINY_VARIANCE, Chain, from_covariance, propagate
from engine.schema import Floats

_MAX_STEPS = 100
_MAX_HALVINGS = 20
_SETTLED = 1e-11
"""The gain in `discrepancy` that is not worth another step."""


def parameters_of(chain: Chain) -> Floats:
    added = np.maximum(chain.fresh * chain.variances, TINY_VARIANCE)
    return np.concatenate([added, chain.slopes], axis=-1)


def _propagate(parameters: Floats) -> tuple[Floats, Floats]:
    stages = (parameters.shape[-1] + 1) // 2
    return propagate(parameters[..., :stages], parameters[..., stages:])


def chain_of(parameters: Floats) -> Chain:
    return from_covariance(_propagate(parameters)[1])


def fitted_covariance(parameters: Floats, gauge: Floats) -> Floats:
    """The covariance matrix of the readings, including the gauges' variance."""
    return _propagate(parameters)[1] + np.diag(gauge)


def discrepancy(fitted: Floats, observed: Floats) -> Floats:
    """−2/n times the log-likelihood, but for a constant."""
    misfit = np.trace(np.linalg.solve(fitted, observed), axis1=-2, axis2=-1)
    return np.asarray(np.linalg.slogdet(fitted).logabsdet + misfit)


def score(parameters: Floats, observed: Floats, gauge: Floats) -> tuple[Floats, Floats]:
    """The gradient of `discrepancy`, and its expected second derivatives.

    The covariance's derivative in any parameter is lr′ + rl′ for two vectors l and r, so no
    matrix of derivatives is ever formed.
    """
    effects, true = _propagate(parameters)
    left = np.concatenate([effects, effects[..., 1:]], axis=-1)
    right = np.concatenate([effects / 2, true[..., :-1]], axis=-1)
    precision = np.linalg.inv(true + np.diag(gauge))
    misfit = precision - precision @ observed @ precision
    gradient = 2 * np.sum(left * (misfit @ right), axis=-2)
    across = left.mT @ precision @ right
    alike = (left.mT @ precision @ left) * (right.mT @ precision @ right)
    return gradient, 2 * (alike + across * across.mT)


def solve_scaled(curvature: Floats, right_side: Floats) -> Floats:
    """Scaled to a unit diagonal and slightly damped, for parameters that the data do not fix."""
    scale = np.sqrt(np.maximum(np.diagonal(curvature, 0, -2, -1), 1e-30))[..., None]
    scaled = curvature / scale / scale.mT + 1e-10 * np.eye(curvature.shape[-1])
    return np.asarray(np.linalg.solve(scaled, right_side / scale) / scale)


def _direction(parameters: Floats, observed: Floats, gauge: Floats, floor: Floats) -> Floats:
    """The scoring step, holding still any variance that is at 0 and would go below it."""
    gradient, curvature = score(parameters, observed, gauge)
    at_floor = parameters <= floor
    free = ~(at_floor & (gradient > 0))
    for _ in range(2):
        reduced = curvature * free[:, :, None] * free[:, None, :]
        reduced += ~free[:, :, None] * np.eye(len(floor))
        step = -solve_scaled(reduced, (gradient * free)[..., None])[..., 0]
        blocked = at_floor & (step < 0)
        if not blocked.any():
            break
        free &= ~blocked
    return step


def maximise_likelihood(observed: Floats, gauge: Floats) -> Floats:
    """Fit the parameters to each of a stack of sample covariance matrices."""
    # If the gauge seems to explain a whole stage, the moment estimates are a bad starting point.
    cautious = np.minimum(gauge, 0.9 * np.diagonal(observed, 0, -2, -1))
    parameters = parameters_of(from_covariance(observed, cautious).bounded())
    floor = np.where(np.arange(parameters.shape[-1]) < len(gauge), TINY_VARIANCE, -np.inf)
    best = discrepancy(fitted_covariance(parameters, gauge), observed)
    moving = np.arange(len(observed))
    for _ in range(_MAX_STEPS):
        step = _direction(parameters[moving], observed[moving], gauge, floor)
        # Readings have a variance of about 1, so a longer step than this is never believable.
        step /= np.maximum(np.abs(step / (1 + np.abs(parameters[moving]))).max(axis=1), 1)[:, None]
        before, trying = best[moving], moving
        for _ in range(_MAX_HALVINGS):
            trial = np.maximum(parameters[trying] + step, floor)
            value = discrepancy(fitted_covariance(trial, gauge), observed[trying])
            better = value < best[trying]
            failed = value > best[trying] + _SETTLED
            parameters[trying[better]], best[trying[better]] = trial[better], value[better]
            trying, step = trying[failed], step[failed] / 2
            if not len(trying):
                break
        moving = moving[before - best[moving] > _SETTLED]
        if not len(moving):
            break
    return parameters
