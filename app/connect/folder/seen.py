"""The files that a link has seen, each with its last content, to compare a change with."""

import hashlib
import os
import zlib
from typing import Any, NamedTuple

from app.connect.folder.endings import adds_lines
from app.connect.state import State

_RECENT = 3
"""A new file is compared with this many of the newest, in case it is one of them renamed."""


class Stamp(NamedTuple):
    size: int
    modified: int
    """In nanoseconds, by the gauge's clock."""


class Seen:
    def __init__(self, state: State, link_key: str) -> None:
        self._state, self._link = state, link_key

    def stamps(self) -> dict[str, Stamp]:
        rows = self._select("name, size, modified", "")
        return {os.fsdecode(name): Stamp(size, modified) for name, size, modified in rows}

    def content(self, name: str) -> bytes | None:
        rows = self._select("content", "AND name = ?", os.fsencode(name))
        return zlib.decompress(rows[0][0]) if rows and rows[0][0] else None

    def times_of(self, data: bytes) -> list[int]:
        """The modification times of the known files whose content is exactly `data`."""
        return [row[0] for row in self._select("modified", "AND digest = ?", _digest(data))]

    def recent(self) -> list[bytes]:
        """The contents of the newest few files."""
        rows = self._select("content", "ORDER BY modified DESC LIMIT ?", _RECENT)
        return [zlib.decompress(row[0]) for row in rows if row[0]]

    def start_of(self, data: bytes) -> bytes | None:
        """The content of a recent file that `data` continues with more lines, if there is one."""
        starts = [each for each in self.recent() if adds_lines(each, data)]
        return max(starts, key=len, default=None)

    def record(self, name: str, stamp: Stamp, data: bytes | None) -> None:
        """`data` is None where it is not known."""
        known = (None, None) if data is None else (_digest(data), zlib.compress(data, 1))
        statement = "INSERT OR REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)"
        self._state.execute(statement, self._link, os.fsencode(name), *stamp, *known)

    def forget(self, name: str) -> None:
        statement = "DELETE FROM files WHERE link = ? AND name = ?"
        self._state.execute(statement, self._link, os.fsencode(name))

    def _select(self, columns: str, rest: str, *arguments: object) -> list[Any]:
        statement = f"SELECT {columns} FROM files WHERE link = ? {rest}"
        return self._state.execute(statement, self._link, *arguments)


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
