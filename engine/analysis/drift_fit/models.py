"""What a drift fit is asked, and what it answers."""

from typing import Annotated, Literal

from pydantic import Field

from engine.control.drift.settings import DriftDraft
from engine.schema import Model, NonNegative, Number, Positive, Probability, Seed

MOST_RUNS = 1000
MOST_READINGS = 50_000


class WearReading(Model):
    """One reading of a past run."""

    cycle: NonNegative
    """The machine's cycle count at the reading, best counted from the run's reset."""
    value: Number
    """The reading, in the gauge's scale."""


# Failing fast keeps a million bad readings from becoming a million error messages.
_Run = Annotated[list[WearReading], Field(fail_fast=True)]


class DriftFitRequest(Model):
    """Estimate wear and gauge noise from past runs."""

    runs: Annotated[list[_Run], Field(min_length=1, max_length=MOST_RUNS, fail_fast=True)]
    """The readings of each tool or die, from one reset to the next, in any order."""
    measurement_sd: Positive | None = None
    """The gauge's standard deviation, if a gauge study gave it. Otherwise it is estimated."""
    distribution: Literal["gamma", "normal"] = "gamma"
    """`gamma` for wear that goes one way, `normal` for a level that can also wander back."""
    target: Number | None = None
    """The level that a reset aims at. By default, the level at which the runs start."""
    critical_upper: Number | None = None
    """Copied into the controller's settings."""
    critical_lower: Number | None = None
    """Copied into the controller's settings."""
    level: Probability = 0.95
    """The probability that each interval contains the true value."""
    seed: Seed = 0
    """The same request and seed give the same reply."""


class Fitted(Model):
    """A parameter's estimate, and its interval."""

    estimate: float
    lower: float
    upper: float


class DriftFitReply(Model):
    """Settings for a `drift` controller, and how well the runs determine them."""

    conclusion: str
    target: float
    """The target to PUT with `controller`: the one given, or else the level at which runs start."""
    controller: DriftDraft
    """Ready to PUT once it has a critical level."""
    mean: Fitted
    """The mean wear in one cycle, negative if the level falls."""
    variance: Fitted
    """The variance of the wear in one cycle."""
    measurement_sd: Fitted
    """The gauge's standard deviation. If it was given, its interval has no width."""
    start_level: Fitted
    """The mean level at a reset."""
    reset_sd: Fitted | None
    """The spread of the runs' starting levels. Null for a single run."""
    separable: bool
    """Whether the runs tell the scatter of the wear from the noise of the gauge."""
    runs: int
    readings: int
    level: float
    warnings: list[str]
