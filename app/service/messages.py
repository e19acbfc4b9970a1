"""What gateways and operators send to the control loop, and its reply."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from app.service.times import Time
from engine.control.events import CODES, Action
from engine.schema import PADDING, Count, InputError, Model, Name, Note, Number

ProcessId = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,64}$")]

_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def _flag(raw: object) -> bool:
    """A PLC's BOOL comes as true, TRUE, 1 or a string of these."""
    flag = _FLAGS.get(str(raw).strip(PADDING).lower()) if isinstance(raw, str | int) else None
    if flag is None:
        raise ValueError("send true or false")
    return flag


Flag = Annotated[StrictBool, BeforeValidator(_flag)]


class Message(Model):
    """A PLC cannot leave a field out, so null and an empty string both mean that it did."""

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, raw: object) -> object:
        if not isinstance(raw, dict):
            return raw
        return {
            name: value
            for name, value in raw.items()
            if not (value is None or (isinstance(value, str) and not value.strip(PADDING)))
        }


class Measurement(Message):
    value: Number | None = None
    """The reading. Required unless `quality` is false."""
    lot: Name | None = None
    """A new id opens that lot; an earlier one marks a late part. By default the open lot."""
    part: Name | None = None
    """Unique within its lot, it makes a retry safe. By default the service numbers the part."""
    setpoint: Number | None = None
    """The set-point in force when the part was made. By default, what the service had advised."""
    cycle: Count | None = None
    """The machine's rising cycle counter."""
    time: Time | None = None
    """When it was measured. Never used for ordering."""
    quality: Flag = True
    """False marks a bad reading, which is stored and not used."""

    @model_validator(mode="after")
    def _has_value(self) -> Self:
        if self.value is None and self.quality:
            raise InputError("value", "this field is required; send the reading, or quality false")
        return self


class LotOpening(Message):
    lot: Name
    cycle: Count | None = None
    """The machine's cycle counter now."""
    reopen: Flag = False
    """A job comes back under a closed lot's id: a new setup, in which part ids may repeat."""


class Readjustment(Message):
    note: Note | None = None
    cycle: Count | None = None
    """The machine's cycle counter now."""
    reset: Flag = True
    """True: the machine was set up afresh (new tool, cleaned die). False: resume as it was."""


class Voiding(Message):
    note: Note
    """Why the reading is wrong."""


class Reply(Model):
    """The decision. Exactly these keys, in this order; numbers never have an exponent."""

    seq: int
    code: int
    """1 continue, 2 adjust, 3 remeasure, 4 stop."""
    action: Action
    setpoint: float
    """Absolute."""
    adjustment: float
    """The change from the set-point advised before."""
    reason: str
    lot: str
    part: str
    replayed: bool

    @classmethod
    def of(cls, row: Mapping[Any, Any], *, replayed: bool = False) -> Self:
        """From a row of the log."""
        return cls(
            seq=row["seq"],
            code=CODES[row["action"]],
            action=row["action"],
            setpoint=row["setpoint"],
            adjustment=row["adjustment"],
            reason=row["reason"],
            lot=row["lot"] or "-",
            part=row["part"] or "-",
            replayed=replayed,
        )
