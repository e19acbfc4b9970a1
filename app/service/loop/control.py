"""The control loop's use cases, for a process and for a machine alike.

Each is one transaction: lock the process, answer a retry, else decide and store. `name` is a
process's id, or what `machine_name` makes of a machine's.
"""

from collections.abc import Mapping
from dataclasses import replace

from app.service.backend import Backend, layout_of, settings_of
from app.service.loop import retries
from app.service.loop.locking import LockedProcess, locked
from app.service.loop.messages import (
    Holding,
    LotOpening,
    MachineHolding,
    MachineLotOpening,
    MachineReadjustment,
    MachineToolChange,
    Readjustment,
    StopOrder,
    ToolChange,
)
from app.service.loop.parts import check_offsets
from app.service.loop.parts import measure as measure
from app.service.loop.replies import UNTOUCHED, AnyReply, as_seen_by, reply_of
from app.store import log, lots, processes
from app.store.entries import Envelope as Envelope
from engine.control import stops
from engine.control.events import Event
from engine.control.stages import place
from engine.schema import InputError

machine_name = processes.machine_row_name


def open_lot(
    backend: Backend, name: str, sent: LotOpening | MachineLotOpening, envelope: Envelope
) -> AnyReply:
    with locked(backend, name) as (connection, process):
        same = {"kind": "lot", "lot": sent.lot}
        first = retries.by_key(connection, process, envelope.idempotency_key, same)
        lot = lots.find(connection, process.process_id, sent.lot)
        if not first and lot:
            open_number = process.state.place.lot_number
            # A lot numbered after the open one came from a mistyped lot id, and has not begun.
            again = sent.reopen and (lot.number < open_number or lot.numbered > 0)
            if not (again or lot.number > open_number):
                first = log.at(connection, process.process_id, lot.first_seq)
        if first:
            return retries.answer(connection, process, first, repeat=first.kind == "lot")
        lot = process.new_lot(sent.lot, envelope.received)
        event = Event("lot", lot.number, cycle=sent.cycle, held=sent.holds)
        _check_held(process, event)
        return process.record(connection, lot, event, envelope)


def readjust(
    backend: Backend, name: str, sent: Readjustment | MachineReadjustment, envelope: Envelope
) -> AnyReply:
    event = Event(
        "readjustment",
        0,
        held=sent.holds,
        cycle=sent.cycle,
        reset=sent.reset,
        in_transit=sent.in_transit,
    )
    return _tell(backend, name, event, replace(envelope, note=sent.note), {"reset": sent.reset})


def change_tools(
    backend: Backend, name: str, sent: ToolChange | MachineToolChange, envelope: Envelope
) -> AnyReply:
    offsets = tuple(dict.fromkeys(sent.offsets))
    event = Event(
        "tool-change",
        0,
        held=sent.holds,
        cycle=sent.cycle,
        offsets=offsets,
        in_transit=sent.in_transit,
    )
    return _tell(backend, name, event, replace(envelope, note=sent.note), {"offsets": offsets})


def order_stop(backend: Backend, name: str, sent: StopOrder, envelope: Envelope) -> AnyReply:
    return _tell(backend, name, Event("stop", 0), replace(envelope, note=sent.note), {})


def report_held(
    backend: Backend, name: str, sent: Holding | MachineHolding, envelope: Envelope
) -> AnyReply:
    event = Event("holding", 0, held=sent.holds)
    return _tell(backend, name, event, envelope, {"held": sent.holds})


def standing(backend: Backend, name: str) -> AnyReply:
    """The latest decision. A characteristic's is its machine's."""
    with backend.database.read() as connection:
        row = own = processes.get(connection, name)
        if row.machine_id is not None:
            own = processes.by_id(connection, row.machine_id)
        latest = log.at(connection, own.id, own.seq)
    reply = reply_of(layout_of(own), latest._asdict() if latest else UNTOUCHED)
    return reply if row is own else as_seen_by(settings_of(row.settings), reply)


def _tell(
    backend: Backend, name: str, event: Event, envelope: Envelope, same: Mapping[str, object]
) -> AnyReply:
    """Record an event in the open lot. A retry must agree with the first message in `same`."""
    with locked(backend, name) as (connection, process):
        key = envelope.idempotency_key
        if first := retries.by_key(connection, process, key, {"kind": event.kind, **same}):
            return retries.answer(connection, process, first)
        event = replace(event, lot_number=process.state.place.lot_number)
        check_offsets(process.layout, "offsets", event.offsets)
        _check_held(process, event)
        return process.record(connection, process.open_lot(connection), event, envelope)


def _check_held(process: LockedProcess, event: Event) -> None:
    """Refuse an implausible reported set-point, as the answer could send it to the machine."""
    check_offsets(process.layout, "setpoints", event.held)
    placement = place.locate(process.layout, process.state.place, event)
    for name in sorted(placement.implausible):
        field = f"setpoints.{name}" if name else "setpoint"
        raise InputError(field, stops.implausible_setpoint(event, placement))
