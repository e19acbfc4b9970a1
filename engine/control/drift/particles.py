"""The particle filter for the level: move, weigh, resample.

It computes the same posterior as Sarkar and Meeker's (1998) rejection sampler. Three changes keep
it accurate where a bootstrap filter would have too few useful particles. A *child* is a possible
next level of a particle. A *blind* draw ignores the reading, and an *aimed* draw lands near it.

- Each sorted particle has a child that moves by a blind draw from the wear's law with fattened
  tails. Where needed it has one that stays put, and one aimed at the reading. Blind and aimed draws
  are weighed against the sum of both proposals (the balance heuristic for several proposals).
- The draws come from a randomly shifted lattice, so neighbouring particles get unlike draws.
- Resampling (see `resampling`) keeps particles in the tails and between the modes, so that a jump
  that is unlikely now is still there when later readings confirm it.

Levels are relative to target. Arrays have a row for each machine: the controller has one row, and
the inspection plan simulates many at once.
"""

import math
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import logit, ndtr, ndtri

from engine.control.drift.increments import Increment
from engine.records import record
from engine.schema import Floats

_GOLDEN = (math.sqrt(5) - 1) / 2
_BLIND_SCALE = 0.8
"""The scale of the logistic proposal for a change's normal score."""
_AIMED_SCALE = 0.8
"""The scale of the logistic proposal around the reading, in gauge standard deviations."""
_WIDTH = 0.35
"""A moved child's width, as a share of the change's or the gauge's sd, whichever is less."""
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@record
class Particles:
    """Sorted levels, and weights that sum to 1 in each row."""

    levels: Floats
    weights: Floats


@record
class Strata:
    """The usual share of probability for each sorted particle, and the draws that move them."""

    edges: Floats
    weights: Floats
    scores: Floats
    """Particles for a standard normal level."""
    lattice: NDArray[np.intp]
    """One row per shift of the lattice, with the rank of every particle's draw."""
    draws: Floats
    """By rank: standard logistic quantiles."""
    offered: Floats
    """By rank: the logistic density there."""
    wanted: Floats
    """By rank: the normal density at the score that a blind draw makes of it, up to a constant."""

    def normal(self, mean: float, sd: float, rows: int = 1) -> Particles:
        return Particles(
            np.tile(mean + sd * self.scores, (rows, 1)), np.tile(self.weights, (rows, 1))
        )


@cache
def strata(count: int, reach: float) -> Strata:
    """`count` strata, the outermost of which begin `reach` normal standard deviations out.

    `count` is a Fibonacci number, for which the lattice is most even.
    """
    even = np.linspace(-1, 1, count - 1)
    # Nearly equal weights in the middle, where unequal ones would waste draws.
    cuts = 1.7 * even + (reach - 1.7) * even**5
    edges = np.concatenate([[0.0], ndtr(cuts), [1.0]])
    weights = np.diff(edges)
    scores = ndtri(edges[:-1] + weights / 2)
    scores /= math.sqrt(weights @ scores**2)
    lattice = sliding_window_view(np.arange(2 * count - 1) * round(count * _GOLDEN) % count, count)
    draws = logit((np.arange(count) + 0.5) / count)
    wanted = np.exp(-0.5 * (_BLIND_SCALE * draws) ** 2)
    return Strata(edges, weights, scores, lattice, draws, _logistic_density(draws, 1.0), wanted)


@record
class Cloud:
    """The particles' children, unsorted, with weights that sum to 1 in each row."""

    levels: Floats
    weights: Floats
    widths: Floats
    """The width of the range of levels that each child represents."""
    unmoved: int = 0
    """The number of children, at the end of each row, that did not move. Their ranges are
    adjacent."""

    def joined(self, other: "Cloud") -> "Cloud":
        pairs = (self.levels, other.levels), (self.weights, other.weights)
        levels, weights = (np.concatenate(pair, axis=1) for pair in pairs)
        widths = np.concatenate([self.widths, other.widths], axis=1)
        return Cloud(levels, weights, widths, other.unmoved)

    def effective_size(self) -> Floats:
        return np.asarray(1 / np.vecdot(self.weights, self.weights))

    def risk(self, limits: tuple[float, float]) -> Floats:
        """P(level beyond a limit). A child on a limit counts in part, which cuts sampling noise."""
        beyond = np.maximum(limits[0] - self.levels, self.levels - limits[1])
        shares = within(beyond / (self.widths + 1e-100) + 0.5, 0.0, 1.0)
        return np.asarray(np.minimum(np.vecdot(self.weights, shares), 1.0))


def move(
    particles: Particles,
    layout: Strata,
    change: Increment,
    aim: Floats | None,
    measurement_sd: float,
    rng: Generator,
) -> Cloud:
    """Move the particles by the change, giving the prior. Extra draws land near `aim`, if given."""
    origins = particles.levels
    if not change.moving:
        return _unmoved(particles, 1.0)
    # Every row takes the same draws, in an order of its own. So they are looked up in the table
    # once, and in rising order, which is several times faster.
    sizes, slopes = change.size_at(_BLIND_SCALE * layout.draws)
    ranks = _shifted(layout, len(origins), rng)
    sizes, slopes = sizes.take(ranks), slopes.take(ranks)
    if aim is None:
        levels = origins + change.direction * sizes
        weights = (layout.wanted / layout.offered).take(ranks) * particles.weights
    else:
        gaps = change.direction * (aim[:, None] - origins)
        width = _AIMED_SCALE * measurement_sd
        # Densities are taken on the scale of the score, where the change's own law is N(0, 1).
        offered = layout.offered.take(ranks) / _BLIND_SCALE
        offered += _logistic_density(sizes - gaps, width) * slopes
        blind = sizes, layout.wanted.take(ranks) / offered, slopes
        aimed = _aimed(gaps, width, layout, change, rng)
        sizes, ratios, slopes = (np.stack(pair, axis=1) for pair in zip(blind, aimed, strict=True))
        levels = (origins[:, None] + change.direction * sizes).reshape(len(origins), -1)
        weights, slopes = (
            (ratios * particles.weights[:, None]).reshape(levels.shape),
            slopes.reshape(levels.shape),
        )
    weights *= change.moving / weights.sum(axis=1, keepdims=True)
    moved = Cloud(levels, weights, _WIDTH * np.minimum(slopes, measurement_sd))
    return moved.joined(_unmoved(particles, change.still)) if change.still else moved


def _shifted(layout: Strata, rows: int, rng: Generator) -> NDArray[np.intp]:
    """The lattice's ranks, shifted by a random amount in each row."""
    count = layout.weights.size
    turns = (rng.random(rows) * count).astype(np.intp)
    return layout.lattice[turns]


def _aimed(
    gaps: Floats, width: float, layout: Strata, change: Increment, rng: Generator
) -> tuple[Floats, Floats, Floats]:
    """Changes that land near the reading, their importance ratios, and the table's slopes."""
    ranks = _shifted(layout, len(gaps), rng)
    asked = gaps + width * layout.draws.take(ranks)
    sizes = within(asked, change.sizes[0], change.sizes[-1])
    scores, slopes = change.score_at(sizes)
    offered = _logistic_density(scores, _BLIND_SCALE) + layout.offered.take(ranks) * slopes / width
    return sizes, np.exp(-0.5 * scores**2) * (sizes == asked) / offered, slopes


def _unmoved(particles: Particles, probability: float) -> Cloud:
    # The nearer neighbour sets the width, so that no mass leaks into a gap between modes.
    levels = particles.levels
    steps = levels[:, 1:] - levels[:, :-1]
    widths = np.zeros(levels.shape)
    widths[:, 1:-1] = np.maximum(np.minimum(steps[:, 1:], steps[:, :-1]), 0.0)
    return Cloud(levels, probability * particles.weights, widths, levels.shape[1])


def _logistic_density(points: Floats, scale: float) -> Floats:
    decay: Floats = np.exp(np.maximum(np.abs(points) * (-1 / scale), -200.0))
    return decay / (scale * (1 + decay) ** 2)


def within(values: Floats, lowest: Floats | float, highest: Floats | float) -> Floats:
    """A faster `np.clip` for small arrays, where its checks cost more than the clipping."""
    return np.minimum(np.maximum(values, lowest), highest)


def weigh(prior: Cloud, readings: Floats, measurement_sd: float) -> tuple[Cloud, Floats]:
    """Bayes' rule: the posterior, and the log of each reading's predictive density."""
    logs = np.square(prior.levels - readings[:, None]) * (-0.5 / measurement_sd**2)
    peak = logs.max(axis=1, keepdims=True)
    # Likelihoods are relative to the best one. The floor keeps their sum above 0 even when the
    # best children have no weight, and spares exp its slow path for underflow.
    weights = prior.weights * np.exp(np.maximum(logs - peak, -300.0))
    total = weights.sum(axis=1, keepdims=True)
    evidence = (peak + np.log(total))[:, 0] - (math.log(measurement_sd) + _LOG_ROOT_TWO_PI)
    return Cloud(prior.levels, weights / total, prior.widths, prior.unmoved), evidence
