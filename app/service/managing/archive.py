"""Retire a process or a machine, bring it back, or delete it."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service import times
from app.service.backend import Backend
from app.service.loop.locking import check_own, series_rows
from app.store import drafts, log, processes

_ABANDONED_AFTER = 6 * 3600 * 1_000_000
"""Microseconds. No import takes this long, so its draft was left by a crash."""
_PAUSE = 0.003
"""Seconds between short transactions, so that waiting decisions can get the write lock."""


def set_archived(backend: Backend, name: str, archived: bool) -> None:
    with backend.database.write() as connection:
        row = processes.lock(connection, name)
        check_own(row)
        since = (row.archived or times.now()) if archived else None
        ids = {row.id, *(each.id for each in series_rows(connection, row).values())}
        processes.save_each(connection, {each: {"archived": since} for each in ids})


def delete(backend: Backend, name: str) -> None:
    """Delete a process or machine.

    Its name is free at once, and its rows are removed in batches, now or by a later purge.
    """
    with backend.database.write() as connection:
        row = processes.lock(connection, name)
        if row.archived is None:
            check_own(row)
            if log.has_readings(connection, row.id):
                detail = f"The {processes.described(name)} has readings; archive it first."
                raise RefusalError("has-readings", detail)
        elif row.machine_id is not None and _is_in_use(connection, row.machine_id, row.id):
            check_own(row)
        for each in (row, *processes.characteristics(connection, row.id)):
            drafts.abandon(connection, each.id)
    purge(backend)


@contextmanager
def short_transaction(backend: Backend) -> Iterator[Connection]:
    """Open a write transaction for a little work, and pause after it to let decisions through."""
    with backend.database.write() as connection:
        yield connection
    time.sleep(_PAUSE)


def purge(backend: Backend, own: Iterable[int] = ()) -> None:
    """Delete the drafts in `own` that were not swapped in, and any abandoned drafts."""
    with suppress(RefusalError):
        with backend.database.read() as connection:
            abandoned = drafts.abandoned(connection, times.now() - _ABANDONED_AFTER)
        for each in (*own, *abandoned):
            more = True
            while more:
                with short_transaction(backend) as connection:
                    more = drafts.purge_some(connection, each)


def _is_in_use(connection: Connection, machine_id: int, process_id: int) -> bool:
    """Whether an archived characteristic is still in its machine's settings."""
    machine = processes.by_id(connection, machine_id)
    return any(each.id == process_id for each in series_rows(connection, machine).values())
