"""Void readings: the log keeps them, and the advice is worked out as if they had never come."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service.backend import Backend, layout_of, settings_of
from app.service.loop import retries, totals
from app.service.loop.locking import LockedProcess, locked
from app.service.loop.messages import Voiding
from app.service.loop.rebuild import rebuilt
from app.service.loop.replies import AnyReply, as_seen_by
from app.service.reading.history import check_unpruned, whole_or_pruned
from app.store import entries, log, processes
from app.store.entries import Envelope
from engine.control.events import COUNTED, Event
from engine.control.state import UnreadableStateError


def void(backend: Backend, name: str, seq: int, sent: Voiding, envelope: Envelope) -> AnyReply:
    """Void all the readings of a message, or only one if `name` is a machine's characteristic."""
    with backend.database.read() as connection:
        row = own = processes.get(connection, name)
        reading = whole_or_pruned(connection, row, seq)
        if row.machine_id is not None:
            own = processes.by_id(connection, row.machine_id)
    if reading.kind != "part":
        detail = f"decision {seq} answers no measurement, and only a measurement can be voided"
        raise RefusalError("not-a-reading", detail, "seq")
    if row is own:
        brought = entries.recorded(reading, machine=processes.is_machine(name))[0].values
    else:
        brought = {name[len(own.name) - 1 :]: reading.value}
    names = [each for each in layout_of(own).characteristics if each in brought]
    if not names:
        raise RefusalError("archived", "the machine no longer has what it measured", "seq")
    reply = _void(backend, own.name, seq, names, replace(envelope, note=sent.note, voids=seq))
    return reply if row is own else as_seen_by(settings_of(row.settings), reply)


def _void(backend: Backend, name: str, seq: int, names: list[str], envelope: Envelope) -> AnyReply:
    with suppress(UnreadableStateError), locked(backend, name) as (connection, process):
        if not isinstance(found := _left_to_void(connection, process, names, envelope), list):
            return found
    with rebuilt(backend, name, voiding={seq: names}) as (connection, process):
        if not isinstance(found := _left_to_void(connection, process, names, envelope), list):
            return found
        event = Event("void", process.state.place.lot_number)
        reply = process.record(connection, process.open_lot(connection), event, envelope, found)
        for each in found:
            series = process.series[each]
            reading = log.at(connection, series.process_id, seq)
            if reading and reading.verdict in COUNTED:
                totals.uncount(connection, series, reading)
        return reply


def _left_to_void(
    connection: Connection, process: LockedProcess, names: Collection[str], envelope: Envelope
) -> list[str] | AnyReply:
    """The readings that are not voided yet; or, if this is a retry, its answer."""
    same = {"kind": "void", "voids": envelope.voids}
    first = retries.by_key(connection, process, envelope.idempotency_key, same)
    ids = {process.series[name].process_id: name for name in names if name in process.series}
    voids = log.voids_among(connection, list(ids), [envelope.voids or 0])
    done = {process_id: void for process_id, _, void in voids}
    if not first and done and len(done) == len(ids):
        first = log.at(connection, process.process_id, max(done.values()))
    if first:
        return retries.answer(connection, process, first)
    left = {process_id: name for process_id, name in ids.items() if process_id not in done}
    for process_id in left:
        check_unpruned(connection, process_id, envelope.voids or 0, "it can no longer be voided")
    return list(left.values())
