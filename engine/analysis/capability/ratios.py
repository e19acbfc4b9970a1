"""The posterior of up to two log variance ratios, on a grid.

A ratio of mean squares cannot be below 1. Drawing freely and rejecting stalls when the data
suggest a lower one. A grid that starts at that bound takes the same time for any data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from engine.analysis.capability.grids import Grid, Points, cover, cumulative
from engine.schema import Floats

_LARGEST = 250.0
"""The largest log ratio. No accepted data reach it, and the sum of two does not overflow."""


@dataclass(frozen=True)
class Ratios:
    """The posterior of the ratios. One sample has no ratios, so its grid is a single point."""

    dimensions: int = 0
    log_density: Callable[[Points], Floats] = lambda _: np.zeros(1)

    @property
    def _box(self) -> list[tuple[float, float]]:
        return [(0.0, _LARGEST)] * self.dimensions

    @cached_property
    def _grid(self) -> Grid:
        return cover(self.log_density, self._box, 2048 if self.dimensions == 1 else 256)

    @property
    def points(self) -> Points:
        return self._grid.points

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(special.softmax(self._grid.log_mass))

    def log_expectation(self, log_of: Callable[[Points], Floats]) -> float:
        """The log of the posterior mean of exp(`log_of`).

        It uses a new grid, because a tiny probability comes from far out in the tail of the ratios.
        """
        cells = 1024 if self.dimensions == 1 else 128
        grid = cover(lambda at: self.log_density(at) + log_of(at), self._box, cells)
        return float(special.logsumexp(grid.log_mass) - special.logsumexp(self._grid.log_mass))

    def draw(self, uniforms: Points) -> Points:
        """Invert the first ratio's distribution, then the second's given the first."""
        if not self.dimensions:
            return []
        edges = self._grid.edges
        marginal = self.weights if self.dimensions == 1 else self.weights.sum(axis=1)
        first = np.interp(uniforms[0], cumulative(marginal), edges[0])
        if self.dimensions == 1:
            return [first]
        # Stacking the rows' distributions end to end lets one interpolation serve them all.
        rows = np.arange(len(marginal))
        row = np.searchsorted(edges[0][1:-1], first)
        stacked = (rows[:, None] + cumulative(self.weights)).ravel()
        return [first, np.interp(row + uniforms[1], stacked, np.tile(edges[1], len(rows)))]
