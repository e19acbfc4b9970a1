"""All that the loop remembers of a machine, and its stored form. It is a cache of the log."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pydantic import TypeAdapter

from engine.control import codec
from engine.control.events import Stop
from engine.control.layout import Layout
from engine.control.stages import estimate
from engine.control.stages.attribute import Gaps
from engine.control.stages.check import Gauge
from engine.control.stages.estimate import Tool
from engine.control.stages.place import Place, Register
from engine.control.stages.supervise.readings import Readings
from engine.control.stages.supervise.response import Response

FORMAT = 6
"""Raise it when a stage's record changes: stored states are then rebuilt from the log."""
_LENGTH_BYTES = 4


class UnreadableStateError(ValueError):
    """The bytes are damaged, or were written by another version of the controller."""


@dataclass(slots=True)
class State:
    """Each stage's own state. The loop changes only a `copy`, by putting new records in it."""

    place: Place
    gauges: dict[str, Gauge]
    gaps: Gaps
    tools: dict[str, Tool]
    responses: dict[str, Response]
    readings: dict[str, Readings]
    rejects: int = 0
    """Parts in a row with any characteristic out of tolerance."""
    stop: Stop | None = None
    shadow: Mapping[str, Register] = field(default_factory=dict)
    """In shadow mode, the registers as they would be had the advice been followed."""

    def copy(self) -> "State":
        return State(
            self.place, self.gauges.copy(), self.gaps, self.tools.copy(), self.responses.copy(),
            self.readings.copy(), self.rejects, self.stop, self.shadow,
        )  # fmt: skip


_JSON = TypeAdapter(State)


def initial_state(layout: Layout) -> State:
    return State(
        place=Place(dict.fromkeys(layout.offsets, Register())),
        gauges=dict.fromkeys(layout.characteristics, Gauge()),
        gaps=Gaps(),
        tools={name: estimate.initial(layout, offset) for name, offset in layout.offsets.items()},
        responses=dict.fromkeys(layout.offsets, Response()),
        readings=dict.fromkeys(layout.characteristics, Readings()),
    )


def dump_state(layout: Layout, state: State) -> bytes:
    """A checksum, a label, then the loop's JSON and each controller's state, after its length."""
    pieces = [_JSON.dump_json(state)]
    pieces += [codec.pack(tool.model) for tool in state.tools.values()]
    sized = [each for piece in pieces for each in (len(piece).to_bytes(_LENGTH_BYTES), piece)]
    body = b"".join([_label(layout), *sized])
    return zlib.crc32(body).to_bytes(4) + body


def load_state(layout: Layout, data: bytes) -> State:
    label, body = _label(layout), data[4:]
    if zlib.crc32(body).to_bytes(4) != data[:4] or not body.startswith(label):
        raise UnreadableStateError("the checksum or the version does not match")
    pieces, position = [], len(label)
    while position < len(body):
        start = position + _LENGTH_BYTES
        position = start + int.from_bytes(body[position:start])
        pieces.append(body[start:position])
    try:
        state = _JSON.validate_json(pieces[0])
        state.tools = {
            name: replace(state.tools[name], model=codec.unpack(layout.method.state, packed))
            for name, packed in zip(layout.offsets, pieces[1:], strict=True)
        }
    except (ValueError, TypeError, LookupError) as error:
        raise UnreadableStateError("the fields do not match") from error
    return state


def _label(layout: Layout) -> bytes:
    return f"{FORMAT} {layout.controller.kind} {layout.method.version}\n".encode()
