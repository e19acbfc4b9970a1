"""A density of up to two parameters, on a grid that finds its own bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from engine.schema import Floats

Points = Sequence[Floats]
"""An array of coordinates for each parameter."""

_NEGLIGIBLE = 18.0
"""The grid leaves out points whose log density is this far below the peak."""
_SEARCH_CELLS = 40


@dataclass(frozen=True)
class Grid:
    edges: list[Floats]
    points: Points
    log_mass: Floats


def _evaluate(
    log_height: Callable[[Points], Floats], box: list[tuple[float, float]], cells: int
) -> Grid:
    edges = [np.linspace(low, high, cells + 1) for low, high in box]
    points = np.meshgrid(*[(edge[1:] + edge[:-1]) / 2 for edge in edges], indexing="ij")
    log_cell = sum(np.log(edge[1] - edge[0]) for edge in edges)
    return Grid(edges, points, log_height(points) + log_cell)


def cover(
    log_height: Callable[[Points], Floats], box: list[tuple[float, float]], cells: int
) -> Grid:
    """Narrow the box to where the probability is, then evaluate a fine grid there."""
    for _ in range(30 if box else 0):
        grid = _evaluate(log_height, box, _SEARCH_CELLS)
        heavy = np.nonzero(grid.log_mass >= grid.log_mass.max() - _NEGLIGIBLE)
        spans = [(max(at.min() - 2, 0), min(at.max() + 3, _SEARCH_CELLS)) for at in heavy]
        box = [(edge[low], edge[high]) for edge, (low, high) in zip(grid.edges, spans, strict=True)]
        if all(high - low > 0.7 * _SEARCH_CELLS for low, high in spans):
            break
    return _evaluate(log_height, box, cells)


def cumulative(weights: Floats) -> Floats:
    """Cumulative shares along the last axis. A tiny floor keeps a row of zeros invertible."""
    total = np.cumsum(np.insert(np.maximum(weights, 1e-300), 0, 0, axis=-1), axis=-1)
    return np.asarray(total / total[..., -1:])
