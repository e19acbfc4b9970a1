"""A coarse gauge's reading says only that the part lies within half a count of it."""

import math

import numpy as np
from scipy.special import log_ndtr

from engine.schema import Floats

_FARTHEST = 30.0
"""The furthest interval, in standard deviations. Further out, the moments lose precision."""
_NARROWEST = 1e-3
"""The narrowest interval, in standard deviations. With a narrower one, they lose precision too."""


def truncated_normal(centre: Floats, half_width: Floats) -> tuple[Floats, Floats, Floats]:
    """A standard normal's log probability in an interval, and its mean and variance within it."""
    half_width = np.maximum(half_width, _NARROWEST)
    # By symmetry, work in the lower tail, where the distribution function keeps its digits.
    near = np.maximum(half_width - np.abs(centre), -_FARTHEST)
    far = near - 2 * half_width
    log_near = log_ndtr(near)
    log_mass = log_near + np.log1p(-np.exp(log_ndtr(far) - log_near))
    ends = np.array([near, far])
    at_near, at_far = np.exp(-ends * ends / 2 - log_mass) / math.sqrt(2 * math.pi)
    mean = at_near - at_far
    variance = np.clip(1 - near * at_near + far * at_far - mean * mean, 0.0, 1.0)
    return log_mass, mean * np.sign(centre), variance
