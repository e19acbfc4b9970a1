"""Draws of the wear's mean μ and variance v, and of the gauge's variance σ².

The steps are first taken as normal, which needs only their first two moments to be right. With a
flat prior on μ and 1/σ² on σ², only the ratio v/σ² needs a grid. Gamma wear has heavier tails than
that, so the draws are then widened by what a gamma sample adds to the errors of μ and v.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import chdtri

from engine.analysis.drift_fit.steps import Steps
from engine.schema import Floats

DRAWS = 8000
_GRID = 100
_LEAST_SHAPE = 1.0
"""The smallest gamma shape. Below it the wear is one jump or none, and upper limits are huge."""
_REACH = 24.0
"""The grid's range for log(a step's wear variance / σ²). Beyond it, one of the two is
negligible."""


@dataclass(frozen=True, slots=True)
class Wear:
    """Estimates, and joint draws for the intervals."""

    mean: float
    variance: float
    noise: float
    means: Floats
    variances: Floats
    noises: Floats
    wear_scatter_seen: bool
    """Whether a likelihood ratio rejects v = 0."""
    noise_seen: bool
    """The same for σ = 0. True where σ was given."""


@dataclass(frozen=True, slots=True)
class _Grid:
    """Generalised least squares for μ, at each log ratio."""

    logs: Floats
    means: Floats
    precisions: Floats
    squares: Floats
    likelihood: Floats
    posterior: Floats


def _grid(steps: Steps, noise: float | None, lowest: float, highest: float) -> _Grid:
    logs = np.linspace(lowest, highest, _GRID)
    # Subtract the rough rate first, to keep precision when the scatter is far below the wear.
    rate, span = steps.rate, steps.spans.mean()
    columns = np.column_stack([steps.spans, steps.changes - rate * steps.spans])
    means, precisions, squares, determinants = np.empty((4, _GRID))
    for index, log in enumerate(logs):
        solved, determinants[index] = steps.solve(math.exp(log) / span, columns)
        precisions[index], product = steps.spans @ solved
        excess = product / precisions[index]
        means[index] = rate + excess
        squares[index] = (columns @ [-excess, 1]) @ (solved @ [-excess, 1])
    # The prior is flat in the smaller of the two sds, and flat in the log of the larger.
    prior = -0.5 * np.logaddexp(0, math.log(2) - logs)
    if noise is None:
        misfit = (steps.spans.size - 1) * np.log(squares)
        prior -= 0.5 * np.logaddexp(0, logs - math.log(2))
    else:
        misfit = (squares - squares.min()) / noise
    likelihood = -0.5 * (determinants + np.log(precisions) + misfit)
    return _Grid(logs, means, precisions, squares, likelihood, likelihood + prior)


def fit_wear(steps: Steps, noise: float | None, gamma: bool, level: float, rng: Generator) -> Wear:
    highest = _REACH
    if noise is not None:
        highest += math.log1p(np.var(steps.changes - steps.rate * steps.spans) / noise)
    wide = _grid(steps, noise, -_REACH - 2 * math.log(steps.spans.size), highest)
    likely = np.flatnonzero(wide.posterior > wide.posterior.max() - 10)
    ends = wide.logs[[max(likely[0] - 1, 0), min(likely[-1] + 1, _GRID - 1)]]
    grid = _grid(steps, noise, *ends)

    density = np.exp(grid.posterior - grid.posterior.max())
    mass = np.cumsum(density) - density / 2
    logs = np.interp((np.arange(DRAWS) + rng.random()) / DRAWS * density.sum(), mass, grid.logs)
    if noise is None:
        squares = np.exp(np.interp(logs, grid.logs, np.log(grid.squares)))
        noises = squares / rng.chisquare(steps.spans.size - 1, DRAWS)
    else:
        noises = np.full(DRAWS, noise)
    variances = noises * np.exp(logs) / steps.spans.mean()
    centres = np.interp(logs, grid.logs, grid.means)
    errors = noises / np.exp(np.interp(logs, grid.logs, np.log(grid.precisions)))
    mean, variance = float(centres.mean()), float(np.median(variances))

    if gamma:
        # All the wear seen is one gamma draw, of shape μ² × cycles / v. Moments overstate that
        # shape by 1, and a gamma sample adds 2 / shape to the variance of its log.
        seen = np.maximum(centres**2 * steps.spans.sum() / variances, _LEAST_SHAPE + 1)
        spread = np.sqrt(2 / (seen - 1))
        shapes = np.maximum((seen - 1) * np.exp(rng.normal(-(spread**2), spread)), _LEAST_SHAPE)
        # The error of that one draw replaces the normal error of μ, and passes squared to v.
        factors = shapes / rng.standard_gamma(shapes)
        errors = np.maximum(errors - centres**2 / seen, 0.0)
        centres = centres * factors
        variances = variances * factors**2 * seen / shapes
    # A variance of 0 lies on the boundary, where the usual chi-square counts half.
    needed = max(grid.likelihood.max(), wide.likelihood.max())
    needed -= chdtri(1, min(2 * (1 - level), 1.0)) / 2
    return Wear(
        mean=mean,
        variance=variance,
        noise=float(np.median(noises)),
        means=rng.normal(centres, np.sqrt(errors)),
        variances=variances,
        noises=noises,
        wear_scatter_seen=bool(wide.likelihood[0] < needed),
        noise_seen=noise is not None or bool(wide.likelihood[-1] < needed),
    )
