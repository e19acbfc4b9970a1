"""Recognise a message that has come before, and answer it without taking a machine back."""

from collections.abc import Mapping

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service.ledger import Ledger
from app.service.messages import Measurement, Reply
from app.store import log
from app.store.tables import AnyRow
from engine.control.events import IN_USE


def by_key(
    connection: Connection, process_id: int, key: str | None, sent: Mapping[str, object]
) -> AnyRow | None:
    """The first message with this Idempotency-Key. It must agree with each column in `sent`."""
    first = log.with_key(connection, process_id, key) if key else None
    if first and any(new is not None and getattr(first, name) != new for name, new in sent.items()):
        raise RefusalError(
            "key-reused",
            f"decision {first.seq} had this key and another body; give each message its own key",
            "Idempotency-Key",
        )
    return first


def by_part(earlier: list[AnyRow], measurement: Measurement, key: str | None) -> AnyRow | None:
    """Which of a part's earlier readings this one repeats. None if it may be measured again."""
    if not earlier:
        return None
    last = earlier[-1]
    replaceable = last.voided or last.verdict not in IN_USE
    for row in reversed(earlier):
        if (row.value, row.quality) == (measurement.value, measurement.quality):
            # A new key marks a second measurement that happened to give the same value.
            measured_again = replaceable and key and row.idempotency_key
            return None if measured_again else row
    if replaceable:
        return None
    raise RefusalError(
        "part-conflict",
        f"this lot has the part with another value, at seq {last.seq}. To correct it, void that "
        "decision first. If a part counter wraps, open a new lot or put the date in the id",
        "part",
    )


def answer(connection: Connection, ledger: Ledger, first: AnyRow, *, repeat: bool = True) -> Reply:
    """The first reply again while it is the latest; after that, the standing set-point."""
    latest = log.at(connection, ledger.process_id, ledger.seq) or first
    if repeat and latest.seq == first.seq:
        return Reply.of(first._asdict(), replayed=True)
    stopped = latest.action == "stop"
    standing = {
        "action": "stop" if stopped else "continue",
        "reason": latest.reason if stopped else "retry",
        "setpoint": latest.setpoint,
        "adjustment": 0.0,
        "part": first.part if repeat else None,
    }
    return Reply.of({**first._asdict(), **standing}, replayed=True)
