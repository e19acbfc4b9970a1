"""What gateways and operators send to the control loop."""

from typing import Annotated, NamedTuple, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from app.service.times import Time
from engine.control.layout import LONE
from engine.control.machine import MAX_CHARACTERISTICS, MAX_OFFSETS
from engine.schema import PADDING, Count, Id, InputError, Model, Name, Note, Number, Numeric

ProcessId = Id

_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def _flag(raw: object) -> bool:
    """A PLC's BOOL comes as true, TRUE, 1 or a string of these."""
    flag = _FLAGS.get(str(raw).strip(PADDING).lower()) if isinstance(raw, str | int) else None
    if flag is None:
        raise ValueError("send true or false")
    return flag


Flag = Annotated[StrictBool, BeforeValidator(_flag)]


def _without_blanks(raw: object) -> object:
    if not isinstance(raw, dict):
        return raw
    return {
        name: value
        for name, value in raw.items()
        if not (value is None or (isinstance(value, str) and not value.strip(PADDING)))
    }


ByOffset = Annotated[
    dict[Id, Number], Field(max_length=MAX_OFFSETS), BeforeValidator(_without_blanks)
]
InTransit = Annotated[int, Field(ge=0, le=1000), Numeric]


def _lone(number: float | None) -> dict[str, float]:
    return {} if number is None else {LONE: number}


class Message(Model):
    """A message in which null and "" mean that a field is absent, as a PLC cannot omit one."""

    @model_validator(mode="before")
    @classmethod
    def _blanks_are_left_out(cls, raw: object) -> object:
        return _without_blanks(raw)


class PartMessage(Message):
    """What a process's measurement and a machine's part have in common."""

    lot: Name | None = None
    """A new id opens that lot; an earlier one marks a late part. By default the open lot."""
    part: Name | None = None
    """Unique within its lot, it makes a retry safe. By default the service numbers the part."""
    cycle: Count | None = None
    """The machine's rising cycle counter."""
    time: Time | None = None
    """When it was measured. Never used for ordering."""


class Measurement(PartMessage):
    value: Number | None = None
    """The reading. Required unless `quality` is false."""
    setpoint: Number | None = None
    """The set-point in force when the part was made. By default, what the service had advised."""
    held: Number | None = None
    """The set-point that the machine holds now, where that is known apart from `setpoint`."""
    quality: Flag = True
    """False marks a bad reading, which is stored and not used."""

    @model_validator(mode="after")
    def _has_value(self) -> Self:
        if self.value is None and self.quality:
            raise InputError("value", "this field is required; send the reading, or quality false")
        return self

    def by_name(self) -> "Reported":
        bad = () if self.quality else (LONE,)
        return Reported({LONE: self.value}, bad, _lone(self.setpoint), _lone(self.held))


class MachinePart(PartMessage):
    values: Annotated[
        dict[Id, Number], Field(max_length=MAX_CHARACTERISTICS), BeforeValidator(_without_blanks)
    ] = Field(default_factory=dict)
    """The readings of any of the characteristics. Null leaves one out."""
    setpoints: ByOffset = Field(default_factory=dict)
    """The set-points in force when the part was made. By default, what the service had advised."""
    held: ByOffset = Field(default_factory=dict)
    """The set-points that the machine holds now, where they are known apart from `setpoints`."""
    quality: Flag | Annotated[dict[Id, Flag], Field(max_length=MAX_CHARACTERISTICS)] = True
    """False marks all the readings as bad, or, by name, some. They are stored and not used."""

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if not self.by_name().values:
            raise InputError("values", 'send at least one reading, such as {"od": 40.011}')
        return self

    def by_name(self) -> "Reported":
        if isinstance(self.quality, dict):
            bad = tuple(name for name, good in self.quality.items() if not good)
        else:
            bad = () if self.quality else tuple(self.values)
        values: dict[str, float | None] = {**dict.fromkeys(bad), **self.values}
        return Reported(values, bad, self.setpoints, self.held)


class Reported(NamedTuple):
    """A part's readings by characteristic, and its set-points by offset."""

    values: dict[str, float | None]
    bad: tuple[str, ...]
    applied: dict[str, float]
    held: dict[str, float]


class _ToProcess(Message):
    setpoint: Number | None = None
    """The set-point that the machine holds now."""

    @property
    def holds(self) -> dict[str, float]:
        return _lone(self.setpoint)


class _ToMachine(Message):
    setpoints: ByOffset = Field(default_factory=dict)
    """The set-points that the machine holds now."""

    @property
    def holds(self) -> dict[str, float]:
        return self.setpoints


class _LotOpening(Message):
    lot: Name
    cycle: Count | None = None
    """The machine's cycle counter now."""
    reopen: Flag = False
    """A job comes back under an earlier lot's id: a new setup, in which part ids may repeat."""


class _ToolChange(Message):
    note: Note | None = None
    cycle: Count | None = None
    """The machine's cycle counter now."""
    in_transit: InTransit | None = None
    """Parts of the old tool that are still to be measured. By default, `guards.delay`."""


class _Readjustment(_ToolChange):
    reset: Flag = True
    """True: every tool is new, or the die was cleaned. False: resume as it was."""


class LotOpening(_LotOpening, _ToProcess):
    """The start of a lot."""


class MachineLotOpening(_LotOpening, _ToMachine):
    """The start of a lot."""


class Readjustment(_Readjustment, _ToProcess):
    """Someone has checked or repaired the machine."""


class MachineReadjustment(_Readjustment, _ToMachine):
    """Someone has checked or repaired the machine."""


class ToolChange(_ToolChange, _ToProcess):
    """A new tool."""

    @property
    def offsets(self) -> list[str]:
        return [LONE]


class MachineToolChange(_ToolChange, _ToMachine):
    """New tools."""

    offsets: Annotated[list[Id], Field(min_length=1, max_length=MAX_OFFSETS)]
    """The offsets that have a new tool. The others are left as they were."""


class Holding(_ToProcess):
    """What the machine holds, after someone has set it."""

    setpoint: Number


class MachineHolding(_ToMachine):
    """What the machine holds, after someone has set it."""

    setpoints: Annotated[ByOffset, Field(min_length=1)]


class StopOrder(Message):
    note: Note
    """Why the machine must stop."""


class Voiding(Message):
    note: Note
    """Why the reading is wrong."""
