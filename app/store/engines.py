"""The connection pools and settings of each kind of database."""

import sqlite3
import time
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, exc, make_url
from sqlalchemy.pool import ConnectionPoolEntry

from app.errors import StartupError

LOCK_TIMEOUT = 2.0
"""Seconds to wait for a lock or a connection. A gateway is better off with a 503 than waiting."""

_TRUSTED_IDLE = 1.0
"""Seconds after which an idle connection is pinged. A firewall may have dropped it silently."""

URL_FORMS = "sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
_URL_HINT = f"LOTWISE_DATABASE_URL must be {URL_FORMS}"


def parse_url(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise StartupError(_URL_HINT) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise StartupError(_URL_HINT)
    return url


def sqlite_engine(url: URL, *, connections: int, read_only: bool) -> Engine:
    # The driver's own transaction handling starts no transaction before a SELECT, and so loses
    # concurrent updates. `isolation_level=None` turns it off, and `_transaction` says BEGIN.
    engine = create_engine(
        url,
        connect_args={"isolation_level": None, "timeout": LOCK_TIMEOUT},
        pool_size=connections,
        max_overflow=32 if read_only else 0,
        pool_timeout=LOCK_TIMEOUT,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        if read_only:
            connection.execute("PRAGMA query_only=ON")
        else:
            connection.execute("PRAGMA journal_mode=WAL")
            # With less than FULL, a power cut can undo a commit that a machine has acted on.
            connection.execute("PRAGMA synchronous=FULL")
            connection.execute("PRAGMA foreign_keys=ON")
            connection.execute("PRAGMA journal_size_limit=67108864")

    return engine


def postgresql_engine(url: URL, connections: int, *, single_statements: bool = False) -> Engine:
    """With `single_statements`, a query is one round trip: no ping, BEGIN or COMMIT."""
    timeouts = {
        "connect_timeout": int(LOCK_TIMEOUT),
        "tcp_user_timeout": 5000,
        "keepalives_idle": 30,
    }
    engine = create_engine(
        url,
        connect_args={name: value for name, value in timeouts.items() if name not in url.query}
        | {"client_encoding": "utf8"},
        isolation_level="AUTOCOMMIT" if single_statements else "READ COMMITTED",
        pool_size=connections,
        max_overflow=0,
        pool_timeout=LOCK_TIMEOUT,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(f"SET lock_timeout = {int(LOCK_TIMEOUT * 1000)}")
        # A replica that freezes must not keep a process locked for ever.
        connection.execute("SET idle_in_transaction_session_timeout = '60s'")
        if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
            connection.execute("SET synchronous_commit = on")
        connection.commit()

    @event.listens_for(engine, "checkin")
    def note_time(_: object, entry: ConnectionPoolEntry) -> None:
        entry.info["returned"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def check(connection: Any, entry: ConnectionPoolEntry, _: object) -> None:
        """Replace a broken connection. Unlike `pool_pre_ping`, a busy one costs no round trip."""
        now = time.monotonic()
        try:
            # A server that ended the connection has sent its reason, and then closed the socket.
            connection.pgconn.consume_input()
            connection.pgconn.consume_input()
            if not single_statements and now - entry.info.get("returned", now) > _TRUSTED_IDLE:
                engine.dialect.do_ping(connection)
        except engine.dialect.loaded_dbapi.Error as error:
            raise exc.InvalidatePoolError(str(error)) from error

    return engine
