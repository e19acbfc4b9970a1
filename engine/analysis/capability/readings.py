"""Any of a request's shapes of data, reduced to one record of lots and sums of squares.

Everything is measured from the overall mean, so that a large common value loses no precision.
"""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from engine.analysis.capability.request import (
    MAX_READINGS,
    CapabilityRequest,
    PackageSummary,
    Sample,
    Summary,
)
from engine.schema import Floats, InputError

Integers = NDArray[np.int64]
Rows = list[list[float | None]]

_SMALLEST_SPREAD = 1e-40
"""Keeps the fourth power of any index finite."""


def rounding_noise(magnitude: float) -> float:
    """The spread that arithmetic alone leaves among equal numbers of this size."""
    return max(4 * math.ulp(magnitude), _SMALLEST_SPREAD)


@dataclass(frozen=True)
class Readings:
    """Readings in lots, none of them empty. Readings sent without lots make one lot."""

    mean: float
    sizes: Integers
    lot_means: Floats
    """Each lot's mean, minus the overall mean."""
    within_squares: float
    skipped: int = 0
    values: Floats | None = None
    residuals: Floats | None = None
    """Each value less its lot's mean."""
    lot_count: int | None = None
    """The lots as they were sent; None when there were none."""
    periods: Integers | None = None
    """For each lot, the number of its period in the request, from 0."""

    @property
    def n(self) -> int:
        return int(self.sizes.sum())

    @property
    def within_dof(self) -> int:
        return self.n - len(self.sizes)

    @property
    def between_squares(self) -> float:
        return float(self.sizes @ self.lot_means**2)

    @property
    def sd(self) -> float:
        return math.sqrt((self.within_squares + self.between_squares) / (self.n - 1))

    @property
    def pooled_sd(self) -> float:
        return math.sqrt(self.within_squares / self.within_dof)

    @property
    def effective_lot_size(self) -> float:
        """What multiplies the lots' variance in the expected mean square between lots."""
        return (self.n - float(self.sizes @ self.sizes) / self.n) / (len(self.sizes) - 1)

    @property
    def variance_between(self) -> float:
        ms_between = self.between_squares / (len(self.sizes) - 1)
        return max(ms_between - self.within_squares / self.within_dof, 0) / self.effective_lot_size

    @property
    def starts(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    @property
    def lots_of_one(self) -> bool:
        """Every lot had one part, so they were joined into one series."""
        return self.lot_count == self.n

    def steps_within_lots(self, series: Floats) -> Floats:
        """The differences between successive readings that share a lot."""
        return np.delete(np.diff(series), self.starts[1:] - 1)


def count_readings(sample: Sample) -> int:
    return len(sample.values or ()) + sum(map(len, sample.lots or ()))


def refuse_too_many(field: str, count: int) -> None:
    if count > MAX_READINGS:
        raise InputError(
            field,
            f"{count:,} readings are more than one analysis takes; "
            f"send at most {MAX_READINGS:,}, such as the latest",
        )


def read(sample: Sample) -> Readings:
    shapes = ["values", "lots", "summary"]
    if isinstance(sample, CapabilityRequest):
        shapes += ["periods", "package_summary"]
    sent = [shape for shape in shapes if getattr(sample, shape) is not None]
    if len(sent) != 1:
        raise InputError(
            sent[1] if sent else "values",
            f"send the readings as exactly one of {', '.join(shapes)}",
        )
    if isinstance(sample, CapabilityRequest) and sample.subgroup_size is not None:
        return _from_lots("values", _subgroups(sample.values, sample.subgroup_size))
    if sample.summary is not None:
        return _from_summary(sample.summary)
    if sample.values is not None:
        return replace(_from_lots("values", [sample.values]), lot_count=None)
    if isinstance(sample, CapabilityRequest):
        if sample.package_summary is not None:
            return _from_package_means(sample.package_summary)
        if sample.periods is not None:
            periods = np.repeat(np.arange(len(sample.periods)), list(map(len, sample.periods)))
            return _from_lots("periods", list(chain.from_iterable(sample.periods)), periods)
    return _from_lots("lots", sample.lots or [])


def _subgroups(values: list[float | None] | None, size: int) -> Rows:
    """Cut the values into subgroups. A null keeps its place, so later readings do not shift."""
    if values is None:
        raise InputError("subgroup_size", "this cuts plain values; send those or leave it out")
    if 1 < len(values) <= size:
        hint = f"give at most {len(values) // 2:,}"
        raise InputError("subgroup_size", f"{len(values):,} readings make one subgroup; {hint}")
    return [values[start : start + size] for start in range(0, len(values), size)]


def _flatten(field: str, rows: Rows) -> tuple[Floats, Integers, int]:
    """The numbers in order, the row that each came from, and the count of nulls."""
    lengths = list(map(len, rows))
    refuse_too_many(field, sum(lengths))
    values = np.array(list(chain.from_iterable(rows)), dtype=float)
    present = ~np.isnan(values)
    if (count := int(present.sum())) < 2:
        raise InputError(field, f"a spread needs at least 2 readings; there are {count}")
    return values[present], np.repeat(np.arange(len(rows)), lengths)[present], len(values) - count


def _centre(values: Floats) -> tuple[float, Floats]:
    shifted = values - values[0]
    deviations = shifted - shifted.mean()
    if deviations.std() <= rounding_noise(np.abs(values).max()):
        deviations = np.zeros_like(values)
    return float(values[0] + shifted.mean()), deviations


def _from_lots(field: str, lots: Rows, periods: Integers | None = None) -> Readings:
    values, lot_of, skipped = _flatten(field, lots)
    kept, sizes = np.unique(lot_of, return_counts=True)
    if len(sizes) == len(values) and periods is None:
        sizes = np.array([len(values)])
    return replace(
        in_lots(values, sizes),
        skipped=skipped,
        lot_count=len(kept),
        periods=None if periods is None else periods[kept],
    )


def in_lots(values: Floats, sizes: Integers) -> Readings:
    """`values` in order, cut into lots of `sizes`."""
    mean, deviations = _centre(values)
    starts = np.cumsum(sizes) - sizes
    lot_means = np.add.reduceat(deviations, starts) / sizes if len(sizes) > 1 else np.zeros(1)
    residuals = deviations - np.repeat(lot_means, sizes)
    widest = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    if widest.max() <= rounding_noise(np.abs(values).max()):
        residuals = np.zeros_like(values)
    return Readings(
        mean=mean,
        sizes=sizes,
        lot_means=lot_means,
        within_squares=float(residuals @ residuals),
        values=values,
        residuals=residuals,
        lot_count=len(sizes) if len(sizes) > 1 else None,
    )


def _from_summary(summary: Summary) -> Readings:
    sd = summary.sd if summary.sd > rounding_noise(summary.mean) else 0.0
    return Readings(summary.mean, np.array([summary.n]), np.zeros(1), (summary.n - 1) * sd**2)


def _from_package_means(summary: PackageSummary) -> Readings:
    means, periods, skipped = _flatten("package_summary.means", summary.means)
    mean, deviations = _centre(means)
    sizes = np.full(len(means), summary.parts_per_package)
    squares = summary.within_sum_of_squares
    return Readings(
        mean=mean,
        sizes=sizes,
        lot_means=deviations,
        within_squares=squares if squares > sizes.sum() * rounding_noise(mean) ** 2 else 0.0,
        skipped=skipped,
        lot_count=len(means),
        periods=periods,
    )
