"""A hidden copy of a process, which an import fills in short transactions and then swaps in.

That makes an import all or nothing without holding SQLite's one write lock for its whole length.
"""

import secrets

from sqlalchemy import Connection, Table, delete, exists, insert, literal, select, update

from app.store import pruned
from app.store.processes import DRAFT, DRAFT_MARK
from app.store.rows import ProcessRow
from app.store.tables import (
    checkpoints,
    decisions,
    lots,
    processes,
    pruned_blocks,
    pruned_files,
    pruned_ids,
    revisions,
)

_PURGE_BATCH = 2000


def _name(begun: int) -> str:
    return f"{DRAFT_MARK}{begun}-{secrets.token_hex(8)}"


def begin(connection: Connection, process: ProcessRow, now: int, machine: int | None = None) -> int:
    """Create a draft and return its id. For a characteristic, `machine` is its machine's draft."""
    columns = {**process._asdict(), "name": _name(now), "seq": 0, "state": b""}
    columns["machine_id"] = machine
    del columns["id"]
    draft: int = connection.execute(
        insert(processes).returning(processes.c.id), columns
    ).scalar_one()
    _copy(connection, revisions, process.id, draft)
    return draft


def copy_log(connection: Connection, process_id: int, draft: int, after: int, last: int) -> None:
    _copy(connection, decisions, process_id, draft, after, last)


def swap(connection: Connection, process: ProcessRow, draft: int) -> None:
    """The draft takes the process's name, and the old row is left as an abandoned draft."""
    pruned.check_importable(connection, process.id)
    abandon(connection, process.id)
    connection.execute(update(processes).where(processes.c.id == draft).values(name=process.name))


def abandon(connection: Connection, process_id: int) -> None:
    """Hide a process at once, and free its name. `purge_some` then removes its rows."""
    connection.execute(update(processes).where(processes.c.id == process_id).values(name=_name(0)))


def abandoned(connection: Connection, begun_before: int) -> list[int]:
    rows = connection.execute(select(processes.c.id, processes.c.name).where(DRAFT))
    return [row.id for row in rows if int(row.name[1:].partition("-")[0]) < begun_before]


def purge_some(connection: Connection, draft: int) -> bool:
    """Delete a batch of a draft's rows. Return False if it is gone, or is not a draft."""
    if not connection.scalar(select(exists().where(processes.c.id == draft, DRAFT))):
        return False
    for key in (decisions.c.seq, lots.c.number, pruned_blocks.c.last_seq, pruned_ids.c.digest):
        table = key.table
        own = table.c.process_id == draft
        some = select(key).where(own).order_by(key).limit(_PURGE_BATCH)
        if connection.execute(delete(table).where(own, key.in_(some))).rowcount:
            return True
    for table in (checkpoints, revisions, pruned_files):
        connection.execute(delete(table).where(table.c.process_id == draft))
    connection.execute(delete(processes).where(processes.c.id == draft))
    return False


def _copy(connection: Connection, table: Table, source: int, draft: int, *seqs: int) -> None:
    columns = [column for column in table.c if column.name not in ("id", "process_id")]
    rows = select(literal(draft), *columns).where(table.c.process_id == source)
    if seqs:
        rows = rows.where(table.c.seq > seqs[0], table.c.seq <= seqs[1]).order_by(table.c.seq)
    names = ["process_id", *(column.name for column in columns)]
    connection.execute(insert(table).from_select(names, rows))
