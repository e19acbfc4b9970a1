"""What a machine's settings would have made of its recorded parts.

As for a process, the set-points are taken out of the history, and what is left
meets the service's own loop and guards. *Before* is the parts as they were recorded.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from engine.analysis.backtest.models import (
    BULK,
    FEW_READINGS,
    MAX_EMPTY_LOTS,
    MAX_READINGS,
    MAX_STEPS,
)
from engine.analysis.backtest.playing import Part, play_parts
from engine.analysis.backtest.summary import ppk_of
from engine.analysis.percentages import percent
from engine.control.layout import Layout
from engine.control.machine import MAX_CHARACTERISTICS, MAX_OFFSETS, MachineSettings
from engine.control.settings import ProcessSettings
from engine.schema import Count, Id, InputError, Model, Number, Progress

_CLEARLY_WORSE = 1.2
"""Times the loss as recorded. Any controller adds a little to a size that needs no control."""
_NAMED = 6

Values = Mapping[str, float]


class RecordedPart(Model):
    values: Annotated[dict[Id, Number], Field(min_length=1, max_length=MAX_CHARACTERISTICS)]
    """The readings of any of the characteristics."""
    setpoints: Annotated[dict[Id, Number], Field(max_length=MAX_OFFSETS)] = Field(
        default_factory=dict
    )
    """Those in force when it was made. They are taken out first."""
    cycle: Count | None = None


class MachineBacktestRequest(Model):
    """A history of parts, and the machine that it would have been sent to."""

    machine: MachineSettings
    lots: Annotated[list[Annotated[list[RecordedPart], BULK]], BULK]
    """A list of parts per lot, in production order."""


class Quality(Model):
    ppk: float | None
    """Null with no limit, or where the readings do not vary."""
    out_of_tolerance: int | None
    loss: float
    """The sum of squared deviations from target."""


class CharacteristicResult(Model):
    name: str
    label: str | None
    unit: str | None
    offsets: list[str]
    """Those that move it. With none it is only watched."""
    n: int
    before: Quality
    after: Quality


class MachineBacktestReply(Model):
    conclusion: str
    warnings: list[str]
    n: int
    """Parts."""
    lots: int
    scrap_before: int
    """Parts with any reading out of tolerance."""
    scrap_after: int
    characteristics: list[CharacteristicResult]
    """Those that have readings, in the settings' order."""
    adjustments: dict[str, int]
    """By offset."""
    set_aside: int
    stops: int
    settings: MachineSettings
    """The body to PUT to /v1/machines/ID."""


def backtest_machine(
    request: MachineBacktestRequest, progress: Progress | None = None
) -> MachineBacktestReply:
    """`progress` is told the parts done so far, and their total."""
    settings, layout = request.machine, Layout.of(request.machine)
    _check(request, layout)
    before: list[Values] = [part.values for lot in request.lots for part in lot]
    after: list[Values] = []
    actions, adjustments, stops = Counter[str](), Counter[str](), Counter[str]()
    lots = ((_unadjusted(layout, part) for part in lot) for lot in request.lots)
    # In shadow mode nothing would move, and it is what would have moved that is asked for.
    for event, decision in play_parts(settings.model_copy(update={"shadow": False}), lots):
        advice = decision.advice
        actions[advice.action] += 1
        adjustments.update(name for name, change in decision.adjustments.items() if change)
        if advice.action == "stop":
            stops[f"{advice.reason} of {advice.cause}" if advice.cause else advice.reason] += 1
        if event.kind == "part":
            after.append({name: value or 0.0 for name, value in event.values.items()})
            if progress and len(after) % 100 == 0:
                progress(len(after), len(before))

    measured = {name for part in before for name in part}
    results = [
        CharacteristicResult(
            name=name,
            label=own.label,
            unit=own.unit,
            offsets=list(own.moved_by),
            n=sum(name in part for part in before),
            before=_quality(layout.characteristics[name].settings, name, before),
            after=_quality(layout.characteristics[name].settings, name, after),
        )
        for name, own in settings.characteristics.items()
        if name in measured
    ]
    scrap = _scrap(layout, before), _scrap(layout, after)
    return MachineBacktestReply(
        conclusion=_conclusion(results, len(before), *scrap),
        warnings=_warnings(request, results, stops, actions["remeasure"]),
        n=len(before),
        lots=sum(map(bool, request.lots)),
        scrap_before=scrap[0],
        scrap_after=scrap[1],
        characteristics=results,
        adjustments={name: adjustments[name] for name in layout.offsets},
        set_aside=actions["remeasure"],
        stops=actions["stop"],
        settings=settings,
    )


def _check(request: MachineBacktestRequest, layout: Layout) -> None:
    if sum(not lot for lot in request.lots) > MAX_EMPTY_LOTS:
        raise InputError("lots", f"more than {MAX_EMPTY_LOTS:,} lots are empty; leave them out")
    most = min(MAX_READINGS, MAX_STEPS // len(layout.characteristics))
    if not 0 < sum(map(len, request.lots)) <= most:
        hint = f"give 1 to {most:,} parts of this machine; the most recent ones say the most"
        raise InputError("lots", hint)
    known = {
        "values": ("characteristic", layout.characteristics.keys()),
        "setpoints": ("offset", layout.offsets.keys()),
    }
    for number, lot in enumerate(request.lots):
        for index, part in enumerate(lot):
            for field, (kind, names) in known.items():
                if unknown := getattr(part, field).keys() - names:
                    hint = f"the machine has no such {kind}; correct its name, or add it"
                    raise InputError(f"lots.{number}.{index}.{field}.{min(unknown)}", hint)


def _unadjusted(layout: Layout, part: RecordedPart) -> Part:
    own = layout.characteristics
    values = {name: value - own[name].effect(part.setpoints) for name, value in part.values.items()}
    return values, part.cycle


def _quality(settings: ProcessSettings, name: str, parts: Sequence[Values]) -> Quality:
    values = np.array([part[name] for part in parts if name in part])
    has_limit = settings.lsl is not None or settings.usl is not None
    return Quality(
        ppk=ppk_of(values, settings.lsl, settings.usl),
        out_of_tolerance=sum(map(settings.is_reject, values.tolist())) if has_limit else None,
        loss=float(((values - settings.target) ** 2).sum()),
    )


def _scrap(layout: Layout, parts: Sequence[Values]) -> int:
    own = layout.characteristics
    return sum(any(own[name].settings.is_reject(x) for name, x in part.items()) for part in parts)


def _conclusion(results: list[CharacteristicResult], parts: int, before: int, after: int) -> str:
    adjusted = [each for each in results if each.offsets]
    if not adjusted:
        return "No offset moves any of these characteristics, so nothing would have changed."
    sentences = []
    if any(each.before.out_of_tolerance is not None for each in results):
        sentences.append(
            f"Parts out of tolerance: {before:,} of {parts:,} as recorded, {after:,} under control."
        )
    indices = [
        (each.before.ppk, each.after.ppk)
        for each in adjusted
        if each.before.ppk is not None and each.after.ppk is not None
    ]
    if indices:
        was, now = map(min, zip(*indices, strict=True))
        sentences.append(f"The lowest Ppk of the adjusted sizes goes from {was:.2f} to {now:.2f}.")
    elif shares := [each.after.loss / each.before.loss for each in adjusted if each.before.loss]:
        share = percent(sum(shares) / len(shares))
        sentences.append(f"On average, an adjusted size would have had {share} of its loss.")
    return " ".join(sentences) or "Every adjusted size was on target."


def _warnings(
    request: MachineBacktestRequest,
    results: list[CharacteristicResult],
    stops: Counter[str],
    set_aside: int,
) -> list[str]:
    warnings = []
    parts = [part for lot in request.lots for part in lot]
    if not any(part.setpoints for part in parts):
        warnings.append("No set-points were given, so the readings are taken as unadjusted.")
    if len(parts) < FEW_READINGS:
        warnings.append(f"With under {FEW_READINGS} parts, the result may well not hold.")
    if worse := [one.name for one in results if one.after.loss > _CLEARLY_WORSE * one.before.loss]:
        more = " and others" if worse[_NAMED:] else ""
        warnings.append(
            f"Control would have made {', '.join(worse[:_NAMED])}{more} worse. Check the gains. "
            "A size that holds by itself is better only watched, with no gains."
        )
    if stops:
        causes = ", ".join(f"{cause} ({count:,})" for cause, count in stops.most_common(_NAMED))
        warnings.append(f"The machine would have been stopped, and is resumed at once: {causes}.")
    if set_aside:
        warnings.append(
            f"A second measurement would have been asked for on {set_aside:,} of the parts. "
            "Their readings count as they are."
        )
    return warnings
