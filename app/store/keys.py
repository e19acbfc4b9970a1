"""Queries on access keys. A revoked key's row stays, as the log still names it."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection, insert, select, update

from app.store.tables import AnyRow, keys


def every(connection: Connection) -> Sequence[AnyRow]:
    return connection.execute(select(keys).order_by(keys.c.created)).all()


def add(connection: Connection, values: Mapping[str, object]) -> None:
    connection.execute(insert(keys), values)


def revoke(connection: Connection, name: str, time: int) -> None:
    live = keys.c.revoked.is_(None)
    connection.execute(update(keys).where(keys.c.name == name, live).values(revoked=time))
