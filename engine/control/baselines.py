"""Grubbs' rules and EWMA: the classical adjusters, which start every setup from nothing.

Each moves its estimate a share of the way to the newest deviation: 1/j at the j-th part (Grubbs'
harmonic rule), 1/(j + σv²/σθ²) (his extended rule), or a constant (EWMA). They are written on the
deviation with the set-point taken out, rather than on the reading, so that they stay right when a
step was clipped, delayed or ignored.
"""

from typing import Annotated, Literal, Self, TypeVar

from numpy.random import Generator
from pydantic import Field, model_validator

from engine.control.contract import Controller, Estimate, Frame, Reading, Start
from engine.records import record
from engine.schema import Model, Numeric, Positive


class GrubbsSettings(Model):
    """Grubbs' rule: cancel the lot's running mean. Nothing is carried from lot to lot."""

    kind: Literal["grubbs"] = "grubbs"
    offset_sd: Positive | None = None
    """Standard deviation of the setup offsets. With `noise_sd`, it selects the extended rule."""
    noise_sd: Positive | None = None
    """Standard deviation of the parts within a lot."""

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.offset_sd is None) != (self.noise_sd is None):
            raise ValueError("give both offset_sd and noise_sd (the extended rule), or neither")
        return self

    def share(self, part: int) -> float:
        if self.offset_sd is None or self.noise_sd is None:
            return 1 / part
        return 1 / (part + (self.noise_sd / self.offset_sd) ** 2)


class EwmaSettings(Model):
    """EWMA: correct a fixed share of each deviation."""

    kind: Literal["ewma"] = "ewma"
    weight: Annotated[float, Field(gt=0, le=1), Numeric] = 0.4
    """The share of each deviation that is corrected."""

    def share(self, part: int) -> float:
        return self.weight


Rule = GrubbsSettings | EwmaSettings
RuleT = TypeVar("RuleT", bound=Rule)


@record
class RuleState:
    parts: int = 0
    offset: float = 0.0


def _init(rule: Rule, frame: Frame) -> RuleState:
    return RuleState()


def _start(
    rule: Rule, frame: Frame, state: RuleState, start: Start, rng: Generator
) -> tuple[RuleState, Estimate]:
    return RuleState(), Estimate(next_offset=0.0)


def _step(
    rule: Rule, frame: Frame, state: RuleState, reading: Reading, rng: Generator
) -> tuple[RuleState, Estimate]:
    parts = state.parts + 1
    offset = state.offset + rule.share(parts) * (reading.deviation - state.offset)
    return RuleState(parts, offset), Estimate(offset=offset, next_offset=offset)


def _controller(settings: type[RuleT]) -> Controller[RuleT, RuleState]:
    return Controller(
        settings=settings,
        state=RuleState,
        version=1,
        adjusts=True,
        counts_cycles=False,
        init=_init,
        start=_start,
        step=_step,
    )


GRUBBS = _controller(GrubbsSettings)
EWMA = _controller(EwmaSettings)
