"""What a capability analysis is asked.

Rules that span several fields are checked by the analysis, so that a caller may hold a request
whose readings or limits it has yet to fill in.
"""

from typing import Annotated, Literal

from pydantic import Field

from engine.schema import Model, NonNegative, Number, Numeric, Seed

MAX_READINGS = 2_000_000
"""The most readings that one analysis takes, nulls included."""

IndexName = Literal[
    "cp", "cpl", "cpu", "cpk", "cpt", "cpm", "cpmk", "cpm_sharp", "cp_uv", "pp", "ppl", "ppu", "ppk"
]
SigmaEstimator = Literal["sd", "pooled", "pooled-c4", "mean-range", "mean-sd", "moving-range"]
FamilyName = Literal["normal", "lognormal", "weibull", "folded-normal", "rayleigh"]
Prior = Literal["jeffreys", "probability-matching", "reference"]

# Failing fast keeps a million bad readings from becoming a million error messages.
_BULK = Field(max_length=MAX_READINGS, fail_fast=True)
Values = Annotated[list[Number | None], _BULK]
Lots = Annotated[list[Values], _BULK]
Periods = Annotated[list[Lots], _BULK]
Level = Annotated[float, Field(ge=0.5, le=0.999), Numeric]
Size = Annotated[int, Field(ge=1, le=1_000_000_000), Numeric]
Weight = Annotated[float, Field(ge=0, le=100), Numeric]


class Summary(Model):
    """One sample, when its readings are not at hand."""

    n: Annotated[int, Field(ge=2, le=1_000_000_000), Numeric]
    """The number of readings."""
    mean: Number
    """Their mean."""
    sd: NonNegative
    """Their standard deviation, with divisor n − 1."""


class PackageSummary(Model):
    """Periods of packages of parts, when only the packages' means are at hand."""

    means: Lots
    """One list per period, with the mean of each of its packages."""
    parts_per_package: Annotated[int, Field(ge=2, le=1_000_000), Numeric]
    """The number of parts behind each mean."""
    within_sum_of_squares: Annotated[float, Field(ge=0, le=1e36), Numeric]
    """The squared distances of all parts from their own package's mean, summed."""


class Sample(Model):
    """Readings of one characteristic: exactly one of `values`, `lots` and `summary`."""

    values: Values | None = None
    """Readings in production order. A null is skipped and counted."""
    lots: Lots | None = None
    """A list of readings for each lot, in production order. Lots may differ in size."""
    summary: Summary | None = None
    """The size, mean and standard deviation of one sample."""


class Tolerance(Model):
    """The specification that readings are held to. At least one limit is needed."""

    lsl: Number | None = None
    """The lower specification limit."""
    usl: Number | None = None
    """The upper specification limit."""
    target: Number | None = None
    """The ideal value. The middle of the tolerance unless given."""


class IndexOptions(Tolerance):
    """How indices are estimated."""

    sigma_estimator: SigmaEstimator | None = None
    """The sigma of the C indices. Unless given, `pooled-c4` with lots and `sd` without."""
    prior: Prior = "jeffreys"
    """`probability-matching`, also called `reference`, changes only one-sided and k indices."""
    required: Number = 1.33
    """The value that an index should exceed."""
    u: Weight = 0
    """In Cp(u, v), the weight of the mean's distance from the middle of the tolerance."""
    v: Weight = 4
    """In Cp(u, v), the weight of the mean's squared distance from the target."""
    level: Level = 0.95
    """The probability that an interval contains the true value. Its two tails are equal."""
    seed: Seed = 0
    """The same request and seed give the same reply."""


class StudyOptions(IndexOptions):
    """How one characteristic is charted and judged."""

    subgroup_size: Size | None = None
    """Cut the readings, in order, into subgroups of this size. They are then treated as lots."""
    baseline: Annotated[int, Field(ge=2, le=MAX_READINGS), Numeric] | None = None
    """How many subgroups, from the start, set the control limits. The indices use all readings."""
    distribution: Literal[FamilyName, "auto"] = "normal"
    """Any other than `normal` is fitted, and gives the verdict. `auto` chooses one."""


class CapabilityRequest(StudyOptions, Sample):
    """Limits, and one of `values`, `lots`, `summary`, `periods` and `package_summary`."""

    periods: Periods | None = None
    """For three variance components: each period lists its packages, and each package its
    readings."""
    package_summary: PackageSummary | None = None
    """For three variance components, from the packages' means."""
    period: Size | None = None
    """The period, counted from 1, that `chosen_period` describes. The last unless given."""
    lot_size: Size | None = None
    """The parts in the new lot of `lot_mean_indices`. The lots' mean size unless given."""
    allowed_ppm: Annotated[float, Field(gt=0, lt=1e6), Numeric] = 2700
    """The parts per million that may be out of tolerance, for `conformance_ratio`."""
