"""Choose what a backtest runs: the controllers, other settings of them, and deadbands."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from engine.analysis.backtest import trials
from engine.analysis.backtest.models import (
    FEW_READINGS,
    MAX_EMPTY_LOTS,
    MAX_READINGS,
    MAX_STEPS,
    BacktestReply,
    BacktestRequest,
)
from engine.analysis.backtest.runs import Player, Run, Runs, one_by_one
from engine.analysis.backtest.summary import block_starts, is_chance, summary
from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.settings import Guards, ProcessSettings
from engine.schema import InputError, Progress

_LEAST_GAIN = 0.98
_CLEAR_GAIN = 0.75
"""Other settings are shown if their loss is below the first share of the defaults', and beyond
chance. Below the second they always are: a few costly first parts never pass a t test."""


def backtest(request: BacktestRequest, progress: Progress | None = None) -> BacktestReply:
    """`progress` is told the readings done so far, and their total."""
    return backtest_with(one_by_one, request, progress)


def backtest_with(
    player: Player, request: BacktestRequest, progress: Progress | None
) -> BacktestReply:
    candidates = _candidates(request)
    lots = _unadjusted(request)
    count = sum(map(len, lots))
    if sum(not lot for lot in lots) > MAX_EMPTY_LOTS:
        raise InputError("lots", f"more than {MAX_EMPTY_LOTS:,} lots are empty; leave them out")
    if not 0 < count <= min(MAX_READINGS, MAX_STEPS // len(candidates)):
        raise InputError(
            "lots",
            f"give 1 to {MAX_READINGS:,} readings, and at most {MAX_STEPS:,} readings times "
            "controllers; the most recent ones say the most",
        )

    planned = len(candidates) * count + trials.MOST_TRIALS * min(count, trials.TRIAL_READINGS)
    runs = Runs(lots, request.cycles, player, progress, planned)
    tried = trials.VARIANTS if request.controllers is None and count >= FEW_READINGS else ()
    better = _clearly_better(request, runs, tried, candidates)
    candidates |= better
    played = dict(zip(candidates, runs.of(list(candidates.values())), strict=True))

    best = min(played, key=lambda label: played[label].losses(request.target).sum())
    deadbands = _deadbands(request, runs, best, candidates[best]) if count >= FEW_READINGS else None
    left_alone = Run(np.array([value for lot in lots for value in lot]))
    reply = summary(request, candidates, {"none": left_alone, **played})
    also_tried = [label for label in map(_label, tried) if label not in better]
    return reply.model_copy(update={"also_tried": also_tried, "deadbands": deadbands})


def _candidates(request: BacktestRequest) -> dict[str, ProcessSettings]:
    adjusting = [method.settings() for method in CONTROLLERS.values() if method.adjusts]
    controllers = request.controllers or adjusting
    kinds = Counter(controller.kind for controller in controllers)
    candidates = {}
    for controller in controllers:
        if not CONTROLLERS[controller.kind].adjusts:
            hint = f"{controller.kind} only stops a machine and adjusts nothing; leave it out"
            raise InputError("controllers", hint)
        label = _label(controller) if kinds[controller.kind] > 1 else str(controller.kind)
        candidates[label] = _process(request, controller)
    return candidates


def _label(controller: ControllerSettings) -> str:
    given = controller.model_dump(exclude={"kind"}, exclude_unset=True)
    return " ".join([controller.kind, *(f"{name}={value}" for name, value in given.items())])


def _process(request: BacktestRequest, controller: ControllerSettings) -> ProcessSettings:
    names = ("target", "lsl", "usl", "unit", "gain", "seed", "guards")
    shared = {name: getattr(request, name) for name in names}
    return ProcessSettings(controller=controller, **shared)


def _clearly_better(
    request: BacktestRequest,
    runs: Runs,
    variants: Sequence[ControllerSettings],
    defaults: dict[str, ProcessSettings],
) -> dict[str, ProcessSettings]:
    """The variants that beat their controller's defaults on the most recent readings, by label."""
    pairs = {_label(each): (_process(request, each), defaults[each.kind]) for each in variants}
    runs.of([settings for pair in pairs.values() for settings in pair], recent=True)
    blocks, better = block_starts(trials.most_recent(runs.lots)), {}
    for label, pair in pairs.items():
        ours, theirs = (run.losses(request.target) for run in runs.of(pair, recent=True))
        if ours.sum() < _CLEAR_GAIN * theirs.sum() or (
            ours.sum() < _LEAST_GAIN * theirs.sum()
            and not is_chance(theirs - ours, blocks, request.level)
        ):
            better[label] = pair[0]
    return better


def _deadbands(
    request: BacktestRequest, runs: Runs, label: str, settings: ProcessSettings
) -> trials.Deadbands:
    errors = runs.of([settings])[0].values[-trials.TRIAL_READINGS :] - request.target
    banded = []
    for deadband in trials.deadbands_to_try(errors, request.gain, request.guards):
        guards = Guards(**request.guards.model_dump() | {"deadband": deadband})
        banded.append(_process(request.model_copy(update={"guards": guards}), settings.controller))
    results = [
        trials.DeadbandResult(
            deadband=each.guards.deadband,
            loss=float(run.losses(request.target).sum()),
            adjustments=run.actions["adjust"],
            out_of_tolerance=run.rejects(settings),
        )
        for each, run in zip(banded, runs.of(banded, recent=True), strict=True)
    ]
    return trials.Deadbands(controller=label, n=len(errors), results=results)


def _unadjusted(request: BacktestRequest) -> list[list[float]]:
    for name in ("setpoints", "cycles"):
        given = getattr(request, name)
        if given is not None and list(map(len, given)) != list(map(len, request.lots)):
            raise InputError(name, "give one for each reading, in lists of the same sizes as lots")
    if request.setpoints is None:
        return request.lots
    return [
        [value - request.gain * applied for value, applied in zip(*lot, strict=True)]
        for lot in zip(request.lots, request.setpoints, strict=True)
    ]
