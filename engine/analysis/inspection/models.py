"""What an inspection plan is asked, and what it answers."""

from typing import Annotated

from pydantic import Field

from engine.control.drift import DriftSettings
from engine.schema import Interval, Model, NonNegative, Number, Numeric, Probability, Seed

FEWEST_RUNS = 50
MOST_RUNS = 20_000


class Costs(Model):
    """Three costs, in one currency."""

    deviation: NonNegative
    """The cost of one cycle that is one unit off target. It grows with the distance squared."""
    adjustment: NonNegative
    """The cost of one stop and readjustment."""
    inspection: NonNegative
    """The cost of one reading."""


class InspectionRequest(Model):
    """Compare the cost of inspecting at several intervals."""

    target: Number
    """The level after a readjustment, in the gauge's scale."""
    controller: DriftSettings
    """The wear and the stop rule. Its own `interval` is not used."""
    costs: Costs
    """What deviation, a stop and a reading cost."""
    intervals: Annotated[list[Interval], Field(min_length=1, max_length=50)]
    """The numbers of cycles between readings to compare."""
    shift_cycles: Interval | None = None
    """The cycles in a shift that begins with a reset. Without it, costs are for the long run."""
    thresholds: Annotated[list[Probability], Field(min_length=1, max_length=10)] | None = None
    """Stop thresholds to compare at every interval, in place of the controller's."""
    runs: Annotated[int, Field(ge=FEWEST_RUNS, le=MOST_RUNS), Numeric] | None = None
    """Runs (or shifts) to simulate for each plan. By default, what takes a few seconds."""
    level: Probability = 0.95
    """The confidence that is needed to say that a plan costs more than the best one."""
    seed: Seed = 0
    """The same request and seed give the same reply."""


class Plan(Model):
    """The simulated cost per cycle of one interval at one threshold."""

    interval: int
    threshold: float
    cost: float
    """Per cycle: the sum of `deviation`, `adjustment` and `inspection`."""
    standard_error: float
    """The standard error of `cost`, from the simulation."""
    deviation: float
    deviation_standard_error: float
    adjustment: float
    adjustment_standard_error: float
    inspection: float
    """Per cycle. It is exact, since the readings come at fixed cycles."""
    cycles_per_stop: float | None
    """Cycles run for each stop. Null if no simulated shift had one."""
    late_stops: float | None
    """The share of stops that came when the true level was already beyond a critical one."""
    sd: float | None
    """The standard deviation of the cost per cycle between shifts. Like the quartiles, it is null
    without `shift_cycles`."""
    lower_quartile: float | None
    median: float | None
    upper_quartile: float | None
    tied: bool
    """Whether this is the best plan, or cannot be told from it."""


class InspectionReply(Model):
    """The cost of each plan, and the cheapest."""

    conclusion: str
    intervals: list[Plan]
    """One for each interval, in rising order; with `thresholds`, one for each pair."""
    best_interval: int
    best_threshold: float
    tied_intervals: list[int]
    """The other intervals whose cost the simulation cannot tell from the best."""
    shift_cycles: int | None
    runs: int
    """Runs from reset to stop, or shifts, simulated for each plan."""
    level: float
    warnings: list[str]
