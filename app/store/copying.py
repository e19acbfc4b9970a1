"""Copy every table into an empty database of either kind, and check the copy.

The tables are taken as the source has them. So it is never migrated, whatever release wrote it.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from sqlalchemy import Connection, MetaData, Table, func, insert, inspect, select, text

from app.store.tables import metadata

_BATCH = 500
"""Rows in memory at once. A state can have a few hundred kilobytes."""
_CHANGED_BY_ANY_WRITE = ("processes", "keys", "pruned_files")

Row = Sequence[Any]


class UnfitError(Exception):
    """A row cannot be stored in the other kind of database."""


class Summary(NamedTuple):
    rows: int
    digest: int
    """A hash of all values. It ignores row order, as SQLite and PostgreSQL sort text
    differently."""


def tables_of(connection: Connection) -> list[Table]:
    """Lotwise's tables, each after the tables that it refers to."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: name in metadata.tables)
    return found.sorted_tables


def first_with_rows(connection: Connection) -> str | None:
    """The name of a table, Lotwise's or not, that is not empty."""
    quote = connection.dialect.identifier_preparer.quote_identifier
    for name in sorted(set(inspect(connection).get_table_names()) - {"alembic_version"}):
        if connection.scalar(text(f"SELECT 1 FROM {quote(name)} LIMIT 1")):
            return name
    return None


def copy_table(source: Connection, target: Connection, table: Table) -> Summary:
    """Returns the summary of what was read."""
    rows = digest = 0
    driver = target.dialect.loaded_dbapi
    for batch in _batches(source, table):
        try:
            _insert(target, table, batch)
        except (driver.DataError, driver.IntegrityError) as error:
            cause = str(error).splitlines()[0]
            raise UnfitError(f"a row of the table {table.name} was refused ({cause})") from error
        rows, digest = rows + len(batch), digest + _digest(batch)
    if "id" in table.c:
        _set_last_id(target, table, _last_id(source, table))
    return Summary(rows, digest)


def summary(connection: Connection, table: Table) -> Summary:
    sums = [(len(batch), _digest(batch)) for batch in _batches(connection, table)]
    return Summary(sum(rows for rows, _ in sums), sum(digest for _, digest in sums))


def has_changed(source: Connection, copied: dict[Table, Summary]) -> bool:
    small = (table for table in copied if table.name in _CHANGED_BY_ANY_WRITE)
    return any(summary(source, table) != copied[table] for table in small)


def hold_still(connection: Connection, *, reading: bool) -> None:
    """Begin a long transaction. All its reads see one moment, as they do on SQLite anyway."""
    if connection.dialect.name == "postgresql":
        if reading:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")


def _batches(connection: Connection, table: Table) -> Iterator[Sequence[Row]]:
    with connection.execute(select(table).execution_options(yield_per=_BATCH)) as result:
        yield from result.partitions()


def _insert(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "sqlite":
        cursor.executemany(str(insert(table).compile(dialect=connection.dialect)), map(tuple, rows))
        return
    names = ", ".join(f'"{column.name}"' for column in table.c)
    with cursor.copy(f'COPY "{table.name}" ({names}) FROM STDIN') as stream:
        for row in rows:
            stream.write_row(row)


def _digest(rows: Iterable[Row]) -> int:
    lines = (repr([_comparable(value) for value in row]).encode() for row in rows)
    return sum(int.from_bytes(blake2b(line, digest_size=16).digest()) for line in lines)


def _comparable(value: object) -> object:
    if type(value) is float:
        return value + 0.0  # SQLite has no negative zero.
    return (len(value), zlib.crc32(value)) if type(value) is bytes else value


def _last_id(connection: Connection, table: Table) -> int:
    """The last id that was issued. Its row may be deleted while an event stream still uses it."""
    if connection.dialect.name == "sqlite":
        given = text("SELECT seq FROM sqlite_sequence WHERE name = :name")
    else:
        given = text("SELECT pg_sequence_last_value(pg_get_serial_sequence(:name, 'id'))")
    highest = connection.scalar(select(func.max(table.c.id)))
    return max(connection.scalar(given, {"name": table.name}) or 0, highest or 0)


def _set_last_id(connection: Connection, table: Table, last: int) -> None:
    statements = ["SELECT setval(pg_get_serial_sequence(:name, 'id'), :last)"]
    if connection.dialect.name == "sqlite":
        statements = [
            "DELETE FROM sqlite_sequence WHERE name = :name",
            "INSERT INTO sqlite_sequence VALUES (:name, :last)",
        ]
    for statement in statements if last else ():
        connection.execute(text(statement), {"name": table.name, "last": last})
