"""Work a process's state out again from its log: after a void, new settings or damage.

The replay runs with no lock, so this process and all others go on being answered. Only the last
few events are caught up under the lock, in the transaction that then stores the result.
"""

import logging
import threading
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service.backend import Backend, layout_of
from app.service.loop import checkpoints
from app.service.loop.locking import (
    LockedProcess,
    check_writable,
    figures_of,
    machine_figures,
    series_rows,
)
from app.store import entries, log, lots, processes, pruned
from app.store.lots import Figures
from app.store.rows import CheckpointRow, LogRow, ProcessRow
from engine.control import loop, views
from engine.control.layout import Layout
from engine.control.state import UnreadableStateError, dump_state, initial_state, load_state

PAGE = 1000
_CAUGHT_UP = 16
"""Events that are few enough to replay under the lock."""
_WAIT_FOR_TURN = 2.0
_log = logging.getLogger("lotwise")
_turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

Voided = Mapping[int, Collection[str]]
"""By the `seq` of a part's message, the characteristics whose readings are voided."""


class Replay:
    def __init__(self, process: ProcessRow, layout: Layout, voided: Voided) -> None:
        self.process = process
        self.layout = layout
        self.voided = voided
        self.state = initial_state(layout)
        self.seq = self.began_after = 0
        self.outdated = False
        """A void or new settings came in meanwhile, so it must begin again."""
        self.checkpoints: dict[int, bytes] = {}
        self._figures: defaultdict[str | None, dict[int, Figures]] = defaultdict(dict)
        """By characteristic, or None for a machine itself, and then by lot."""

    def resume(self, candidates: Sequence[CheckpointRow]) -> None:
        for checkpoint in candidates:
            with suppress(UnreadableStateError):
                self.state = load_state(self.layout, checkpoint.state)
                self.seq = self.began_after = checkpoint.seq
                return

    def take(self, rows: Sequence[LogRow]) -> None:
        machine = processes.is_machine(self.process.name)
        for row in rows:
            self.seq = row.seq
            self.outdated |= row.seq > self.process.seq and row.kind in ("void", "settings")
            event, decision = entries.recorded(row, machine=machine)
            place = self.state.place
            if event.lot_number != place.lot_number and not place.is_late(event):
                self._note_figures()
            voided = self.voided.get(row.seq, ())
            self.state = loop.replay(self.layout, self.state, event, decision, voided)
            if checkpoints.is_kept(row.seq, self.process.seq):
                self.checkpoints[row.seq] = dump_state(self.layout, self.state)

    def store(self, connection: Connection, row: ProcessRow) -> LockedProcess:
        self._note_figures()
        checkpoints.store(connection, row.id, self.began_after + 1, self.checkpoints)
        process = LockedProcess.of(connection, row, self.layout, self.state)
        ids = {name: each.process_id for name, each in process.series.items()}
        for name, by_lot in self._figures.items():
            if process_id := (row.id if name is None else ids.get(name)):
                lots.change(connection, process_id, {n: f.columns() for n, f in by_lot.items()})
        return process

    def _note_figures(self) -> None:
        layout, state, lot = self.layout, self.state, self.state.place.lot_number
        for name in layout.characteristics:
            self._figures[name][lot] = figures_of(views.estimate_of(layout, state, name))
        if processes.is_machine(self.process.name):
            self._figures[None][lot] = machine_figures(layout, state)


def mend(backend: Backend, name: str) -> None:
    """Replace a stored state that cannot be read."""
    _log.warning("rebuilding", extra={"fields": {"process": name}})
    with rebuilt(backend, name) as (connection, process):
        process.save(connection)


@contextmanager
def rebuilt(
    backend: Backend, name: str, *, layout: Layout | None = None, voiding: Voided | None = None
) -> Iterator[tuple[Connection, LockedProcess]]:
    """Lock a process, with its state replayed under other settings or without some readings."""
    with _one_at_a_time(name):
        while True:
            replay = _begin(backend, name, layout, voiding or {})
            _catch_up(backend, replay)
            with backend.database.write() as connection:
                row = processes.lock(connection, name)
                check_writable(row)
                replay.take(log.between(connection, row.id, replay.seq, row.seq))
                began_with = (replay.process.id, replay.process.revision)
                if replay.outdated or (row.id, row.revision) != began_with:
                    continue
                yield connection, replay.store(connection, row)
                return


def replayed(backend: Backend, name: str) -> LockedProcess:
    """For an import: a process as its log stands now, with no lock and nothing stored."""
    replay = _begin(backend, name, None, {})
    with backend.database.read() as connection:
        pruned.check_importable(connection, replay.process.id)
    for rows in pages(backend, replay.process.id, replay.seq, replay.process.seq):
        replay.take(rows)
    with backend.database.read() as connection:
        return LockedProcess.of(connection, replay.process, replay.layout, replay.state)


def pages(backend: Backend, process_id: int, after: int, last: int) -> Iterator[Sequence[LogRow]]:
    for start in range(after, last, PAGE):
        with backend.database.read() as connection:
            rows = log.between(connection, process_id, start, min(start + PAGE, last))
        yield rows


def voided_readings(connection: Connection, row: ProcessRow, up_to: int) -> dict[int, set[str]]:
    """The readings that had been voided at the time of the decision `up_to`."""
    names = {each.id: name for name, each in series_rows(connection, row).items()}
    voided = defaultdict(set)
    for process_id, reading, void in log.voids_among(connection, list(names)):
        if void <= up_to:
            voided[reading].add(names[process_id])
    return dict(voided)


def _begin(backend: Backend, name: str, layout: Layout | None, voiding: Voided) -> Replay:
    with backend.database.read() as connection:
        row = processes.get(connection, name)
        check_writable(row)
        voided = voided_readings(connection, row, row.seq)
        for seq, names in voiding.items():
            voided.setdefault(seq, set()).update(names)
        replay = Replay(row, layout or layout_of(row), voided)
        if layout is None:
            before = min(voiding, default=row.seq + 1)
            replay.resume(processes.checkpoints_before(connection, row.id, before))
    return replay


def _catch_up(backend: Backend, replay: Replay) -> None:
    while not replay.outdated:
        with backend.database.read() as connection:
            rows = log.between(connection, replay.process.id, replay.seq, replay.seq + PAGE)
        replay.take(rows)
        if len(rows) <= _CAUGHT_UP:
            return


@contextmanager
def _one_at_a_time(name: str) -> Iterator[None]:
    """Allow one rebuild per process at a time, so that retries do not each start another."""
    turn = _turns[name]
    if not turn.acquire(timeout=_WAIT_FOR_TURN):
        raise RefusalError("busy", "The process is being rebuilt from its log; send this again.")
    try:
        yield
    finally:
        turn.release()
