"""Queries on access keys. A revoked key's row stays, as the log still names it."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, delete, select, update
from sqlalchemy.dialects import postgresql, sqlite

from app.store.rows import KeyRow
from app.store.tables import keys


def every(connection: Connection) -> Sequence[KeyRow]:
    rows: Sequence[Any] = connection.execute(select(keys).order_by(keys.c.created)).all()
    return rows


def add(connection: Connection, values: Mapping[str, object]) -> bool:
    """Insert a key. Return False if the name exists."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    statement = dialect.insert(keys).on_conflict_do_nothing().returning(keys.c.name)
    return connection.execute(statement, values).first() is not None


def add_and_remove(connection: Connection, filler: str) -> None:
    """A trial write: it needs room on the disk, and leaves no row."""
    name = secrets.token_hex(40)
    add(connection, {"name": name, "digest": filler, "role": "", "processes": "", "created": 0})
    connection.execute(delete(keys).where(keys.c.name == name))


def revoke(connection: Connection, name: str, time: int) -> None:
    live = keys.c.revoked.is_(None)
    connection.execute(update(keys).where(keys.c.name == name, live).values(revoked=time))
