"""Scouts: copies of likely filters that suppose the machine has just changed in one way.

A scout starts with a tiny weight and stays while it gains. So it works as Page's CUSUM does, and
already holds the new estimates when it signals. Each kind is here because the study has a scenario
that is at least 1% worse without it; docs/methods/tracking.md names them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from engine.control.tracking.filters import (
    LEVEL,
    LOT,
    MEAN_RATE,
    RATE,
    STATES,
    SYSTEMATIC,
    TOOL,
    WANDER,
    WEAR,
    Bank,
)
from engine.control.tracking.priors import MEAN_RATE_PRIOR, RATIO_PRIORS, quantile
from engine.schema import Floats

Places = NDArray[np.intp]
Change = Callable[[Bank, Places, Floats, float], None]
"""Given the scouts' places, a number in (0, 1) for each, and the usual time between readings."""

SCOUT_WEIGHT = 1e-4
"""The prior chance of each scout's change. More would follow sooner, and chase noise more."""
_STRONG_WANDER = np.log([0.4, 4.0])
"""From a filter that corrects a third of each surprise to one that corrects nearly all."""
_MOST_DEGREES_KEPT = 10
"""A scout for new noise keeps at most this many readings' evidence of the old noise."""
_LARGEST_MOVE = 1000
"""The variance of a move of the systematic offset, at most, over that of a lot's first reading."""
_USUAL_RATES = 0.9
"""The share of the rates' prior that scouts try. The rest is met by `follow_surprise`."""
_RAMP_READINGS = np.array([np.inf, 8.0, 2.0])
"""How long ago a surprise may have begun as a change of rate. The first is a plain step."""
_RAMP_WEIGHTS = np.array([1e-3, 2e-5, 2e-5])
"""The prior chance of each. A step leads by far, so that two readings never make a steep rate."""
_LARGEST_SURPRISE = 1e8
"""In multiples of σ². A larger variance would cost the filters their digits."""


def _new_ratio(ratio: int, bank: Bank, places: Places, shares: Floats, gap: float) -> None:
    bank.log_ratios[ratio, places] = quantile(RATIO_PRIORS[ratio], shares)


def _new_noise(bank: Bank, places: Places, shares: Floats, gap: float) -> None:
    kept = np.minimum(1.0, _MOST_DEGREES_KEPT**shares / bank.degrees[places])
    bank.squares[places] *= kept
    bank.degrees[places] *= kept


def _new_systematic(bank: Bank, places: Places, shares: Floats, gap: float) -> None:
    first_reading = 1 + np.exp(2 * bank.log_ratios[LOT, places])
    bank.covariance[SYSTEMATIC, SYSTEMATIC, places] += first_reading * _LARGEST_MOVE**shares


def _new_rate(bank: Bank, places: Places, shares: Floats, gap: float) -> None:
    rates = slice(MEAN_RATE, RATE + 1)
    sd = np.exp(quantile(MEAN_RATE_PRIOR, _USUAL_RATES * shares)) / gap
    bank.covariance[rates, rates, places] += sd**2


def _strong_wander(bank: Bank, places: Places, shares: Floats, gap: float) -> None:
    """Assume strong wander.

    It follows any disturbance, which might otherwise be taken for noise.
    """
    bank.log_ratios[WANDER, places] = np.interp(shares, (0, 1), _STRONG_WANDER)


KINDS: tuple[tuple[Change, int], ...] = (
    (partial(_new_ratio, LOT), 2),
    (partial(_new_ratio, TOOL), 2),
    (partial(_new_ratio, WANDER), 3),
    (_strong_wander, 2),
    (_new_noise, 2),
    (_new_systematic, 2),
    (_new_rate, 2),
)
"""What each kind supposes, and its number of places. Those of one kind share out (0, 1)."""
SCOUTS = sum(count for _, count in KINDS)


def send_scouts(bank: Bank, vacant: list[bool], draws: list[float], gap: float) -> None:
    """Fill the vacant ones of the bank's last places. `draws` has a random number for each kind."""
    first, start = len(bank.degrees) - SCOUTS, 0
    for (change, count), draw in zip(KINDS, draws, strict=True):
        if free := [place for place in range(count) if vacant[start + place]]:
            places = np.array(free)
            change(bank, first + start + places, (places + draw) / count, gap)
        start += count


def follow_surprise(bank: Bank, deviation: float, gap: float) -> Bank:
    """Two readings in a row were far off: let the least likely filters give way to copies of the
    leader that expect a step or a change of rate of just that size."""
    order = bank.log_weight.argsort(kind="stable")
    leader, places = order[-1], order[: len(_RAMP_READINGS)]
    parents = np.arange(len(order))
    parents[places] = leader
    bank = bank.select(parents)
    change = np.zeros((STATES, len(places)))
    change[[LEVEL, WEAR]] = 1.0
    change[[MEAN_RATE, RATE]] = 1 / (_RAMP_READINGS * gap)
    miss = deviation - bank.mean[LEVEL, leader]
    size = min(miss**2 * bank.degrees[leader] / bank.squares[leader], _LARGEST_SURPRISE)
    bank.covariance[:, :, places] += size * change[:, None] * change
    bank.log_weight[places] += np.log(_RAMP_WEIGHTS)
    return bank
