"""Transactions, with the same guarantees on SQLite and PostgreSQL."""

import logging
import sqlite3
import threading
from collections.abc import Collection, Hashable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, exc

from app.errors import RefusalError
from app.store.engines import LOCK_TIMEOUT, parse_url, postgresql_engine, sqlite_engine
from app.store.sqlite_file import FileWatch, Turns, sole_service
from app.store.versions import SqliteVersions, postgresql_versions

_UNTRANSLATABLE_CHARACTER = "22P05"
_LONG_TIMEOUT = 60.0
"""Seconds to wait for another program's write, where no gateway is waiting."""
_log = logging.getLogger("lotwise")


@dataclass(slots=True)
class Change:
    """Writes that change one process only."""

    process: str
    version: Hashable = None
    """On SQLite, the version that the last of them gives the process."""


_change: ContextVar[Change | None] = ContextVar("change", default=None)


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        if self.is_sqlite:
            # Older SQLite can corrupt a file when one connection writes as another checkpoints,
            # so writers take `Turns`, and readers are told that they may not write.
            self._writer = sqlite_engine(self.url, connections=1, read_only=False)
            self._reader = sqlite_engine(self.url, connections=8, read_only=True)
        else:
            # Separate pools, so that dashboards cannot take the control loop's connections.
            self._writer = postgresql_engine(self.url, 10)
            self._reader = postgresql_engine(self.url, 9)
            self._asker = postgresql_engine(self.url, 1, single_statements=True)
        self._turn = threading.Lock()
        self._turns = Turns(self.file or Path())
        self._sharer: int | None = None
        self._versions = SqliteVersions()
        self._watch: FileWatch | None = None
        self._is_refusing = False
        self.is_background = False
        """Set by a command that works beside the service, and can wait long for its turn."""
        self.write_failed = False
        """Set when a write meets an outage. Whoever shows that writes work again clears it."""

    @property
    def location(self) -> str:
        """The database's path or URL, without the password, for use in messages."""
        if self.file:
            return str(self.file)
        return self.url.set(query={}).render_as_string(hide_password=True)

    @property
    def file(self) -> Path | None:
        """Where a SQLite database is, whether or not it exists yet."""
        return Path(str(self.url.database)).resolve() if self.is_sqlite else None

    def claimed_for_serving(self) -> AbstractContextManager[None]:
        """Fails if another service has this SQLite file. PostgreSQL takes any number."""
        return sole_service(self.file) if self.file else nullcontext()

    def watch_file(self) -> None:
        """From now on, refuse all work once the SQLite file has been replaced or removed."""
        if self.file:
            with self._turn, self._turns.take(_LONG_TIMEOUT):
                self._watch = FileWatch(self.file)
            self.version(None)  # Connecting can block, and later calls must not.

    def refuse_transactions(self) -> None:
        """Refuse new transactions at shutdown, so that long work ends at its next one."""
        self._is_refusing = True

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, which is on disk when the block ends."""
        is_shared = self._sharer == threading.get_ident()
        with self._share() if is_shared else self._write_alone() as connection:
            if self.is_sqlite:
                change = _change.get()
                version = self._versions.begin(change.process if change else None)
                if change:
                    change.version = version
            yield connection

    @contextmanager
    def one_commit(self) -> Iterator[None]:
        """Let this thread's writes on SQLite share one commit, as PostgreSQL's do by themselves.

        Each is still all or nothing, but none is on disk, or may be answered, until this ends.
        """
        if not self.is_sqlite or self._sharer == threading.get_ident():
            yield
            return
        with self._write_alone() as self._shared:
            self._sharer = threading.get_ident()
            try:
                yield
            finally:
                self._sharer = None
            if not _driver(self._shared).in_transaction:
                raise unavailable()

    @contextmanager
    def changing_only(self, process: str) -> Iterator[Change]:
        """Promise that this thread's writes leave other processes, and so their versions, alone."""
        token = _change.set(change := Change(process))
        try:
            yield change
        finally:
            _change.reset(token)

    def ask_versions(self, processes: Collection[str | None]) -> dict[str | None, Hashable]:
        """On PostgreSQL, their versions (see `versions.py`), in one round trip."""

        def ask() -> dict[str | None, Hashable]:
            with self._outages_refused(), self._asker.connect() as connection:
                return postgresql_versions(connection, processes)

        with suppress(RefusalError):  # The first try may only find that its connection broke.
            return ask()
        return ask()

    def version(self, process: str | None) -> Hashable:
        """On SQLite, its version (see `versions.py`), from memory and with no waiting."""
        self._check_file()
        # If a write holds the connection, it has already checked for other writers.
        if self._turn.acquire(blocking=False):
            try:
                with self._outages_refused(), closing(self._writer.raw_connection()) as pooled:
                    self._note_other_writers(pooled.driver_connection)
            finally:
                self._turn.release()
        return self._versions.of(process)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        self._check_file()
        with self._transaction(self._reader, "BEGIN") as connection:
            yield connection

    def copy_to(self, path: Path) -> None:
        """A consistent copy of a SQLite database, which holds up no writer."""
        with self.read() as connection, closing(sqlite3.connect(path)) as copy:
            try:
                _driver(connection).backup(copy)
                copy.execute("PRAGMA journal_mode=DELETE")
            except sqlite3.OperationalError as error:  # It is the copy's disk that failed.
                raise OSError(str(error)) from error

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()
        self._turns.close()
        if not self.is_sqlite:
            self._asker.dispose()
        if self._watch:
            self._watch.close()

    @contextmanager
    def _write_alone(self) -> Iterator[Connection]:
        if not self.is_sqlite:
            with self._transaction(self._writer, "") as connection:
                yield connection
            return
        if self._watch and self._watch.is_replaced:
            self._check_file()
        if not self._turn.acquire(timeout=LOCK_TIMEOUT):
            raise unavailable()
        try:
            with (
                self._outages_refused(writing=True),
                self._turns.take(_LONG_TIMEOUT if self.is_background else LOCK_TIMEOUT),
                self._transaction(self._writer, "BEGIN IMMEDIATE") as connection,
            ):
                self._note_other_writers(_driver(connection))
                yield connection
        finally:
            self._versions.end()
            self._turn.release()
        # Only now is it sure that the commit went to the file that the next start will open.
        self._check_file()

    def _check_file(self) -> None:
        if self._watch and not self._is_refusing:
            self._watch.check()

    def _note_other_writers(self, writer: Any) -> None:
        self._versions.note_other_writers(writer.execute("PRAGMA data_version").fetchone()[0])

    @contextmanager
    def _transaction(self, engine: Engine, sqlite_begin: str) -> Iterator[Connection]:
        if self._is_refusing:
            raise unavailable()
        with self._outages_refused(writing=engine is self._writer), engine.begin() as connection:
            if self.is_sqlite:
                _driver(connection).execute(sqlite_begin)
            yield connection

    @contextmanager
    def _share(self) -> Iterator[Connection]:
        driver = _driver(self._shared)
        # On a full disk SQLite may roll back the whole transaction, and not only one statement.
        if not driver.in_transaction:
            raise unavailable()
        with self._outages_refused(writing=True):
            driver.execute("SAVEPOINT share")
            try:
                yield self._shared
            except BaseException:
                _undo_share(driver)
                raise
            driver.execute("RELEASE share")

    @contextmanager
    def _outages_refused(self, *, writing: bool = False) -> Iterator[None]:
        driver = self._writer.dialect.loaded_dbapi
        try:
            yield
        except (exc.DBAPIError, exc.TimeoutError, driver.Error) as error:
            cause = getattr(error, "orig", error)
            if getattr(cause, "sqlstate", None) == _UNTRANSLATABLE_CHARACTER:
                detail = "The database's encoding lacks a character in this; move it to UTF8."
                raise RefusalError("invalid", detail) from error
            if not _is_outage(cause, driver):
                raise
            if writing:
                self.write_failed = True
            _log.warning("database unavailable", extra={"fields": {"cause": str(cause)}})
            raise unavailable() from error


def unavailable() -> RefusalError:
    detail = "The database is down, locked or full. Keep the set-point and send this again."
    return RefusalError("unavailable", detail)


def _is_outage(error: object, driver: Any) -> bool:
    """Whether the error is an outage, and not a fault in this program.

    `InternalError` is a read-only PostgreSQL. A plain `DatabaseError` is a damaged SQLite file.
    """
    outages = (driver.OperationalError, driver.InterfaceError, driver.InternalError)
    return isinstance(error, (*outages, exc.TimeoutError)) or type(error) is driver.DatabaseError


def _undo_share(driver: sqlite3.Connection) -> None:
    """Undo one write of a shared commit. If that fails, roll back all of them."""
    try:
        driver.execute("ROLLBACK TO share")
        driver.execute("RELEASE share")
    except sqlite3.Error:
        driver.rollback()


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection
