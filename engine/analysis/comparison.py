"""Which of several suppliers, machines or periods is the most capable.

Each group has its own posterior for the chosen index, independent of the others. Ranks and
pairwise differences follow from those, as in chapters 3 and 4 of the capability thesis.
"""

from typing import Annotated

from pydantic import Field

from engine.analysis.capability.reply import Estimate, IndexEstimate
from engine.analysis.capability.request import (
    IndexName,
    IndexOptions,
    Sample,
    SigmaEstimator,
    Tolerance,
)
from engine.schema import Model, Name

MAX_GROUPS = 50


class Group(Tolerance, Sample):
    """One supplier, machine or period. A limit or target given here replaces the request's."""

    name: Name
    """What the reply calls it."""


class ComparisonRequest(IndexOptions):
    """Groups, their limits and the index to rank them by."""

    groups: Annotated[list[Group], Field(min_length=2, max_length=MAX_GROUPS)]
    """The groups, each under its own name."""
    index: IndexName = "cpk"
    """The index that is compared. Higher is better."""


class RankedGroup(Model):
    """One group's index and rank. These are null for a group whose readings have no spread."""

    name: str
    """As in the request."""
    n: int
    """The readings used."""
    skipped: int
    """The nulls that were skipped."""
    mean: float
    """The mean of the readings."""
    sigma_within: float
    """The sigma of the C indices."""
    sigma_overall: float
    """The standard deviation of all readings."""
    sigma_estimator: SigmaEstimator
    """The estimator behind `sigma_within`."""
    estimate: IndexEstimate | None
    """The index that is compared."""
    rank_probabilities: list[float] | None
    """The probability of being best, second best, and so on."""


class Difference(Estimate):
    """The first group's index less the second's."""

    first: str
    """The name of the group that comes earlier in the request."""
    second: str
    """The name of the other."""
    probability_first_better: float
    """The posterior probability that the difference is above 0."""


class ComparisonReply(Model):
    """Rank probabilities and pairwise differences."""

    conclusion: str
    """The finding in one line."""
    warnings: list[str]
    """Why a figure is null, or may mislead."""
    index: IndexName
    """The index that was compared."""
    required: float
    """The value that `probability_above` refers to."""
    level: float
    """The probability of each interval, taken on its own."""
    best: str | None
    """The group most likely to be best; null when fewer than two could be ranked."""
    groups: list[RankedGroup]
    """In the request's order."""
    differences: list[Difference]
    """One for each pair of ranked groups."""
