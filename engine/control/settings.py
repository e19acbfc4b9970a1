"""A process's settings: its target and tolerance, its controller and its guards."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from engine.control.contract import Controller
from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.setup import SetupSettings
from engine.schema import Model, Name, NonNegative, Number, Numeric, Positive, Seed

PLAUSIBLE_TOLERANCES = 10
"""The default plausible range reaches this many tolerance widths past each limit."""

_FLOAT32_ERROR = 2.0**-23


RowLength = Annotated[int, Field(ge=1, le=1_000_000), Numeric]
Gain = Annotated[float, Field(ge=-1e6, le=1e6), Numeric]
MIN_GAIN = 1e-6
"""A set-point is a deviation over the gain, so a smaller gain would make it enormous."""


class SetpointGuards(Model):
    """Limits on what an offset may be set to. Sizes are in set-point units."""

    resolution: Positive | None = None
    """The smallest step that the machine can set. Set-points are multiples of it."""
    deadband: NonNegative = 0
    """Smaller corrections than this are not sent. Learning goes on."""
    max_step: Positive | None = None
    """The largest single adjustment. A larger one is clipped, and caught up at later parts."""
    setpoint_min: Annotated[float, Field(ge=-1e12, le=0), Numeric] | None = None
    """Stop when a lower set-point than this is needed. At most 0, where every process starts."""
    setpoint_max: NonNegative | None = None
    """Stop when a higher set-point than this is needed. At least 0."""

    @model_validator(mode="after")
    def _steps_fit(self) -> Self:
        if self.resolution and self.max_step and self.max_step < self.resolution:
            raise ValueError("max_step is below resolution, so nothing could ever move; raise it")
        return self


class PlausibleRange(Model):
    plausible_min: Number | None = None
    """A lower reading is set aside. By default, ten tolerance widths below the tolerance."""
    plausible_max: Number | None = None
    """A higher reading is set aside. By default, ten tolerance widths above the tolerance."""


class MachineGuards(Model):
    """Guards that hold for the whole machine."""

    delay: Annotated[int, Field(ge=0, le=1000), Numeric] = 0
    """Measured parts that are already made, and on their way to the gauge, at each reading."""
    max_rejects: RowLength | None = None
    """Stop at this many parts in a row out of tolerance."""
    max_set_aside: RowLength = 3
    """Stop at this many readings in a row that had to be set aside."""
    supervise: StrictBool = True
    """Stop when the corrections do not work, or the gauge seems stuck."""


class Guards(MachineGuards, PlausibleRange, SetpointGuards):
    """Limits on what any controller may tell the machine. Sizes are in set-point units."""


class ProcessSettings(Model):
    """One characteristic on one machine."""

    target: Number
    """The value that every part should have."""
    lsl: Number | None = None
    """The lower tolerance limit."""
    usl: Number | None = None
    """The upper tolerance limit."""
    unit: Name | None = None
    """Shown beside numbers. It changes no result."""
    gain: Gain = 1
    """How far the reading moves when the set-point moves by 1: 2 for a radius offset on a
    diameter, negative for a reversed axis."""
    seed: Seed = 0
    """The same settings, seed and events give the same decisions."""
    shadow: StrictBool = False
    """Record the advice, and the loss that it would have given, but never move the machine."""
    controller: ControllerSettings = SetupSettings()
    """How the advice is worked out."""
    guards: Guards = Guards()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if abs(self.gain) < MIN_GAIN:
            raise ValueError("gain must be at least 0.000001 in size; the usual one is 1")
        if self.lsl is not None and self.usl is not None and self.lsl >= self.usl:
            raise ValueError("lsl must be below usl; swap or correct them")
        if not _within(self.target, self.lsl, self.usl):
            raise ValueError("target must lie between lsl and usl; give limits, not allowances")
        if not _within(self.target, *self.plausible_range):
            raise ValueError("target must lie between guards.plausible_min and plausible_max")
        if self.guards.max_rejects and self.lsl is None and self.usl is None:
            raise ValueError("guards.max_rejects needs a tolerance; give lsl or usl")
        if check := getattr(self.controller, "check", None):
            check(self.target)
        return self

    @property
    def method(self) -> Controller[Any, Any]:
        return CONTROLLERS[self.controller.kind]

    @property
    def adjusts(self) -> bool:
        return self.method.adjusts

    @property
    def given_target(self) -> float | None:
        """None for a characteristic that is only watched, and has no target of its own."""
        return self.target

    @cached_property
    def tolerance_width(self) -> float:
        """The tolerance's width, or twice the distance to a single limit. 0 with no limit."""
        limits = [limit for limit in (self.lsl, self.usl) if limit is not None]
        return 2 * sum(abs(limit - self.target) for limit in limits) / max(len(limits), 1)

    @cached_property
    def plausible_range(self) -> tuple[float | None, float | None]:
        low, high = self.guards.plausible_min, self.guards.plausible_max
        if reach := PLAUSIBLE_TOLERANCES * self.tolerance_width:
            if low is None:
                low = (self.target if self.lsl is None else self.lsl) - reach
            if high is None:
                high = (self.target if self.usl is None else self.usl) + reach
        return low, high

    def is_plausible(self, value: float) -> bool:
        return _within(value, *self.plausible_range, slack=self._slack(value))

    def is_reject(self, value: float) -> bool:
        return not _within(value, self.lsl, self.usl, slack=self._slack(value))

    def unadjusted(self, value: float, applied: float) -> float:
        """How far from target the part would have been with no set-point."""
        return value - self.target - self.gain * applied

    def counts_like(self, other: "ProcessSettings") -> bool:
        """Whether the same readings give the same totals under both."""
        names = ("target", "gain", "lsl", "usl")
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def _slack(self, value: float) -> float:
        """The rounding allowed at a limit. A PLC's 32-bit 25.4 arrives as 25.3999996."""
        return min(_FLOAT32_ERROR * abs(value), 0.01 * self.tolerance_width or math.inf)


def _within(value: float, low: float | None, high: float | None, slack: float = 0) -> bool:
    return (low is None or value >= low - slack) and (high is None or value <= high + slack)
