"""The usual estimators of the within-lot sigma, and the precision of each.

A pooled variance is σ²χ²/ν exactly. An average of ranges or of standard deviations is given the
scaled chi law with the same mean and variance, so that its intervals are centred on it and are
as wide as its smaller efficiency demands.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from engine.analysis.capability.readings import Integers, Readings
from engine.analysis.capability.request import SigmaEstimator
from engine.schema import Floats, InputError

MAX_RANGE_LOT = 100
"""The largest lot for `mean-range`. In a larger lot, the range ignores most of the information."""

_NEEDS: dict[SigmaEstimator, str] = {
    "pooled": "lots, one of them with two readings or more",
    "pooled-c4": "lots, one of them with two readings or more",
    "mean-sd": "the readings themselves in lots, one of them with two readings or more",
    "mean-range": f"the readings themselves in lots of 2 to {MAX_RANGE_LOT}",
    "moving-range": "the readings themselves",
}


@dataclass(frozen=True)
class Sigma:
    """An estimate whose posterior is σ = scale / √(χ²(dof) / dof)."""

    value: float
    scale: float
    dof: float


def chi_mean(dof: float) -> float:
    """E √(χ²/ν), which is c4 for a sample of ν + 1."""
    return float(special.poch(dof / 2, 0.5)) / math.sqrt(dof / 2)


@cache
def range_constants(size: int) -> tuple[float, float]:
    """d2 and d3: the mean and standard deviation of the range of standard normals."""
    nodes, weights = np.polynomial.legendre.leggauss(80)
    width, weights = 6.5 * (nodes + 1), 6.5 * weights
    lowest, step = np.linspace(-9, 9, 361, retstep=True)
    between = special.ndtr(lowest + width[:, None]) - special.ndtr(lowest)
    density = np.exp(-(lowest**2) / 2) / math.sqrt(2 * math.pi)
    wider = 1 - size * step * (between ** (size - 1) @ density)
    mean = float(weights @ wider)
    # Printed tables give d2 to three decimals, and published indices inherit that rounding.
    return round(mean, 3), math.sqrt(weights @ (2 * width * wider) - mean**2)


def _unbiased(value: float, relative_variance: float) -> Sigma:
    dof = 1 / (2 * relative_variance)
    # Beyond this the first guess is right to four digits, and the correction is rounding noise.
    if dof < 2500:
        for _ in range(20):
            dof *= (chi_mean(dof) ** -2 - 1) / relative_variance
    return Sigma(value, value * chi_mean(dof), dof)


def _average(
    spreads: Floats, sizes: Integers, constants: Callable[[int], tuple[float, float]]
) -> Sigma:
    """Each lot's spread over its expected value, weighted by the inverse of its variance."""
    distinct, kind = np.unique(sizes[sizes > 1], return_inverse=True)
    mean, sd = np.array([constants(int(size)) for size in distinct])[kind].T
    weights = (mean / sd) ** 2
    return _unbiased(
        float(np.average(spreads[sizes > 1] / mean, weights=weights)), 1 / float(weights.sum())
    )


def sd_constants(size: int) -> tuple[float, float]:
    """The mean and standard deviation of the standard deviation of standard normals."""
    c4 = chi_mean(size - 1)
    return c4, math.sqrt(1 - c4**2)


def _moving_range(readings: Readings, residuals: Floats) -> Sigma:
    ranges = np.abs(readings.steps_within_lots(residuals))
    # Neighbouring differences share a reading, which correlates them by −1/2.
    neighbours = int(np.maximum(readings.sizes - 2, 0).sum())
    own, shared = math.pi / 2 - 1, math.sqrt(3) / 2 + math.pi / 12 - 1
    return _unbiased(
        float(ranges.mean()) / range_constants(2)[0],
        (len(ranges) * own + 2 * neighbours * shared) / len(ranges) ** 2,
    )


def estimate_sigmas(readings: Readings) -> dict[SigmaEstimator, Sigma]:
    """Every estimator that these readings allow."""
    found: dict[SigmaEstimator, Sigma] = {"sd": Sigma(readings.sd, readings.sd, readings.n - 1)}
    residuals, sizes = readings.residuals, readings.sizes
    if readings.lot_count is not None and not readings.lots_of_one:
        pooled, dof = readings.pooled_sd, readings.within_dof
        found["pooled"] = Sigma(pooled, pooled, dof)
        found["pooled-c4"] = Sigma(pooled / chi_mean(dof), pooled, dof)
        if residuals is not None:
            starts = readings.starts
            variances = np.add.reduceat(residuals**2, starts) / np.maximum(sizes - 1, 1)
            found["mean-sd"] = _average(np.sqrt(variances), sizes, sd_constants)
            if sizes.max() <= MAX_RANGE_LOT:
                highest = np.maximum.reduceat(residuals, starts)
                ranges = highest - np.minimum.reduceat(residuals, starts)
                found["mean-range"] = _average(ranges, sizes, range_constants)
    if residuals is not None:
        found["moving-range"] = _moving_range(readings, residuals)
    return found


def choose_estimator(
    asked: SigmaEstimator | None, readings: Readings, found: dict[SigmaEstimator, Sigma]
) -> SigmaEstimator:
    if asked is None:
        if readings.lot_count is None:
            return "sd"
        return "moving-range" if readings.lots_of_one else "pooled-c4"
    if asked not in found:
        raise InputError(
            "sigma_estimator", f"{asked} needs {_NEEDS[asked]}; these data allow {', '.join(found)}"
        )
    return asked
