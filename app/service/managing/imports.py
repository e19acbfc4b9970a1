"""Load a file's history into a process or a machine, so that it starts out informed.

`plan` reads the file and runs it through the control loop, and stores nothing. `store` then
writes the result into hidden drafts, a little at a time, and swaps them in at the end.
"""

import pickle
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import Connection

from app.errors import RefusalError
from app.files import FilePart, Reading, read_machine_file
from app.service import times
from app.service.backend import Backend, own_settings
from app.service.file_analyses.source import UploadOptions
from app.service.loop import checkpoints
from app.service.loop.locking import LockedProcess, Lots, check_writable
from app.service.loop.parts import with_lot
from app.service.loop.rebuild import replayed
from app.service.managing import machine_files
from app.service.managing.archive import purge, short_transaction
from app.service.managing.machine_files import Production
from app.store import drafts, log, lots, processes
from app.store.entries import Envelope
from app.store.rows import ProcessRow
from engine.control.events import COUNTED, Event
from engine.control.layout import Settings
from engine.control.machine import MachineSettings
from engine.control.state import dump_state
from engine.schema import InputError, Model, Name

MAX_READINGS = 1_000_000
_BATCH = 400
_NAME: TypeAdapter[str] = TypeAdapter(Name)


class ImportOptions(UploadOptions):
    dry_run: bool = False
    """Read and check everything, and store nothing."""


class ImportReply(Model):
    conclusion: str
    dry_run: bool
    readings: int
    """The number of readings in the file."""
    imported: int
    already_there: int
    """Readings that were skipped: the process or the file already had that lot, part and value."""
    set_aside: int
    """Readings that were imported but not learned from, because they are implausible or wild."""
    lots: int
    """The number of lots that the import adds."""
    notes: list[str]


@dataclass
class Plan:
    process: LockedProcess
    after_seq: int
    lots: dict[str, Lots]
    """By name."""
    batches: list[bytes] = field(default_factory=list)
    """Pickled rows for the log. They take a tenth of the memory, and can pass between processes."""
    checkpoints: dict[int, bytes] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)


class _NewPart(NamedTuple):
    lot: str
    part: str
    found: FilePart
    """The part, with only its new readings."""
    again: bool
    """Whether other characteristics of this part are already stored."""


_Known = dict[str, dict[tuple[str, str], float | None]]
"""Stored values, by characteristic and then by lot and part."""


def plan(
    backend: Backend, name: str, data: bytes, options: ImportOptions, envelope: Envelope
) -> tuple[ImportReply, Plan]:
    process = replayed(backend, name)
    production = read(data, options, own_settings(process.row))
    with backend.database.read() as connection:
        stored = lots.page(connection, process.process_id, None, process.seq, descending=False)
        known_lots = {lot.name: process.lot_rows(connection, lot) for lot in stored}
        known = {
            key: log.values_by_part(connection, each.process_id)
            for key, each in process.series.items()
        }
        is_live = log.is_live(connection, process.process_id)
    result = Plan(process, process.seq, dict(known_lots))
    new = _new_parts(production, known)
    if new and is_live:
        kind = "machine" if process.is_machine else "process"
        raise RefusalError(
            "already-live",
            f"History must come before live readings, and this {kind} has some. "
            f"Import into a new {kind}, and point the gateway at that.",
        )
    _enter(backend, result, production, new, envelope)
    total, set_aside = production.readings, result.counts["set aside"]
    imported = sum(len(each.found.readings) for each in new)
    verb = "Would import" if options.dry_run else "Imported"
    reply = ImportReply(
        conclusion=f"{verb} {imported:,} of {total:,} readings into "
        f"{name.removesuffix(processes.MACHINE_MARK)}; "
        f"{total - imported:,} already there, {set_aside:,} set aside.",
        dry_run=options.dry_run,
        readings=total,
        imported=imported,
        already_there=total - imported,
        set_aside=set_aside,
        lots=len(result.lots) - len(known_lots),
        notes=production.notes + _assumptions(production),
    )
    return reply, result


def read(data: bytes, options: ImportOptions, settings: Settings) -> Production:
    """Read the file's parts, and refuse them if they do not fit these settings."""
    if isinstance(settings, MachineSettings):
        file = read_machine_file(data, options.file_name, options, need_times=True)
        production = machine_files.of_machine(file, settings, options)
    else:
        production = machine_files.of_process(data, options.file_name, options, settings)
    if production.readings > MAX_READINGS:
        raise InputError("file", f"one import takes {MAX_READINGS:,} readings; split the file")
    return production


def store(backend: Backend, name: str, result: Plan) -> None:
    process = result.process
    draft_of: dict[int, int] = {}
    with backend.database.write() as connection:
        for row in _rows(connection, _lock_as_planned(connection, name, result)):
            owner = draft_of.get(row.machine_id or 0)
            draft_of[row.id] = drafts.begin(connection, row, times.now(), owner)
    try:
        _fill(backend, result, draft_of)
        with backend.database.write() as connection:
            rows = _rows(connection, _lock_as_planned(connection, name, result))
            if {row.id for row in rows} != draft_of.keys():
                raise _changed_meanwhile(name)
            draft = draft_of[process.process_id]
            series = {
                key: replace(each, process_id=draft_of[each.process_id])
                for key, each in process.series.items()
            }
            replace(process, process_id=draft, series=series).save(connection)
            checkpoints.store(connection, draft, 0, result.checkpoints)
            for row in rows:
                drafts.swap(connection, row, draft_of[row.id])
    finally:
        purge(backend, reversed(draft_of.values()))


def _lock_as_planned(connection: Connection, name: str, result: Plan) -> ProcessRow:
    row, process = processes.lock(connection, name), result.process
    check_writable(row)
    if (row.id, row.revision, row.seq) != (process.process_id, process.revision, result.after_seq):
        raise _changed_meanwhile(name)
    return row


def _changed_meanwhile(name: str) -> RefusalError:
    detail = f"The {processes.described(name)} changed meanwhile; import the file again."
    return RefusalError("busy", detail)


def _rows(connection: Connection, row: ProcessRow) -> list[ProcessRow]:
    """The process's or machine's row, then those of its characteristics, including removed ones."""
    return [processes.by_id(connection, row.id), *processes.characteristics(connection, row.id)]


def _fill(backend: Backend, result: Plan, draft_of: Mapping[int, int]) -> None:
    """Copy each process's log into its draft, then add the imported rows and all the lots."""
    for process_id, draft in draft_of.items():
        for after in range(0, result.after_seq, _BATCH):
            with short_transaction(backend) as connection:
                last = min(after + _BATCH, result.after_seq)
                drafts.copy_log(connection, process_id, draft, after, last)
    for batch in result.batches:
        rows = [row | {"process_id": draft_of[row["process_id"]]} for row in pickle.loads(batch)]
        with short_transaction(backend) as connection:
            log.append(connection, rows)
    every_lot = [
        replace(lot, process_id=draft_of[lot.process_id])
        for rows_of_lot in result.lots.values()
        for lot in rows_of_lot.values()
        if lot.last_seq and lot.process_id in draft_of
    ]
    for first in range(0, len(every_lot), _BATCH):
        with short_transaction(backend) as connection:
            lots.add(connection, every_lot[first : first + _BATCH])


def _new_parts(production: Production, known: _Known) -> list[_NewPart]:
    """List the parts that are not stored yet, lot by lot.

    A part with no id is named h1, h2 and so on, so that it does not clash with a gateway's ids.
    """
    new = []
    for lot_name, parts in production.lots().items():
        lot = _id(lot_name or "1", parts[0].first)
        for position, found in enumerate(parts, 1):
            part = _id(found.first.part, found.first) if found.first.part else f"h{position}"
            ids, readings = (lot, part), found.readings
            if again := any(ids in each for each in known.values()):
                readings = {k: one for k, one in readings.items() if _is_new(known[k], ids, one)}
            for key, reading in readings.items():
                known[key][ids] = reading.value
            if readings:
                new.append(_NewPart(lot, part, FilePart(found.first, readings), again))
    return new


def _is_new(
    known: Mapping[tuple[str, str], float | None], ids: tuple[str, str], reading: Reading
) -> bool:
    if known.get(ids, reading.value) != reading.value:
        raise RefusalError(
            "part-conflict",
            f"lot {ids[0]} already has part {ids[1]} with another value. Give the lot another "
            "id, or, if part ids repeat within a lot, use --part-column none",
            f"line {reading.line}",
        )
    return ids not in known


def _id(text: str, reading: Reading) -> str:
    try:
        return _NAME.validate_python(text)
    except ValidationError:
        hint = "a lot or part id must be 1 to 64 characters on one line; shorten it"
        raise InputError(f"line {reading.line}", hint) from None


def _enter(
    backend: Backend, result: Plan, production: Production, new: list[_NewPart], envelope: Envelope
) -> None:
    process, last_seq = result.process, result.after_seq + len(new)
    per_batch = max(_BATCH // len(process.series), 1)
    for first in range(0, len(new), per_batch):
        rows = []
        for each in new[first : first + per_batch]:
            measured = times.stored(each.found.first.time, backend.config.time_zone)
            if each.lot not in result.lots:
                lot = process.new_lot(each.lot, measured or envelope.received)
                result.lots[each.lot] = process.completed({process.process_id: lot})
            rows_of_lot = result.lots[each.lot]
            event = _event(process, production, each, rows_of_lot)
            own = Envelope(envelope.received, envelope.sender, time=measured, part=each.part)
            rows += process.enter(rows_of_lot, event, own)
            if checkpoints.is_kept(process.seq, last_seq):
                result.checkpoints[process.seq] = dump_state(process.layout, process.state)
        result.counts["set aside"] += sum(row["verdict"] not in (None, *COUNTED) for row in rows)
        result.batches.append(pickle.dumps(rows))
    process.lateness = 0


def _event(process: LockedProcess, production: Production, new: _NewPart, rows: Lots) -> Event:
    lot, cycle = rows[process.process_id], new.found.first.cycle
    event = Event(
        "part",
        lot.number,
        {name: reading.value for name, reading in new.found.readings.items()},
        applied=dict.fromkeys(process.layout.offsets, 0.0) | production.setpoints(new.found),
        cycle=None if cycle is None else max(round(cycle), 0),
        imported=True,
        again=new.again,
        first_seq=lot.first_seq * new.again,
    )
    return with_lot(process, event, rows) if process.state.place.is_late(event) else event


def _assumptions(production: Production) -> list[str]:
    missing = sum(
        reading.setpoint is None
        for name, history in production.histories.items()
        if production.gains[name]
        for reading in history.readings
    )
    return [f"{missing:,} readings have no set-point, and are taken as unadjusted."] * bool(missing)
