"""What stays in the database of pruned decisions: enough to replay, recount and answer a retry.

A *block* holds a stretch of one log, without the columns that only explain it, as compressed JSON
with a list per column. It is the log's own facts and no controller's state, so any later version
can replay it. `pruned_ids` finds a part or an Idempotency-Key in the blocks. `log` reads through
to them, so its callers need not know what was pruned.

Voids are rare, and stay in the log itself, where queries look for them.
"""

import json
import zlib
from collections import namedtuple
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select

from app.errors import RefusalError
from app.store.prepared import Prepared
from app.store.rows import LogRow
from app.store.tables import decisions, pruned_blocks, pruned_files, pruned_ids

BLOCK = 256
"""The most `seq` numbers in a block. Moving one holds up decisions, and a retry unpacks one."""

_COLUMNS = (*decisions.c.keys(), "voided")
_ONLY_IN_FILES = (
    *("id", "process_id", "time", "received", "sender", "note"),
    *("estimate", "estimate_sd", "risk", "details"),
)
_TO_REPLAY = [name for name in _COLUMNS if name not in _ONLY_IN_FILES]
_TO_RECOUNT = (
    *("seq", "revision", "kind", "lot_number"),
    *("value", "verdict", "applied", "shadow_applied", "voided"),
)
"""All that is kept of a characteristic's rows: it is its machine's log that is replayed."""
_Row: Any = namedtuple("_Row", _COLUMNS)  # type: ignore[misc]

_BLOCKS = Prepared[Any](
    select(pruned_blocks.c.packed).where(
        pruned_blocks.c.process_id == bindparam("process"),
        pruned_blocks.c.last_seq > bindparam("after"),
        pruned_blocks.c.last_seq < bindparam("below"),
    )
)
_DIGEST = (
    pruned_ids.c.process_id == bindparam("process"),
    pruned_ids.c.digest == bindparam("digest"),
)
HAS_DIGEST = exists().where(*_DIGEST)
_SEQS = Prepared[Any](select(pruned_ids.c.seq).where(*_DIGEST))
_ADD_IDS = Prepared[None](insert(pruned_ids))


class File(NamedTuple):
    """A stretch of one log, and the file that holds it. Its readings can no longer be voided."""

    process_id: int
    first_seq: int
    last_seq: int
    name: str


class Block(NamedTuple):
    after: int
    last_seq: int
    packed: bytes
    ids: set[tuple[int, int]]
    """The digest of each part and key, with its `seq`."""


def between(connection: Connection, process_id: int, after: int, last: int) -> list[LogRow]:
    """The pruned rows in a range of `seq`, unordered. A column that was not kept is None."""
    blocks = _BLOCKS.all(connection, process=process_id, after=after, below=last + BLOCK)
    return [row for each in blocks for row in _unpacked(each.packed) if after < row.seq <= last]


def with_key(connection: Connection, process_id: int, key: str) -> LogRow | None:
    found = _with_digest(connection, process_id, digest_of(key))
    return next((row for row in found if row.idempotency_key == key), None)


def of_part(connection: Connection, process_id: int, lot_number: int, part: str) -> list[LogRow]:
    found = _with_digest(connection, process_id, digest_of(part, lot_number))
    return [row for row in found if (row.lot_number, row.part) == (lot_number, part)]


def file_from(connection: Connection, process_id: int, seq: int = 1) -> File | None:
    """The file that has this decision, or None if it is newer than all that were pruned."""
    query = select(*pruned_files.c[*File._fields]).order_by(pruned_files.c.last_seq).limit(1)
    query = query.where(pruned_files.c.process_id == process_id, pruned_files.c.last_seq >= seq)
    row = connection.execute(query).first()
    return File(*row) if row else None


def check_importable(connection: Connection, process_id: int) -> None:
    """Refuse an import into a pruned process, since its draft would lack the pruned rows."""
    if file_from(connection, process_id):
        detail = "Its history has been pruned, so no more can be imported. Import into a new id."
        raise RefusalError("pruned", detail)


def add_file(connection: Connection, file: File) -> None:
    connection.execute(insert(pruned_files), file._asdict())


def last_moved(connection: Connection, process_id: int) -> int:
    """The `seq` up to which the log is in blocks."""
    query = select(func.max(pruned_blocks.c.last_seq))
    return connection.scalar(query.where(pruned_blocks.c.process_id == process_id)) or 0


def block_of(rows: Sequence[LogRow], after: int, last: int, *, replayed: bool) -> Block:
    """Pack the rows of a stretch. Only a process's or a machine's own log is `replayed`."""
    rows = [row for row in rows if row.kind != "void"]
    names = _TO_REPLAY if replayed else _TO_RECOUNT
    columns = {name: [getattr(row, name) for row in rows] for name in names}
    ids = set()
    for row in rows if replayed else ():
        if row.part is not None:
            ids.add((digest_of(row.part, row.lot_number), row.seq))
        if row.idempotency_key is not None:
            ids.add((digest_of(row.idempotency_key), row.seq))
    packed = zlib.compress(json.dumps(columns, separators=(",", ":")).encode())
    return Block(after, last, packed, ids)


def move(connection: Connection, process_id: int, block: Block) -> int:
    """Put a block in the place of its rows, and return how many they were."""
    own = {"process_id": process_id}
    connection.execute(
        insert(pruned_blocks), {**own, "last_seq": block.last_seq, "packed": block.packed}
    )
    ids = [{**own, "digest": digest, "seq": seq} for digest, seq in sorted(block.ids)]
    _ADD_IDS.run(connection, ids)
    replaced = delete(decisions).where(
        decisions.c.process_id == process_id,
        decisions.c.seq.between(block.after + 1, block.last_seq),
        decisions.c.kind != "void",
    )
    return connection.execute(replaced).rowcount


def _with_digest(connection: Connection, process_id: int, digest: int) -> list[LogRow]:
    seqs = [row.seq for row in _SEQS.all(connection, process=process_id, digest=digest)]
    return [row for seq in seqs for row in between(connection, process_id, seq - 1, seq)]


def digest_of(text: str, lot_number: int = 0) -> int:
    """Hash a part id or key. Hashes are stored, so never change this. Callers handle collisions."""
    digest = blake2b(f"{lot_number} {text}".encode(), digest_size=6).digest()
    return int.from_bytes(digest, signed=True)


def _unpacked(packed: bytes) -> list[Any]:
    columns = json.loads(zlib.decompress(packed))
    absent = [None] * len(columns["seq"])
    return list(map(_Row, *(columns.get(name, absent) for name in _COLUMNS)))
