"""A machine as the loop sees it. A process is a machine with one characteristic and one offset."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from engine.control.contract import Controller, Frame
from engine.control.machine import MachineSettings
from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.settings import MachineGuards, ProcessSettings, SetpointGuards
from engine.control.tracking import TrackingSettings
from engine.records import record
from engine.schema import Floats

LONE = ""
"""The name of a process's only characteristic, and of its only offset."""

Settings = ProcessSettings | MachineSettings


@record
class Characteristic:
    settings: ProcessSettings
    gains: Mapping[str, float]
    """By offset. Empty where nothing is adjusted for it."""
    precision: float
    """1 over its tolerance width. Its weight in least squares is the square of this."""

    def effect(self, setpoints: Mapping[str, float]) -> float:
        """How far these set-points move it."""
        return sum(gain * setpoints.get(offset, 0.0) for offset, gain in self.gains.items())

    def deviation(self, value: float, applied: Mapping[str, float]) -> float:
        """How far from target the part would have been with no set-point."""
        return value - self.settings.target - self.effect(applied)


@record
class Offset:
    guards: SetpointGuards
    controller: ControllerSettings
    frame: Frame
    characteristics: tuple[str, ...]
    """The characteristics that it moves, the one with the tightest tolerance first."""
    gain: float
    """Its gain on the first characteristic. Its controller works in that characteristic's unit."""
    width: float
    """The move that takes a characteristic across its whole tolerance. 0 if none has one."""


@dataclass(frozen=True)
class Layout:
    offsets: Mapping[str, Offset]
    characteristics: Mapping[str, Characteristic]
    controller: ControllerSettings
    guards: MachineGuards
    seed: int
    shadow: bool
    solutions: dict[tuple[str, ...], Any] = field(default_factory=dict, compare=False)
    """A cache for `attribute`."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        if isinstance(settings, MachineSettings):
            offsets, characteristics = _machine(settings)
        else:
            offsets, characteristics = _process(settings)
        shared = (settings.controller, settings.guards, settings.seed, settings.shadow)
        return cls(offsets, characteristics, *shared)

    @cached_property
    def method(self) -> Controller[Any, Any]:
        return CONTROLLERS[self.controller.kind]

    @cached_property
    def interval(self) -> int:
        """The cycles between readings that bring no counter."""
        return getattr(self.controller, "interval", 1)

    @cached_property
    def follows_wear(self) -> bool:
        """Whether the measured parts stay centred under steady wear, and do not lag to one side."""
        own = self.controller
        return isinstance(own, TrackingSettings) and own.aim == "next_reading"

    @cached_property
    def adjusted(self) -> tuple[str, ...]:
        """The characteristics that offsets move."""
        return tuple(name for name, each in self.characteristics.items() if each.gains)

    @cached_property
    def rooms(self) -> Floats:
        """Two rows: from each adjusted characteristic's target to its lower and its upper limit."""
        own = [self.characteristics[name].settings for name in self.adjusted]
        below = [-math.inf if each.lsl is None else each.lsl - each.target for each in own]
        above = [math.inf if each.usl is None else each.usl - each.target for each in own]
        return np.array([below, above])

    @cached_property
    def is_one_to_one(self) -> bool:
        """Whether each offset has a characteristic to itself."""
        shared = any(len(each.gains) > 1 for each in self.characteristics.values())
        return not shared and len(self.adjusted) <= len(self.offsets)

    def moving(self, characteristics: Iterable[str]) -> set[str]:
        """The offsets that move any of these."""
        return {offset for name in characteristics for offset in self.characteristics[name].gains}

    def learns_like(self, other: "Layout") -> bool:
        """Whether a log gives the same state under both layouts, so that no rebuild is needed."""
        return self._learning == other._learning

    @cached_property
    def _learning(self) -> object:
        weighed = not self.is_one_to_one
        return (
            self.seed,
            weighed and self.rooms.tolist(),
            [(name, each.controller, each.frame, each.gain) for name, each in self.offsets.items()],
            [
                (name, each.settings.target, each.gains, weighed and each.precision)
                for name, each in self.characteristics.items()
            ],
        )


_Parts = tuple[dict[str, Offset], dict[str, Characteristic]]


def _process(settings: ProcessSettings) -> _Parts:
    frame = Frame(settings.target, settings.guards.delay)
    gain = settings.gain if settings.adjusts else 1.0
    width = settings.tolerance_width / abs(gain)
    offset = Offset(settings.guards, settings.controller, frame, (LONE,), gain, width)
    gains = {LONE: gain} if settings.adjusts else {}
    return {LONE: offset}, {LONE: Characteristic(settings, gains, 1.0)}


def _machine(settings: MachineSettings) -> _Parts:
    processes = {name: settings.process(name) for name in settings.characteristics}
    # One with no tolerance counts as the loosest of those that have one.
    loosest = max((each.tolerance_width for each in processes.values() if each.gains), default=0)
    characteristics = {
        name: Characteristic(each, each.gains, 1 / (each.tolerance_width or loosest or 1.0))
        for name, each in processes.items()
    }
    offsets = {}
    for name, own in settings.offsets.items():
        moved = {key: each for key, each in characteristics.items() if name in each.gains}
        # Rounded, so that equal tolerances tie in any unit, and the first of them leads.
        tightness = {
            key: float(f"{abs(each.gains[name]) * each.precision:.6g}")
            for key, each in moved.items()
        }
        order = tuple(sorted(moved, key=lambda key: -tightness[key]))
        gain = moved[order[0]].gains[name]
        widths = [each.settings.tolerance_width / abs(each.gains[name]) for each in moved.values()]
        offsets[name] = Offset(
            guards=own.guards,
            controller=settings.controller_of(name, gain),
            frame=Frame(moved[order[0]].settings.target, settings.guards.delay),
            characteristics=order,
            gain=gain,
            width=min(filter(None, widths), default=0.0),
        )
    return offsets, characteristics
