"""Queries on processes, their revisions and their checkpoints."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection, and_, bindparam, delete, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite

from app.errors import RefusalError
from app.store.prepared import Prepared
from app.store.tables import AnyRow, checkpoints, decisions, lots, processes, revisions

DRAFT_MARK = "~"
"""Begins the name of a row that an import is filling. No process id can."""
DRAFT = processes.c.name.startswith(DRAFT_MARK)

_NAMED = processes.c.name == bindparam("name")
_SUMMARY = [column for column in processes.c if column.name != "state"]
_GET = Prepared(select(*_SUMMARY).where(_NAMED))
_LOCK = Prepared(select(processes).where(_NAMED).with_for_update(key_share=True))
_UPDATE = Prepared(update(processes).where(processes.c.id == bindparam("process")))

_latest, _reading = decisions.alias("latest"), decisions.alias("reading")
_STATUS = (
    select(
        *_SUMMARY,
        *_latest.c["action", "setpoint", "reason", "details", "estimate", "estimate_sd", "risk"],
        *_reading.c["value", "time"],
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
    .add_columns(lots.c.name.label("lot"))
)
_ONE_STATUS = Prepared(_STATUS.where(_NAMED))


def _found(row: AnyRow | None, name: str) -> AnyRow:
    if row is None:
        raise RefusalError("not-found", f"There is no process {name}; create it with a PUT first.")
    return row


def get(connection: Connection, name: str) -> AnyRow:
    return _found(_GET.first(connection, name=name), name)


def lock(connection: Connection, name: str) -> AnyRow:
    """Every write to a process begins here. On SQLite the transaction already has the lock."""
    row = _LOCK.first(connection, name=name)
    # An import that ends while PostgreSQL waits for the lock gives the name to another row.
    return _found(row or _LOCK.first(connection, name=name), name)


def status(connection: Connection, name: str) -> AnyRow:
    return _found(_ONE_STATUS.first(connection, name=name), name)


def statuses(connection: Connection, after: str, limit: int) -> Sequence[AnyRow]:
    query = _STATUS.where(processes.c.name > after, ~DRAFT).order_by(processes.c.name).limit(limit)
    return connection.execute(query).all()


def create(connection: Connection, values: Mapping[str, object]) -> int | None:
    """The new id, or None if the name exists."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(processes).on_conflict_do_nothing().returning(processes.c.id)
    created: int | None = connection.execute(statement, values).scalar()
    return created


def save(connection: Connection, process_id: int, values: Mapping[str, object]) -> None:
    _UPDATE.run(connection, [{"process": process_id, **values}])


def add_revision(connection: Connection, values: Mapping[str, object]) -> None:
    connection.execute(insert(revisions), values)


def all_revisions(connection: Connection, process_id: int) -> Sequence[AnyRow]:
    query = select(revisions).where(revisions.c.process_id == process_id)
    return connection.execute(query.order_by(revisions.c.revision)).all()


def checkpoints_before(connection: Connection, process_id: int, seq: int) -> Sequence[AnyRow]:
    """Newest first."""
    query = select(checkpoints).where(checkpoints.c.process_id == process_id)
    query = query.where(checkpoints.c.seq < seq).order_by(checkpoints.c.seq.desc())
    return connection.execute(query).all()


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
