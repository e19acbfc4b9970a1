"""Play one history under several settings. The runs are independent, so they may share cores."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from engine.analysis.backtest import trials
from engine.analysis.backtest.playing import play_parts
from engine.control.layout import LONE
from engine.control.settings import ProcessSettings
from engine.schema import Floats, Progress

_READINGS_PER_TICK = 200
Tick = Callable[[int], None]
"""It is told how many more readings have been played."""


@dataclass(frozen=True)
class Run:
    """The readings that a controller would have given, and how often it took each action."""

    values: Floats
    actions: Counter[str] = field(default_factory=Counter)

    def losses(self, target: float) -> Floats:
        return (self.values - target) ** 2

    def rejects(self, settings: ProcessSettings) -> int | None:
        if settings.lsl is None and settings.usl is None:
            return None
        return sum(map(settings.is_reject, self.values.tolist()))


@dataclass(frozen=True)
class Job:
    """A machine that follows the advice. With no advice, its parts would measure as in `lots`."""

    settings: ProcessSettings
    lots: list[list[float]]
    cycles: list[list[int]] | None

    def play(self, tick: Tick) -> Run:
        uncounted = ([None] * len(lot) for lot in self.lots)
        counters: Iterable[Sequence[int | None]] = self.cycles or uncounted
        parts = (
            (({LONE: value}, cycle) for value, cycle in zip(lot, counter, strict=True))
            for lot, counter in zip(self.lots, counters, strict=True)
        )
        values, actions = list[float](), Counter[str]()
        for event, decision in play_parts(self.settings, parts):
            actions[decision.advice.action] += 1
            if (value := event.values.get(LONE)) is not None:
                values.append(value)
                if len(values) % _READINGS_PER_TICK == 0:
                    tick(_READINGS_PER_TICK)
        return Run(np.array(values), actions)


Player = Callable[[Sequence[Job], Tick], list[Run]]
"""Plays the jobs, and returns their runs in the same order."""


def one_by_one(jobs: Sequence[Job], tick: Tick) -> list[Run]:
    return [job.play(tick) for job in jobs]


@dataclass
class Runs:
    """Runs on a history, or on its most recent readings. Each is played only once."""

    lots: list[list[float]]
    cycles: list[list[int]] | None
    player: Player
    progress: Progress | None
    planned: int
    """Readings to be played in all, for `progress`."""
    _done: int = 0
    _played: dict[tuple[str, bool], Run] = field(default_factory=dict)

    def of(self, every: Sequence[ProcessSettings], *, recent: bool = False) -> list[Run]:
        lots = trials.most_recent(self.lots) if recent else self.lots
        cycles = trials.most_recent(self.cycles) if recent and self.cycles else self.cycles
        keys = [(settings.model_dump_json(), lots == self.lots) for settings in every]
        jobs = {
            key: Job(settings, lots, cycles)
            for key, settings in zip(keys, every, strict=True)
            if key not in self._played
        }
        self._played.update(zip(jobs, self.player(list(jobs.values()), self._tick), strict=True))
        return [self._played[key] for key in keys]

    def _tick(self, readings: int) -> None:
        self._done += readings
        if self.progress:
            self.progress(self._done, max(self.planned, self._done))
