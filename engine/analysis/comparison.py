"""Which of several suppliers, machines or periods is the most capable.

Each group has its own posterior for the chosen index, independent of the others. Ranks and
pairwise differences follow from those, as in chapters 3 and 4 of the capability thesis.
"""

from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field

from engine.analysis.capability import wording
from engine.analysis.capability.estimates import Distribution, index_distribution
from engine.analysis.capability.indices import OVERALL, label
from engine.analysis.capability.lattice import DRAWS
from engine.analysis.capability.readings import count_readings, refuse_too_many
from engine.analysis.capability.reply import Estimate, IndexEstimate
from engine.analysis.capability.request import (
    IndexName,
    IndexOptions,
    Sample,
    SigmaEstimator,
    Tolerance,
)
from engine.analysis.capability.study import Study, study_sample
from engine.schema import Floats, InputError, Model, Name

MAX_GROUPS = 50

_RANK_CELLS = 512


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


def compare(request: ComparisonRequest) -> ComparisonReply:
    names = [group.name for group in request.groups]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError("groups", f"two groups are called {repeated[0]}; give each its own name")
    refuse_too_many("groups", sum(map(count_readings, request.groups)))
    studies = {name: _study(request, position) for position, name in enumerate(names)}

    ranked = {}
    for name, study in studies.items():
        posterior = study.overall if request.index in OVERALL else study.within
        if posterior.classical_sigma > 0:
            draws = posterior.draw(request.seed)
            ranked[name] = index_distribution(
                request.index, posterior, draws, study.limits, request
            )
    ranks = _rank_probabilities(ranked) if len(ranked) > 1 else {}
    best = max(ranks, key=lambda name: ranks[name][0], default=None)
    differences = [_difference(ranked, *pair, request) for pair in combinations(ranked, 2)]

    warnings = [f"{name}: {line}" for name, study in studies.items() for line in study.warnings]
    if (
        request.index not in OVERALL
        and len({one.estimator == "sd" for one in studies.values()}) > 1
    ):
        warnings.append(
            "Some groups are judged on a within-lot sigma and others on their overall sigma, which "
            "favours the former. Compare a P index, or set sigma_estimator to sd."
        )
    return ComparisonReply(
        conclusion=_conclusion(request, ranks, best),
        warnings=warnings,
        index=request.index,
        required=request.required,
        level=request.level,
        best=best,
        groups=[
            RankedGroup(
                name=name,
                n=study.readings.n,
                skipped=study.readings.skipped,
                mean=study.readings.mean,
                sigma_within=study.sigmas[study.estimator].value,
                sigma_overall=study.readings.sd,
                sigma_estimator=study.estimator,
                estimate=ranked[name].index_estimate(request) if name in ranked else None,
                rank_probabilities=ranks.get(name),
            )
            for name, study in studies.items()
        ],
        differences=differences,
    )


def _study(request: ComparisonRequest, position: int) -> Study:
    group = request.groups[position]
    own = {
        field: value
        for field in Tolerance.model_fields
        if (value := getattr(group, field)) is not None
    }
    try:
        study = study_sample(group, request.model_copy(update=own))
    except InputError as error:
        shared = error.field == "sigma_estimator" or (
            error.field in Tolerance.model_fields and not own
        )
        field = error.field if shared else f"groups.{position}.{error.field}"
        raise InputError(field, f"for {group.name}, {error.message}") from error
    if not study.limits.define(request.index):
        missing = "lsl" if study.limits.lower is None else "usl"
        raise InputError(
            "index",
            f"{request.index} needs {missing}, which {group.name} lacks; give it, or use cpk",
        )
    return study


def _rank_probabilities(groups: dict[str, Distribution]) -> dict[str, list[float]]:
    """Integrate over each group's value the chance that exactly so many others lie above it.

    The groups are independent, so this needs no joint draws and has none of their noise. All
    groups share one set of cells. Within a cell, and so in a tie, every order is equally likely.
    """
    quantiles = [group.quantiles for group in groups.values()]
    pooled = np.sort(np.concatenate(quantiles))
    cuts = np.unique(np.append(pooled[:: len(pooled) // _RANK_CELLS], pooled[-1]))
    # A value that many draws share is a cell of its own.
    edges = np.sort(np.concatenate([cuts, np.nextafter(cuts, -np.inf)]))
    below = np.array([np.searchsorted(own, edges, side="right") for own in quantiles]) / DRAWS
    ranks = np.zeros((len(groups), len(groups)))
    mass = np.diff(below)
    # Within a cell the integrand is a polynomial of degree G − 1, which these nodes do exactly.
    nodes, weights = np.polynomial.legendre.leggauss((len(groups) + 1) // 2)
    for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        above = np.clip(1 - below[:, :-1] - node * mass, 0, 1)
        for position, own in enumerate(mass):
            others = np.delete(above[:, own > 0], position, axis=0)
            ranks[position] += weight * (_count_distribution(others) @ own[own > 0])
    return dict(zip(groups, np.minimum(ranks, 1).tolist(), strict=True))


def _count_distribution(chances: Floats) -> Floats:
    """For each column, the chance that 0, 1, 2… of its independent events happen."""
    counts = np.zeros((len(chances) + 1, chances.shape[1]))
    counts[0] = 1
    for seen, chance in enumerate(chances, start=1):
        moved = counts[:seen] * chance
        counts[:seen] -= moved
        counts[1 : seen + 1] += moved
    return counts


def _difference(
    groups: dict[str, Distribution], first: str, second: str, options: IndexOptions
) -> Difference:
    difference = groups[first].less(groups[second], options.seed)
    return Difference(
        **dict(difference.estimate(options.level)),
        first=first,
        second=second,
        probability_first_better=difference.probability_above(0),
    )


def _conclusion(request: ComparisonRequest, ranks: dict[str, list[float]], best: str | None) -> str:
    if best is None:
        return "Nothing can be ranked, because fewer than two groups have any spread."
    index, chance = label(request.index), wording.chance(ranks[best][0])
    if ranks[best][0] >= request.level:
        return f"{best} has the highest {index}; the chance of that is {chance}."
    second = max((name for name in ranks if name != best), key=lambda name: ranks[name][0])
    return (
        f"No clear winner: the chance of having the highest {index} is {chance} for {best} "
        f"and {wording.chance(ranks[second][0])} for {second}."
    )
