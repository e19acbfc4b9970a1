"""Which variance ratios the bank tries: the prior at first, and later what the readings favour.

A fixed grid fine enough in six dimensions would not fit in a state that is written at every
decision, and after thousands of parts its losers could never catch up. So the bank is renewed, as
in a particle filter whose particles are Kalman filters:

- most places go to copies of the likelier filters, whose ratios then move a little;
- the last few go to *scouts*: copies that suppose the machine has just changed in one way. A
  scout starts with a tiny weight and stays while it gains, so it works as a CUSUM that already
  holds the new estimates when it signals.

The draws depend only on the count of readings, so an import and a live run agree.
"""

import numpy as np
from numpy.random import Generator

from engine.control.tracking.filters import (
    BEND,
    LEVEL,
    LOT,
    MEAN_RATE,
    RATE,
    SYSTEMATIC,
    TOOL,
    WANDER,
    WEAR,
    Bank,
)
from engine.schema import Floats

FILTERS = 120
RENEWAL = 16
"""Readings between renewals."""

# Each prior is a standard deviation over σ, with time in typical gaps between readings, given
# by its quantiles and log-uniform between them. The long upper tails cost little and let one
# prior serve a gauge of any sharpness.
_SHARES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.94, 1.0)
_RATIO_PRIORS = np.log(
    [
        (0.03, 0.15, 0.5, 1.0, 2.0, 4.0, 15.0, 1e6),  # LOT
        (1e-4, 1e-3, 4e-3, 0.015, 0.05, 0.12, 0.4, 100.0),  # TOOL
        (1e-3, 4e-3, 0.015, 0.06, 0.2, 0.5, 1.2, 30.0),  # WANDER
        (1e-7, 1e-6, 1e-5, 5e-5, 3e-4, 2e-3, 0.01, 1.0),  # BEND
    ]
)
_SYSTEMATIC_PRIOR = np.log((0.02, 0.05, 0.2, 1.0, 2.5, 6.0, 50.0, 1e6))
"""Over the spread of first parts, rather than over σ."""
_MEAN_RATE_PRIOR = np.log((2e-3, 0.01, 0.04, 0.12, 0.3, 0.8, 3.0, 3e3))
_INHERITS_SHARES = (0.65, 0.8)
_TIME_POWER = np.array([[0.0], [1.0], [0.5], [1.5]])
"""How each ratio scales with the unit of time."""
_WIDEST = 1e12
"""Beyond this a variance would lose the noise's 1 to rounding."""

# What each scout supposes, as a slice of the last places in the bank.
_SCOUTS = 24
_NEW_RATIO = {LOT: slice(0, 4), TOOL: slice(4, 7), WANDER: slice(7, 11), BEND: slice(11, 13)}
_NEW_RATE = slice(13, 18)
_NEW_SYSTEMATIC = slice(18, 20)
_NEW_NOISE = slice(20, 22)
_NEW_INHERITANCE = slice(22, 24)
_REGULARS = FILTERS - _SCOUTS
_SCOUT_WEIGHT = 1e-4


def _quantile(prior: Floats, shares: Floats) -> Floats:
    return np.interp(shares, _SHARES, prior)


def _even_points(count: int, dimensions: int) -> Floats:
    """A Latin hypercube, ordered by multiples of irrational numbers to spread it evenly."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17][:dimensions])
    order = (np.outer(steps, np.arange(1, count + 1)) % 1).argsort().argsort()
    return (order + 0.5) / count


def prior_bank() -> Bank:
    wander, mean_rate, lot, systematic, tool, inherits, bend = _even_points(FILTERS, 7)
    log_ratios = np.array(list(map(_quantile, _RATIO_PRIORS, (lot, tool, wander, bend))))
    covariance = np.zeros((5, 5, FILTERS))
    first_parts = 1 + np.exp(2 * log_ratios[LOT])
    covariance[SYSTEMATIC, SYSTEMATIC] = np.minimum(
        first_parts * np.exp(2 * _quantile(_SYSTEMATIC_PRIOR, systematic)), _WIDEST
    )
    covariance[MEAN_RATE, MEAN_RATE] = np.exp(2 * _quantile(_MEAN_RATE_PRIOR, mean_rate))
    bank = Bank(
        mean=np.zeros((5, FILTERS)),
        covariance=covariance,
        log_ratios=log_ratios,
        inherits=np.searchsorted(_INHERITS_SHARES, inherits).astype(np.int32),
        squares=np.zeros(FILTERS),
        degrees=np.zeros(FILTERS),
        log_weight=np.zeros(FILTERS),
    )
    bank.set_up(new_tool=True, again=False)
    return bank


def renew(bank: Bank, readings: int, setups: int, new_setups: int, gap: float) -> Bank:
    """`new_setups` have begun since the last renewal; `gap` is the usual time between readings."""
    rng = np.random.default_rng(readings)
    weights = bank.weights()
    # Drawing by the root of the weight keeps runners-up that a few readings could bring back.
    regulars = _systematic_draw(np.sqrt(weights), _REGULARS, rng)
    gaining = weights[_REGULARS:] > _SCOUT_WEIGHT
    places = np.arange(_REGULARS, FILTERS)
    founders = rng.permutation(_systematic_draw(weights, _SCOUTS, rng))
    heirs = np.concatenate([regulars, places[gaining]])
    parents = np.concatenate([regulars, np.where(gaining, places, founders)])
    shared = weights[parents] / np.maximum(np.bincount(heirs, minlength=FILTERS)[parents], 1)
    # A scout that has won a regular place frees its own for the next change.
    fresh = ~gaining
    shared[_REGULARS:][fresh] = _SCOUT_WEIGHT

    bank = bank.select(parents)
    bank.log_weight = np.log(np.maximum(shared, 1e-300))
    per_gap = _TIME_POWER * np.log(gap)
    bank.log_ratios += per_gap
    _jitter(bank, readings, setups, new_setups, rng)
    _send_scouts(bank, fresh, gap, rng)
    bank.log_ratios -= per_gap
    return bank


def _systematic_draw(weights: Floats, count: int, rng: Generator) -> np.ndarray:
    edges = weights.cumsum()
    return edges.searchsorted((rng.random() + np.arange(count)) * (edges[-1] / count))


JIT = [1.0, 0.05, 1.0, 0.05]


def _jitter(bank: Bank, readings: int, setups: int, new_setups: int, rng: Generator) -> None:
    """Move the ratios by steps that shrink as evidence grows, but never to nothing."""
    between = max(JIT[0] / setups, JIT[1]) * min(new_setups, 4) ** 0.5
    within = max(JIT[2] * RENEWAL / (RENEWAL + readings), JIT[3])
    steps = np.array([[between], [between], [within], [2 * within]])
    bank.log_ratios += steps * rng.standard_normal((4, FILTERS))
    np.clip(bank.log_ratios, _RATIO_PRIORS[:, :1], _RATIO_PRIORS[:, -1:], out=bank.log_ratios)


def _send_scouts(bank: Bank, fresh: np.ndarray, gap: float, rng: Generator) -> None:
    def chosen(kind: slice) -> tuple[np.ndarray, Floats]:
        count = kind.stop - kind.start
        shares = (np.arange(count) + rng.random()) / count
        return _REGULARS + np.arange(kind.start, kind.stop)[fresh[kind]], shares[fresh[kind]]

    for ratio, kind in _NEW_RATIO.items():
        scouts, shares = chosen(kind)
        bank.log_ratios[ratio, scouts] = _quantile(_RATIO_PRIORS[ratio], shares)

    scouts, shares = chosen(_NEW_RATE)
    size = np.exp(_quantile(_MEAN_RATE_PRIOR, shares)) / gap
    direction = np.zeros(5)
    direction[[MEAN_RATE, RATE]] = 1
    direction[[LEVEL, WEAR]] = 0
    bank.covariance[:, :, scouts] += np.outer(direction, direction)[:, :, None] * size**2

    scouts, shares = chosen(_NEW_SYSTEMATIC)
    size = np.minimum((1 + np.exp(2 * bank.log_ratios[LOT, scouts])) * 1000**shares, _WIDEST)
    bank.covariance[SYSTEMATIC, SYSTEMATIC, scouts] += size

    scouts, shares = chosen(_NEW_NOISE)
    kept = np.minimum(1.0, 10**shares / bank.degrees[scouts])
    bank.squares[scouts] *= kept
    bank.degrees[scouts] *= kept

    scouts, shares = chosen(_NEW_INHERITANCE)
    bank.inherits[scouts] = (bank.inherits[scouts] + 1 + (shares >= 0.5)) % 3
