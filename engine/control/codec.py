"""A controller's state as bytes: a line of JSON, then the raw arrays that it describes."""

import json
import math
from typing import Any, TypeVar

import numpy as np

StateT = TypeVar("StateT")

_KINDS = frozenset({"<f8", "<f4", "<i8", "<i4", "|b1"})


def pack(state: Any) -> bytes:
    """Serialise a flat dataclass of scalars and arrays, exactly."""
    header: dict[str, object] = {}
    arrays = []
    for name in state.__dataclass_fields__:
        value = getattr(state, name)
        if isinstance(value, np.ndarray):
            value = value.astype(value.dtype.newbyteorder("<"), copy=False)
            header[name] = [value.dtype.str, value.shape]
            arrays.append(value.tobytes())
        else:
            header[name] = value
    return b"".join([json.dumps(header, separators=(",", ":")).encode(), b"\n", *arrays])


def unpack(record: type[StateT], data: bytes) -> StateT:
    """The inverse of `pack`. Arrays come back read-only."""
    position = data.index(b"\n") + 1
    fields = json.loads(data[:position])
    for name, value in fields.items():
        if isinstance(value, list):
            kind, shape = value
            if kind not in _KINDS:
                raise ValueError(f"{name} is stored as {kind}, which is not a plain number type")
            array = np.frombuffer(data, kind, math.prod(shape), position)
            position += array.nbytes
            # A copy is aligned, and NumPy's results can depend on alignment in the last bit.
            fields[name] = array.reshape(shape).copy()
            fields[name].flags.writeable = False
    return record(**fields)
