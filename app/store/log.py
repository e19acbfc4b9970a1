"""The log of events and their decisions. There is no query here that changes or deletes a row.

Look-ups by `seq`, key and part also find what was pruned, with the columns that `pruned` keeps.
They ask the log first, so a row that is pruned between the two queries is not missed.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import (
    BindParameter,
    Connection,
    and_,
    bindparam,
    exists,
    func,
    insert,
    literal_column,
    select,
)

from app.store import pruned
from app.store.prepared import Prepared
from app.store.rows import CountedRow, LogRow
from app.store.tables import decisions
from engine.control.events import COUNTED

RowT = TypeVar("RowT", bound=LogRow | CountedRow)

FEED_LOCK = 0x4C4F5402
"""On PostgreSQL every writer shares this lock, so that `feed.horizon` can wait for them all."""

_void = decisions.alias("void")
VOIDED = exists().where(
    _void.c.process_id == decisions.c.process_id, _void.c.voids == decisions.c.seq
)

_OWN = decisions.c.process_id == bindparam("process")
_ROWS = select(decisions, VOIDED.label("voided")).where(_OWN)
_WANTED: BindParameter[Any] = bindparam("wanted")
_BY_SEQ = Prepared[LogRow](_ROWS.where(decisions.c.seq == _WANTED))
_KEY = decisions.c.idempotency_key == _WANTED
_PART = and_(decisions.c.lot_number == bindparam("lot"), decisions.c.part == _WANTED)
_BY_KEY, _BY_PART = (Prepared[LogRow](_ROWS.where(each)) for each in (_KEY, _PART))
# Nearly every message is new. One narrow query shows that, in place of two wide ones.
_KEY_IS_KNOWN, _PART_IS_KNOWN = (
    Prepared[object](
        select(literal_column("1").label("known")).where(
            exists().where(_OWN, each) | pruned.HAS_DIGEST
        )
    )
    for each in (_KEY, _PART)
)
_STRETCH = (decisions.c.seq > bindparam("after"), decisions.c.seq <= bindparam("last"))
_BETWEEN = Prepared[LogRow](_ROWS.where(*_STRETCH))
_READINGS = Prepared[CountedRow](
    select(
        *decisions.c["seq", "revision", "lot_number", "verdict"],
        *decisions.c["value", "applied", "shadow_applied"],
    ).where(_OWN, *_STRETCH, ~VOIDED)
)
_INSERT = Prepared[None](insert(decisions).inline())
_JOIN_WRITERS = Prepared[object](
    select(func.pg_advisory_xact_lock_shared(FEED_LOCK).label("joined"))
)


def append(connection: Connection, rows: Sequence[Mapping[str, object]]) -> None:
    if connection.dialect.name == "postgresql":
        _JOIN_WRITERS.run(connection, [{}])
    _INSERT.run(connection, rows)


def at(connection: Connection, process_id: int, seq: int) -> LogRow | None:
    row = _BY_SEQ.first(connection, process=process_id, wanted=seq)
    return row or next(iter(pruned.between(connection, process_id, seq - 1, seq)), None)


def is_pruned(row: LogRow) -> bool:
    return row.id is None


def with_key(connection: Connection, process_id: int, key: str) -> LogRow | None:
    if not _KEY_IS_KNOWN.all(
        connection, process=process_id, wanted=key, digest=pruned.digest_of(key)
    ):
        return None
    row = _BY_KEY.first(connection, process=process_id, wanted=key)
    return row or pruned.with_key(connection, process_id, key)


def of_part(connection: Connection, process_id: int, lot_number: int, part: str) -> list[LogRow]:
    """A part's rows, oldest first. Sorting in Python keeps the planner on the part's index."""
    wanted = {"process": process_id, "lot": lot_number, "wanted": part}
    if not _PART_IS_KNOWN.all(connection, **wanted, digest=pruned.digest_of(part, lot_number)):
        return []
    rows = _BY_PART.all(connection, **wanted)
    return _in_order(rows, pruned.of_part(connection, process_id, lot_number, part))


def between(connection: Connection, process_id: int, after: int, last: int) -> Sequence[LogRow]:
    rows = _BETWEEN.all(connection, process=process_id, after=after, last=last)
    return _in_order(rows, pruned.between(connection, process_id, after, last))


def counted(connection: Connection, process_id: int, after: int, last: int) -> list[CountedRow]:
    """The readings that count as parts, oldest first."""
    rows = _READINGS.all(connection, process=process_id, after=after, last=last)
    older: list[Any] = pruned.between(connection, process_id, after, last)
    rows = _in_order(rows, [row for row in older if not row.voided])
    return [row for row in rows if row.verdict in COUNTED]


def _in_order(rows: list[RowT], older: list[RowT]) -> list[RowT]:
    by_seq = {row.seq: row for row in (*older, *rows)}
    return [by_seq[seq] for seq in sorted(by_seq)]


def voids_among(
    connection: Connection, process_ids: Sequence[int], seqs: Sequence[int] | None = None
) -> list[tuple[int, int, int]]:
    """The voids of these processes' readings, or only of the readings at `seqs`.

    Each is (process id, the reading's seq, the void's seq).
    """
    query = select(*decisions.c["process_id", "voids", "seq"]).where(
        decisions.c.process_id.in_(process_ids),
        decisions.c.voids.is_not(None) if seqs is None else decisions.c.voids.in_(seqs),
    )
    return [(row.process_id, row.voids, row.seq) for row in connection.execute(query)]


def has_readings(connection: Connection, process_id: int) -> bool:
    query = select(exists().where(_OWN, decisions.c.kind == "part"))
    return bool(connection.scalar(query, {"process": process_id}))


def values_by_part(connection: Connection, process_id: int) -> dict[tuple[str, str], float | None]:
    """Each part's first value, by lot name and part id."""
    query = select(*decisions.c["lot", "part", "value"]).where(_OWN, decisions.c.kind == "part")
    rows = connection.execute(query.order_by(decisions.c.seq.desc()), {"process": process_id})
    return {(lot, part): value for lot, part, value in rows}


def is_live(connection: Connection, process_id: int) -> bool:
    """Whether a machine has sent anything."""
    sent = decisions.c.kind.not_in(("void", "settings"))
    query = select(exists().where(_OWN, sent, ~decisions.c.imported))
    return bool(connection.scalar(query, {"process": process_id}))
