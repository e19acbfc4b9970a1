"""One change between two known states (Shiryaev's rule; Sarkar and Meeker, 1998, section 2.2).

Readings are normal with the `before` mean and sd until the change, and with the `after` ones from
then on. The change comes in each cycle with probability `hazard`, so k cycles turn the probability
p that it has come into 1 − (1 − p)(1 − hazard)^k. Bayes' rule then weighs the reading. Both steps
are exact, and are done in log odds, where a probability near 0 or 1 keeps its digits.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator
from scipy.special import expit, logit

from engine.control.contract import Controller, Estimate, Frame, Reading, Start
from engine.records import record
from engine.schema import Interval, Model, Number, Numeric, Positive, Probability

_UNEXPLAINED = 6.0
"""A reading more than this many sds from both states belongs to neither."""
_IMPOSSIBLE = -1e300
"""The log odds of a probability of 0, finite so that the state is plain JSON."""
_CONVINCED = 20.0
"""The highest log odds that an unexplained reading can cause, so that good ones can undo it."""


class Regime(Model):
    """What readings look like in one state of the machine."""

    mean: Number
    """The mean of the readings, in the gauge's scale."""
    sd: Positive
    """The standard deviation of the readings."""


class ChangepointSettings(Model):
    """One known fault: stop when the machine has probably changed from good to bad."""

    kind: Literal["changepoint"] = "changepoint"
    before: Regime
    """Readings while the machine is in order."""
    after: Regime
    """Readings once it has changed: another mean, another spread or both."""
    hazard: Probability
    """The chance of the change in one cycle: 1 over the average cycles between changes."""
    threshold: Probability = 0.9
    """Stop when the chance that the change has happened reaches this."""
    initial_probability: Annotated[float, Field(ge=0, lt=1), Numeric] = 0.0
    """The chance that the machine is already in the changed state after a readjustment."""
    interval: Interval = 1
    """Cycles from one reading to the next, where readings bring no cycle counter."""
    carry_over: bool = False
    """Whether a change carries over into a new lot. If not, a new lot starts afresh."""

    @model_validator(mode="after")
    def _can_decide(self) -> Self:
        if self.before == self.after:
            raise ValueError("before and after are the same; give after another mean or sd")
        if self.initial_probability >= self.threshold:
            raise ValueError(
                "a machine that was just readjusted would be stopped; set initial_probability"
                " below threshold"
            )
        return self


@record
class ChangepointState:
    log_odds: float
    """The log odds that the change has happened."""


def _aged(log_odds: float, hazard: float, cycles: int) -> float:
    """Advance the log odds. With s = P(no change in the cycles), odds become (odds + 1 − s) / s."""
    if cycles == 0:
        return log_odds
    log_survival = cycles * math.log1p(-hazard)
    return float(np.logaddexp(log_odds, math.log(-math.expm1(log_survival)))) - log_survival


def _weighed(settings: ChangepointSettings, log_odds: float, value: float) -> tuple[float, bool]:
    """The log odds after a reading, and whether either state explains it."""
    before, after = settings.before, settings.after
    from_before, from_after = (value - before.mean) / before.sd, (value - after.mean) / after.sd
    evidence = math.log(before.sd / after.sd)
    evidence += (from_before - from_after) * (from_before + from_after) / 2
    if min(abs(from_before), abs(from_after)) <= _UNEXPLAINED:
        return log_odds + evidence, True
    # Out here the ratio of two normal tails says little. Such a reading may raise the risk and
    # never lowers it; one past the changed mean counts as the change even if `before` is wider.
    ceiling = max(_CONVINCED, float(logit(settings.threshold)) + 1)
    overshoots = from_after * (after.mean - before.mean) > 0
    return max(log_odds, ceiling if overshoots else min(log_odds + evidence, ceiling)), False


def _estimate(
    settings: ChangepointSettings,
    frame: Frame,
    log_odds: float,
    flags: tuple[str, ...] = (),
    **diagnostics: float,
) -> Estimate:
    risk, shift = float(expit(log_odds)), settings.after.mean - settings.before.mean
    return Estimate(
        offset=settings.before.mean - frame.target + risk * shift,
        offset_sd=abs(shift) * math.sqrt(risk * expit(-log_odds)),
        risk=risk,
        stop="change" if risk >= settings.threshold else None,
        flags=flags,
        diagnostics=diagnostics,
    )


def _init(settings: ChangepointSettings, frame: Frame) -> ChangepointState:
    return ChangepointState(max(float(logit(settings.initial_probability)), _IMPOSSIBLE))


def _start(
    settings: ChangepointSettings,
    frame: Frame,
    state: ChangepointState,
    start: Start,
    rng: Generator,
) -> tuple[ChangepointState, Estimate]:
    # A shift happens on the same tool, so it never takes a change back.
    if start.cause == "shift" or (start.cause == "lot" and settings.carry_over):
        state = ChangepointState(_aged(state.log_odds, settings.hazard, start.cycles))
    else:
        state = _init(settings, frame)
    return state, _estimate(settings, frame, state.log_odds)


def _step(
    settings: ChangepointSettings,
    frame: Frame,
    state: ChangepointState,
    reading: Reading,
    rng: Generator,
) -> tuple[ChangepointState, Estimate]:
    prior = _aged(state.log_odds, settings.hazard, reading.cycles)
    log_odds, explained = _weighed(settings, prior, frame.target + reading.deviation)
    flags = () if explained else ("unexplained",)
    estimate = _estimate(settings, frame, log_odds, flags, risk_before=float(expit(prior)))
    return ChangepointState(log_odds), estimate


CHANGEPOINT = Controller(
    settings=ChangepointSettings,
    state=ChangepointState,
    version=1,
    adjusts=False,
    counts_cycles=True,
    init=_init,
    start=_start,
    step=_step,
    flags={
        "unexplained": (
            "This reading fits neither the state before the change nor the one after it, so it"
            " was not allowed to lower the risk. Check the gauge and the settings."
        )
    },
)
