"""What a reading does to the bank: each filter is weighed by its forecast, and then corrected."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from engine.control.tracking.filters import LEVEL, LOT, MOVING, SYSTEMATIC, Bank
from engine.control.tracking.interval import truncated_normal
from engine.schema import Floats

_UNKNOWN = 1e8
"""A variance so large that the next reading is believed in full."""
_PRECISE = 1e9
"""A forecast's variance beyond which the update keeps too few digits to be trusted as it is."""
_CREDIBLE = 3.5
"""Standard deviations from the forecast, beyond which a reading may be a stray."""
_DEGREES_TO_JUDGE = 10
"""The fewest readings behind the estimate of σ before any reading is called a stray."""
_ODD_SETUPS = 0.003
"""The prior share of setups whose offset has nothing to do with the others'."""
_NOISE_MEMORY = 1000
"""Readings that the estimate of σ² rests on, at most."""
_FINEST_NOISE = 0.1
"""The smallest σ that is believed, in counts of a coarse gauge. Such a gauge cannot show less,
and a filter that was sure of less would stop listening to it."""
_ROUNDING = 1e-26
"""The squared relative error of a forecast, below which a surprise is only arithmetic."""
_SAME = 1e-22
"""The squared relative difference of readings that were equal until a set-point was taken out."""
_NOTHING = 1e-120
"""A square below this counts as zero, so that no quotient of two squares can overflow."""


def anchor(bank: Bank, deviation: float) -> None:
    """Take the first reading of all. The systematic offset's prior is flat here, so that no
    distance from target is too far; `shrinkage` brings in the real one."""
    ends = [SYSTEMATIC, LEVEL]
    bank.mean[ends] = deviation
    bank.covariance[np.ix_(ends, ends)] = 1.0
    bank.covariance[SYSTEMATIC, SYSTEMATIC] += np.exp(2 * bank.log_ratios[LOT])


def relocate(bank: Bank, deviation: float, *, worn: bool) -> None:
    """Take a reading as the new level, and learn nothing of the machine from the jump."""
    rows = MOVING if worn else LEVEL
    bank.covariance[rows, rows] += _UNKNOWN
    _correct(bank, deviation, 1.0)


def is_coarse(bank: Bank, step: float) -> bool:
    """Whether a gauge's count is above σ. A finer gauge only adds a little to the noise."""
    if not (step and bank.has_scale):
        return False
    leader = bank.log_weight.argmax()
    return bool(step * step * bank.degrees[leader] > bank.squares[leader])


def excess_noise(bank: Bank, deviation: float, step: float) -> float:
    """The variance to add for this reading to be credible to the leading filter; mostly 0."""
    leader = bank.log_weight.argmax()
    degrees = bank.degrees[leader]
    if degrees < _DEGREES_TO_JUDGE:
        return 0.0
    miss = max(abs(deviation - bank.mean[LEVEL, leader]) - step / 2, 0.0)
    square = miss**2 * degrees / bank.squares[leader]
    return max(0.0, float(square / _CREDIBLE**2 - bank.covariance[LEVEL, LEVEL, leader] - 1))


def allow_odd_setup(bank: Bank, deviation: float, step: float) -> None:
    """Allow that a setup's first reading may be far off, as with a wrong fixture.

    Each filter takes the likelier of an ordinary setup and an odd one. Otherwise the jump would be
    taken for noise, and hardly corrected.
    """
    if not bank.has_scale:
        return
    variance = np.maximum(bank.covariance[LEVEL, LEVEL], 0.0) + 1
    miss = np.maximum(np.abs(deviation - bank.mean[LEVEL]) - step / 2, 0.0)
    square = miss**2 / (variance * bank.squares)
    widening = np.maximum(square * bank.degrees, 1.0)
    misfit = np.log1p(square) - np.log1p(square / widening)
    odd = (bank.degrees + 1) * misfit - np.log(widening) > -2 * np.log(_ODD_SETUPS)
    bank.covariance[LEVEL, LEVEL] += odd * variance * (widening - 1)
    bank.log_weight += odd * np.log(_ODD_SETUPS)


def observe(bank: Bank, deviation: float, noise: float = 1.0) -> None:
    """Take a reading whose noise has this variance, in multiples of σ²."""
    surprise, variance = _correct(bank, deviation, noise)
    square = (surprise * surprise + _ROUNDING * deviation**2) / variance
    if bank.has_scale:
        half = bank.degrees / 2
        more = half + 0.5
        bank.log_weight += (
            gammaln(more)
            - gammaln(half)
            - 0.5 * np.log(variance * bank.squares)
            - more * np.log1p(square / bank.squares)
        )
    elif surprise[0] ** 2 < _NOTHING + _SAME * deviation**2:
        return
    _learn_noise(bank, bank.squares + square, bank.degrees + 1)


def observe_within(bank: Bank, deviation: float, step: float) -> None:
    """Take a coarse gauge's reading, which says only that the part lies within half a `step`.

    Each filter keeps the mean and the covariance of its exact posterior, given its own σ. This is
    assumed-density filtering. A reading that was expected anyway then changes almost nothing.
    """
    link = bank.covariance[LEVEL]
    noise = np.maximum(bank.squares / bank.degrees, (_FINEST_NOISE * step) ** 2)
    variance = np.maximum(link[LEVEL], 0.0) + 1
    sd = np.sqrt(variance * noise)
    log_mass, shift, left = truncated_normal((deviation - bank.mean[LEVEL]) / sd, step / 2 / sd)
    gain = link / variance
    bank.mean += gain * (shift * sd)
    bank.covariance -= (gain * (1 - left))[:, None] * link
    if variance.max() > _PRECISE:
        _repair(bank, (variance > _PRECISE).nonzero()[0])
    bank.log_weight += log_mass
    # σ² takes a step along its score. The reading is worth a whole degree of freedom if the
    # interval is as good as a point, and none if it holds the whole forecast.
    degrees = bank.degrees + (1 - left) ** 2
    _learn_noise(bank, noise * (degrees + shift * shift + left - 1), degrees)


def _learn_noise(bank: Bank, squares: Floats, degrees: Floats) -> None:
    kept = np.minimum(1.0, _NOISE_MEMORY / degrees)
    bank.squares = np.maximum(kept * squares, _NOTHING**1.5)
    bank.degrees = kept * degrees


def _correct(bank: Bank, deviation: float, noise: float) -> tuple[Floats, Floats]:
    covariance = bank.covariance
    link = covariance[LEVEL]
    variance = np.maximum(link[LEVEL], 0.0) + noise
    surprise = deviation - bank.mean[LEVEL]
    gain = link / variance
    bank.mean += gain * surprise
    covariance -= gain[:, None] * link
    # The subtraction above loses the level's row to rounding when the prior is wide.
    covariance[LEVEL] = covariance[:, LEVEL] = gain * noise
    if variance.max() > _PRECISE:
        _repair(bank, (variance > _PRECISE).nonzero()[0])
    return surprise, variance


def _repair(bank: Bank, filters: NDArray[np.intp]) -> None:
    """Remove any negative variance left by rounding, which later readings would blow up."""
    stack = bank.covariance[:, :, filters].transpose(2, 0, 1)
    sds = np.sqrt(np.abs(stack.diagonal(axis1=1, axis2=2))) + _NOTHING
    scales = sds[:, :, None] * sds[:, None, :]
    sizes, axes = np.linalg.eigh(np.clip(stack / scales, -1.0, 1.0))
    stack = (axes * np.abs(sizes)[:, None, :]) @ axes.mT * scales
    bank.covariance[:, :, filters] = stack.transpose(1, 2, 0)
