"""A process or machine under its lock, and the one way in which an event is decided and stored."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service.backend import Backend, layout_of, settings_of
from app.service.loop import checkpoints
from app.service.loop.replies import AnyReply, reply_of
from app.store import entries, log, lots, processes
from app.store.entries import Columns, Envelope
from app.store.lots import Figures, Lot
from app.store.prepared import pipelined
from app.store.rows import ProcessRow
from engine.control import loop, views
from engine.control.contract import Estimate
from engine.control.events import COUNTED, Decision, Event
from engine.control.layout import LONE, Layout
from engine.control.machine import CharacteristicProcess
from engine.control.state import State, dump_state, load_state
from engine.control.tally import Tally

LATENESS_WARNING = 6
"""Warn at this score. A late part that the delay does not explain adds 2, and a part in time
subtracts 1."""

_REMEMBERED = 256
_saved: dict[int, tuple[bytes, State]] = {}
"""The states that this worker last saved. One is reused if the stored bytes are still the same."""

Lots = dict[int, Lot]
"""One lot's rows, by process id: the process's or machine's own, and its characteristics'."""


@dataclass(slots=True)
class Series:
    """One characteristic's row of `processes`. For a process, that is its own row."""

    process_id: int
    seq: int
    reading_seq: int
    tally: Tally

    @classmethod
    def of(cls, row: ProcessRow) -> "Series":
        return cls(row.id, row.seq, row.reading_seq, lots.tally_of(row))


@dataclass(slots=True)
class LockedProcess:
    """Mutable, so that an import can enter many events before any is stored."""

    row: ProcessRow
    """As it was when it was locked."""
    process_id: int
    revision: int
    layout: Layout
    state: State
    seq: int
    reading_seq: int
    lateness: int
    series: dict[str, Series]
    """By characteristic."""

    @classmethod
    def of(
        cls, connection: Connection, row: ProcessRow, layout: Layout, state: State
    ) -> "LockedProcess":
        counters = (row.seq, row.reading_seq, row.lateness)
        series = {name: Series.of(each) for name, each in series_rows(connection, row).items()}
        return cls(row, row.id, row.revision, layout, state, *counters, series)

    @property
    def is_machine(self) -> bool:
        return LONE not in self.series

    def new_lot(self, name: str, time: int) -> Lot:
        return Lot(self.process_id, self.state.place.lots + 1, name, time, self.seq + 1)

    def open_lot(self, connection: Connection) -> Lot | None:
        return lots.find(connection, self.process_id, self.state.place.lot_number)

    def lot_rows(self, connection: Connection, lot: Lot) -> Lots:
        """The lot with its characteristics' rows, which are made where they are missing."""
        found = {self.process_id: lot}
        if self.is_machine and lot.last_seq:
            stored = lots.of_characteristics(connection, self.process_id, lot.number)
            found |= {each.process_id: each for each in stored}
        return self.completed(found)

    def completed(self, rows: Lots) -> Lots:
        lot = rows[self.process_id]
        for each in self.series.values():
            if each.process_id not in rows:
                new = Lot(each.process_id, lot.number, lot.name, lot.opened, lot.first_seq)
                rows[each.process_id] = new
        return rows

    def record(
        self,
        connection: Connection,
        lot: Lot | Lots | None,
        event: Event,
        envelope: Envelope,
        voiding: Collection[str] = (),
    ) -> AnyReply:
        """Decide, and store the event, its decision and the new state in this transaction."""
        rows = self.lot_rows(connection, lot) if isinstance(lot, Lot) else lot or {}
        new = {process_id for process_id, each in rows.items() if not each.last_seq}
        lot_number = self.state.place.lot_number
        entered = self.enter(rows, event, envelope, voiding)
        changed = (each for each in rows.values() if each.last_seq == self.seq)
        with pipelined(connection):
            log.append(connection, entered)
            lots.add(connection, (rows[each] for each in sorted(new)))
            lots.save(connection, (each for each in changed if each.process_id not in new))
            state = self.save(connection, everything=lot_number != self.state.place.lot_number)
        if checkpoints.is_due(self.seq):
            checkpoints.store(connection, self.process_id, self.seq, {self.seq: state})
        return reply_of(self.layout, entered[0])

    def enter(
        self, lot: Lots, event: Event, envelope: Envelope, voiding: Collection[str] = ()
    ) -> list[Columns]:
        """Decide, bring this process and the lot up to date, and return the rows for the log.

        Its own row comes first. A characteristic gets one unless a part has left it out.
        """
        late = self.state.place.is_late(event)
        self.state, decision = loop.decide(self.layout, self.state, event)
        self.seq += 1
        own = lot.get(self.process_id)
        shared = entries.shared_columns(envelope, event, decision)
        shared |= {"seq": self.seq, "revision": self.revision, "lot": own and own.name}
        rows = []
        if self.is_machine:
            flags = (flag for tool in self.state.tools.values() for flag in tool.estimate.flags)
            columns = entries.machine_columns(
                envelope, event, decision, tuple(dict.fromkeys(flags))
            )
            rows.append({**shared, **columns, "process_id": self.process_id})
        for name, series in self.series.items():
            lot_row = lot.get(series.process_id)
            if lot_row:
                lot_row.last_seq = lot_row.last_seq or self.seq
            if event.kind != "part" or name in event.values:
                columns = self._enter_series(name, lot_row, envelope, event, decision, late=late)
                columns["voids"] = envelope.voids if name in voiding else None
                rows.append({**shared, **columns, "process_id": series.process_id})
        if own:
            self._enter_lot(own, event, late=late)
        return rows

    def save(self, connection: Connection, *, everything: bool = True) -> bytes:
        """Save the state and totals.

        Unless `everything`, skip characteristics that did not change.
        """
        state = dump_state(self.layout, self.state)
        _saved[self.process_id % _REMEMBERED] = state, self.state
        lot_number = self.state.place.lot_number
        columns = {
            each.process_id: {
                "seq": each.seq,
                "reading_seq": each.reading_seq,
                "lot_number": lot_number,
                **each.tally.as_dict(),
            }
            for each in self.series.values()
            if everything or each.seq == self.seq
        }
        own = columns.pop(self.process_id, {})
        own |= {"seq": self.seq, "reading_seq": self.reading_seq, "lot_number": lot_number}
        conflicts = 0 if self.reading_seq == self.seq else self.row.conflicts
        counts = {"lateness": self.lateness, "repeats": 0, "conflicts": conflicts}
        processes.save(connection, self.process_id, {**own, **counts, "state": state})
        processes.save_each(connection, columns)
        return state

    def _enter_series(
        self,
        name: str,
        lot: Lot | None,
        envelope: Envelope,
        event: Event,
        decision: Decision,
        *,
        late: bool,
    ) -> Columns:
        series, settings = self.series[name], self.layout.characteristics[name].settings
        estimate = views.estimate_of(self.layout, self.state, name)
        # A late part says nothing of the open lot, whose estimate would mislead beside it.
        shown = Estimate(flags=estimate.flags) if late else estimate
        columns = entries.process_columns(envelope, event, decision, name, settings, shown)
        series.seq = self.seq
        if lot is None:
            return columns
        lot.last_seq = self.seq
        if not late:
            lot.figures = figures_of(estimate)
            if self.is_machine:
                lot.queues = {LONE: (columns["setpoint"],)}
        if event.kind == "part":
            series.reading_seq = self.seq
            if decision.verdicts[name] in COUNTED:
                part = Tally.of(settings, *(columns[key] for key in _TALLIED))
                lot.tally += part
                series.tally += part
        return columns

    def _enter_lot(self, lot: Lot, event: Event, *, late: bool) -> None:
        lot.last_seq = self.seq
        if event.kind == "part":
            self.reading_seq = self.seq
            lot.numbered += not event.again
        if not late:
            registers = self.state.place.registers
            lot.queues = {name: (*each.in_flight, each.advised) for name, each in registers.items()}
            if self.is_machine:
                lot.figures = machine_figures(self.layout, self.state)
        if event.kind != "part" or event.again:
            return
        if not late:
            self.lateness = 0 if event.resumes else max(self.lateness - 1, 0)
        elif any(len(queue) > 1 for queue in lot.queues.values()):
            lot.queues = {name: queue[1:] or queue for name, queue in lot.queues.items()}
        else:
            self.lateness = min(self.lateness + 2, 2 * LATENESS_WARNING)


_TALLIED = ("value", "applied", "shadow_applied")


def figures_of(estimate: Estimate) -> Figures:
    return Figures(estimate.offset, estimate.offset_sd, estimate.risk, estimate.outlook)


def machine_figures(layout: Layout, state: State) -> Figures:
    return Figures(
        outlook={name: views.offset_figures(layout, state, name) for name in layout.offsets}
    )


def series_rows(connection: Connection, row: ProcessRow) -> dict[str, ProcessRow]:
    """By characteristic, in the settings' order: a machine's rows, or a process's own."""
    if not processes.is_machine(row.name):
        return {LONE: row}
    start = len(row.name) - 1
    found = {each.name[start:]: each for each in processes.characteristics(connection, row.id)}
    return {name: found[name] for name in layout_of(row).characteristics}


def check_own(row: ProcessRow) -> None:
    """Refuse a characteristic, which is changed only through its machine."""
    if row.machine_id is not None:
        settings = settings_of(row.settings)
        machine = settings.machine if isinstance(settings, CharacteristicProcess) else ""
        detail = (
            f"{row.name} is a characteristic of a machine; send this to /v1/machines/{machine}."
        )
        raise RefusalError("part-of-machine", detail)


def check_writable(row: ProcessRow) -> None:
    check_own(row)
    if row.archived is not None:
        detail = f"The {processes.described(row.name)} is archived; DELETE its /archive to use it."
        raise RefusalError("archived", detail)


@contextmanager
def locked(backend: Backend, name: str) -> Iterator[tuple[Connection, LockedProcess]]:
    """Lock a process for one transaction. After `UnreadableStateError`, see `rebuild.mend`."""
    with backend.database.write() as connection:
        row = processes.lock(connection, name)
        check_writable(row)
        layout = layout_of(row)
        packed, state = _saved.get(row.id % _REMEMBERED, (None, None))
        if state is None or packed != row.state:
            state = load_state(layout, row.state)
        yield connection, LockedProcess.of(connection, row, layout, state)
