"""What a transmission analysis is asked, and what it answers."""

from typing import Annotated, Literal

from pydantic import Field

from engine.analysis.capability.request import MAX_READINGS, Level
from engine.schema import Model, Name, NonNegative, Number, Seed

MAX_STAGES = 50

Method = Literal["moments", "mle"]
IntervalMethod = Literal["delta", "bootstrap"]

# Failing fast keeps a million bad readings from becoming a million error messages.
_A_STAGE_EACH = Field(max_length=MAX_STAGES, fail_fast=True)
_A_PART_EACH = Field(max_length=MAX_READINGS // 2, fail_fast=True)
Parts = Annotated[list[Annotated[list[Number | None], _A_STAGE_EACH]], _A_PART_EACH]


class TransmissionRequest(Model):
    """The same parts, measured after each of two or more stages."""

    parts: Parts
    """One row per part, one column per stage in production order. A row with a null is skipped."""
    measurement_sd: NonNegative | Annotated[list[NonNegative], _A_STAGE_EACH] | None = None
    """The gauge's standard deviation: one number, or one per stage. Taken as 0 unless given."""
    method: Method = "moments"
    """Moment estimates from neighbouring stages, or maximum likelihood."""
    interval: IntervalMethod = "delta"
    """The delta method on square roots, or a parametric bootstrap."""
    stage_names: Annotated[list[Name], _A_STAGE_EACH] | None = None
    """One name per column. The default is "stage 1", "stage 2" and so on."""
    part_ids: Annotated[list[Name], _A_PART_EACH] | None = None
    """One id per row, to name unusual and incomplete parts. The default is the row number, from
    1."""
    level: Level = 0.95
    """The probability that an interval contains the true value."""
    seed: Seed = 0
    """The same request and seed give the same reply."""


class Stage(Model):
    """What one stage contributes to the variance of the finished part."""

    name: str
    """As in `stage_names`."""
    proportion: float
    """The share of the final variance that this stage added. The shares sum to 1."""
    lower: float
    """The lower end of the share's interval."""
    upper: float
    """The upper end of the share's interval."""
    component: float
    """The same as a variance, in squared units. The components sum to `final_variance`."""
    component_lower: float
    """The lower end of the component's interval."""
    component_upper: float
    """The upper end of the component's interval."""
    proportion_ignoring_gauge: float
    """The share that would be reported if the gauges were taken to be perfect."""
    slope: float | None
    """The change here for a unit change at the stage before; null for the first stage."""
    mean: float
    """The mean reading."""
    variance: float
    """The variance of the true values after this stage, without the gauge's."""
    added_variance: float
    """The new variance at this stage, before later stages shrink or magnify it."""
    measurement_sd: float
    """The gauge's standard deviation, as used."""
    missing: int
    """The parts that have no reading at this stage."""


class ModelCheck(Model):
    """A likelihood-ratio test that each stage depends only on the one before it."""

    statistic: float
    """Twice the log-likelihood that a free covariance gains over the model."""
    degrees_of_freedom: int
    """k(k − 3)/2 + 1 for k stages."""
    p_value: float
    """From the chi-square distribution. A small value suggests that the model does not fit."""
    p_value_corrected: float
    """With a Bartlett correction, which matters when there are few parts for each stage."""
    statistic_ignoring_gauge: float
    """The statistic of the model without gauge error."""
    p_value_ignoring_gauge: float
    """Its p-value from the chi-square law."""


class UnusualPart(Model):
    """A part whose readings do not go together as the others' do."""

    part: str
    """Its id."""
    row: int
    """Its row in `parts`, counted from 1."""
    residual: float
    """Its deviance residual: the Mahalanobis distance from the mean under the fitted model."""
    p_value: float
    """The chance that any of this many parts lies as far out."""


class TransmissionReply(Model):
    """Where the variation of the finished part comes from."""

    conclusion: str
    """The finding in one line."""
    warnings: list[str]
    """Why a figure is null, or may mislead."""
    n: int
    """The parts used: those with a reading at every stage."""
    skipped: int
    """The parts left out because they lack a stage."""
    skipped_parts: list[str]
    """The ids of the first 100 of those."""
    method: Method
    """How the shares were estimated."""
    interval: IntervalMethod
    """How their intervals were found."""
    level: float
    """The probability of each interval."""
    final_variance: float
    """The variance of the true values after the last stage."""
    stages: list[Stage]
    """In production order."""
    model_check: ModelCheck | None
    """Null with two stages, where the model fits any data."""
    unusual_parts: list[UnusualPart]
    """At most 100, the most unusual first. They are part of the estimates."""
