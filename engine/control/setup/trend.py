"""Whether the lots drift within themselves, which the setup model assumes that they do not.

One slope against a part's position is fitted to all lots, each with its own intercept. The test
is repeated at every part, so its level is far stricter than a single test would need.
"""

import math

from scipy.special import stdtr

from engine.control.setup.history import SetupState

LEVEL = 2e-5
MIN_FREEDOM = 8
"""With fewer readings, a coarse gauge draws a perfect line by chance."""
MIN_SHARE = 1 / 12
"""Of the noise variance: what a drift of one noise standard deviation across a lot adds."""
ROUNDING = 1e-9
"""Relative to the offset. Taking out a set-point leaves patterns this small in equal readings."""


def drifts(state: SetupState) -> bool:
    freedom = state.trend_freedom - 1
    if freedom < MIN_FREEDOM:
        return False
    explained = state.trend_xy**2 / state.trend_xx
    level = state.mean if state.parts else float(abs(state.recent[:, 2]).max(initial=0))
    noise = max(state.trend_yy - explained, 0.0) / freedom + (ROUNDING * level) ** 2
    if explained <= MIN_SHARE * noise * state.trend_freedom:
        return False
    return noise == 0 or bool(2 * stdtr(freedom, -math.sqrt(explained / noise)) < LEVEL)
