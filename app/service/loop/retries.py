"""Recognise a message that has come before, and answer it without sending an old set-point."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service.loop.locking import LockedProcess
from app.service.loop.messages import Reported
from app.service.loop.replies import AnyReply, reply_of, unmoving
from app.store import entries, log
from app.store.rows import LogRow
from engine.control.events import COUNTED, Decision, Event
from engine.control.layout import LONE


class Earlier(NamedTuple):
    """One of the messages that have brought a part."""

    row: LogRow
    event: Event
    decision: Decision
    voided: set[str]

    def has(self, name: str, sent: Reported) -> bool:
        """Whether it brought this very reading."""
        values, bad = self.event.values, self.event.bad
        same = name in values and values[name] == sent.values[name]
        return same and (name in bad) == (name in sent.bad)

    def may_be_replaced(self, name: str) -> bool:
        return name in self.voided or self.decision.verdicts[name] not in COUNTED


def by_key(
    connection: Connection, process: LockedProcess, key: str | None, sent: Mapping[str, object]
) -> LogRow | None:
    """The first message with this Idempotency-Key. It must agree with each entry of `sent`."""
    first = log.with_key(connection, process.process_id, key) if key else None
    if first is None:
        return None
    event, _ = entries.recorded(first, machine=process.is_machine)
    stored = {**first._asdict(), "offsets": event.offsets, "held": event.held}
    stored["voids"] = first.voids or entries.facts_of(first.facts).get("voids")
    if isinstance(values := sent.get("values"), dict):
        # Of a second measurement, only the readings that were asked for again are stored.
        stored["values"] = {**values, **event.values} if event.again else event.values
    if any(new is not None and stored.get(name) != new for name, new in sent.items()):
        raise RefusalError(
            "key-reused",
            f"decision {first.seq} had this key and another body; give each message its own key",
            "Idempotency-Key",
        )
    return first


def earlier_messages(
    connection: Connection, process: LockedProcess, lot_number: int, part: str
) -> list[Earlier]:
    """Oldest first."""
    rows = log.of_part(connection, process.process_id, lot_number, part)
    voided = {row.seq: {LONE} if row.voided else set() for row in rows}
    if rows and process.is_machine:
        names = {each.process_id: name for name, each in process.series.items()}
        for process_id, seq, _ in log.voids_among(connection, list(names), list(voided)):
            voided[seq].add(names[process_id])
    return [
        Earlier(row, *entries.recorded(row, machine=process.is_machine), voided[row.seq])
        for row in rows
    ]


def by_part(earlier: list[Earlier], sent: Reported, key: str | None) -> LogRow | list[str]:
    """The earlier message that this one repeats, or else those of its readings that are new."""
    new, repeated, conflicts, asked_again = [], [], [], False
    for name in sent.values:
        brought = [each for each in earlier if name in each.event.values]
        replaceable = bool(brought) and brought[-1].may_be_replaced(name)
        same = next((each.row for each in reversed(brought) if each.has(name, sent)), None)
        # A new key marks a second measurement that happened to give the same value.
        if same and not (replaceable and key and same.idempotency_key):
            repeated.append(same)
        elif replaceable or not brought:
            new.append(name)
            asked_again |= replaceable
        else:
            conflicts.append((name, brought[-1].row.seq))
    # A measuring machine that is asked for one reading again often measures the whole part.
    if conflicts and not (asked_again or _was_measured_whole_again(earlier, repeated)):
        name, seq = conflicts[0]
        raise RefusalError(
            "part-conflict",
            f"this lot has the part with another {name or 'value'}, at seq {seq}. To correct it, "
            "void that decision first. If a part counter wraps, put the date in the id, or open a "
            "new lot",
            "part",
        )
    return new or max(repeated, key=lambda row: row.seq)


def answer(
    connection: Connection, process: LockedProcess, first: LogRow, *, repeat: bool = True
) -> AnyReply:
    """Answer a retry: with the first reply if that is the latest, else the current set-point."""
    latest = log.at(connection, process.process_id, process.seq) or first
    standing = reply_of(process.layout, latest._asdict(), replayed=True)
    if repeat and latest.seq == first.seq:
        return standing
    changes = {"seq": first.seq, "lot": first.lot or "-", "part": (repeat and first.part) or "-"}
    if latest.action != "stop":
        changes |= {"code": 1, "action": "continue", "reason": "retry"}
        changes |= {"cause": "-"} if process.is_machine else {}
    return unmoving(standing, **changes)


def _was_measured_whole_again(earlier: list[Earlier], repeated: list[LogRow]) -> bool:
    """Whether this repeats a second measurement, of which only some readings were kept."""
    seqs = {row.seq for row in repeated}
    return any(each.event.remeasured and each.row.seq in seqs for each in earlier)
