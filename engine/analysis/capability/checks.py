"""Warnings for readings on which an index would mislead.

The indices assume independent normal readings from a stable process. A test here warns only at
a false-alarm rate of 1 in 1,000 and when the departure is large enough to matter, because in a
million readings every departure is significant.
"""

import math
from typing import Literal

import numpy as np
from scipy import special

from engine.analysis.capability.normality import anderson_darling, size_adjusted
from engine.analysis.capability.readings import Readings, rounding_noise
from engine.analysis.capability.wording import counted
from engine.schema import Floats

Doubt = Literal[
    "gauge", "shape", "outlier", "trend", "zigzag", "lot-shape", "lot-trend", "lot-zigzag"
]
Doubts = dict[Doubt, str]
"""The assumptions that the readings break, each with its warning."""

FEW_READINGS = 30
FEW_LOTS = 5

_FALSE_ALARM = 0.001
_SHORTEST_TESTED = 8
_LEAST_EXPLAINED = 0.05
"""The share of the variance that a pattern must explain to be worth a warning."""
_ANDERSON_DARLING_LIMIT = 1.44
"""The 0.1% point for a normal law of unknown mean and variance."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def gauge_step(values: Floats) -> float:
    """The smallest gap between readings when most of them repeat; otherwise 0."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > rounding_noise(np.abs(values).max())]
    return float(gaps.min()) if 0 < len(gaps) < len(values) / 2 else 0.0


def tie_breakers(count: int, step: float) -> Floats:
    """Small amounts that spread tied readings over the gauge's step, so rounding fails no test."""
    return np.asarray(step * ((np.arange(count) + 0.25) * _GOLDEN_RATIO % 1 - 0.5))


def check_assumptions(readings: Readings, level_means: Floats, level: str) -> Doubts:
    """Warn of each broken assumption.

    `level_means` are the means of each `level`: lot or period.
    """
    if readings.sd == 0:
        return {
            "gauge": "The readings have no spread, so no index or expected share can be given. "
            "The gauge may be stuck or too coarse for this process."
        }
    doubts: Doubts = {}
    if readings.within_squares == 0:
        doubts["gauge"] = (
            "The readings have no spread within any lot, so an index on the within-lot sigma is "
            "undefined. The gauge may be too coarse for this process."
        )
    elif readings.values is not None and readings.residuals is not None:
        doubts |= _within_lots(readings, readings.values, readings.residuals)
    if len(level_means) >= _SHORTEST_TESTED and level_means.std() > 1e-9 * readings.sd:
        doubts |= _between_lots(readings, level_means, level)
    return doubts


def check_amount(readings: Readings, groups: int, level: str) -> list[str]:
    """Warn of too few readings or lots. The intervals already allow for that."""
    warnings = []
    if readings.skipped:
        warnings.append(f"Skipped {counted(readings.skipped, 'null')} among the readings.")
    if readings.n < FEW_READINGS:
        warnings.append(
            f"Only {readings.n} readings: so few leave an index uncertain. "
            "Go by its interval, not its classical value."
        )
    if readings.lots_of_one:
        warnings.append(
            "Every lot has one reading, so the lots are taken as one series, "
            "with no analysis of variance or index for a lot's mean."
        )
    elif readings.lot_count == 1:
        warnings.append(
            "One lot is too few to show how lots differ: the indices describe this lot alone, "
            "with no analysis of variance or index for a lot's mean."
        )
    elif 1 < groups < FEW_LOTS:
        warnings.append(
            f"Only {groups} {level}s: so few say little about how {level}s differ, "
            "which widens the P indices' intervals and raises the expected parts per million."
        )
    return warnings


def _within_lots(readings: Readings, values: Floats, residuals: Floats) -> Doubts:
    doubts: Doubts = {}
    step = gauge_step(values)
    if step > readings.pooled_sd:
        doubts["gauge"] = (
            f"The gauge is coarse: its step of {step:.3g} is more than the sigma of "
            f"{readings.pooled_sd:.3g}, so rounding distorts the indices."
        )
    elif readings.within_dof >= _SHORTEST_TESTED - 1:
        doubts |= _shape_within_lots(readings, residuals, step)
    pattern = _pattern(readings, residuals)
    if pattern == "zigzag":
        doubts["zigzag"] = (
            "The readings alternate up and down in a sawtooth, as with two spindles or "
            "over-adjustment. A moving range then overstates sigma."
        )
    elif pattern and len(readings.sizes) > 1:
        doubts["trend"] = (
            "The readings trend within lots, as in the sawtooth of a wearing tool. The "
            "within-lot sigma is then not just noise, and the intervals are too narrow."
        )
    elif pattern:
        doubts["trend"] = (
            "The readings follow a trend or sawtooth, so the process is not stable. A moving "
            "range then flatters the C indices, and the intervals are too narrow."
        )
    return doubts


def _shape_within_lots(readings: Readings, residuals: Floats, step: float) -> Doubts:
    sizes, starts = readings.sizes, readings.starts
    size_of = np.repeat(sizes, sizes)
    spread = tie_breakers(readings.n, step)
    scaled = residuals * np.sqrt(size_of / np.maximum(size_of - 1, 1))
    # A lot's residuals sum to 0, so one of them is redundant. Drop the first.
    free = np.delete(scaled + spread, starts) if len(sizes) > 1 else scaled + spread
    if _clearly_not_normal(free):
        return {
            "shape": "The readings are clearly not normal, so the indices, the parts per million "
            "and the control chart may mislead."
        }
    if _has_outlier(scaled[size_of > 1] / readings.pooled_sd, readings.within_dof):
        return {
            "outlier": "At least one reading is an outlier, further out than normal readings "
            "would be. It is included, and inflates sigma."
        }
    return {}


def _between_lots(readings: Readings, means: Floats, level: str) -> Doubts:
    doubts: Doubts = {}
    centred = means - means.mean()
    if level == "lot":
        # Scale each mean by its own sd, or small lots would look like a pattern or a heavy tail.
        centred = means / np.sqrt(
            readings.variance_between + readings.pooled_sd**2 / readings.sizes
        )
        centred -= centred.mean()
    series = Readings(0.0, np.array([len(means)]), np.zeros(1), float(centred @ centred))
    if series.within_squares == 0:
        return {}
    if pattern := _pattern(series, centred):
        shape = "alternate in a sawtooth" if pattern == "zigzag" else "follow a trend"
        doubts["lot-zigzag" if pattern == "zigzag" else "lot-trend"] = (
            f"The {level} means {shape}, so the process is not stable "
            f"and the next {level} may not be like these."
        )
    elif _clearly_not_normal(centred) or _has_outlier(centred / series.sd, len(means) - 1):
        doubts["lot-shape"] = (
            f"The {level} means are clearly not normal, so the P indices and parts per million "
            f"may mislead. Look for a {level} that stands apart."
        )
    return doubts


def _pattern(readings: Readings, residuals: Floats) -> str | None:
    """A trend or a zigzag within lots, by von Neumann's ratio, a common slope and slow waves."""
    sizes, dof = readings.sizes, readings.within_dof
    if dof < _SHORTEST_TESTED - 1:
        return None
    steps = readings.steps_within_lots(residuals)
    correlation = 1 - float(steps @ steps) / (2 * readings.within_squares)
    error = math.sqrt(np.maximum(sizes - 2, 0).sum() / (dof * (dof + 2)))
    limit = max(-float(special.ndtri(_FALSE_ALARM)) * error, 0.2)
    position = np.arange(readings.n) - np.repeat(readings.starts + (sizes - 1) / 2, sizes)
    explained = (position @ residuals) ** 2 / (position @ position) / readings.within_squares
    by_chance = special.betaincinv(0.5, (dof - 1) / 2, 1 - _FALSE_ALARM)
    if correlation > limit or explained > max(by_chance, _LEAST_EXPLAINED):
        return "trend"
    if _level_wanders(readings, residuals):
        return "trend"
    return "zigzag" if correlation < -limit else None


def _level_wanders(readings: Readings, residuals: Floats) -> bool:
    """Whether the level rises and falls slowly within lots.

    Such a wave has no slope, and noise hides it from von Neumann's ratio. So this tests the share
    of the squares that each long lot's slowest cosines explain. With no wave, that share has a beta
    distribution.
    """
    sizes, starts, dof = readings.sizes, readings.starts, readings.within_dof
    long = sizes >= 2 * _SHORTEST_TESTED
    if not long.any():
        return False
    phase = (
        np.pi * (np.arange(readings.n) + 0.5 - np.repeat(starts, sizes)) / np.repeat(sizes, sizes)
    )
    waves = np.array([np.add.reduceat(residuals * np.cos(k * phase), starts) for k in (1, 2, 3)])
    explained = np.sum(2 * waves[:, long] ** 2 / sizes[long]) / readings.within_squares
    terms = len(waves) * int(long.sum())
    by_chance = special.betainccinv(terms / 2, (dof - terms) / 2, _FALSE_ALARM)
    return bool(explained > max(by_chance, terms / dof + _LEAST_EXPLAINED))


def _clearly_not_normal(sample: Floats) -> bool:
    """The Anderson-Darling test, and a skewness beyond 0.5 or an excess kurtosis beyond 1."""
    n = len(sample)
    if n < _SHORTEST_TESTED or sample.std() == 0:
        return False
    scores = np.sort(sample - sample.mean()) / sample.std(ddof=1)
    squares = scores**2
    if abs(np.mean(squares * scores)) < 0.5 and abs(np.mean(squares**2) - 3) < 1:
        return False
    return size_adjusted(anderson_darling(scores), n) > _ANDERSON_DARLING_LIMIT


def _has_outlier(studentised: Floats, dof: int) -> bool:
    """Grubbs' test. A squared studentised residual over `dof` has a beta distribution."""
    limit = special.betainccinv(0.5, (dof - 1) / 2, _FALSE_ALARM / len(studentised))
    return bool(np.max(studentised**2) / dof > limit)
