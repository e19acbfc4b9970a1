"""Parts within packages within periods (chapter 6 of the capability thesis).

With K parts per package and J packages per period, the mean squares estimate σ₁², σ₁² + Kσ₂²
and σ₁² + Kσ₂² + JKσ₃². Each has the prior 1/variance, and they must rise in that order. The two
ratios are the logarithms of the second over the first and of the third over the second.

Unequal sizes are analysed by unweighted means, with harmonic means for J and K. That is exact
for equal sizes and an approximation otherwise.
"""

import math
from collections.abc import Callable

import numpy as np

from engine.analysis.capability.grids import Points
from engine.analysis.capability.posterior import Conditional, Posterior
from engine.analysis.capability.ratios import Ratios
from engine.analysis.capability.readings import Integers, Readings, rounding_noise
from engine.analysis.capability.reply import NestedAnova
from engine.analysis.capability.two_components import may_be_alike, proper_within_squares
from engine.schema import Floats, InputError

_LEAST_REPLICATION = 1.2
"""With a smaller harmonic mean size, one level can hardly be told from the next."""


def _harmonic_mean(sizes: Integers) -> float:
    return float(sizes[0]) if np.ptp(sizes) == 0 else 1 / float(np.mean(1 / sizes))


class NestedComponents:
    def __init__(self, readings: Readings, periods: Integers) -> None:
        self._numbers, period_of, self._counts = np.unique(
            periods + 1, return_inverse=True, return_counts=True
        )
        self.period_count = len(self._numbers)
        self.packages = _harmonic_mean(self._counts)
        self.parts = _harmonic_mean(readings.sizes)
        self._refuse_missing_level("package_summary" if readings.values is None else "periods")

        self.period_means = np.bincount(period_of, readings.lot_means) / self._counts
        self._centre = float(self.period_means.mean())
        packages_about_period = readings.lot_means - self.period_means[period_of]
        if np.abs(packages_about_period).max() <= rounding_noise(abs(readings.mean) + readings.sd):
            packages_about_period[:] = 0
        self._dofs = (readings.within_dof, len(periods) - self.period_count, self.period_count - 1)
        self._squares = (
            proper_within_squares(readings),
            self.parts * float(packages_about_period @ packages_about_period),
            self.parts * self.packages * float(np.sum((self.period_means - self._centre) ** 2)),
        )
        ms_within = readings.within_squares / readings.within_dof
        ms_packages, ms_periods = self._squares[1] / self._dofs[1], self._squares[2] / self._dofs[2]
        self.anova = NestedAnova(
            ms_periods=ms_periods,
            ms_packages=ms_packages,
            ms_within=ms_within,
            variance_periods=max(ms_periods - ms_packages, 0) / (self.parts * self.packages),
            variance_packages=max(ms_packages - ms_within, 0) / self.parts,
            variance_within=ms_within,
        )
        self._ratios = Ratios(2, self._log_density)

    def _refuse_missing_level(self, field: str) -> None:
        if self.period_count < 2:
            problem = "at least 2 periods; send the packages of one period as lots"
        elif self.packages < _LEAST_REPLICATION:
            problem = "several packages in most periods; otherwise send the packages as lots"
        elif self.parts < _LEAST_REPLICATION:
            problem = "several parts in most packages; otherwise send the periods as lots"
        else:
            return
        raise InputError(field, f"three variance components need {problem}")

    @property
    def may_lack_a_level(self) -> bool:
        """Whether the F tests allow that the packages, or the periods, do not differ at all."""
        anova, (within, packages, periods) = self.anova, self._dofs
        return may_be_alike(anova.ms_packages, anova.ms_within, packages, within) or may_be_alike(
            anova.ms_periods, anova.ms_packages, periods, packages
        )

    def period_number(self, asked: int | None) -> int:
        if asked is not None and asked not in self._numbers:
            raise InputError(
                "period",
                f"period {asked} holds no readings; "
                f"choose one that does, from {self._numbers[0]} to {self._numbers[-1]}",
            )
        return int(self._numbers[-1]) if asked is None else asked

    def mean_of(
        self, parts: float, packages: float = 1, periods: float = 1, *, matching: bool = False
    ) -> Posterior:
        """The posterior for the mean of new periods, with these numbers of packages and parts."""

        def given(at: Points) -> Conditional:
            within = self._within(at)
            between_packages, between_periods = self._components(at)
            variance = (between_periods + (between_packages + 1 / parts) / packages) / periods
            of_period = np.exp(at[0] + at[1]) / (self.parts * self.packages)
            return Conditional(
                centre=np.array([self._centre]),
                scale=np.sqrt(within * variance),
                leverage=of_period / self.period_count / variance,
                matching_scale=np.sqrt(within * of_period) if matching else None,
            )

        anova = self.anova
        of_package = anova.variance_packages + anova.variance_within / parts
        classical = (anova.variance_periods + of_package / packages) / periods
        return self._posterior(self._centre, classical, given)

    def within_period(self, number: int) -> Posterior:
        """The posterior for one sampled period. Its mean, shrunk towards the others, replaces μ."""
        position = int(np.searchsorted(self._numbers, number))
        observed = float(self.period_means[position])

        def given(at: Points) -> Conditional:
            of_package = np.exp(at[0]) / self.parts
            _, between_periods = self._components(at)
            noise = of_package / self._counts[position]
            shrinkage = noise / (noise + between_periods)
            variance = of_package / self.packages
            of_centre = (between_periods + variance) / self.period_count
            return Conditional(
                centre=observed + shrinkage * (self._centre - observed),
                scale=np.sqrt(self._within(at) * variance),
                leverage=((1 - shrinkage) * noise + shrinkage**2 * of_centre) / variance,
            )

        of_package = self.anova.variance_packages + self.anova.variance_within / self.parts
        return self._posterior(observed, of_package / self.packages, given)

    def _posterior(
        self, mean: float, variance: float, given: Callable[[Points], Conditional]
    ) -> Posterior:
        return Posterior(mean, math.sqrt(variance), sum(self._dofs), given, self._ratios)

    def _components(self, at: Points) -> tuple[Floats, Floats]:
        """σ₂² and σ₃², in units of σ₁²."""
        between_periods = np.exp(at[0]) * np.expm1(at[1]) / (self.parts * self.packages)
        return np.expm1(at[0]) / self.parts, between_periods

    def _upper_squares(self, at: Points) -> Floats:
        return np.asarray((self._squares[1] + self._squares[2] * np.exp(-at[1])) * np.exp(-at[0]))

    def _within(self, at: Points) -> Floats:
        """The estimate of σ₁² from all three sums of squares."""
        return (self._squares[0] + self._upper_squares(at)) / sum(self._dofs)

    def _log_density(self, at: Points) -> Floats:
        misfit = sum(self._dofs) * np.log1p(self._upper_squares(at) / self._squares[0])
        return np.asarray(-(self._dofs[1] * at[0] + self._dofs[2] * (at[0] + at[1]) + misfit) / 2)
