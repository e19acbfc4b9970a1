"""The capability of several characteristics, from a file or a machine, summed up."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from app.errors import RefusalError
from app.files import listing, quote
from engine.analysis.capability import CapabilityReply
from engine.analysis.capability.request import IndexOptions
from engine.schema import InputError, Model, Progress


class Characteristic(CapabilityReply):
    name: str
    unit: str | None


class Survey(Model):
    conclusion: str
    warnings: list[str]
    required: float
    level: float
    characteristics: list[Characteristic]
    """In the file's order, or worst first for a machine. A characteristic that cannot be assessed
    is named in `warnings` instead."""


class Candidate(NamedTuple):
    name: str
    unit: str | None
    assess: Callable[[], CapabilityReply]


class Assessed(NamedTuple):
    survey: Survey
    places: list[int]
    """For each characteristic of the survey, its index in the list of candidates."""


def ppk_or_infinity(reply: CapabilityReply) -> float:
    """Sorts the worst first, and those with no Ppk last."""
    return reply.judged_ppk.classical if reply.judged_ppk else math.inf


def assess_all(
    candidates: Sequence[Candidate], options: IndexOptions, progress: Progress | None = None
) -> Assessed:
    assessed: dict[int, Characteristic] = {}
    refused: dict[str, list[str]] = {}
    warned: dict[str, list[str]] = {}
    for place, (name, unit, assess) in enumerate(candidates):
        if progress:
            progress(place, len(candidates))
        try:
            reply = assess()
        except (RefusalError, InputError) as refusal:
            refused.setdefault(str(refusal), []).append(name)
            continue
        assessed[place] = Characteristic(**dict(reply), name=name, unit=unit)
        for warning in reply.warnings:
            warned.setdefault(warning, []).append(name)
    if not assessed:
        raise InputError(
            "characteristic",
            f"none of {listing([one.name for one in candidates], 3)} can be assessed "
            f"({next(iter(refused))}); assess one by itself, and give what it lacks",
        )
    warnings = [f"Not assessed ({why}): {listing(who, len(who))}." for why, who in refused.items()]
    warnings += [f"{warning} This is so for {listing(who, 3)}." for warning, who in warned.items()]
    survey = Survey(
        conclusion=_conclusion(list(assessed.values()), len(candidates), options.required),
        warnings=warnings,
        required=options.required,
        level=options.level,
        characteristics=list(assessed.values()),
    )
    return Assessed(survey, list(assessed))


def _conclusion(assessed: list[Characteristic], total: int, required: float) -> str:
    verdicts = [one.verdict for one in assessed if one.verdict]
    unstable = sum(not one.control_chart.stable for one in assessed if one.control_chart)
    words = f"Not stable: {unstable} of the characteristics. " if unstable else ""
    words += (
        f"Of {total}, Ppk is clearly above {required:g} for {verdicts.count('capable')}, clearly "
        f"below for {verdicts.count('not-capable')} and undecided for {verdicts.count('undecided')}"
    )
    if len(verdicts) < total:
        words += f", and {total - len(verdicts)} cannot be judged"
    if not verdicts:
        return f"{words}."
    worst = min(assessed, key=ppk_or_infinity)
    return f"{words}; the lowest is {quote(worst.name)}, at {ppk_or_infinity(worst):.2f}."
