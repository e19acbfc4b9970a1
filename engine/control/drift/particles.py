"""The particle filter for the level: move, weigh, resample.

It has the target of Sarkar and Meeker's (1998) rejection sampler, with three changes that keep it
accurate where a bootstrap filter starves.

- Each sorted particle has a child that stays put, a child that moves by a draw from the wear's law
  with fattened tails, and a child aimed at the reading. The two draws are weighed against the sum
  of both proposals (the balance heuristic of multiple importance sampling).
- The draws come from a randomly shifted lattice, so neighbouring particles get unlike draws.
- Resampling cuts the weighted children into strata of fixed probability, thin in the tails, and
  puts one particle at the mean of each. A jump that is unlikely now so keeps its particles until
  later readings confirm it. As the weights are fixed, only the positions are stored.

Levels are relative to target. Arrays have a row for each machine: the controller has one row, and
the inspection plan simulates many at once.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from engine.control.drift.increments import Increment
from engine.schema import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
_BLIND_SCALE = 0.8
"""Of the logistic proposal for a change's normal score."""
_AIMED_SCALE = 0.8
"""Of the logistic proposal around the reading, in gauge standard deviations."""
_WIDTH = 0.25
"""A moved child's width, in the sd of the change or of the gauge if less. It biases by < 0.002."""
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, slots=True)
class Strata:
    """The share of probability that each sorted particle stands for."""

    edges: Floats
    weights: Floats
    scores: Floats
    """Particles for a standard normal level."""
    lattice: NDArray[np.intp]
    """For each particle, the rank of its draw before the random shift."""


@cache
def strata(count: int, reach: float) -> Strata:
    """`count` strata, the outermost of which begin `reach` normal standard deviations out.

    `count` is a Fibonacci number, for which the lattice is most even.
    """
    even = np.linspace(-1, 1, count - 1)
    cuts = reach * (0.55 * even + 0.45 * even**3)
    edges = np.concatenate([[0.0], ndtr(cuts), [1.0]])
    weights = np.diff(edges)
    scores = ndtri(edges[:-1] + weights / 2)
    scores /= math.sqrt(weights @ scores**2)
    return Strata(edges, weights, scores, np.arange(count) * round(count * _GOLDEN) % count)


@dataclass(frozen=True, slots=True)
class Cloud:
    """Levels, and weights that sum to 1 in each row."""

    levels: Floats
    weights: Floats
    widths: Floats
    """The stretch of levels around each one that it stands for."""
    unmoved: int = 0
    """How many of a row's levels, at its end, stayed put. Their stretches lie side by side."""

    def risk(self, limits: tuple[float, float]) -> Floats:
        """P(level beyond a limit). Counting a level in part removes most of the sampling noise."""
        beyond = np.maximum(limits[0] - self.levels, self.levels - limits[1])
        shares = _within(beyond / (self.widths + 1e-100) + 0.5, 0.0, 1.0)
        return np.asarray(np.minimum(np.vecdot(self.weights, shares), 1.0))


def move(
    particles: Floats,
    layout: Strata,
    change: Increment,
    readings: Floats | None,
    measurement_sd: float,
    rng: Generator,
) -> Cloud:
    """The level before the reading is weighed. The reading only says where to look closely."""
    rows, count = particles.shape
    drawn = 2 * bool(change.moving)
    levels, weights, widths = np.zeros((3, rows, drawn + bool(change.still), count))
    levels += particles[:, None]
    if change.still:
        weights[:, -1] = change.still * layout.weights
        # The nearer neighbour sets the width, so that no mass leaks into a gap between modes.
        steps = particles[:, 1:] - particles[:, :-1]
        widths[:, -1, 1:-1] = np.maximum(np.minimum(steps[:, 1:], steps[:, :-1]), 0.0)
    if drawn:
        gaps = None if readings is None else change.direction * (readings[:, None] - particles)
        sizes, ratios, slopes = _propose(rows, layout, change, gaps, measurement_sd, rng)
        shares = ratios * layout.weights
        levels[:, :drawn] += change.direction * sizes
        weights[:, :drawn] = shares * (change.moving / shares.sum(axis=(1, 2), keepdims=True))
        widths[:, :drawn] = _WIDTH * np.minimum(slopes, measurement_sd)
    unmoved = count if change.still else 0
    return Cloud(
        levels.reshape(rows, -1), weights.reshape(rows, -1), widths.reshape(rows, -1), unmoved
    )


def _propose(
    rows: int,
    layout: Strata,
    change: Increment,
    gaps: Floats | None,
    measurement_sd: float,
    rng: Generator,
) -> Floats:
    """Two sizes of change for each particle, their importance ratios and the table's slopes.

    Densities are taken on the scale of the normal score, where the wear's own law is N(0, 1).
    """
    count = layout.lattice.size
    # Every row draws the same logistic quantiles, in an order of its own. They are looked up in
    # the table once, and in rising order, which is several times faster.
    uniform = (np.arange(count) + rng.uniform(1e-9, 1 - 1e-9)) / count
    logistic, density = np.log(uniform / (1 - uniform)), uniform * (1 - uniform)
    ranks = layout.lattice + (rng.random((rows, 2, 1)) * count).astype(np.intp)
    scores = _BLIND_SCALE * logistic
    sizes, slopes = change.size_at(scores)
    blind = np.array([sizes, np.exp(-0.5 * scores**2), slopes, density / _BLIND_SCALE])
    children = blind.take(ranks, axis=1, mode="wrap")
    sizes, wanted, slopes, offered = children

    if gaps is not None:
        width = _AIMED_SCALE * measurement_sd
        offered[:, 0] += _logistic_density(sizes[:, 0] - gaps, width) * slopes[:, 0]
        aimed = gaps + width * logistic.take(ranks[:, 1], mode="wrap")
        sizes[:, 1] = _within(aimed, change.sizes[0], change.sizes[-1])
        scores, slopes[:, 1] = change.score_at(sizes[:, 1])
        wanted[:, 1] = np.exp(-0.5 * scores**2) * (sizes[:, 1] == aimed)
        offered[:, 1] = density.take(ranks[:, 1], mode="wrap") * slopes[:, 1] / width
        offered[:, 1] += _logistic_density(scores, _BLIND_SCALE)
    wanted /= offered
    return children[:3]


def _logistic_density(points: Floats, scale: float) -> Floats:
    decay: Floats = np.exp(np.maximum(np.abs(points) * (-1 / scale), -200.0))
    return decay / (scale * (1 + decay) ** 2)


def _within(values: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
    """`np.clip`, whose checks cost more than the clipping on arrays this small."""
    return np.minimum(np.maximum(values, lowest), highest)


def weigh(prior: Cloud, readings: Floats, measurement_sd: float) -> tuple[Cloud, Floats]:
    """Bayes' rule: the posterior, and the log of each reading's predictive density."""
    misses = (prior.levels - readings[:, None]) / measurement_sd
    logs = np.log(prior.weights + 1e-300) - 0.5 * misses**2
    peak = logs.max(axis=1, keepdims=True)
    # The floor is far below what a sum can hold, and spares exp its slow path for underflow.
    weights = np.exp(np.maximum(logs - peak, -300.0))
    total = weights.sum(axis=1, keepdims=True)
    evidence = (peak + np.log(total))[:, 0] - (math.log(measurement_sd) + _LOG_ROOT_TWO_PI)
    return Cloud(prior.levels, weights / total, prior.widths, prior.unmoved), evidence


def resample(cloud: Cloud, layout: Strata) -> Floats:
    """One particle at the mean of each stratum, in order."""
    rows, children = cloud.levels.shape
    centre = np.vecdot(cloud.weights, cloud.levels)[:, None]
    row = np.arange(rows)[:, None]
    order = cloud.levels.argsort(axis=1) + children * row
    levels, weights = cloud.levels.take(order) - centre, cloud.weights.take(order)
    moments = weights * levels
    mass, moment = np.zeros((2, rows, children + 1))
    weights.cumsum(axis=1, out=mass[:, 1:])
    moments.cumsum(axis=1, out=moment[:, 1:])
    # Rows are laid end to end, so that one interpolation serves them all.
    edges = layout.edges * mass[:, -1:] + 2 * row
    line = (mass + 2 * row).ravel()
    cut = np.interp(edges, line, moment.ravel())
    if cloud.unmoved:
        # Cutting through an unmoved child divides its stretch. Copies of it would stay copies,
        # and a jump that began with a few particles would never be resolved any better.
        place = line.searchsorted(edges[:, 1:-1]) - 1
        child = order.take(place - row)
        spread = cloud.widths.take(child) * (child % children >= children - cloud.unmoved)
        before, after = edges[:, 1:-1] - line[place], line[place + 1] - edges[:, 1:-1]
        cut[:, 1:-1] -= spread * before * after / (2 * (before + after))
    particles = _within((cut[:, 1:] - cut[:, :-1]) / layout.weights, levels[:, :1], levels[:, -1:])
    # Averaging loses the variance within strata. Over thousands of readings of a level that
    # hardly moves, that would add up to false confidence, so it is given back.
    variance = np.vecdot(moments, levels)
    least = variance / (1 + 200 / layout.weights.size**2)
    kept = _within(particles**2 @ layout.weights, least, variance)
    stretch = np.sqrt((variance + 1e-200) / (kept + 1e-200))
    return np.asarray(centre + particles * stretch[:, None])
