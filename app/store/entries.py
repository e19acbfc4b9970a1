"""An event and its decision as a row of the log, and back.

A process's row has its one reading and its one set-point in columns of their own. A machine's row
has them by name, in the JSON of `facts`, and each of its characteristics gets a row like a
process's, for reading only. What is rare goes into `facts` for all three.
"""

import json
from collections.abc import Mapping
from typing import Any

from app.store.rows import LogRow
from engine.control.contract import Estimate
from engine.control.events import Advice, Decision, Event, Restart
from engine.control.layout import LONE
from engine.control.settings import ProcessSettings
from engine.control.views import setpoint_of
from engine.records import record

Columns = dict[str, Any]

_compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@record
class Envelope:
    """What the log keeps of a message beside its event."""

    received: int
    sender: str | None = None
    idempotency_key: str | None = None
    time: int | None = None
    part: str | None = None
    note: str | None = None
    voids: int | None = None
    batched: bool = False
    """An earlier item of the same batch was for this process."""


def shared_columns(envelope: Envelope, event: Event, decision: Decision) -> Columns:
    """The columns that are the same in a machine's row and in its characteristics' rows."""
    advice, shadow = decision.advice, decision.shadow
    return {
        "kind": event.kind,
        "lot_number": event.lot_number,
        "part": envelope.part,
        "time": envelope.received if envelope.time is None else envelope.time,
        "received": envelope.received,
        "sender": envelope.sender,
        "note": envelope.note,
        "cycle": event.cycle,
        "reset": event.reset,
        "imported": event.imported,
        "action": advice.action,
        "reason": advice.reason,
        "shadow_action": shadow and shadow.action,
        "shadow_reason": shadow and shadow.reason,
        "reported": bool(event.applied),
    }


def process_columns(
    envelope: Envelope,
    event: Event,
    decision: Decision,
    name: str,
    settings: ProcessSettings,
    estimate: Estimate,
) -> Columns:
    """The other columns, for a process or for the machine's characteristic `name`."""
    advice, shadow, is_lone = decision.advice, decision.shadow, name == LONE
    is_part = event.kind == "part"
    details = {
        "flags": estimate.flags,
        "diagnostics": estimate.diagnostics,
        "outlook": estimate.outlook,
    }
    facts = _rare_facts(event, decision) if is_lone else _explaining(advice)
    return {
        "idempotency_key": envelope.idempotency_key if is_lone else None,
        "value": event.values.get(name),
        "quality": name not in event.bad,
        "again": name in event.remeasured,
        "voids": envelope.voids,
        "setpoint": setpoint_of(settings, advice.setpoints),
        "adjustment": setpoint_of(settings, decision.adjustments),
        "held": setpoint_of(settings, decision.held),
        "confirmed": (
            setpoint_of(settings, {**advice.setpoints, **decision.confirmed})
            if decision.confirmed
            else None
        ),
        "verdict": decision.verdicts.get(name),
        "applied": setpoint_of(settings, decision.applied) if is_part else None,
        "reject": name in decision.rejects,
        "shadow_setpoint": shadow and setpoint_of(settings, shadow.setpoints),
        "shadow_applied": (
            setpoint_of(settings, decision.shadow_applied) if shadow and is_part else None
        ),
        "estimate": estimate.offset,
        "estimate_sd": estimate.offset_sd,
        "risk": estimate.risk,
        "details": _json(details) or "{}",
        "facts": _json(facts),
    }


def machine_columns(
    envelope: Envelope, event: Event, decision: Decision, flags: tuple[str, ...]
) -> Columns:
    """The other columns, for a machine. `voids` is in `facts`, as readings are voided singly."""
    shadow = decision.shadow
    facts = {
        "values": event.values,
        "bad": event.bad,
        "remeasured": event.remeasured,
        "reported": event.applied,
        "voids": envelope.voids,
        "setpoints": decision.advice.setpoints,
        "adjustments": decision.adjustments,
        "held": decision.held,
        "confirmed": decision.confirmed,
        "applied": decision.applied,
        "verdicts": decision.verdicts,
        "rejects": decision.rejects,
        "shadow_setpoints": shadow and shadow.setpoints,
        "shadow_applied": decision.shadow_applied,
        **_rare_facts(event, decision),
    }
    return {
        **_NOT_A_MACHINES,
        "idempotency_key": envelope.idempotency_key,
        "again": event.again,
        "reject": bool(decision.rejects),
        "details": _json({"flags": flags}) or "{}",
        "facts": _json(facts),
    }


_NOT_A_MACHINES = {
    **dict.fromkeys(("value", "voids", "held", "verdict", "applied", "shadow_setpoint")),
    **dict.fromkeys(("shadow_applied", "estimate", "estimate_sd", "risk", "confirmed")),
    **{"quality": True, "setpoint": 0.0, "adjustment": 0.0},
}


def facts_of(text: str | None) -> dict[str, Any]:
    facts: dict[str, Any] = json.loads(text) if text else {}
    return facts


def recorded(row: LogRow, *, machine: bool) -> tuple[Event, Decision]:
    """Rebuild the event and the decision from a process's or a machine's own row."""
    facts = facts_of(row.facts)
    if not machine:
        facts |= _by_name(row)
    event = Event(
        kind=row.kind,
        lot_number=row.lot_number,
        values=facts.get("values", {}),
        bad=tuple(facts.get("bad", ())),
        applied=facts.get("reported", {}),
        held=facts.get("reported_held", {}),
        cycle=row.cycle,
        again=row.again,
        remeasured=tuple(facts.get("remeasured", ())),
        unheard=facts.get("unheard", False),
        resumes=facts.get("resumes", False),
        imported=row.imported,
        reset=row.reset,
        offsets=tuple(facts.get("offsets", ())),
        in_transit=facts.get("in_transit", [None])[0],
        resized=tuple(facts.get("resized", ())),
        conversion=facts.get("conversion", [1.0])[0],
    )
    shadow = None
    if row.shadow_action:
        shadow = Advice(
            row.shadow_action, facts.get("shadow_setpoints", {}), row.shadow_reason or ""
        )
    explaining = (facts.get("cause", ""), facts.get("finding", ""))
    decision = Decision(
        advice=Advice(row.action, facts.get("setpoints", {}), row.reason, *explaining),
        held=facts.get("held", {}),
        confirmed=facts.get("confirmed", {}),
        adjustments=facts.get("adjustments", {}),
        applied=facts.get("applied", {}),
        verdicts=facts.get("verdicts", {}),
        rejects=tuple(facts.get("rejects", ())),
        restarts={name: Restart(*each) for name, each in facts.get("restarts", {}).items()},
        shadow=shadow,
        shadow_applied=facts.get("shadow_applied", {}),
        warnings=tuple(facts.get("warnings", ())),
    )
    return event, decision


def estimate_of(row: LogRow) -> Estimate:
    """As much of the controller's estimate as the log keeps."""
    details = json.loads(row.details)
    flags = tuple(details.pop("flags", ()))
    return Estimate(row.estimate, row.estimate_sd, risk=row.risk, flags=flags, **details)


def _by_name(row: LogRow) -> dict[str, Any]:
    """A process's columns, in the form of a machine's facts. Release 0.1.0 stored no `held`."""
    is_part, only = row.kind == "part", (LONE,)
    numbers = {
        "setpoints": row.setpoint,
        "adjustments": row.adjustment or None,
        "held": row.held,
        "confirmed": row.confirmed,
        "applied": row.applied,
        "reported": row.applied if row.reported else None,
        "verdicts": row.verdict,
        "shadow_setpoints": row.shadow_setpoint,
        "shadow_applied": row.shadow_applied,
    }
    return {
        **{key: {LONE: each} for key, each in numbers.items() if each is not None},
        "values": {LONE: row.value} if is_part else {},
        "bad": () if row.quality else only,
        "remeasured": only if row.again else (),
        "rejects": only if row.reject else (),
    }


def _explaining(advice: Advice) -> dict[str, object]:
    return {"cause": advice.cause, "finding": advice.finding}


def _rare_facts(event: Event, decision: Decision) -> dict[str, object]:
    """Facts that few events have. Empty ones are not stored, so a possible 0 goes in a list."""
    return {
        **_explaining(decision.advice),
        "reported_held": event.held,
        "unheard": event.unheard,
        "resumes": event.resumes,
        "offsets": event.offsets,
        "in_transit": None if event.in_transit is None else [event.in_transit],
        "resized": event.resized,
        "conversion": None if event.conversion == 1 else [event.conversion],
        "restarts": {name: (each.setpoint, each.wear) for name, each in decision.restarts.items()},
        "warnings": decision.warnings,
    }


def _json(parts: Mapping[str, object]) -> str | None:
    given = {name: part for name, part in parts.items() if part}
    return _compact(given) if given else None
