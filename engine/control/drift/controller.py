"""The `drift` controller: stop when P(level beyond a critical level) > threshold.

Readings that the model can explain go through Bayes' rule (Sarkar and Meeker, 1998, equation 1).
One that it cannot is a gauge fault or a real event, and nothing yet says which. It is kept out of
the particles, and the risk is the worse of ignoring it and believing it. If it points towards a
critical level, it is remembered as a suspect, which the next reading confirms or clears.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtr

from engine.control.contract import Controller, Estimate, Frame, Reading, Start
from engine.control.drift.forecast import cycles_left
from engine.control.drift.increments import Increment, increment
from engine.control.drift.particles import Cloud, Particles, move, strata, weigh
from engine.control.drift.resampling import resample
from engine.control.drift.settings import DriftSettings
from engine.records import record
from engine.schema import Floats

PARTICLES = 987
_LAYOUT = strata(PARTICLES, 6.5)

_ENOUGH = 120
"""Below this effective sample size, the move is made again with draws aimed at the reading."""
_UNEXPLAINED = math.log(1e-6)
"""A reading is unexplained if log(predictive density × its distance) is below this. For a normal
prediction, that is 5.4 sds out."""
_FAR_BEYOND = 4.0
"""A reading this many gauge sds beyond a critical level stops the machine, whatever the prior."""

Limits = tuple[float, float]


@record
class DriftState:
    levels: Floats
    """The particles, sorted and relative to target."""
    weights: NDArray[np.float32]
    """Single precision is ample for these, and the state is written at every decision."""
    grain: float = 0.0
    """The width over which the particles' sampling noise has still to be smoothed."""
    used: bool = False
    """Whether anything has happened since the reset."""
    suspect: float = 0.0
    suspect_sd: float = 0.0
    """The level and its sd if the last unexplained reading was true. An sd of 0 means no
    suspect."""


@record
class _Belief:
    particles: Particles
    level: float
    level_sd: float
    risk: float
    grain: float = 0.0


def _stored(belief: _Belief, used: bool = True) -> DriftState:
    levels, weights = belief.particles.levels[0], belief.particles.weights[0]
    return DriftState(levels, weights.astype(np.float32), belief.grain, used)


def _belief(cloud: Cloud, limits: Limits) -> _Belief:
    # With steady wear, the next move smooths the sampling noise anyway. So smoothing is put off,
    # and is done only if that move is too narrow.
    particles = resample(cloud, _LAYOUT, smooth=bool(cloud.unmoved))
    grain = 0.0 if cloud.unmoved else float(cloud.weights[0] @ cloud.widths[0])
    levels, weights = particles.levels[0], particles.weights[0]
    middle = levels[PARTICLES // 2]
    level = float(middle + weights @ (levels - middle))
    level_sd = math.sqrt(weights @ np.square(levels - level))
    return _Belief(particles, level, level_sd, float(cloud.risk(limits)[0]), grain)


def _normal_belief(level: float, level_sd: float, limits: Limits) -> _Belief:
    spread = level_sd or 1e-100
    risk = ndtr((limits[0] - level) / spread) + ndtr((level - limits[1]) / spread)
    return _Belief(_LAYOUT.normal(level, level_sd), level, level_sd, min(float(risk), 1.0))


def _margin(level: float, limits: Limits) -> float:
    """The distance to the nearer critical level, negative beyond it."""
    return min(level - limits[0], limits[1] - level)


def _origins(state: DriftState, change: Increment) -> list[Particles]:
    """The stored particles, ready for this change; then those of the suspect, if there is one."""
    levels, weights = state.levels[None], state.weights[None].astype(np.float64)
    weights /= weights.sum()
    origins = [Particles(levels, weights)]
    if state.grain and (change.still or change.spread < state.grain):
        lumpy = Cloud(levels, weights, np.full(levels.shape, state.grain))
        origins = [resample(lumpy, _LAYOUT, smooth=True)]
    if state.suspect_sd:
        origins.append(_LAYOUT.normal(state.suspect, state.suspect_sd))
    return origins


def _update(
    particles: Particles,
    change: Increment,
    value: Floats,
    gauge_sd: float,
    routine: bool,
    rng: Generator,
) -> tuple[float, Cloud, Cloud]:
    """The reading's log predictive density, the prior and the posterior."""
    # First try draws that ignore the reading, which cost half as much. They are enough for steady
    # wear at the usual interval, where the next move smooths their sampling noise.
    for aim in [None, value] if routine and not change.still else [value]:
        prior = move(particles, _LAYOUT, change, aim, gauge_sd, rng)
        posterior, evidence = weigh(prior, value, gauge_sd)
        if posterior.effective_size()[0] >= _ENOUGH:
            break
    return float(evidence[0]), prior, posterior


def _unconfirmed(beliefs: list[_Belief], limits: Limits) -> tuple[DriftState, _Belief]:
    """Store the first belief, with the worst other one as the suspect. Report the worst of all."""
    kept = beliefs[0]
    worst = min(beliefs, key=lambda belief: _margin(belief.level, limits))
    state = _stored(kept)
    # Do not store a suspect that is certainly past a critical level, because each such reading
    # stops the machine anyway. Storing it would let two equal gauge faults replace the true level.
    if worst is not kept and worst.risk < 1 - 1e-9:
        state = replace(state, suspect=worst.level, suspect_sd=worst.level_sd)
    return state, replace(worst, risk=max(belief.risk for belief in beliefs))


def _estimate(
    settings: DriftSettings,
    limits: Limits,
    belief: _Belief,
    flags: tuple[str, ...] = (),
    **diagnostics: float,
) -> Estimate:
    stop = settings.stops(belief.risk)
    left = 0 if stop else cycles_left(settings, limits, belief.particles)
    return Estimate(
        offset=belief.level,
        offset_sd=belief.level_sd,
        risk=belief.risk,
        stop="risk" if stop else None,
        flags=flags,
        diagnostics=diagnostics,
        outlook={} if left is None else {"cycles_left": left},
    )


def _init(settings: DriftSettings, frame: Frame) -> DriftState:
    return _stored(
        _normal_belief(0.0, settings.reset_sd, settings.limits(frame.target)), used=False
    )


def _start(
    settings: DriftSettings, frame: Frame, state: DriftState, start: Start, rng: Generator
) -> tuple[DriftState, Estimate]:
    limits = settings.limits(frame.target)
    # A shift happens on the same tool, so it never takes the wear away.
    carried = start.cause == "shift" or (start.cause == "lot" and settings.carry_over)
    if carried and (state.used or start.cycles):
        gauge_sd = settings.measurement_sd
        change = increment(settings.jump, start.cycles, gauge_sd)
        priors = [
            move(origin, _LAYOUT, change, None, gauge_sd, rng) for origin in _origins(state, change)
        ]
        state, belief = _unconfirmed([_belief(prior, limits) for prior in priors], limits)
        return state, _estimate(settings, limits, belief)
    fresh = _estimate(settings, limits, _normal_belief(0.0, settings.reset_sd, limits))
    # Stopping a machine that was just reset could only lead to another reset.
    return _init(settings, frame), replace(fresh, stop=None)


def _step(
    settings: DriftSettings, frame: Frame, state: DriftState, reading: Reading, rng: Generator
) -> tuple[DriftState, Estimate]:
    limits, gauge_sd = settings.limits(frame.target), settings.measurement_sd
    value = np.array([reading.deviation])
    change = increment(settings.jump, reading.cycles, gauge_sd)
    routine = reading.cycles == settings.interval
    updates = [
        _update(origin, change, value, gauge_sd, routine, rng) for origin in _origins(state, change)
    ]
    evidence, prior, posterior = max(updates, key=lambda update: update[0])
    belief = _belief(posterior, limits)

    # A density depends on the unit. Multiplied by a distance, it is roughly the probability of a
    # reading this unusual.
    distance = math.sqrt(gauge_sd**2 + prior.weights[0] @ (prior.levels[0] - value) ** 2)
    explained = evidence + math.log(distance) > _UNEXPLAINED
    if _margin(reading.deviation, limits) < -_FAR_BEYOND * gauge_sd:
        explained = explained and settings.stops(belief.risk)

    if explained:
        state = _stored(belief)
    else:
        rivals = [_belief(cloud, limits) for _, cloud, _ in updates]
        state, belief = _unconfirmed(
            [*rivals, _believed(belief, reading, gauge_sd, limits)], limits
        )
    return state, _estimate(
        settings,
        limits,
        belief,
        () if explained else ("unexplained",),
        risk_before=float(prior.risk(limits)[0]),
        effective_sample_size=float(posterior.effective_size()[0]),
    )


def _believed(posterior: _Belief, reading: Reading, gauge_sd: float, limits: Limits) -> _Belief:
    """The level if an unexplained reading is true: the posterior if that got near the reading."""
    reached = abs(posterior.level - reading.deviation) < 2 * gauge_sd
    if reached and posterior.level_sd > gauge_sd / 2:
        return posterior
    return _normal_belief(reading.deviation, gauge_sd, limits)


DRIFT = Controller(
    settings=DriftSettings,
    state=DriftState,
    version=1,
    adjusts=False,
    counts_cycles=True,
    init=_init,
    start=_start,
    step=_step,
    draws=True,
    flags={
        "unexplained": (
            "The wear model cannot explain this reading, so the risk is the worse of ignoring it"
            " and believing it. Check the gauge, the wear settings, and whether the machine was"
            " readjusted without a report."
        )
    },
)
