"""The control loop's answer to a gateway, for a process and for a machine."""

from collections.abc import Mapping
from typing import Any

from app.store.entries import facts_of
from engine.control.events import CODES, Action
from engine.control.layout import LONE, Layout
from engine.control.settings import ProcessSettings
from engine.control.views import setpoint_of
from engine.schema import Model

_NO_ID = "-"
"""Sent in place of a missing id, because PLC libraries have no null."""

UNTOUCHED = {"seq": 0, "action": "continue", "reason": "start", "lot": None, "part": None} | {
    "setpoint": 0.0,
    "adjustment": 0.0,
    "facts": None,
}
"""Stands in for the latest row of the log before there is one."""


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


class MachineReply(Model):
    """The decision. It has every offset, in the settings' order; numbers never have an exponent."""

    seq: int
    code: int
    """1 continue, 2 adjust, 3 remeasure, 4 stop."""
    action: Action
    reason: str
    cause: str
    """The characteristic or offset behind a stop or a second measurement."""
    lot: str
    part: str
    replayed: bool
    setpoints: dict[str, float]
    """Absolute."""
    adjustments: dict[str, float]
    """The changes from the set-points advised before."""


AnyReply = Reply | MachineReply


def reply_of(layout: Layout, row: Mapping[str, Any], *, replayed: bool = False) -> AnyReply:
    """Build the reply from a process's or a machine's own row of the log."""
    shared = {
        "seq": row["seq"],
        "code": CODES[row["action"]],
        "action": row["action"],
        "reason": row["reason"],
        "lot": row["lot"] or _NO_ID,
        "part": row["part"] or _NO_ID,
        "replayed": replayed,
    }
    if LONE in layout.offsets:
        return Reply(**shared, setpoint=row["setpoint"], adjustment=row["adjustment"])
    facts = facts_of(row["facts"])
    setpoints, adjustments = facts.get("setpoints", {}), facts.get("adjustments", {})
    return MachineReply(
        **shared,
        cause=facts.get("cause", _NO_ID),
        setpoints={name: setpoints.get(name, 0.0) for name in layout.offsets},
        adjustments={name: adjustments.get(name, 0.0) for name in layout.offsets},
    )


def unmoving(reply: AnyReply, **changes: object) -> AnyReply:
    """The same set-points, with no adjustment."""
    if isinstance(reply, Reply):
        return reply.model_copy(update={**changes, "adjustment": 0.0})
    return reply.model_copy(update={**changes, "adjustments": dict.fromkeys(reply.setpoints, 0.0)})


def as_seen_by(settings: ProcessSettings, reply: AnyReply) -> Reply:
    """A machine's reply, as one of its characteristics sees it."""
    if isinstance(reply, Reply):
        return reply
    return Reply(
        **reply.model_dump(exclude={"cause", "setpoints", "adjustments"}),
        setpoint=setpoint_of(settings, reply.setpoints),
        adjustment=setpoint_of(settings, reply.adjustments),
    )
