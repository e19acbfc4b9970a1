"""Move old decisions out of the database and into files, while it is being served.

Each stretch of a log takes three steps, and the database shows how far it has come:

1. It is given a file name. From then on its readings cannot be voided, so it no longer changes.
2. The file is written, and is on disk whole before it gets that name.
3. Its rows are replaced by compact blocks (see `app.store.pruned`), a short transaction for each.

A run that is killed is finished by the next one. If no block was made yet, that writes the file
again, under the same name. So no row is lost, and none is in two files.
"""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection

from app.errors import RefusalError, StartupError
from app.service import times
from app.service.backend import Backend
from app.service.loop import totals
from app.service.loop.rebuild import pages
from app.service.managing.archive import short_transaction
from app.service.operations import pruned_files
from app.store import history, log, processes, pruned
from app.store.pruned import File
from app.store.rows import ProcessRow
from engine.schema import InputError

FILE_ROWS = 100_000
"""The most in one file, which keeps it well within what the file reader takes."""


class Pruned(NamedTuple):
    name: str
    """Of the file."""
    decisions: int
    """Those that this run took out of the database."""


class _Log(NamedTuple):
    row: ProcessRow
    owner: ProcessRow
    """The row that has the lock: a characteristic's machine, or else itself."""


class _DeletedError(Exception):
    """The process was deleted, or replaced by an import, while it was being pruned."""


def prune(backend: Backend, before: datetime, folder: Path) -> Iterator[Pruned]:
    """Prune every process and machine, archived ones too. Yields each file when it is done."""
    limit = _limit(backend, before)
    pruned_files.check_folder(folder)
    try:
        for each in _logs(backend):
            with suppress(_DeletedError):
                while file := _next_file(backend, each, limit):
                    _write(backend, each, file, folder)
                    yield Pruned(file.name, _move(backend, each, file))
    except RefusalError as refusal:
        raise StartupError(
            f"Pruning stopped, as {backend.database.location} is down, locked or full. "
            "Nothing is lost; run the command again."
        ) from refusal


def prunable(backend: Backend, before: datetime) -> dict[str, int]:
    """For each log with old decisions, about how many pruning would move. Nothing is changed."""
    limit, counts = _limit(backend, before), {}
    for row, _ in _logs(backend):
        with backend.database.read() as connection:
            moved = pruned.last_moved(connection, row.id)
            window = history.Window(row.id, moved + 1, row.reading_seq - 1)
            if last := history.end_of_old(connection, window, limit, None):
                counts[_subject(row)] = last - moved
    return counts


def _limit(backend: Backend, before: datetime) -> int:
    """The date as a stored time. A date after tomorrow is refused: it would prune everything."""
    zone = backend.config.time_zone
    if before.date() > datetime.now(zone).date() + timedelta(days=1):
        raise InputError("--before", f"{before:%Y-%m-%d} is in the future; check the year")
    return times.stored(before, zone) or 0


def _subject(row: ProcessRow) -> str:
    """What file names call this log."""
    return row.name.replace(processes.MACHINE_MARK, "+machine")


def _logs(backend: Backend) -> list[_Log]:
    with backend.database.read() as connection:
        rows = {row.id: row for row in processes.every(connection)}
    return [_Log(row, rows.get(row.machine_id or row.id, row)) for row in rows.values()]


def _next_file(backend: Backend, each: _Log, before: int) -> File | None:
    """The stretch that an earlier run left unfinished, or else a new one."""
    row = each.row
    while True:
        with backend.database.read() as connection:
            moved = pruned.last_moved(connection, row.id)
            if unfinished := pruned.file_from(connection, row.id, moved + 1):
                return unfinished
            if (file := _old_stretch(connection, row, moved, before)) is None:
                return None
        with _locked(backend, each) as connection:
            if pruned.file_from(connection, row.id, moved + 1) is None:
                pruned.add_file(connection, file)
                return file


def _old_stretch(connection: Connection, row: ProcessRow, after: int, before: int) -> File | None:
    """Choose the next old decisions for one file, or None if there are none.

    They are all of one size of part. They end before the latest reading, which the status shows.
    """
    window = history.Window(row.id, after + 1, row.reading_seq - 1)
    for first in history.page(connection, window, 1):
        size = _size(connection, row, first.revision)
        window = window.narrowed(first.seq, first.seq + FILE_ROWS - 1)
        if last := history.end_of_old(connection, window, before, size.last if size else None):
            # A name is never used twice, even after a restore or by another database.
            day, unique = times.written(min(first.time, first.received))[:10], secrets.token_hex(4)
            name = f"{_subject(row)}_{day}_{first.seq:09}_{unique}.csv.gz"
            return File(row.id, first.seq, last, name)
    return None


def _write(backend: Backend, each: _Log, file: File, folder: Path) -> None:
    """Write a stretch's file, unless another run has done so and begun to move its rows."""
    with backend.database.read() as connection:
        if _is_begun(connection, each, file):
            return
        first = log.at(connection, file.process_id, file.first_seq)
        size = _size(connection, each.row, first.revision) if first else None
    stretch = pages(backend, file.process_id, file.first_seq - 1, file.last_seq)
    rows = (row for page in stretch for row in page if not log.is_pruned(row))
    content = pruned_files.content(each.row.name, size.settings if size else None, rows)
    with backend.database.read() as connection:
        if _is_begun(connection, each, file):
            return
    pruned_files.write(folder / file.name, content)


def _is_begun(connection: Connection, each: _Log, file: File) -> bool:
    _check_exists(connection, each.row)
    return pruned.last_moved(connection, file.process_id) >= file.first_seq


def _size(connection: Connection, row: ProcessRow, revision: int) -> totals.Size | None:
    """The size of part that this revision of the settings is for. None for a machine."""
    if processes.is_machine(row.name):
        return None
    return totals.size_at(totals.sizes(connection, row.id), revision)


def _move(backend: Backend, each: _Log, file: File) -> int:
    count = 0
    for after in range(file.first_seq - 1, file.last_seq, pruned.BLOCK):
        last = min(after + pruned.BLOCK, file.last_seq)
        with backend.database.read() as connection:
            if pruned.last_moved(connection, file.process_id) >= last:
                continue
            rows = log.between(connection, file.process_id, after, last)
        block = pruned.block_of(rows, after, last, replayed=each.row.machine_id is None)
        with _locked(backend, each) as connection:
            if pruned.last_moved(connection, file.process_id) < last:
                count += pruned.move(connection, file.process_id, block)
    return count


@contextmanager
def _locked(backend: Backend, each: _Log) -> Iterator[Connection]:
    with short_transaction(backend) as connection:
        processes.touch(connection, each.owner.id)
        _check_exists(connection, each.row)
        yield connection


def _check_exists(connection: Connection, row: ProcessRow) -> None:
    now = processes.find(connection, row.name)
    if now is None or now.id != row.id:
        raise _DeletedError
