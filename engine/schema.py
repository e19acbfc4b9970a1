"""The checked types that every setting, request and reply is built from."""

import math
import re
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Floats = NDArray[np.float64]

MAX_MAGNITUDE = 1e12
"""No number that a user gives may be larger, so sums of squares cannot overflow."""

PADDING = " \t\r\n\0"
"""What PLCs fill their fixed-length strings with."""

_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_UNSTORABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")


class InputError(ValueError):
    """Input that is well formed but cannot be used. The message says what to do about it."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class Model(BaseModel):
    """A frozen record that refuses unknown fields. A field's docstring is its description."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )


def _number(raw: object) -> object:
    """Take a PLC's padded numeric string; refuse what pydantic alone would misread."""
    if isinstance(raw, bool):
        raise ValueError("true or false is not a number; send a number such as 1.25")
    if isinstance(raw, str):
        text = raw.strip(PADDING)
        if "," in text:
            raise ValueError("a comma is ambiguous; send a decimal point and no grouping, as 1.25")
        if len(text) > 64 or not _DECIMAL.fullmatch(text):
            raise ValueError("this is not a number; send digits and a decimal point, as 1.25")
        raw = float(text)
    if isinstance(raw, float) and not math.isfinite(raw):
        raise ValueError("NaN and infinity are not numbers here; send a finite number")
    return raw


def _text(raw: object) -> object:
    """Strip a PLC's padding, and refuse what one of the databases could not store."""
    if isinstance(raw, str):
        raw = raw.strip(PADDING)
        if _UNSTORABLE.search(raw):
            raise ValueError("control characters and broken Unicode are not text; remove them")
    return raw


def _name(raw: object) -> object:
    if isinstance(raw, int) and not isinstance(raw, bool):
        return str(raw)
    if not isinstance(raw, str):
        raise ValueError("send text or a whole number")
    if re.search("[\t\r\n]", raw.strip(PADDING)):
        raise ValueError("tabs and line breaks cannot be part of an id; remove them")
    return _text(raw)


Numeric = BeforeValidator(_number)
"""Put last in `Annotated[float, Field(...), Numeric]`, for bounds other than those below."""

Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE), Numeric]
NonNegative = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE), Numeric]
Positive = Annotated[float, Field(ge=1e-15, le=MAX_MAGNITUDE), Numeric]
Variance = Annotated[float, Field(ge=1e-30, le=MAX_MAGNITUDE**2), Numeric]
Probability = Annotated[float, Field(gt=0, lt=1), Numeric]
Count = Annotated[int, Field(ge=0, le=int(MAX_MAGNITUDE)), Numeric]
Interval = Annotated[int, Field(ge=1, le=1_000_000_000), Numeric]
Seed = Annotated[int, Field(ge=0, le=2**53), Numeric]
Name = Annotated[
    str,
    Field(min_length=1, max_length=64),
    BeforeValidator(_name, json_schema_input_type=str | int),
]
ID_PATTERN = r"^[A-Za-z0-9._-]{1,64}$"
Progress = Callable[[int, int], None]
"""It is told the work done so far, and the total."""
Id = Annotated[str, Field(pattern=ID_PATTERN)]
"""Of a process, a machine, an offset or a characteristic. It is safe in a path and in a PLC."""
Note = Annotated[str, Field(max_length=1000), BeforeValidator(_text)]
