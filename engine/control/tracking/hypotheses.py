"""Which variance ratios the bank tries: the prior at first, and later what the readings favour.

A fixed grid fine enough in all these dimensions would not fit in a state that is written at every
decision, and after thousands of parts its losers could never catch up. So the bank is a particle
filter whose particles are Kalman filters (Chen and Liu's mixture Kalman filter). At each renewal

- most places go to copies of the likelier filters, whose ratios then move a little, as in Liu and
  West's filter for fixed parameters;
- the last few go to `scouts`.

The random draws only spread the filters evenly. They depend on the count of readings and not on
the process's `seed`, so an import and a live run agree.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from engine.control.tracking.filters import Bank
from engine.control.tracking.priors import RATIO_PRIORS, SCORES
from engine.control.tracking.scouts import KINDS, SCOUT_WEIGHT, SCOUTS, send_scouts
from engine.schema import Floats

FILTERS = 72
"""As many as keep the state under 25 kB. 118 gave much the same losses."""
RENEWAL = 16
"""Readings between renewals. A renewal costs about as much as two readings."""

_REGULARS = FILTERS - SCOUTS
_TIME_POWERS = np.array([[0.0], [0.0], [1.0], [0.5], [1.5]])
"""How each ratio scales with the unit of time."""
_LEAST_WEIGHT = 1e-300

# Steps are in normal scores. They shrink as 1 / evidence, to a floor that keeps the ratios mobile.
_STEP_PER_SETUP, _LEAST_STEP_PER_SETUP = 1.5, 0.05
_STEP_PER_RENEWAL, _LEAST_STEP_PER_RENEWAL = 0.5, 0.03


def renew(bank: Bank, readings: int, setups: int, new_setups: int, gap: float) -> Bank:
    """Replace the unlikely filters with varied copies of likely ones, and with scouts.

    `new_setups` have begun since the last renewal. `gap` is the usual time between readings.
    """
    rng = np.random.default_rng(readings)
    bank, vacant = _resample(bank, rng)
    per_gap = _TIME_POWERS * np.log(gap)
    bank.log_ratios += per_gap
    _jitter(bank, _steps(readings, setups, new_setups), rng)
    send_scouts(bank, vacant.tolist(), rng.random(len(KINDS)).tolist(), gap)
    bank.log_ratios -= per_gap
    return bank


def _resample(bank: Bank, rng: Generator) -> tuple[Bank, NDArray[np.bool_]]:
    """The next bank, and which of its scouts' places hold a new copy."""
    weights = bank.weights()
    regulars = _systematic_draw(weights, _REGULARS, rng)
    places = np.arange(_REGULARS, FILTERS)
    gaining = weights[places] > SCOUT_WEIGHT
    founders = rng.permutation(_systematic_draw(weights, SCOUTS, rng))
    copies = np.bincount(np.concatenate([regulars, places[gaining]]), minlength=FILTERS)
    parents = np.concatenate([regulars, np.where(gaining, places, founders)])
    shares = weights[parents] / np.maximum(copies[parents], 1)
    shares[places[~gaining]] = SCOUT_WEIGHT
    renewed = bank.select(parents)
    renewed.log_weight = np.log(np.maximum(shares, _LEAST_WEIGHT))
    return renewed, ~gaining


def _systematic_draw(weights: Floats, count: int, rng: Generator) -> NDArray[np.intp]:
    edges = weights.cumsum()
    points: Floats = (rng.random() + np.arange(count)) * (edges[-1] / count)
    return edges.searchsorted(points)


def _steps(readings: int, setups: int, new_setups: int) -> Floats:
    """The random step's size for each ratio. It is smaller where there is more evidence."""
    between = max(_STEP_PER_SETUP / setups, _LEAST_STEP_PER_SETUP)
    between = min(between * new_setups**0.5, 1.0)
    within = max(_STEP_PER_RENEWAL * RENEWAL / (RENEWAL + readings), _LEAST_STEP_PER_RENEWAL)
    return np.array([[between], [between / 2], [between], [within], [2 * within]])


def _jitter(bank: Bank, steps: Floats, rng: Generator) -> None:
    """Move each ratio's normal score by an autoregression, which leaves the prior unchanged."""
    pairs = zip(bank.log_ratios, RATIO_PRIORS, strict=True)
    scores = np.array([np.interp(ratios, prior, SCORES) for ratios, prior in pairs])
    scores = scores * np.sqrt(1 - steps**2) + steps * rng.standard_normal(scores.shape)
    for ratio, prior in enumerate(RATIO_PRIORS):
        bank.log_ratios[ratio] = np.interp(scores[ratio], SCORES, prior)
