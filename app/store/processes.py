"""Queries on processes, their revisions and their checkpoints.

A machine is a row here too, and so is each of its characteristics. The machine's row has the lock
and the state for them all.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import (
    Connection,
    Text,
    and_,
    bindparam,
    cast,
    delete,
    exists,
    func,
    insert,
    null,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from app.errors import RefusalError
from app.store.prepared import Joined, Prepared
from app.store.rows import CheckpointRow, LockedRow, ProcessRow, RevisionRow, StatusRow
from app.store.tables import checkpoints, decisions, lots, processes, revisions

DRAFT_MARK = "~"
"""The prefix of a row that an import is filling, or that is being deleted. No id contains it."""
DRAFT = processes.c.name.startswith(DRAFT_MARK)
MACHINE_MARK = ".*"
"""The suffix of a machine's row. No process id contains it, and a key for `lathe-3.*` matches
it."""
MACHINE = processes.c.name.endswith(MACHINE_MARK)

_NAMED = processes.c.name == bindparam("name")
_SUMMARY = [column for column in processes.c if column.name != "state"]
_GET = Prepared[ProcessRow](select(*_SUMMARY).where(_NAMED))
_BY_ID = Prepared[ProcessRow](select(*_SUMMARY).where(processes.c.id == bindparam("process")))
_MEMBER = and_(
    processes.c.machine_id == bindparam("machine"), processes.c.name.not_like(f"{DRAFT_MARK}%")
)
_MEMBERS = Prepared[ProcessRow](select(*_SUMMARY).where(_MEMBER))
_LOCK = Prepared[LockedRow](select(processes).where(_NAMED).with_for_update(key_share=True))
_UPDATE = Prepared[None](update(processes).where(processes.c.id == bindparam("process")))

_owner = processes.alias("owner")
_standing, _latest, _reading, _void = (
    decisions.alias(name) for name in ("standing", "latest", "reading", "void")
)
_STATUS = (
    select(
        *_SUMMARY,
        *_standing.c["action", "reason", "facts", "setpoint", "confirmed"],
        *_latest.c["details", "estimate", "estimate_sd", "risk"],
        *_reading.c["value", "time", "received", "verdict", "reject"],
        exists()
        .where(_void.c.process_id == processes.c.id, _void.c.voids == processes.c.reading_seq)
        .label("voided"),
        lots.c.name.label("lot"),
        lots.c.outlook,
        _owner.c.lateness.label("machine_lateness"),
        _owner.c.conflicts.label("machine_conflicts"),
    )
    .select_from(processes)
    .join(_owner, _owner.c.id == func.coalesce(processes.c.machine_id, processes.c.id))
    .outerjoin(
        _standing, and_(_standing.c.process_id == _owner.c.id, _standing.c.seq == _owner.c.seq)
    )
    .outerjoin(
        _latest, and_(_latest.c.process_id == processes.c.id, _latest.c.seq == processes.c.seq)
    )
    .outerjoin(
        _reading,
        and_(_reading.c.process_id == processes.c.id, _reading.c.seq == processes.c.reading_seq),
    )
    .outerjoin(
        lots, and_(lots.c.process_id == processes.c.id, lots.c.number == processes.c.lot_number)
    )
)
_PACE_DECISIONS = 16
"""How far back the pace is taken from. Half of them may be an operator's confirmations."""
_time_and_cycle = (
    cast(decisions.c.time, Text) + " " + cast(func.coalesce(decisions.c.cycle, -1), Text)
)
_RECENT = select(Joined(_time_and_cycle)).where(
    decisions.c.process_id == processes.c.id,
    decisions.c.seq.between(processes.c.reading_seq - _PACE_DECISIONS, processes.c.reading_seq),
    decisions.c.kind == "part",
    ~decisions.c.again,
    ~decisions.c.imported,
)
_PACED_STATUS = _STATUS.add_columns(_RECENT.scalar_subquery().label("recent"))
_ONE_STATUS = Prepared[StatusRow](_PACED_STATUS.where(_NAMED))
_MEMBERS_STATUS = Prepared[StatusRow](_STATUS.add_columns(null().label("recent")).where(_MEMBER))


def machine_row_name(machine: str) -> str:
    return machine + MACHINE_MARK


def is_machine(name: str) -> bool:
    return name.endswith(MACHINE_MARK)


def described(name: str) -> str:
    """Such as "machine lathe-3", for messages."""
    return f"machine {name.removesuffix(MACHINE_MARK)}" if is_machine(name) else f"process {name}"


def _missing(name: str) -> RefusalError:
    return RefusalError("not-found", f"There is no {described(name)}; create it with a PUT first.")


def find(connection: Connection, name: str) -> ProcessRow | None:
    return _GET.first(connection, name=name)


def get(connection: Connection, name: str) -> ProcessRow:
    if (row := find(connection, name)) is None:
        raise _missing(name)
    return row


def by_id(connection: Connection, process_id: int) -> ProcessRow:
    return _BY_ID.all(connection, process=process_id)[0]


def every(connection: Connection) -> Sequence[ProcessRow]:
    """Processes, machines and characteristics, archived or not."""
    query = select(*_SUMMARY).where(~DRAFT).order_by(processes.c.id)
    rows: Sequence[Any] = connection.execute(query).all()
    return rows


def characteristics(connection: Connection, machine_id: int) -> Sequence[ProcessRow]:
    """A machine's characteristics, including the archived ones that its settings no longer have."""
    return _MEMBERS.all(connection, machine=machine_id)


def lock(connection: Connection, name: str) -> LockedRow:
    """Lock a process's row, as every write must. On SQLite the transaction has the lock already."""
    # An import that ends while PostgreSQL waits for the lock gives the name to another row.
    row = _LOCK.first(connection, name=name) or _LOCK.first(connection, name=name)
    if row is None:
        raise _missing(name)
    return row


def touch(connection: Connection, process_id: int) -> None:
    """Take a row's lock and give it a new version, with no change to it."""
    same = update(processes).values(seq=processes.c.seq)
    connection.execute(same.where(processes.c.id == process_id))


def state(connection: Connection, process_id: int) -> bytes:
    query = select(processes.c.state).where(processes.c.id == process_id)
    return connection.scalar(query) or b""


def status(connection: Connection, name: str) -> StatusRow:
    row = _ONE_STATUS.first(connection, name=name)
    if row is None:
        raise _missing(name)
    return row


def characteristic_statuses(connection: Connection, machine_id: int) -> Sequence[StatusRow]:
    return _MEMBERS_STATUS.all(connection, machine=machine_id)


def names(
    connection: Connection, after: str, *, machines: bool, archived: bool, lone: bool = False
) -> Sequence[str]:
    """List names, in the database's order. `lone` leaves out the characteristics of machines."""
    query = select(processes.c.name).where(
        processes.c.name > after,
        ~DRAFT,
        MACHINE if machines else ~MACHINE,
        processes.c.archived.is_not(None) if archived else processes.c.archived.is_(None),
    )
    if lone:
        query = query.where(processes.c.machine_id.is_(None))
    return connection.scalars(query.order_by(processes.c.name)).all()


def statuses(connection: Connection, wanted: Sequence[str]) -> Sequence[StatusRow]:
    query = _PACED_STATUS.where(processes.c.name.in_(wanted)).order_by(processes.c.name)
    rows: Sequence[Any] = connection.execute(query).all()
    return rows


def create(connection: Connection, values: Mapping[str, object]) -> int | None:
    """The new id, or None if the name exists."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(processes).on_conflict_do_nothing().returning(processes.c.id)
    created: int | None = connection.execute(statement, values).scalar()
    return created


def save(connection: Connection, process_id: int, values: Mapping[str, object]) -> None:
    save_each(connection, {process_id: values})


def save_each(connection: Connection, values: Mapping[int, Mapping[str, object]]) -> None:
    """Set the same columns on each process id given."""
    _UPDATE.run(connection, [{"process": each, **new} for each, new in values.items()])


def add_revisions(connection: Connection, rows: Sequence[Mapping[str, object]]) -> None:
    connection.execute(insert(revisions), rows)


def all_revisions(connection: Connection, process_id: int) -> Sequence[RevisionRow]:
    query = select(revisions).where(revisions.c.process_id == process_id)
    rows: Sequence[Any] = connection.execute(query.order_by(revisions.c.revision)).all()
    return rows


def checkpoints_before(
    connection: Connection, process_id: int, seq: int
) -> Sequence[CheckpointRow]:
    """Newest first."""
    query = select(checkpoints).where(checkpoints.c.process_id == process_id)
    query = query.where(checkpoints.c.seq < seq).order_by(checkpoints.c.seq.desc())
    rows: Sequence[Any] = connection.execute(query).all()
    return rows


def checkpoint_seqs(connection: Connection, process_id: int) -> Sequence[int]:
    query = select(checkpoints.c.seq).where(checkpoints.c.process_id == process_id)
    return connection.scalars(query).all()


def swap_checkpoints(
    connection: Connection, process_id: int, dropped: Sequence[int], added: Mapping[int, bytes]
) -> None:
    if dropped:
        own = checkpoints.c.process_id == process_id
        connection.execute(delete(checkpoints).where(own, checkpoints.c.seq.in_(dropped)))
    if added:
        rows = [{"process_id": process_id, "seq": at, "state": data} for at, data in added.items()]
        connection.execute(insert(checkpoints), rows)
