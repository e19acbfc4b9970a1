"""When a setup ends, some filters suppose that what bent its readings will do so again.

A warm-up, or a tool's break-in and wear-out, passes for wander or bend the first time. These
filters open the curve's two sizes to as much as that, and the next setups say if they were right.
Once the curve explains the readings, wander and bend fall, and so little more is supposed.
"""

import numpy as np

from engine.control.tracking.filters import (
    BEND,
    MEAN_RATE,
    WANDER,
    WARM_UP,
    WEAR_OUT,
    WEAR_OUT_POWER,
    Bank,
)

_FEWEST_READINGS = 12
"""A shorter run cannot tell a curve from a line."""
_FIRST_SHARE = 0.25
_LEAST_SHARE = 0.03
"""The share of the filters that try a curve. It falls from the first to the least as 1 / setups."""
_WARM_UP_TIMES = np.log([0.03, 0.3])
"""The range of the time constant, in spans. A slower warm-up looks like a line."""
_SIZE_OVER_WANDER = 13.0
_SIZE_OVER_BEND = 1.3
"""The prior variance of the curve's height, over wander² × span and bend² × span³. They are wide,
because a filter that tracks a curve well needs far less wander than the curve is high."""
_LEFT_OVER = np.log([[0.25], [0.1]])
"""The shares of their wander and bend that these filters keep: the curve takes over the rest."""
_OUTGROWN = 2.0
"""A setup of this many spans starts the curve again, on its own length."""


def suppose_curve(bank: Bank, readings: int, setups: int) -> None:
    """Let some filters try a curve, after a run of `readings`. `setups` is the total so far."""
    if readings < _FEWEST_READINGS or not bank.age:
        return
    if bank.age > _OUTGROWN * bank.span:
        bank.clear(slice(WARM_UP, WEAR_OUT + 1))
        bank.span = bank.age
    span, rng = bank.span, np.random.default_rng(setups)
    chosen = (rng.random(len(bank.degrees)) < max(_FIRST_SHARE / setups, _LEAST_SHARE)).nonzero()[0]
    times = span * np.exp(np.interp(rng.random(len(chosen)), (0, 1), _WARM_UP_TIMES))
    bank.warm_up_time[chosen] = times
    wander, bend = np.exp(2 * bank.log_ratios[WANDER : BEND + 1, chosen])
    height = _SIZE_OVER_WANDER * wander * span + _SIZE_OVER_BEND * bend * span**3
    bank.log_ratios[WANDER : BEND + 1, chosen] += _LEFT_OVER

    # The mean rate is that of a setup's first part, so it holds the warm-up's rate too.
    for row in (MEAN_RATE, WARM_UP):
        for column in (MEAN_RATE, WARM_UP):
            bank.covariance[row, column, chosen] += height / times**2
    bank.covariance[MEAN_RATE, MEAN_RATE, chosen] += height / span**2
    bank.covariance[WEAR_OUT, WEAR_OUT, chosen] += height * ((WEAR_OUT_POWER + 1) / span) ** 2
