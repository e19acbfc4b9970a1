"""Draws of the level at which runs start, and of its spread from run to run.

For each draw of the wear, a Kalman filter run backwards gives every run's starting level with an
error variance. The starts are then a normal random-effects sample, whose spread needs a grid.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from engine.analysis.drift_fit.steps import Run
from engine.analysis.drift_fit.wear import DRAWS, Wear
from engine.schema import Floats

_WEAR_DRAWS = 100
_GRID = 200


@dataclass(frozen=True, slots=True)
class Resets:
    levels: Floats
    spreads: Floats | None
    """None for a single run."""


def counted_from_reset(runs: list[Run], rate: float) -> bool:
    """Whether cycle 0 is each run's reset, as opposed to the start of a counter that runs on."""
    firsts = np.array([run.cycles[0] for run in runs])
    values = np.array([run.values[0] for run in runs])
    longest = max(run.cycles[-1] - run.cycles[0] for run in runs)
    if firsts.max() <= longest / 2:
        return True
    # A first reading at a high cycle may show the tool's age. Believe that only if subtracting the
    # wear for those cycles brings the runs' starts closer together.
    return bool(np.ptp(firsts) > longest / 10 and np.ptp(values - rate * firsts) < np.ptp(values))


def fit_resets(runs: list[Run], wear: Wear, rng: Generator) -> Resets:
    chosen = slice(None, None, DRAWS // _WEAR_DRAWS)
    draws = wear.means[chosen], wear.variances[chosen], wear.noises[chosen]
    starts, errors = np.stack([_start(run, *draws) for run in runs], axis=2)
    each = DRAWS // _WEAR_DRAWS
    if len(runs) == 1:
        return Resets(rng.normal(starts, np.sqrt(errors), (_WEAR_DRAWS, each)).ravel(), None)
    levels, spreads = np.hstack(
        [_pooled(*pair, each, rng) for pair in zip(starts, errors, strict=True)]
    )
    return Resets(levels, spreads)


def _start(run: Run, means: Floats, variances: Floats, noises: Floats) -> Floats:
    """The run's level at cycle 0 and its error variance, for each draw of the wear."""
    spans = np.diff(run.cycles, prepend=0.0)
    level = run.values[-1] - means * spans[-1]
    error = noises + variances * spans[-1]
    for value, span in zip(run.values[-2::-1], spans[-2::-1], strict=True):
        gain = error / (error + noises)
        level = level + gain * (value - level) - means * span
        error = gain * noises + variances * span
    return np.stack([level, error])


def _pooled(starts: Floats, errors: Floats, count: int, rng: Generator) -> Floats:
    """Draws of the starts' mean and sd. The prior on the sd is flat below the errors' size."""
    middle = starts.mean()
    starts = starts - middle
    typical = errors.mean()
    # The grid is evenly spaced in asinh(sd / error), which gives the prior 1/√(sd² + error²).
    reach = 10.0 ** (3 / (starts.size - 1)) * 2 * np.sqrt(1 + starts.var() / typical)
    steps = np.linspace(0, np.arcsinh(reach), _GRID)
    spreads = np.sqrt(typical) * np.sinh(steps)
    weights = 1 / (spreads[:, None] ** 2 + errors)
    precisions = weights.sum(axis=1)
    centres = weights @ starts / precisions
    squares = np.vecdot(weights, (starts - centres[:, None]) ** 2)
    logs = 0.5 * (np.log(weights).sum(axis=1) - np.log(precisions) - squares)
    density = np.exp(logs - logs.max())
    mass = np.concatenate([[0.0], np.cumsum(density[1:] + density[:-1])])
    drawn = np.interp((np.arange(count) + rng.random()) / count * mass[-1], mass, steps)
    levels = rng.normal(np.interp(drawn, steps, centres), np.interp(drawn, steps, precisions**-0.5))
    return np.stack([middle + levels, np.sqrt(typical) * np.sinh(drawn)])
