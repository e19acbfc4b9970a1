"""Take a part's readings: find its lot and what is known of it, then decide and store."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service import times
from app.service.backend import Backend
from app.service.loop import retries
from app.service.loop.locking import LockedProcess, Lots, locked
from app.service.loop.messages import MachinePart, Measurement, Reported
from app.service.loop.replies import AnyReply
from app.service.loop.retries import Earlier
from app.store import log, lots, processes
from app.store.entries import Envelope
from app.store.lots import Lot
from app.store.rows import LogRow
from engine.control.events import SET_ASIDE, Event
from engine.control.layout import Layout
from engine.schema import InputError

STRAY_PARTS = 3
"""A lot that a measurement opened, with no more parts than this, may be a typing slip."""


def measure(
    backend: Backend, name: str, sent: Measurement | MachinePart, envelope: Envelope
) -> AnyReply:
    if sent.time:
        envelope = replace(envelope, time=times.stored(sent.time, backend.config.time_zone))
    with locked(backend, name) as (connection, process):
        try:
            return _measure(connection, process, sent, envelope)
        except RefusalError as refusal:
            if refusal.code not in ("part-conflict", "key-reused"):
                raise
            # A gateway may never read its errors, so they are counted for the status to show.
            processes.save(connection, process.process_id, {"conflicts": process.row.conflicts + 1})
            conflict = refusal
    raise conflict


def check_offsets(layout: Layout, field: str, names: Iterable[str]) -> None:
    for name in names:
        if name not in layout.offsets:
            hint = "the machine has no such offset; correct its name, or add it to the settings"
            raise InputError(f"{field}.{name}", hint)


def _measure(
    connection: Connection,
    process: LockedProcess,
    sent: Measurement | MachinePart,
    envelope: Envelope,
) -> AnyReply:
    key, place, reported = envelope.idempotency_key, process.state.place, sent.by_name()
    same = {"kind": "part", "lot": sent.lot, "part": sent.part, "values": reported.values}
    if first := retries.by_key(connection, process, key, same):
        return retries.answer(connection, process, first)
    _check_names(process.layout, reported)
    lot = lots.find(connection, process.process_id, sent.lot or place.lot_number)
    earlier, names, repeats = [], list(reported.values), 0
    if (
        lot
        and sent.part
        and (earlier := retries.earlier_messages(connection, process, lot.number, sent.part))
    ):
        found = retries.by_part(earlier, reported, key)
        if isinstance(found, list):
            names = found
        elif names := _repeated_too_often(connection, process, found, earlier, reported):
            repeats = process.row.repeats + 1
        else:
            return retries.answer(connection, process, found)

    lot = lot or process.new_lot(sent.lot or "1", envelope.received)
    rows = process.lot_rows(connection, lot)
    event = Event(
        "part",
        lot.number,
        values={name: reported.values[name] for name in names},
        bad=tuple(name for name in reported.bad if name in names),
        applied=reported.applied,
        held=reported.held,
        cycle=sent.cycle,
        unheard=envelope.batched,
        resumes=not earlier and _is_being_made(connection, process, lot),
        repeats=repeats,
    )
    if place.is_late(event):
        event = with_lot(process, event, rows)
    if earlier:
        event = _with_earlier(event, earlier)
    part = sent.part or _next_part(connection, process.process_id, lot)
    return process.record(connection, rows, event, replace(envelope, part=part))


def _check_names(layout: Layout, reported: Reported) -> None:
    for name in reported.values:
        if name not in layout.characteristics:
            hint = "the machine has no such characteristic; correct its name, or add it"
            raise InputError(f"values.{name}", hint)
    check_offsets(layout, "setpoints", reported.applied)
    check_offsets(layout, "held", reported.held)


def _repeated_too_often(
    connection: Connection,
    process: LockedProcess,
    first: LogRow,
    earlier: list[Earlier],
    reported: Reported,
) -> list[str]:
    """The readings, if any, that keep coming back the same each time they are asked for again.

    Such a message looks like a retry, and is answered as one until `max_set_aside` is reached.
    """
    if first.seq != process.seq or first.action != "remeasure":
        return []
    repeats, gauges = process.row.repeats + 1, process.state.gauges
    processes.save(connection, process.process_id, {"repeats": repeats})
    return [
        name
        for name, verdict in earlier[-1].decision.verdicts.items()
        if verdict in SET_ASIDE
        and name in reported.values
        and gauges[name].set_aside + repeats
        >= process.layout.characteristics[name].settings.guards.max_set_aside
    ]


def _is_being_made(connection: Connection, process: LockedProcess, lot: Lot) -> bool:
    """Whether this closed lot is still running, and the open lot came from a mistyped lot id."""
    open_number = process.state.place.lot_number
    if lot.number == open_number or lot.last_seq != process.seq or not lot.last_seq:
        return False
    if lot.number > open_number:
        return True
    current = process.open_lot(connection)
    if current is None or current.numbered > min(STRAY_PARTS, process.seq - current.last_seq):
        return False
    opening = log.at(connection, process.process_id, current.first_seq)
    return opening is not None and opening.kind == "part" and not opening.imported


def with_lot(process: LockedProcess, event: Event, rows: Lots) -> Event:
    """Add to a late part's event the set-points and the mean deviations of its own lot."""
    means = {
        name: rows[process.series[name].process_id].tally.unadjusted_mean for name in event.values
    }
    return replace(
        event,
        assumed={name: queue[0] for name, queue in rows[process.process_id].queues.items()},
        lot_means={name: mean for name, mean in means.items() if mean is not None},
    )


def _with_earlier(event: Event, earlier: list[Earlier]) -> Event:
    last = {name: each for each in earlier for name in each.event.values if name in event.values}
    doubted = {
        name: each.event.values[name] or 0.0
        for name, each in last.items()
        if each.decision.verdicts[name] == "outlier" and name not in each.voided
    }
    return replace(
        event,
        again=True,
        remeasured=tuple(last),
        assumed=earlier[-1].decision.applied,
        first_seq=earlier[0].row.seq,
        doubted=doubted,
    )


def _next_part(connection: Connection, process_id: int, lot: Lot) -> str:
    ids = (str(number) for number in count(lot.numbered + 1))
    return next(part for part in ids if not log.of_part(connection, process_id, lot.number, part))
