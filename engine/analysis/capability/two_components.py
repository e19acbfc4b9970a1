"""Parts within lots: value = μ + lot effect (variance σ₂²) + noise (variance σ₁²).

The prior is 1/(σ₁²(σ₁² + Jσ₂²)), as in chapter 5 of the capability thesis. For lots of unequal
size, J is the analysis of variance's effective lot size and the likelihood is still exact. μ and
σ₁² integrate out, leaving one ratio, log(1 + Jσ₂²/σ₁²), whose prior is flat from 0.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from engine.analysis.capability.grids import Points
from engine.analysis.capability.posterior import Conditional, Posterior
from engine.analysis.capability.ratios import Ratios
from engine.analysis.capability.readings import Readings
from engine.analysis.capability.reply import Anova
from engine.schema import Floats

_DIFFERENT = 0.025
"""The p-value below which groups are taken to differ: one tail of the usual interval."""


def may_be_alike(ms_between: float, ms_within: float, df_between: int, df_within: int) -> bool:
    """Whether the F test allows that the groups do not differ at all."""
    return bool(ms_between < ms_within * special.fdtri(df_between, df_within, 1 - _DIFFERENT))


def proper_within_squares(readings: Readings) -> float:
    """The within-lot sum of squares, kept above 0 so that the posterior exists.

    With a tiny sum, the posterior is that of the lot means taken as one sample.
    """
    return max(readings.within_squares, 1e-24 * readings.between_squares)


@dataclass(frozen=True)
class _Fit:
    """Weighted least squares at given ratios, with variances in units of σ₁²."""

    between: Floats
    centre: Floats
    precision: Floats
    squares: Floats
    log_determinant: Floats


class TwoComponents:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._within_squares = proper_within_squares(readings)
        sizes, means = readings.sizes, readings.lot_means
        self._lot_size = readings.effective_lot_size
        # Lots of one size weigh the same, so the work grows only with the distinct sizes.
        distinct, kind, counts = np.unique(sizes, return_inverse=True, return_counts=True)
        self._by_size = np.column_stack(
            [distinct, counts, np.bincount(kind, means), np.bincount(kind, means**2)]
        )
        self._ratios = Ratios(1, self._log_density)

    @property
    def anova(self) -> Anova:
        readings = self._readings
        ms_within = readings.within_squares / readings.within_dof
        return Anova(
            ms_between=readings.between_squares / (len(readings.sizes) - 1),
            ms_within=ms_within,
            df_between=len(readings.sizes) - 1,
            df_within=readings.within_dof,
            variance_between=readings.variance_between,
            variance_within=ms_within,
        )

    def part(self) -> Posterior:
        return self._posterior(1, self._readings.sd, matching=False)

    def lot_mean(self, size: int) -> Posterior:
        anova = self.anova
        classical = math.sqrt(anova.variance_between + anova.variance_within / size)
        posterior = self._posterior(size, classical, matching=True)
        if not may_be_alike(anova.ms_between, anova.ms_within, anova.df_between, anova.df_within):
            return posterior
        at_edge = replace(
            posterior, given=lambda _: posterior.given([np.zeros(1)]), ratios=Ratios()
        )
        return replace(posterior, at_edge=at_edge)

    def _posterior(self, size: int, classical_sigma: float, *, matching: bool) -> Posterior:
        dof = self._readings.n - 1

        def given(at: Points) -> Conditional:
            fit = self._fit(at)
            within = (self._within_squares + fit.squares) / dof
            variance = fit.between + 1 / size
            of_sampled_lot = fit.between + 1 / self._lot_size
            return Conditional(
                centre=fit.centre,
                scale=np.sqrt(within * variance),
                leverage=1 / (fit.precision * variance),
                matching_scale=np.sqrt(within * of_sampled_lot) if matching else None,
            )

        return Posterior(0.0, classical_sigma, dof, given, self._ratios)

    def _fit(self, at: Points) -> _Fit:
        between = np.expm1(at[0]) / self._lot_size
        precision, total, squares, log_determinant = np.zeros((4, len(between)))
        for size, count, sum_of_means, sum_of_squares in self._by_size:
            weight = 1 / (between + 1 / size)
            precision += count * weight
            total += sum_of_means * weight
            squares += sum_of_squares * weight
            log_determinant -= count * np.log(weight)
        centre = total / precision
        squares = np.maximum(squares - centre * total, 0)
        return _Fit(between, centre, precision, squares, log_determinant)

    def _log_density(self, at: Points) -> Floats:
        fit = self._fit(at)
        misfit = (self._readings.n - 1) * np.log1p(fit.squares / self._within_squares)
        return np.asarray(-(fit.log_determinant + np.log(fit.precision) + misfit) / 2)
