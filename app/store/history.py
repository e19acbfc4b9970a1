"""Windows on the log: filtered pages, the readings that count, and the feed across processes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, select

from app.store import lots
from app.store.log import FEED_LOCK, VOIDED
from app.store.processes import DRAFT, MACHINE
from app.store.rows import FeedRow, LogRow, ReadingRow
from app.store.tables import decisions, processes
from engine.control.events import COUNTED


@dataclass(frozen=True)
class Window:
    """Part of one process's log. The bounds on `seq` are what lets an index find it."""

    process_id: int
    first_seq: int
    last_seq: int
    conditions: tuple[ColumnElement[bool], ...] = ()

    def where(self) -> list[ColumnElement[bool]]:
        in_range = decisions.c.seq.between(self.first_seq, self.last_seq)
        return [decisions.c.process_id == self.process_id, in_range, *self.conditions]

    def narrowed(self, first_seq: int, last_seq: int, *more: ColumnElement[bool]) -> "Window":
        first, last = max(first_seq, self.first_seq), min(last_seq, self.last_seq)
        return Window(self.process_id, first, last, (*self.conditions, *more))

    def of_action(self, action: str) -> "Window":
        return self.narrowed(self.first_seq, self.last_seq, decisions.c.action == action)

    def of_revisions(self, first: int, last: int) -> "Window":
        numbers = (decisions.c.revision + 0).between(first, last)
        return self.narrowed(self.first_seq, self.last_seq, numbers)

    def of_lot(self, connection: Connection, name: str) -> "Window":
        named = lots.all_named(connection, self.process_id, name)
        first = min((lot.first_seq for lot in named), default=1)
        last = max((lot.last_seq for lot in named), default=0)
        return self.narrowed(first, last, decisions.c.lot == name)

    def of_lots(self, first: lots.Lot, last_number: int) -> "Window":
        # Adding 0 keeps the planner off the other indexes, which would need a sort.
        numbers = (decisions.c.lot_number + 0).between(first.number, last_number)
        return self.narrowed(first.first_seq, self.last_seq, numbers)

    def of_times(self, connection: Connection, start: int | None, end: int | None) -> "Window":
        if start is None and end is None:
            return self
        times = (0 if start is None else start, 2**62 if end is None else end)
        query = select(func.min(decisions.c.seq + 0), func.max(decisions.c.seq + 0))
        own = decisions.c.process_id == self.process_id
        first, last = connection.execute(query.where(own, decisions.c.time.between(*times))).one()
        return self.narrowed(first or 1, last or 0, (decisions.c.time + 0).between(*times))


def page(
    connection: Connection, window: Window, limit: int, *, descending: bool = False
) -> Sequence[LogRow]:
    query = select(decisions, VOIDED.label("voided")).where(*window.where()).limit(limit)
    order = decisions.c.seq.desc() if descending else decisions.c.seq
    rows: Sequence[Any] = connection.execute(query.order_by(order)).all()
    return rows


def readings(
    connection: Connection, window: Window, limit: int | None = None
) -> Sequence[ReadingRow]:
    """The readings that count as parts, oldest first."""
    query = select(
        *decisions.c["lot_number", "lot", "part", "value", "applied", "shadow_applied", "revision"],
        decisions.c.time,
    )
    query = query.where(*window.where(), decisions.c.verdict.in_(COUNTED), ~VOIDED)
    rows: Sequence[Any] = connection.execute(query.order_by(decisions.c.seq).limit(limit)).all()
    return rows


def end_of_old(connection: Connection, window: Window, time: int, revision: int | None) -> int:
    """The last decision from before `time` that follows no newer reading, and no later revision.

    0 if there is none. It is old by either clock, as a gateway's may be years ahead.
    """
    is_old = (decisions.c.time + 0 < time) | (decisions.c.received < time)
    is_past = ~is_old & (decisions.c.kind == "part")
    if revision is not None:
        is_past |= decisions.c.revision > revision
    query = select(decisions.c.seq).where(*window.where()).limit(1)
    if past := connection.scalar(query.where(is_past).order_by(decisions.c.seq)):
        query = query.where(decisions.c.seq < past)
    return connection.scalar(query.where(is_old).order_by(decisions.c.seq.desc())) or 0


def horizon(connection: Connection) -> int:
    """An id up to which no row can still appear. End the transaction at once.

    On PostgreSQL ids are drawn in one order and committed in another. Writers share a lock from
    before they draw an id until they commit, so its exclusive holder sees no uncommitted id.
    Writers queue behind the wait for it, which is why it gives up so soon.
    """
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = '50ms'")
        connection.execute(select(func.pg_advisory_xact_lock(FEED_LOCK)))
    return connection.scalar(select(func.max(decisions.c.id))) or 0


def feed(connection: Connection, after: int, last: int, limit: int) -> Sequence[FeedRow]:
    query = select(decisions, VOIDED.label("voided"), processes.c.name.label("process"))
    query = query.join(processes).where(decisions.c.id > after, decisions.c.id <= last)
    # An import writes its rows before it is known to succeed, and moves no machine.
    query = query.where(~decisions.c.imported, ~DRAFT, ~MACHINE)
    rows: Sequence[Any] = connection.execute(query.order_by(decisions.c.id).limit(limit)).all()
    return rows
