"""Whether the lots drift within themselves, which the setup model assumes that they do not.

One slope against a part's position is fitted to all lots, each with its own intercept. The test
is repeated at every part, so its level is far stricter than a single test would need.
"""

import math

from scipy.special import stdtr

from engine.control.setup.history import SetupState

LEVEL = 2e-5
MIN_FREEDOM = 8
"""The fewest degrees of freedom. With fewer, a coarse gauge can give a perfect line by chance."""
MIN_SHARE = 1 / 12
"""The least drift that is flagged, as a share of the noise variance: one sd across a lot."""
ROUNDING = 1e-9
"""The rounding error that subtracting a set-point can leave, as a share of the setup error."""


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
