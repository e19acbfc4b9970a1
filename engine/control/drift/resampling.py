"""From weighted children back to a fixed number of particles.

The sorted children are cut into strata of probability, and each stratum becomes one particle at its
mean. This keeps the mean exactly and adds no noise. The strata are thin in the tails. Where the
level can stay put, its law can have several modes, and they are thin between the modes too.
"""

import numpy as np
from numpy.typing import NDArray

from engine.control.drift.particles import Cloud, Particles, Strata, within
from engine.schema import Floats

_BLOCK = 16
"""The number of neighbouring children over which the density is estimated."""
_TEMPERING = 0.2
"""Half the particles are spread in proportion to this power of the density."""
_FINEST = 1e-4
"""Smoothing over less than this share of the children's range would only add rounding error."""
_THINNEST = 1e-11
"""A stratum with less probability would have its mean lost in the rounding of running sums."""


def resample(cloud: Cloud, layout: Strata, smooth: bool = False) -> Particles:
    """Reduce the children to one particle per stratum.

    `smooth` removes sampling noise first, and works only for a single row.
    """
    rows, children = cloud.levels.shape
    centre = np.vecdot(cloud.weights, cloud.levels)[:, None]
    row = np.arange(rows)[:, None]
    order = cloud.levels.argsort(axis=1) + children * row
    levels, weights = cloud.levels.take(order) - centre, cloud.weights.take(order)
    if smooth:
        weights = _smoothed(cloud, order[0], levels[0], weights[0])[None]
    moments = weights * levels
    mass, moment = np.zeros((2, rows, children + 1))
    weights.cumsum(axis=1, out=mass[:, 1:])
    moments.cumsum(axis=1, out=moment[:, 1:])
    edges = _fitted_edges(levels, mass, layout) if cloud.unmoved else layout.edges
    # Rows are laid end to end, so that one interpolation serves them all.
    edges = edges * mass[:, -1:] + 2 * row
    line = (mass + 2 * row).ravel()
    cut = np.interp(edges, line, moment.ravel())
    if cloud.unmoved:
        cut[:, 1:-1] -= _split_moments(cloud, order, line, edges[:, 1:-1])
    shares = edges[:, 1:] - edges[:, :-1]
    means = within((cut[:, 1:] - cut[:, :-1]) / shares, levels[:, :1], levels[:, -1:])
    # Averaging loses the variance within strata. Over thousands of readings of a level that hardly
    # moves, the filter would become too confident. So stretch the particles to restore it.
    variance = np.vecdot(moments, levels) + 1e-200
    kept = np.vecdot(np.square(means), shares) + 1e-9 * variance
    stretch = np.sqrt(within(variance / kept, 1.0, 1 + 200 / layout.weights.size**2))
    return Particles(centre + means * stretch[:, None], shares)


def _smoothed(cloud: Cloud, order: NDArray[np.intp], levels: Floats, weights: Floats) -> Floats:
    """The sorted children's weights, once each moved child has shared its own over their width.

    Neighbours come from parents of very unlike weight. Left as they are, the lumps would show in
    the risk when later readings narrow the level down without moving it.
    """
    count = order.size - cloud.unmoved
    moved = weights * (order < count) if cloud.unmoved else weights
    mass = moved.cumsum()
    half = float(cloud.weights[0, :count] @ cloud.widths[0, :count]) / (2 * mass[-1] + 1e-200)
    if half <= _FINEST * (levels[-1] - levels[0]):
        return weights
    # The distribution function, averaged over a window, is a difference of its integral.
    integral = levels * mass - (moved * levels).cumsum()
    between = (levels[1:] + levels[:-1]) / 2
    upper = between + half
    above = np.interp(upper, levels, integral) + mass[-1] * np.maximum(upper - levels[-1], 0.0)
    below = np.zeros(levels.size + 1)
    below[1:-1], below[-1] = (
        (above - np.interp(between - half, levels, integral)) / (2 * half),
        mass[-1],
    )
    shared = weights - moved + np.maximum(below[1:] - below[:-1], 0.0)
    return np.asarray(shared / shared.sum())


def _fitted_edges(levels: Floats, mass: Floats, layout: Strata) -> Floats:
    """Edges of strata: half the usual ones, and half following a low power of the density."""
    rows, children = levels.shape
    count = layout.weights.size
    bounds = np.append(np.arange(0, children - 1, _BLOCK), children)
    reached = mass[:, bounds]
    lengths = levels[:, bounds[1:] - 1] - levels[:, bounds[:-1]]
    masses = np.maximum(reached[:, 1:] - reached[:, :-1] - _THINNEST, 0.0)
    claims = np.zeros(reached.shape)
    (masses**_TEMPERING * lengths ** (1 - _TEMPERING)).cumsum(axis=1, out=claims[:, 1:])
    ranks = np.linspace(0.0, 1.0, count + 1)
    places = np.interp(reached, layout.edges, ranks) + claims / (claims[:, -1:] + 1e-200)
    row = 2 * np.arange(rows)[:, None]
    edges = np.interp(ranks + row, (places / places[:, -1:] + row).ravel(), reached.ravel())
    edges[:, 0], edges[:, -1] = 0.0, 1.0
    return np.asarray(edges + count * _THINNEST * (ranks - edges))


def _split_moments(cloud: Cloud, order: NDArray[np.intp], line: Floats, edges: Floats) -> Floats:
    """What the moment below each edge loses when the edge divides an unmoved child's stretch.

    Copies of such a child would stay copies, and a jump that began with a few particles would
    never be resolved any better.
    """
    rows, children = order.shape
    place = line.searchsorted(edges) - 1
    child = order.take(place - np.arange(rows)[:, None])
    widths = cloud.widths.take(child) * (child % children >= children - cloud.unmoved)
    before, after = edges - line[place], line[place + 1] - edges
    return np.asarray(widths * before * after / (2 * (before + after)))
