"""Keep a SQLite file to one service and to one writer at a time, and notice if it is replaced.

SQLite goes on committing to a file that was moved, removed or copied over, and those commits are
gone at the next start.
"""

import logging
import os
import secrets
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from app.errors import RefusalError, StartupError

_RESTART_WAIT = 2.0
"""Seconds for which a service that is ending may still hold the lock."""
_POLL = 0.001
"""Seconds between tries for a turn. SQLite's own waits grow to 0.1, and would miss short gaps."""
# Fields of the file's header: https://sqlite.org/fileformat.html#the_database_header
_HEADER_BYTES = 100
_JOURNAL_MODE, _SCHEMA_COOKIE, _USER_VERSION = slice(18, 20), slice(40, 44), slice(60, 64)
_AUTO_VACUUM = slice(52, 56)
_WAL_MODE = b"\x02\x02"

_log = logging.getLogger("lotwise")


class BeingServedError(StartupError):
    """A service has the file."""


@contextmanager
def sole_service(path: Path) -> Iterator[None]:
    """Hold a lock beside the file. It is SQLite's own kind, which works on every system and ends
    with the process."""
    with ExitStack() as stack:
        try:
            lock = sqlite3.connect(f"{path}.lock", _RESTART_WAIT, isolation_level=None)
            stack.enter_context(closing(lock))
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise BeingServedError(
                    f"Another `lotwise serve` is using {path}, and SQLite takes one. Stop that "
                    "one, or set LOTWISE_DATABASE_URL to another file or to PostgreSQL."
                ) from None
            raise StartupError(
                f"Cannot write {path}.lock: {error}. Check LOTWISE_DATABASE_URL, and that its "
                "folder is there and may be written to."
            ) from None
        yield


class Turns:
    """Lets the programs that write to one file do so one at a time, checkpoints included.

    SQLite's own lock ends at the commit, before the checkpoint that may follow it. Before 3.51.3,
    a write by another connection just then can corrupt the file. One thread uses this at a time.
    """

    def __init__(self, path: Path) -> None:
        self._path = f"{path}.turn"
        self._lock: sqlite3.Connection | None = None

    @contextmanager
    def take(self, timeout: float) -> Iterator[None]:
        deadline = time.monotonic() + timeout
        while True:
            try:
                lock = self._locked()
                break
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise sqlite3.OperationalError(f"{error}: {self._path}") from error
                time.sleep(_POLL)
        try:
            yield
        finally:
            if self._lock is lock:
                lock.rollback()

    def close(self) -> None:
        lock, self._lock = self._lock, None
        if lock:
            lock.close()

    def _locked(self) -> sqlite3.Connection:
        if self._lock is None:
            lock = sqlite3.connect(self._path, 0, isolation_level=None, check_same_thread=False)
            lock.execute("PRAGMA journal_mode=MEMORY")
            self._lock = lock
        self._lock.execute("BEGIN IMMEDIATE")
        return self._lock


class FileWatch:
    """Detects that the database file was replaced.

    A file that is moved into place has another inode. A file that is copied over the old one has
    another header: this run writes a random stamp into it, and a backup is not in WAL mode.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._wal = path, Path(f"{path}-wal")
        # While it is open, SQLite itself never removes the write-ahead log.
        self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self._connection.execute("PRAGMA journal_mode=WAL")
        stamps = {self._connection.execute("PRAGMA user_version").fetchone()[0]}
        stamps.add(stamp := secrets.randbits(31))
        with suppress(sqlite3.OperationalError):  # A full disk must not keep it from starting.
            self._connection.execute(f"PRAGMA user_version={stamp}")
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
        # It stays open, as closing any descriptor of a file drops all this process's locks on it.
        self._file = path.open("rb", buffering=0)
        self._header = self._file.read(_HEADER_BYTES)
        found = int.from_bytes(self._header[_USER_VERSION])
        self._stamps = {stamp} if found == stamp else {found, *stamps}
        self._seen = path.stat()
        self._inodes = (self._seen.st_ino, self._wal.stat().st_ino)
        self._checking = threading.Lock()
        self.is_replaced = False

    def check(self) -> None:
        """Raise a refusal, from now on, if the file is no longer the one that was opened."""
        if not self.is_replaced and not self._is_same():
            self.is_replaced = True
            hint = "Stop the service, and follow the steps for a restore in docs/operations.md."
            fields = {"file": str(self._path), "hint": hint}
            _log.error("the database file was replaced or removed", extra={"fields": fields})
        if self.is_replaced:
            detail = "The database file was replaced. Keep the set-point; Lotwise needs a restart."
            raise RefusalError("unavailable", detail)

    def close(self) -> None:
        self._connection.close()
        self._file.close()

    def _is_same(self) -> bool:
        with self._checking:
            try:
                now, wal = self._path.stat(), self._wal.stat()
            except FileNotFoundError:
                return False
            if (now.st_ino, wal.st_ino) != self._inodes:
                return False
            is_untouched = (now.st_mtime_ns, now.st_size) == (
                self._seen.st_mtime_ns,
                self._seen.st_size,
            )
            return is_untouched or self._was_checkpointed(now)

    def _was_checkpointed(self, now: os.stat_result) -> bool:
        """Whether the file was changed by a checkpoint, and not overwritten.

        The file shrinks only by a VACUUM, which changes the schema cookie, or if auto-vacuum is on.
        """
        self._file.seek(0)
        header = self._file.read(_HEADER_BYTES)
        is_older_copy = (
            now.st_size < self._seen.st_size
            and header[_SCHEMA_COOKIE] == self._header[_SCHEMA_COOKIE]
            and not any(header[_AUTO_VACUUM])
        )
        is_stamped = int.from_bytes(header[_USER_VERSION]) in self._stamps
        if now.st_size != self._seen.st_size:
            self._header = header
        self._seen = now
        return header[_JOURNAL_MODE] == _WAL_MODE and is_stamped and not is_older_copy
