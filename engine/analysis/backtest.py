"""What each controller would have made of a recorded history.

The history is taken as what the machine does when left alone. Each controller then meets those
parts through the same loop and guards as in the service: every lot is opened for its pre-set, and
the machine follows the advice. Nobody can measure a past part again, so a reading that is set
aside still counts in the loss, and a stop is resumed at once with what was learned.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import stdtrit

from engine.analysis import backtest_trials as trials
from engine.analysis.capability.request import Level
from engine.analysis.percentages import percent
from engine.analysis.playing import play_parts
from engine.control.events import Decision, Event
from engine.control.layout import LONE
from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.settings import Guards, ProcessSettings
from engine.schema import Count, Floats, InputError, Model, Name, Number, Seed

MAX_READINGS = 200_000
MAX_STEPS = 4 * MAX_READINGS
"""Readings times controllers."""
MAX_EMPTY_LOTS = 1000
"""Opening a lot is a controller step too, which the limit on readings does not count."""
CURVE_POINTS = 400
_BLOCKS = 20
_FEW = 30
_LEAST_GAIN = 0.98
_CLEAR_GAIN = 0.75
"""Other settings are shown if their loss is below the first share of the defaults', and beyond
chance. Below the second they always are: a few costly first parts never pass a t test."""

_BULK = Field(max_length=MAX_READINGS, fail_fast=True)
Progress = Callable[[int, int], None]


class BacktestRequest(Model):
    """A history, and the process that it would have been sent to."""

    target: Number
    lots: Annotated[list[Annotated[list[Number], _BULK]], _BULK]
    """One list of readings per lot, in production order."""
    setpoints: Annotated[list[Annotated[list[Number], _BULK]], _BULK] | None = None
    """The set-point in force at each reading, shaped as `lots`. It is taken out first."""
    cycles: Annotated[list[Annotated[list[Count], _BULK]], _BULK] | None = None
    """The machine's cycle counter at each reading, shaped as `lots`."""
    controllers: Annotated[list[ControllerSettings], Field(min_length=1, max_length=20)] | None = (
        None
    )
    """Settings, or just kinds. Unless given, every adjusting controller, and other settings of
    each where they do clearly better."""
    lsl: Number | None = None
    usl: Number | None = None
    unit: Name | None = None
    gain: Number = 1
    guards: Guards = Guards()
    level: Level = 0.95
    """The confidence with which a difference must show not to be put down to chance."""
    seed: Seed = 0


class BacktestResult(Model):
    controller: str
    """A short label: `none` for no adjustment, else the kind, with any telling settings."""
    loss: float
    """The sum of squared deviations from target."""
    saving: float | None
    """The share of the loss with no adjustment that was saved."""
    out_of_tolerance: int | None
    ppk: float | None
    adjustments: int
    set_aside: int
    stops: int
    within_chance_of_best: bool
    cumulative_loss: list[float]
    """The loss up to each of `curve_parts`."""
    settings: ProcessSettings | None
    """The body to PUT; null for `none`."""


class BacktestReply(Model):
    conclusion: str
    warnings: list[str]
    n: int
    lots: int
    recorded_loss: float
    """The loss of the readings as they were recorded."""
    best: str
    settings: ProcessSettings | None
    """The body to PUT for the best; null if no controller beat leaving the machine alone."""
    results: list[BacktestResult]
    """No adjustment first, then the controllers as asked."""
    curve_parts: list[int]
    also_tried: list[str] = Field(default_factory=list)
    """Other settings that were not clearly better than their controller's defaults."""
    deadbands: trials.Deadbands | None = None
    """Null with too few readings to choose one."""


def play(
    settings: ProcessSettings,
    lots: Sequence[Sequence[float]],
    cycles: Sequence[Sequence[int]] | None = None,
) -> Iterator[tuple[Event, Decision]]:
    """Run an obedient machine whose parts, left alone, would measure as in `lots`."""
    counters: Sequence[Sequence[int | None]] = cycles or [[None] * len(lot) for lot in lots]
    parts = (
        (({LONE: value}, cycle) for value, cycle in zip(lot, counter, strict=True))
        for lot, counter in zip(lots, counters, strict=True)
    )
    return play_parts(settings, parts)


@dataclass(frozen=True)
class _Run:
    """The readings that a controller would have given, and how often it took each action."""

    values: Floats
    actions: Counter[str] = field(default_factory=Counter)

    def losses(self, target: float) -> Floats:
        return (self.values - target) ** 2


@dataclass
class _Bench:
    """Runs settings on a history or on its most recent readings, each once, and counts the work."""

    lots: list[list[float]]
    cycles: list[list[int]] | None
    progress: Progress | None
    planned: int
    done: int = 0
    runs: dict[tuple[str, bool], _Run] = field(default_factory=dict)

    def run(self, settings: ProcessSettings, *, recent: bool = False) -> _Run:
        lots = trials.most_recent(self.lots) if recent else self.lots
        key = (settings.model_dump_json(), lots == self.lots)
        if key not in self.runs:
            cycles = trials.most_recent(self.cycles) if recent and self.cycles else self.cycles
            self.runs[key] = self._play(settings, lots, cycles)
        return self.runs[key]

    def _play(
        self, settings: ProcessSettings, lots: list[list[float]], cycles: list[list[int]] | None
    ) -> _Run:
        values: list[float] = []
        actions = Counter[str]()
        for event, decision in play(settings, lots, cycles):
            actions[decision.advice.action] += 1
            if (value := event.values.get(LONE)) is not None:
                values.append(value)
                self.done += 1
                if self.progress and self.done % 200 == 0:
                    self.progress(self.done, max(self.planned, self.done))
        return _Run(np.array(values), actions)


def backtest(request: BacktestRequest, progress: Progress | None = None) -> BacktestReply:
    """`progress` is told the readings done so far, and their total."""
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
    bench = _Bench(lots, request.cycles, progress, planned)
    runs = {"none": _Run(np.array([value for lot in lots for value in lot]))}
    runs |= {label: bench.run(settings) for label, settings in candidates.items()}
    also_tried = []
    for variant in trials.VARIANTS if request.controllers is None and count >= _FEW else ():
        label, settings = _label(variant), _process(request, variant)
        if _is_clearly_better(request, bench, settings, candidates[variant.kind]):
            candidates[label], runs[label] = settings, bench.run(settings)
        else:
            also_tried.append(label)

    best = min(candidates, key=lambda label: runs[label].losses(request.target).sum())
    deadbands = _deadbands(request, bench, best, candidates[best]) if count >= _FEW else None
    reply = _report(request, candidates, runs)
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


def _is_clearly_better(
    request: BacktestRequest, bench: _Bench, variant: ProcessSettings, default: ProcessSettings
) -> bool:
    ours, theirs = (
        bench.run(settings, recent=True).losses(request.target) for settings in (variant, default)
    )
    blocks = _block_starts(trials.most_recent(bench.lots))
    return bool(ours.sum() < _CLEAR_GAIN * theirs.sum()) or (
        bool(ours.sum() < _LEAST_GAIN * theirs.sum())
        and not _is_chance(theirs - ours, blocks, request.level)
    )


def _deadbands(
    request: BacktestRequest, bench: _Bench, label: str, settings: ProcessSettings
) -> trials.Deadbands:
    errors = bench.run(settings).values[-trials.TRIAL_READINGS :] - request.target
    results = []
    for deadband in trials.deadbands_to_try(errors, request.gain, request.guards):
        guards = Guards(**request.guards.model_dump() | {"deadband": deadband})
        banded = _process(request.model_copy(update={"guards": guards}), settings.controller)
        run = bench.run(banded, recent=True)
        results.append(
            trials.DeadbandResult(
                deadband=deadband,
                loss=float(run.losses(request.target).sum()),
                adjustments=run.actions["adjust"],
                out_of_tolerance=_rejects(settings, run),
            )
        )
    return trials.Deadbands(controller=label, n=len(errors), results=results)


def _rejects(settings: ProcessSettings, run: _Run) -> int | None:
    if settings.lsl is None and settings.usl is None:
        return None
    return sum(map(settings.is_reject, run.values.tolist()))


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


def _report(
    request: BacktestRequest, candidates: dict[str, ProcessSettings], runs: dict[str, _Run]
) -> BacktestReply:
    losses = {label: run.losses(request.target) for label, run in runs.items()}
    best = min(losses, key=lambda label: losses[label].sum())
    count, left_alone = len(losses["none"]), float(losses["none"].sum())
    curve = np.unique(np.linspace(1, count, CURVE_POINTS).round().astype(int))
    blocks = _block_starts(request.lots)
    judge = next(iter(candidates.values()))
    results = [
        BacktestResult(
            controller=label,
            loss=float(losses[label].sum()),
            saving=1 - float(losses[label].sum()) / left_alone if left_alone else None,
            out_of_tolerance=_rejects(judge, run),
            ppk=ppk_of(run.values, request.lsl, request.usl),
            adjustments=run.actions["adjust"],
            set_aside=run.actions["remeasure"],
            stops=run.actions["stop"],
            within_chance_of_best=_is_chance(losses[label] - losses[best], blocks, request.level),
            cumulative_loss=losses[label].cumsum()[curve - 1].tolist(),
            settings=candidates.get(label),
        )
        for label, run in runs.items()
    ]
    recorded = np.array([value for lot in request.lots for value in lot])
    return BacktestReply(
        conclusion=_conclusion(results, best),
        warnings=_warnings(request, results, losses["none"], recorded),
        n=count,
        lots=sum(map(bool, request.lots)),
        recorded_loss=float(((recorded - request.target) ** 2).sum()),
        best=best,
        settings=candidates.get(best),
        results=results,
        curve_parts=curve.tolist(),
    )


def ppk_of(values: Floats, lsl: float | None, usl: float | None) -> float | None:
    mean = float(values.mean())
    margins = [] if lsl is None else [mean - lsl]
    margins += [] if usl is None else [usl - mean]
    if not margins or values.min() == values.max():
        return None
    return min(margins) / (3 * float(values.std(ddof=1)))


def _block_starts(lots: list[list[float]]) -> list[int]:
    """Losses within a lot hang together, so whole lots are compared where there are enough."""
    sizes = [len(lot) for lot in lots if lot]
    if len(sizes) >= 5:
        return [0, *np.cumsum(sizes[:-1]).tolist()]
    return list(range(0, sum(sizes), max(math.ceil(sum(sizes) / _BLOCKS), 5)))


def _is_chance(extra_loss: Floats, block_starts: list[int], level: float) -> bool:
    """A paired t test, as every controller met the same parts."""
    blocks = np.add.reduceat(extra_loss, block_starts)
    if len(blocks) < 2:
        return True
    error = float(blocks.std(ddof=1)) / math.sqrt(len(blocks))
    return bool(blocks.mean() <= stdtrit(len(blocks) - 1, (1 + level) / 2) * error)


def _conclusion(results: list[BacktestResult], best: str) -> str:
    winner = next(result for result in results if result.controller == best)
    close = [r.controller for r in results if r.within_chance_of_best and r is not winner]
    names = ", ".join("no adjustment" if label == "none" else label for label in close)
    caveat = f"; its lead over {names} is within chance." if close else "."
    if best == "none":
        return f"No controller would have done better than leaving the machine alone{caveat}"
    saving = f"cut the loss by {percent(winner.saving or 0)} against no adjustment"
    return f"The best, {best}, would have {saving}{caveat}"


def _warnings(
    request: BacktestRequest, results: list[BacktestResult], losses: Floats, recorded: Floats
) -> list[str]:
    """`losses` are each reading's, with no adjustment."""
    warnings = []
    if request.setpoints is None:
        warnings.append("No set-points were given, so the readings are taken as unadjusted.")
    if request.lsl is None and request.usl is None:
        warnings.append("Parts out of tolerance and Ppk need lsl or usl.")
    elif any(result.ppk is None for result in results):
        warnings.append("Ppk is undefined where the readings do not vary.")
    if len(losses) < _FEW:
        warnings.append(f"With under {_FEW} readings, the ranking may well not hold.")
    elif (worst := losses.max()) > losses.sum() / 2:
        at = int(losses.argmax())
        warnings.append(
            f"Reading {at + 1}, {recorded[at]:.10g}, makes {percent(worst / losses.sum())} of the "
            "loss, and hides the differences. If it is a slip, correct it or leave it out."
        )
    if any(b < a for lot in request.cycles or [] for a, b in pairwise(lot)):
        warnings.append(
            "The cycle counter falls within a lot, and is taken to have restarted from 0. "
            "If the machine was set up afresh there, begin a new lot."
        )
    best = min(results, key=lambda result: result.loss).settings
    if best and not getattr(best.controller, "carry_over", True):
        warnings.append(
            "With carry_over false, wear is counted from 0 in each lot. Use it only if every lot "
            "starts with a new tool, or a stop for wear will come too late."
        )
    if any(result.set_aside or result.stops for result in results):
        warnings.append(
            "The guards would have set readings aside or stopped the machine. Those parts "
            "count in the loss, and each stop was resumed at once."
        )
    return warnings
