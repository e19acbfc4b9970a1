"""Runs as one series of steps from reading to reading, and least squares on those steps.

A step over Δ cycles has mean μΔ and variance vΔ + 2σ², and two steps that share a reading have
covariance −σ². So the covariance is tridiagonal, and the unknown starting levels drop out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve_banded, cholesky_banded

from engine.schema import Floats


@dataclass(frozen=True, slots=True)
class Run:
    """Readings in the order of their cycles."""

    cycles: Floats
    values: Floats


@dataclass(frozen=True, slots=True)
class Steps:
    spans: Floats
    """The cycles that each step took."""
    changes: Floats
    run: NDArray[np.intp]
    """The run that each step belongs to."""

    @classmethod
    def of(cls, runs: list[Run]) -> "Steps":
        return cls(
            np.concatenate([np.diff(run.cycles) for run in runs]),
            np.concatenate([np.diff(run.values) for run in runs]),
            np.repeat(np.arange(len(runs)), [run.cycles.size - 1 for run in runs]),
        )

    @property
    def rate(self) -> float:
        """The total change over the total cycles."""
        return float(self.changes.sum() / self.spans.sum())

    def solve(self, ratio: float, columns: Floats) -> tuple[Floats, float]:
        """C⁻¹ × columns and log |C|, for the covariance C at v/σ² = `ratio` and σ = 1."""
        bands = np.zeros((2, self.spans.size))
        bands[0] = ratio * self.spans + 2
        bands[1, :-1] = -1.0 * (self.run[1:] == self.run[:-1])
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        solved = cho_solve_banded((factor, True), columns, check_finite=False)
        return np.asarray(solved, dtype=np.float64), 2 * float(np.log(factor[0]).sum())
