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
    lattice: Floats


@cache
def strata(count: int, reach: float) -> Strata:
    """`count` strata, the outermost of which begin `reach` normal standard deviations out."""
    even = np.linspace(-1, 1, count - 1)
    cuts = reach * (0.55 * even + 0.45 * even**3)
    edges = np.concatenate([[0.0], ndtr(cuts), [1.0]])
    weights = np.diff(edges)
    scores = ndtri(edges[:-1] + weights / 2)
    scores /= math.sqrt(weights @ scores**2)
    return Strata(edges, weights, scores, np.arange(count, dtype=np.float64) * _GOLDEN % 1)


@dataclass(frozen=True, slots=True)
class Cloud:
    """Levels, and weights that sum to 1 in each row."""

    levels: Floats
    weights: Floats
    widths: Floats | float = 0.0
    """The stretch of levels around each one that it stands for."""

    def mean(self) -> Floats:
        # Summed from a level of the cloud's own, so that a narrow one far out keeps its digits.
        anchor = np.take_along_axis(self.levels, self.weights.argmax(axis=1)[:, None], axis=1)
        return np.asarray(anchor[:, 0] + np.vecdot(self.weights, self.levels - anchor))

    def risk(self, limits: tuple[float, float]) -> Floats:
        """P(level beyond a limit). Counting a level in part removes most of the sampling noise."""
        beyond = np.maximum(limits[0] - self.levels, self.levels - limits[1])
        shares = (beyond / (self.widths + 1e-100) + 0.5).clip(0.0, 1.0)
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
    levels, weights, widths = [], [], []
    if change.still:
        levels.append(particles)
        weights.append(np.broadcast_to(change.still * layout.weights, particles.shape))
        widths.append(np.zeros(particles.shape))
    if change.moving:
        gaps = None if readings is None else change.direction * (readings[:, None] - particles)
        sizes, ratios, slopes = _propose(len(particles), layout, change, gaps, measurement_sd, rng)
        shares = np.concatenate([ratio * layout.weights for ratio in ratios], axis=1)
        levels += [particles + change.direction * size for size in sizes]
        weights.append(shares * (change.moving / shares.sum(axis=1, keepdims=True)))
        widths += list(_WIDTH * np.minimum(slopes, measurement_sd))
    return Cloud(*(np.concatenate(parts, axis=1) for parts in (levels, weights, widths)))


def _propose(
    rows: int,
    layout: Strata,
    change: Increment,
    gaps: Floats | None,
    measurement_sd: float,
    rng: Generator,
) -> tuple[Floats, Floats, Floats]:
    """Two sizes of change for each particle, their importance ratios and the table's slopes."""
    uniform = layout.lattice + rng.random((2, rows, 1))
    uniform -= np.floor(uniform)
    uniform = uniform.clip(1e-12, 1 - 1e-12)
    logistic = np.log(uniform / (1 - uniform))
    table_scores, table_sizes, slopes = change.scores, change.sizes, change.slopes
    scores = _BLIND_SCALE * logistic
    if gaps is None:
        ratios = np.exp(-0.5 * scores**2) / _logistic_density(scores, _BLIND_SCALE)
        slope = slopes[table_scores[1:-1].searchsorted(scores)]
        return np.interp(scores, table_scores, table_sizes), ratios, slope

    width = _AIMED_SCALE * measurement_sd
    aimed = gaps + width * logistic[1]
    segment = np.stack(
        [table_scores[1:-1].searchsorted(scores[0]), table_sizes[1:-1].searchsorted(aimed)]
    )
    slope, from_score, from_size = slopes[segment], table_scores[segment], table_sizes[segment]
    scores[1] = from_score[1] + (aimed - from_size[1]) / slope[1]
    possible = (scores >= table_scores[0]) & (scores <= table_scores[-1])
    scores = scores.clip(table_scores[0], table_scores[-1])
    sizes = from_size + (scores - from_score) * slope
    # Densities are taken on the score's scale, where the wear's own law is standard normal.
    offered = _logistic_density(scores, _BLIND_SCALE)
    offered += _logistic_density(sizes - gaps, width) * slope
    return sizes, possible * np.exp(-0.5 * scores**2) / offered, slope


def _logistic_density(points: Floats, scale: float) -> Floats:
    decay: Floats = np.exp(np.maximum(np.abs(points) * (-1 / scale), -600.0))
    return decay / (scale * (1 + decay) ** 2)


def weigh(prior: Cloud, readings: Floats, measurement_sd: float) -> tuple[Cloud, Floats]:
    """Bayes' rule: the posterior, and the log of each reading's predictive density."""
    misses = (prior.levels - readings[:, None]) / measurement_sd
    with np.errstate(divide="ignore"):
        logs = np.log(prior.weights) - 0.5 * misses**2
    peak = logs.max(axis=1, keepdims=True)
    # The floor is far below what a sum can hold, and spares exp its slow path for underflow.
    weights = np.exp(np.maximum(logs - peak, -200.0))
    total = weights.sum(axis=1, keepdims=True)
    evidence = (peak + np.log(total))[:, 0] - math.log(measurement_sd) - _LOG_ROOT_TWO_PI
    return Cloud(prior.levels, weights / total, prior.widths), evidence


def resample(cloud: Cloud, layout: Strata) -> Floats:
    """One particle at the mean of each stratum, in order."""
    rows, children = cloud.levels.shape
    centre = cloud.mean()[:, None]
    row = np.arange(rows)[:, None]
    order = cloud.levels.argsort(axis=1) + children * row
    levels, weights = cloud.levels.take(order) - centre, cloud.weights.take(order)
    moments = weights * levels
    mass, moment = np.zeros((2, rows, children + 1))
    np.cumsum(weights, axis=1, out=mass[:, 1:])
    np.cumsum(moments, axis=1, out=moment[:, 1:])
    mass /= mass[:, -1:].copy()
    # Rows are laid end to end, so that one interpolation serves them all.
    cut = np.interp(layout.edges + 2 * row, (mass + 2 * row).ravel(), moment.ravel())
    particles = ((cut[:, 1:] - cut[:, :-1]) / layout.weights).clip(levels[:, :1], levels[:, -1:])
    # Averaging loses the variance within strata. Over thousands of readings of a level that
    # hardly moves, that would add up to false confidence, so it is given back.
    kept = particles**2 @ layout.weights
    lost = np.vecdot(moments, levels) - kept
    share = np.divide(lost, kept, out=np.zeros(rows), where=kept > 0)
    stretch = np.sqrt(1 + share.clip(0.0, 200 / layout.weights.size**2))
    return np.asarray(centre + particles * stretch[:, None])
