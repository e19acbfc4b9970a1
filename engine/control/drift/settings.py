"""The model of wear and jumps (Sarkar and Meeker, 1998, section 3).

After a reset the level is N(target, reset_sd²). In each cycle, with some probability, it jumps by a
gamma or normal amount. A reading is the level plus N(0, measurement_sd²).
"""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from engine.schema import (
    InputError,
    Interval,
    Model,
    NonNegative,
    Number,
    Numeric,
    Positive,
    Probability,
    Variance,
)

SMALLEST_WEAR = 1e-15


class Jump(Model):
    """How the level moves in one cycle."""

    distribution: Literal["gamma", "normal"] = "gamma"
    """`gamma` moves one way only, as wear does. `normal` can move either way."""
    mean: Number
    """The average size of a jump, in the gauge's unit. Negative for wear downwards."""
    variance: Variance
    """The variance of a jump's size: its standard deviation, squared."""
    probability: Annotated[float, Field(ge=1e-15, le=1), Numeric] = 1.0
    """The chance of a jump in one cycle. 1 is steady wear."""

    @model_validator(mode="after")
    def _wear_has_a_direction(self) -> Self:
        if self.distribution == "gamma" and abs(self.mean) < SMALLEST_WEAR:
            raise ValueError(
                "gamma jumps cannot have a mean of 0; give the wear per cycle, negative if the"
                " level falls, or choose the normal distribution"
            )
        return self

    @property
    def mean_per_cycle(self) -> float:
        return self.probability * self.mean

    @property
    def variance_per_cycle(self) -> float:
        return self.probability * (self.variance + (1 - self.probability) * self.mean**2)


class DriftDraft(Model):
    """Drift settings whose critical level may still be missing."""

    kind: Literal["drift"] = "drift"
    critical_upper: Number | None = None
    """The level that must not be exceeded, in the gauge's scale."""
    critical_lower: Number | None = None
    """The level that must not be undercut, in the gauge's scale."""
    threshold: Probability = 0.1
    """Stop when the chance that the true level is beyond a critical level is above this."""
    measurement_sd: Positive
    """Standard deviation of a reading around the true level."""
    reset_sd: NonNegative
    """Standard deviation of the true level around the target, just after a readjustment."""
    interval: Interval = 1
    """Cycles from one reading to the next, where readings bring no cycle counter."""
    jump: Jump
    """How the level moves in one cycle."""
    carry_over: bool = False
    """Whether wear carries over into a new lot. If not, a new lot resets the level."""


class DriftSettings(DriftDraft):
    """Wear or jumps: stop when the true level may have passed a critical one."""

    @model_validator(mode="after")
    def _can_stop(self) -> Self:
        lower, upper = self.critical_lower, self.critical_upper
        if lower is None and upper is None:
            raise ValueError("give critical_upper, critical_lower or both")
        if lower is not None and upper is not None and lower >= upper:
            raise ValueError("critical_lower must be below critical_upper; swap them")
        if self.jump.distribution == "gamma" and (upper if self.jump.mean > 0 else lower) is None:
            way, needed = ("up", "upper") if self.jump.mean > 0 else ("down", "lower")
            raise ValueError(
                f"the wear goes {way}, away from the only critical level; give critical_{needed},"
                " or change the sign of jump.mean"
            )
        return self

    def check(self, target: float) -> None:
        """Refuse a critical level that a machine on target would already have passed."""
        lower, upper = self.limits(target)
        for name, side, room in (("upper", "above", upper), ("lower", "below", -lower)):
            if room <= 0:
                raise InputError(
                    f"controller.critical_{name}",
                    f"it must be {side} the target, {target:.10g}; give it in the gauge's own"
                    " scale, not as a distance from the target",
                )

    def limits(self, target: float) -> tuple[float, float]:
        """The lower and upper critical level relative to target, infinite where there is none."""
        return (
            -math.inf if self.critical_lower is None else self.critical_lower - target,
            math.inf if self.critical_upper is None else self.critical_upper - target,
        )

    def stops(self, risk: float) -> bool:
        return risk > self.threshold
