"""The posterior of up to two log variance ratios, on a grid that finds its own bounds.

A ratio of mean squares cannot be below 1. Drawing freely and rejecting stalls when the data want
it to be; a grid that starts at that bound takes the same time whatever the data say.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from engine.schema import Floats

Points = Sequence[Floats]
"""An array of coordinates for each log ratio."""

_LARGEST = 250.0
"""Beyond any log ratio that accepted data support, and two of them still sum without overflow."""
_NEGLIGIBLE = 18.0
"""How far below its peak a log density is left off the grid."""
_SEARCH_CELLS = 40


@dataclass(frozen=True)
class _Grid:
    edges: list[Floats]
    points: Points
    log_mass: Floats


def _evaluate(
    log_height: Callable[[Points], Floats], box: list[tuple[float, float]], cells: int
) -> _Grid:
    edges = [np.linspace(low, high, cells + 1) for low, high in box]
    points = np.meshgrid(*[(edge[1:] + edge[:-1]) / 2 for edge in edges], indexing="ij")
    log_cell = sum(np.log(edge[1] - edge[0]) for edge in edges)
    return _Grid(edges, points, log_height(points) + log_cell)


def _cover(log_height: Callable[[Points], Floats], dimensions: int, cells: int) -> _Grid:
    """Close in on where the mass is, then lay a fine grid there."""
    box = [(0.0, _LARGEST)] * dimensions
    for _ in range(30 if dimensions else 0):
        grid = _evaluate(log_height, box, _SEARCH_CELLS)
        heavy = np.nonzero(grid.log_mass >= grid.log_mass.max() - _NEGLIGIBLE)
        spans = [(max(at.min() - 2, 0), min(at.max() + 3, _SEARCH_CELLS)) for at in heavy]
        box = [(edge[low], edge[high]) for edge, (low, high) in zip(grid.edges, spans, strict=True)]
        if all(high - low > 0.7 * _SEARCH_CELLS for low, high in spans):
            break
    return _evaluate(log_height, box, cells)


def _cumulative(weights: Floats) -> Floats:
    """From 0 to 1 along the last axis. The floor keeps an empty row's inverse defined."""
    total = np.cumsum(np.insert(np.maximum(weights, 1e-300), 0, 0, axis=-1), axis=-1)
    return np.asarray(total / total[..., -1:])


@dataclass(frozen=True)
class Ratios:
    """With no dimensions this is a single point, which is the case of one sample."""

    dimensions: int = 0
    log_density: Callable[[Points], Floats] = lambda _: np.zeros(1)

    @cached_property
    def _grid(self) -> _Grid:
        return _cover(self.log_density, self.dimensions, 2048 if self.dimensions == 1 else 256)

    @property
    def points(self) -> Points:
        return self._grid.points

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(special.softmax(self._grid.log_mass))

    def log_expectation(self, log_of: Callable[[Points], Floats]) -> float:
        """A tiny probability comes from far out in the ratios' tail, so it gets its own grid."""
        cells = 1024 if self.dimensions == 1 else 128
        grid = _cover(lambda at: self.log_density(at) + log_of(at), self.dimensions, cells)
        return float(special.logsumexp(grid.log_mass) - special.logsumexp(self._grid.log_mass))

    def draw(self, uniforms: Points) -> Points:
        """Invert the first ratio's distribution, then the second's given the first."""
        if not self.dimensions:
            return []
        edges = self._grid.edges
        marginal = self.weights if self.dimensions == 1 else self.weights.sum(axis=1)
        first = np.interp(uniforms[0], _cumulative(marginal), edges[0])
        if self.dimensions == 1:
            return [first]
        # Stacking the rows' distributions end to end lets one interpolation serve them all.
        rows = np.arange(len(marginal))
        row = np.searchsorted(edges[0][1:-1], first)
        stacked = (rows[:, None] + _cumulative(self.weights)).ravel()
        return [first, np.interp(row + uniforms[1], stacked, np.tile(edges[1], len(rows)))]
