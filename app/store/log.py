"""The log of events and their decisions. There is no query here that changes or deletes a row."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import BindParameter, Connection, bindparam, exists, func, insert, select

from app.store.prepared import Prepared
from app.store.tables import AnyRow, decisions
from engine.control.contract import Estimate
from engine.control.events import Advice, Decision, Event

FEED_LOCK = 0x4C4F5402
"""On PostgreSQL every writer shares this lock, so that `feed.horizon` can wait for them all."""

_void = decisions.alias("void")
VOIDED = exists().where(
    _void.c.process_id == decisions.c.process_id, _void.c.voids == decisions.c.seq
)

_OWN = decisions.c.process_id == bindparam("process")
_ROWS = select(decisions, VOIDED.label("voided")).where(_OWN)
_WANTED: BindParameter[Any] = bindparam("wanted")
_BY_SEQ = Prepared(_ROWS.where(decisions.c.seq == _WANTED))
_BY_KEY = Prepared(_ROWS.where(decisions.c.idempotency_key == _WANTED))
_BY_VOID = Prepared(_ROWS.where(decisions.c.voids == _WANTED))
_BY_PART = Prepared(
    _ROWS.where(decisions.c.lot_number == bindparam("lot"), decisions.c.part == _WANTED)
)
_BETWEEN = Prepared(
    _ROWS.where(
        decisions.c.seq > bindparam("after"), decisions.c.seq <= bindparam("last")
    ).order_by(decisions.c.seq)
)
_INSERT = Prepared(insert(decisions).inline())
_JOIN_WRITERS = Prepared(select(func.pg_advisory_xact_lock_shared(FEED_LOCK).label("joined")))


@dataclass(frozen=True, slots=True)
class Envelope:
    """What the log keeps of a message beside its event."""

    received: int
    sender: str | None = None
    idempotency_key: str | None = None
    time: int | None = None
    part: str | None = None
    note: str | None = None
    voids: int | None = None


def columns(
    envelope: Envelope, event: Event, decision: Decision, estimate: Estimate
) -> dict[str, object]:
    """All of a row but its process, seq, revision and lot name."""
    shadow = decision.shadow
    details = {
        "flags": estimate.flags,
        "diagnostics": estimate.diagnostics,
        "outlook": estimate.outlook,
    }
    return {
        "kind": event.kind,
        "lot_number": event.lot_number,
        "part": envelope.part,
        "time": envelope.received if envelope.time is None else envelope.time,
        "received": envelope.received,
        "sender": envelope.sender,
        "idempotency_key": envelope.idempotency_key,
        "note": envelope.note,
        "value": event.value,
        "quality": event.quality,
        "cycle": event.cycle,
        "again": event.again,
        "reset": event.reset,
        "imported": event.imported,
        "voids": envelope.voids,
        "action": decision.advice.action,
        "setpoint": decision.advice.setpoint,
        "adjustment": decision.adjustment,
        "reason": decision.advice.reason,
        "verdict": decision.verdict,
        "applied": decision.applied,
        "reject": decision.reject,
        "shadow_action": shadow and shadow.action,
        "shadow_setpoint": shadow and shadow.setpoint,
        "shadow_reason": shadow and shadow.reason,
        "shadow_applied": decision.shadow_applied,
        "estimate": estimate.offset,
        "estimate_sd": estimate.offset_sd,
        "risk": estimate.risk,
        "details": _compact({name: part for name, part in details.items() if part}),
    }


_compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def recorded(row: AnyRow) -> tuple[Event, Decision]:
    """The inverse of `columns`."""
    event = Event(
        kind=row.kind,
        lot_number=row.lot_number,
        value=row.value,
        quality=row.quality,
        applied=row.applied,
        cycle=row.cycle,
        again=row.again,
        reset=row.reset,
        imported=row.imported,
    )
    shadow = row.shadow_action and Advice(row.shadow_action, row.shadow_setpoint, row.shadow_reason)
    decision = Decision(
        advice=Advice(row.action, row.setpoint, row.reason),
        adjustment=row.adjustment,
        verdict=row.verdict,
        applied=row.applied,
        reject=row.reject,
        shadow=shadow,
        shadow_applied=row.shadow_applied,
    )
    return event, decision


def estimate_of(row: AnyRow) -> Estimate:
    """As much of the controller's estimate as the log keeps."""
    details = json.loads(row.details)
    flags = tuple(details.pop("flags", ()))
    return Estimate(row.estimate, row.estimate_sd, risk=row.risk, flags=flags, **details)


def append(connection: Connection, rows: Sequence[Mapping[str, object]]) -> None:
    if connection.dialect.name == "postgresql":
        _JOIN_WRITERS.all(connection)
    _INSERT.run(connection, rows)


def at(connection: Connection, process_id: int, seq: int) -> AnyRow | None:
    return _BY_SEQ.first(connection, process=process_id, wanted=seq)


def with_key(connection: Connection, process_id: int, key: str) -> AnyRow | None:
    return _BY_KEY.first(connection, process=process_id, wanted=key)


def void_of(connection: Connection, process_id: int, seq: int) -> AnyRow | None:
    return _BY_VOID.first(connection, process=process_id, wanted=seq)


def of_part(connection: Connection, process_id: int, lot_number: int, part: str) -> list[AnyRow]:
    """Oldest first. Sorting here keeps the planner on the part's index."""
    rows = _BY_PART.all(connection, process=process_id, lot=lot_number, wanted=part)
    return sorted(rows, key=lambda row: row.seq)


def between(connection: Connection, process_id: int, after: int, last: int) -> Sequence[AnyRow]:
    return _BETWEEN.all(connection, process=process_id, after=after, last=last)


def voids_up_to(connection: Connection, process_id: int, seq: int) -> set[int]:
    """The readings that had been voided by then."""
    query = select(decisions.c.voids, decisions.c.seq).where(_OWN, decisions.c.voids.is_not(None))
    rows = connection.execute(query, {"process": process_id})
    return {row.voids for row in rows if row.seq <= seq}


def values_by_part(connection: Connection, process_id: int) -> dict[tuple[str, str], float | None]:
    """Each part's first value, by lot name and part id."""
    query = select(*decisions.c["lot", "part", "value"]).where(_OWN, decisions.c.kind == "part")
    rows = connection.execute(query.order_by(decisions.c.seq.desc()), {"process": process_id})
    return {(lot, part): value for lot, part, value in rows}


def is_live(connection: Connection, process_id: int) -> bool:
    """Whether a machine has sent anything."""
    sent = decisions.c.kind.in_(("lot", "part", "readjustment"))
    query = select(exists().where(_OWN, sent, ~decisions.c.imported))
    return bool(connection.scalar(query, {"process": process_id}))
