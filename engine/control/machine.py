"""A machine's settings: offsets that can be set, characteristics that are measured, and gains.

reading of a characteristic = its target + Σ gain × (error of the offset + its set-point) + noise
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool, ValidationError, model_validator

from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.settings import (
    MIN_GAIN,
    Gain,
    Guards,
    MachineGuards,
    PlausibleRange,
    ProcessSettings,
    RowLength,
    SetpointGuards,
)
from engine.control.tracking import TrackingSettings
from engine.schema import Id, InputError, Model, Name, Number, Positive, Seed

MAX_OFFSETS = 64
MAX_CHARACTERISTICS = 500
_DETERMINED = 1e-3
"""The smallest singular value of the scaled gains. Below it, two offsets act so much alike that
telling them apart would multiply the gauge's noise a thousand times."""


def _at_most(limit: int, things: str) -> BeforeValidator:
    def check(raw: object) -> object:
        if isinstance(raw, dict) and len(raw) > limit:
            raise ValueError(f"a machine has at most {limit} {things}; split it into two machines")
        return raw

    return BeforeValidator(check)


class OffsetSettings(Model):
    """A register on the machine that can be set, such as one tool's X wear."""

    label: Name | None = None
    """What an operator is shown in place of the name."""
    wear_limit: Positive | None = None
    """How far the tool may wear, in this offset's units. Past it, the machine is stopped."""
    guards: SetpointGuards = SetpointGuards()


class ReadingGuards(PlausibleRange):
    """Guards on one characteristic's readings."""

    max_rejects: RowLength | None = None
    """Stop at this many of its readings in a row out of tolerance. By default, the machine's."""
    max_set_aside: RowLength | None = None
    """Stop at this many of its readings in a row set aside. By default, the machine's."""


class CharacteristicSettings(Model):
    """A dimension that is measured."""

    label: Name | None = None
    """What an operator is shown in place of the name."""
    target: Number | None = None
    """The value that every part should have. Required where there are gains."""
    lsl: Number | None = None
    """The lower tolerance limit."""
    usl: Number | None = None
    """The upper tolerance limit."""
    unit: Name | None = None
    """Shown beside numbers. It changes no result."""
    gains: Annotated[dict[Id, Gain], _at_most(MAX_OFFSETS, "offsets")] = Field(default_factory=dict)
    """How far it moves when each offset moves by 1. With none, it is only watched."""
    guards: ReadingGuards = ReadingGuards()

    @cached_property
    def moved_by(self) -> dict[str, float]:
        return {offset: gain for offset, gain in self.gains.items() if gain}

    @property
    def ideal(self) -> float:
        """The target; else the middle of the tolerance, or 0 below a lone upper limit."""
        if self.target is not None:
            return self.target
        if self.lsl is not None:
            return self.lsl if self.usl is None else (self.lsl + self.usl) / 2
        low, high = self.guards.plausible_min or 0.0, self.usl or self.guards.plausible_max or 0.0
        return max(low, min(0.0, high)) if high >= 0 else high


class CharacteristicProcess(ProcessSettings):
    """One of a machine's characteristics, as the process that it is read as."""

    machine: str
    characteristic: str
    gains: dict[str, float]
    has_target: bool

    @property
    def adjusts(self) -> bool:
        return bool(self.gains)

    @property
    def given_target(self) -> float | None:
        return self.target if self.has_target else None


class MachineSettings(Model):
    """A machine: what can be set, what is measured, and how the one moves the other."""

    offsets: Annotated[dict[Id, OffsetSettings], _at_most(MAX_OFFSETS, "offsets")] = Field(
        default_factory=dict
    )
    characteristics: Annotated[
        dict[Id, CharacteristicSettings],
        Field(min_length=1),
        _at_most(MAX_CHARACTERISTICS, "characteristics"),
    ]
    controller: ControllerSettings = TrackingSettings()
    """How the advice is worked out. Each offset has one of its own, of this kind."""
    seed: Seed = 0
    """The same settings, seed and events give the same decisions."""
    shadow: StrictBool = False
    """Record the advice, and the loss that it would have given, but never move the machine."""
    guards: MachineGuards = MachineGuards()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not CONTROLLERS[self.controller.kind].adjusts:
            hint = f"{self.controller.kind} adjusts nothing; use it on a process, or use tracking"
            raise InputError("controller.kind", hint)
        for name, offset in self.offsets.items():
            if offset.wear_limit and not isinstance(self.controller, TrackingSettings):
                hint = "only the tracking controller follows wear; use it, or remove this"
                raise InputError(f"offsets.{name}.wear_limit", hint)
        for name in self.characteristics:
            self._check_characteristic(name)
        limits = [(each.lsl, each.usl) for each in self.characteristics.values()]
        if self.guards.max_rejects and set(limits) == {(None, None)}:
            raise InputError("guards.max_rejects", "it needs a tolerance; give lsl or usl")
        if undetermined := self._undetermined():
            named = ", ".join(undetermined[:6]) + (" and others" if undetermined[6:] else "")
            raise InputError(
                "offsets",
                f"the gains leave {named} undetermined; give each offset a characteristic that "
                "tells it from the others, or remove it",
            )
        return self

    def process(self, name: str, machine: str = "") -> CharacteristicProcess:
        """A characteristic's settings as a process.

        Its set-point is that of its first offset, with the effects of the other offsets added.
        """
        own = self.characteristics[name]
        first = next(iter(own.moved_by), None)
        guards = self.guards.model_dump() | own.guards.model_dump(exclude_none=True)
        if own.lsl is None and own.usl is None:
            guards["max_rejects"] = own.guards.max_rejects
        if first and len(own.moved_by) == 1:
            guards |= self.offsets[first].guards.model_dump()
        return CharacteristicProcess(
            machine=machine,
            characteristic=name,
            gains=own.moved_by,
            has_target=own.target is not None,
            target=own.ideal,
            lsl=own.lsl,
            usl=own.usl,
            unit=own.unit,
            gain=own.moved_by[first] if first else 1.0,
            seed=self.seed,
            shadow=self.shadow,
            controller=self.controller_of(first, own.moved_by[first]) if first else self.controller,
            guards=Guards(**guards),
        )

    def controller_of(self, offset: str, gain: float) -> ControllerSettings:
        """The offset's controller settings, with the wear limit converted by this gain."""
        if limit := self.offsets[offset].wear_limit:
            return self.controller.model_copy(update={"wear_limit": limit * abs(gain)})
        return self.controller

    def _check_characteristic(self, name: str) -> None:
        own, path = self.characteristics[name], f"characteristics.{name}"
        for offset, gain in own.gains.items():
            if offset not in self.offsets:
                hint = "there is no such offset; correct its spelling, or add it to offsets"
                raise InputError(f"{path}.gains.{offset}", hint)
            if 0 < abs(gain) < MIN_GAIN:
                hint = "a gain must be 0, or at least 0.000001 in size; the usual one is 1"
                raise InputError(f"{path}.gains.{offset}", hint)
        if own.moved_by and own.target is None:
            raise InputError(f"{path}.target", "a characteristic with gains needs one; add it")
        try:
            self.process(name)
        except ValidationError as error:
            raise InputError(path, error.errors()[0]["msg"].removeprefix("Value error, ")) from None

    def _undetermined(self) -> list[str]:
        """The offsets that can be changed together in a way that moves no characteristic."""
        if not self.offsets:
            return []
        rows = [[c.gains.get(o, 0.0) for o in self.offsets] for c in self.characteristics.values()]
        gains = np.array(rows)
        # Scaled so that no choice of units, for an offset or a characteristic, matters.
        for axis in (0, 1) * 8:
            lengths = np.linalg.norm(gains, axis=axis, keepdims=True)
            gains /= np.where(lengths, lengths, 1.0)
        squares, directions = np.linalg.eigh(gains.T @ gains)
        unseen = np.linalg.norm(directions[:, squares < _DETERMINED**2], axis=1)
        return [name for name, share in zip(self.offsets, unseen, strict=True) if share > 0.01]
