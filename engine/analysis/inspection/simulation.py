"""Many simulated machines, each read at a fixed interval and stopped by the `drift` rule.

Every machine has its own particle filter. It is the controller's code with fewer particles, and
without the handling of unexplained readings, which the model itself all but never produces.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from engine.control.drift import DriftSettings, Jump
from engine.control.drift.increments import increment
from engine.control.drift.particles import Particles, move, strata, weigh
from engine.control.drift.resampling import resample
from engine.schema import Floats, InputError

_LAYOUT = strata(55, 4.0)
_CHUNK = 128
"""Machines filtered together: few enough for their arrays to stay in the processor's cache."""
_PIECES = 8
"""The true level is drawn at most this often between two readings."""
ROUND_WORK = 25
"""The fixed work of one round of readings, however few machines are left, counted in readings."""


@dataclass(frozen=True, slots=True)
class Runs:
    """Totals for each simulated run or shift."""

    cycles: Floats
    squares: Floats
    """The squared deviation from target, summed over the cycles."""
    stops: Floats
    late_stops: Floats
    work: int


def draw_change(jump: Jump, cycles: int, count: int, rng: Generator) -> Floats:
    """The true level's change over some cycles, for `count` machines."""
    jumps = rng.binomial(cycles, jump.probability, count)
    if jump.distribution == "normal":
        return rng.normal(jumps * jump.mean, np.sqrt(jumps * jump.variance))
    return rng.standard_gamma(jumps * (jump.mean**2 / jump.variance)) * (jump.variance / jump.mean)


def produce(jump: Jump, levels: Floats, cycles: int, rng: Generator) -> tuple[Floats, Floats]:
    """The levels after some cycles, and the sum of their squares after each cycle's jump.

    A long interval is cut into pieces. Within one, the level is the straight line between its ends
    plus a bridge of known variance, so the sum's mean is exact at any length.
    """
    squares = np.zeros(levels.size)
    pieces = min(cycles, _PIECES)
    for piece in range(pieces):
        length = (cycles + piece) // pieces
        change = draw_change(jump, length, levels.size, rng)
        squares += length * (levels + change * ((length + 1) / (2 * length))) ** 2
        squares += (change**2 / (12 * length) + jump.variance_per_cycle / 6) * (length**2 - 1.0)
        levels = levels + change
    return levels, squares


def simulate(
    settings: DriftSettings,
    target: float,
    shift_cycles: int | None,
    count: int,
    most_work: float,
    rng: Generator,
) -> Runs:
    """`count` shifts or, without `shift_cycles`, `count` runs from a reset to the first stop."""
    limits, interval = settings.limits(target), settings.interval
    fresh = _LAYOUT.normal(0.0, settings.reset_sd)
    cycles, squares, stops, late_stops = np.zeros((4, count))
    running = np.arange(count)
    levels = rng.normal(0.0, settings.reset_sd, count)
    particles = _LAYOUT.normal(0.0, settings.reset_sd, count)
    remaining = shift_cycles or math.inf
    work = 0
    while running.size and remaining:
        length = int(min(interval, remaining))
        remaining -= length
        levels, added = produce(settings.jump, levels, length, rng)
        squares[running] += added
        cycles[running] += length
        if length < interval:
            break
        work += running.size + ROUND_WORK
        if work > most_work:
            raise InputError(
                "intervals",
                "the simulated machines run for too many readings before they stop; give longer"
                " intervals, a lower threshold or shift_cycles",
            )
        readings = rng.normal(levels, settings.measurement_sd)
        risks = _filter(settings, limits, particles, readings, rng)
        stopped = risks > settings.threshold
        stops[running] += stopped
        late_stops[running] += stopped & ((levels < limits[0]) | (levels > limits[1]))
        if shift_cycles:
            levels[stopped] = rng.normal(0.0, settings.reset_sd, int(stopped.sum()))
            particles.levels[stopped], particles.weights[stopped] = fresh.levels, fresh.weights
        else:
            running, levels = running[~stopped], levels[~stopped]
            particles = Particles(particles.levels[~stopped], particles.weights[~stopped])
    return Runs(cycles, squares, stops, late_stops, work)


def _filter(
    settings: DriftSettings,
    limits: tuple[float, float],
    particles: Particles,
    readings: Floats,
    rng: Generator,
) -> Floats:
    """Each machine's risk after its reading. The particles are updated in place."""
    gauge_sd = settings.measurement_sd
    change = increment(settings.jump, settings.interval, gauge_sd)
    risks = np.empty_like(readings)
    for first in range(0, readings.size, _CHUNK):
        rows = slice(first, first + _CHUNK)
        chunk = Particles(particles.levels[rows], particles.weights[rows])
        prior = move(chunk, _LAYOUT, change, readings[rows], gauge_sd, rng)
        posterior, _ = weigh(prior, readings[rows], gauge_sd)
        updated, risks[rows] = resample(posterior, _LAYOUT), posterior.risk(limits)
        particles.levels[rows], particles.weights[rows] = updated.levels, updated.weights
    return risks
