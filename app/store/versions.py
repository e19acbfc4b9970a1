"""Tell whether a process, or anything at all, has changed, without reading it.

A version is equal at two times only if no commit between them changed what it stands for: one
process, or with None, the whole database.
"""

from collections.abc import Collection, Hashable
from itertools import count
from zlib import crc32

from sqlalchemy import Connection

_ROW_VERSIONS = """
SELECT NULL AS name, txid_current_snapshot()::text AS version
UNION ALL SELECT name, id || ' ' || xmin FROM processes WHERE name = ANY(%(names)s)
"""
_GROUPS = 65_536
"""Processes are counted in so many groups, which bounds the memory whatever names are sent."""


def postgresql_versions(
    connection: Connection, processes: Collection[str | None]
) -> dict[str | None, Hashable]:
    """Get the processes' versions in one statement.

    The snapshot names the transactions that have ended, and `xmin` the one that last wrote a row.
    So every write to a process must update its row, or its machine's.
    """
    rows_of = {process: _rows_of(process) for process in processes if process}
    names = [name for names in rows_of.values() for name in names]
    rows = connection.exec_driver_sql(_ROW_VERSIONS, {"names": names})
    found = {row.name: row.version for row in rows}
    return {
        process: tuple(map(found.get, rows_of[process]))
        if process and process in found
        else found[None]
        for process in processes
    }


def _rows_of(process: str) -> list[str]:
    """Its own name, and that of each machine whose characteristic it could be."""
    return [process, *(f"{process[:at]}.*" for at, each in enumerate(process) if each == ".")]


def _group(process: str) -> int:
    """A machine and its characteristics, such as `lathe-3` and `lathe-3.od`, change together."""
    return crc32(process.partition(".")[0].encode(errors="replace")) % _GROUPS


class SqliteVersions:
    """One service writes to the file, so it counts its own writes. A write changes everything,
    unless it is known to change one process only. Other programs' commits show in `data_version`.

    Only the thread that holds the write connection changes this. Any thread may call `of`.
    """

    def __init__(self) -> None:
        self._clock = count(1)
        self._changed: dict[int | None, int] = {}
        """When each group was last written to. None stands for all groups."""
        self._last = 0
        self._in_progress: dict[int | None, int] = {}
        self._data_version: int | None = None

    def of(self, process: str | None) -> Hashable:
        if process is None:
            return object() if self._in_progress else self._last
        group = _group(process)
        if None in self._in_progress or group in self._in_progress:
            return object()
        return self._changed.get(None), self._changed.get(group)

    def begin(self, process: str | None) -> Hashable:
        """Note a write. Return the version that the process will have if no other write follows."""
        tick = self._in_progress[None if process is None else _group(process)] = next(self._clock)
        return self._changed.get(None), tick

    def end(self) -> None:
        """After the commit or the rollback of all that was begun."""
        self._last = next(self._clock)
        self._changed.update(self._in_progress)
        self._in_progress = {}

    def note_other_writers(self, data_version: int) -> None:
        if data_version != self._data_version:
            self._data_version = data_version
            self._last = self._changed[None] = next(self._clock)
