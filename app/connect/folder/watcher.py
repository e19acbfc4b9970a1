"""Polling a folder, since a network share raises no events, and queueing the parts that are new.

A file's parts are queued in the transaction that marks the file as read. So a kill neither loses
nor repeats them, and a file that the gauge writes over is safe while the service is away.
"""

import os
import re
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from app.connect.config import Folder, Link
from app.connect.folder import reading
from app.connect.folder.changes import is_saved_copy, only_new
from app.connect.folder.endings import Ending, adds_lines, ending_of
from app.connect.folder.reading import FoundPart, OtherFileError
from app.connect.folder.seen import Seen, Stamp
from app.connect.jobs import Job, log
from app.connect.limits import Delivered
from app.connect.state import State
from app.connect.subject import Setpoints
from app.files import check_size, quote
from engine.schema import InputError

POLL = 0.2
MAX_BYTES = 20_000_000
"""A file is read whole at each change, which takes seconds at this size."""
UNFINISHED_WAIT = 8.0
"""Seconds more for a last line that may be cut, before it is read or reported."""
OLD = 24 * 3600 * 10**9
"""Nanoseconds. A file that is this much older than the newest is taken to come from an archive."""
_REST = 4
"""The pause between polls is at least this many times as long as listing the folder took."""


@dataclass
class _Change:
    stamp: Stamp
    since: float
    delivered: Setpoints | None
    """The newest set-points that can have reached the machine before this was measured."""


class Watcher(Job):
    def __init__(self, link: Link, state: State, delivered: Delivered, sender: Job) -> None:
        """At a link's first start, what the folder holds is noted and never sent."""
        super().__init__(f"{link.name} folder")
        assert link.folder
        self._folder, self._key, self._state = link.folder, link.state_key, state
        self._delivered, self._sender = delivered, sender
        self._seen = Seen(state, self._key)
        if state.get(f"{self._key} newest") is None:
            self._begin()
        self._known = self._seen.stamps()
        self._changes: dict[str, _Change] = {}
        self._reported: dict[str, str] = {}
        # Read before any job runs: parts measured while the connector was down had no newer advice.
        self._delivered_when_away: Setpoints | None = delivered.setpoints

    def step(self) -> float:
        began = time.monotonic()
        present = list_files(self._folder)
        now = time.monotonic()
        settled = self._settled(present, now)
        # Files that first appear together are separate parts, even if their content is equal.
        fresh = {change.stamp.modified for change in settled.values()}
        fresh -= {stamp.modified for stamp in self._known.values()} if settled else set()
        for name in sorted(settled, key=lambda name: age_order(name, present[name])):
            try:
                self._take(name, settled[name], fresh, is_alone=len(settled) == 1)
            except OSError as error:
                self._report(name, f"cannot be opened yet ({error.strerror})")
        if settled:
            self._forget_old(present)
        waits = (each.since + self._folder.settle - now for each in self._changes.values())
        return max(min([POLL, *(wait for wait in waits if wait > 0)]), _REST * (now - began))

    def close(self) -> None:
        """It holds nothing open."""

    def _begin(self) -> None:
        present, ending = list_files(self._folder), None
        with self._state.transaction():
            for name in sorted(present, key=lambda name: age_order(name, present[name])):
                data = None
                with suppress(OSError, InputError):
                    data = read_bytes(self._folder.path / name)
                self._seen.record(name, present[name], data)
                ending = ending_of(data) if data else ending
            self._state.put(f"{self._key} ending", ending)
            self._state.put(f"{self._key} newest", time.time_ns())
        log.info("%s: first start; files already there, and not sent: %d.", self.name, len(present))

    def _settled(self, present: dict[str, Stamp], now: float) -> dict[str, _Change]:
        changed = {name: stamp for name, stamp in present.items() if stamp != self._known.get(name)}
        delivered = self._delivered_when_away or (self._delivered.setpoints if changed else None)
        changes = {}
        for name, stamp in changed.items():
            first = self._changes.get(name) or _Change(stamp, now, delivered)
            changes[name] = first if first.stamp == stamp else _Change(stamp, now, first.delivered)
        self._changes, self._delivered_when_away = changes, None
        return {name: c for name, c in changes.items() if now - c.since >= self._folder.settle}

    def _take(self, name: str, change: _Change, fresh: set[int], *, is_alone: bool) -> None:
        path, stamp = self._folder.path / name, change.stamp
        try:
            data = read_bytes(path)
        except InputError as error:
            self._report(name, f"is not read: {error.message}")
            return self._record(name, change, None, [])
        if _stamp(path.stat()) != stamp or len(data) != stamp.size:
            return None
        before = self._seen.content(name)
        if not data or (before and adds_lines(data, before)):
            # The file is being written again. Keep its old content, so that it is not sent twice.
            return self._record(name, change, before or b"", [])
        if why := self._why_old(name, stamp, before):
            self._report(name, why)
            return self._record(name, change, data, [])
        if not self._is_whole(name, change, data):
            return None
        before, may_repeat = self._earlier(name, stamp, data, before, fresh)
        may_repeat &= is_alone or name not in self._known
        try:
            parts = self._new_parts(name, data, before, may_repeat)
        except OtherFileError as error:
            log.info("%s: %s is for another link: %s.", self.name, quote(name), error.message)
            return self._record(name, change, data, [])
        except OSError:
            raise
        except Exception as error:  # noqa: BLE001 - even a fault in the reader holds up no other file
            why = reading.in_config_words(error) if isinstance(error, InputError) else repr(error)
            self._report(name, f"cannot be read: {why}")
            return self._record(name, change, before, [])
        return self._record(name, change, data, parts)

    def _why_old(self, name: str, stamp: Stamp, before: bytes | None) -> str | None:
        if name in self._known and before is None:
            return "could not be opened before, so what it holds now is not sent"
        if before is None and stamp.modified < self._newest() - OLD:
            return "is over a day older than the newest, and is not sent. Check the gauge's clock"
        return None

    def _is_whole(self, name: str, change: _Change, data: bytes) -> bool:
        ending, stored = ending_of(data), self._state.get(f"{self._key} ending")
        usual = Ending(*stored) if stored else None
        if ending.has_line_end or (usual and usual.shape == ending.shape):
            return True
        if time.monotonic() - change.since < self._folder.settle + UNFINISHED_WAIT:
            return False
        if usual and usual.has_line_end and self._folder.line_end:
            hint = "If this gauge leaves off the last line end, set folder.line_end = false"
            self._report(
                name, f"stops in the middle of a line, and is read when it goes on. {hint}"
            )
            return False
        return True

    def _earlier(
        self, name: str, stamp: Stamp, data: bytes, before: bytes | None, fresh: set[int]
    ) -> tuple[bytes, bool]:
        """The content already read from this file, under any name, and `only_new`'s may_repeat."""
        times = self._seen.times_of(data)
        if stamp.modified in times and stamp.modified not in fresh:
            return data, False
        if before == data:
            # A gauge writes its latest file again; a backup or a change of clocks touches old ones.
            return data, self._known[name].modified == max(s.modified for s in self._known.values())
        if before:
            return before, True
        return (data if times else self._seen.start_of(data) or b""), True

    def _new_parts(
        self, name: str, data: bytes, before: bytes, may_repeat: bool
    ) -> list[FoundPart]:
        beside = reading.companions_of(self._folder.path / name, data)
        # One bad row must not shut a growing file for good. Any other file is read whole or not.
        has_grown = name in self._known and data.startswith(before)
        histories, damage = reading.read(self._folder, data, beside, may_skip=has_grown)
        if damage:
            self._report(name, f"is read without its bad cells: {damage}")
        if not before and is_saved_copy(self._folder, histories, data, self._seen.recent()):
            log.info("%s: %s is a copy of another file, and is not sent.", self.name, quote(name))
            return []
        new = only_new(self._folder, histories, data, before, beside, may_repeat=may_repeat)
        parts = reading.parts_of(self._folder, printable(name), new)
        if not parts and not damage:
            log.info("%s: %s holds no new part.", self.name, quote(name))
        return parts

    def _record(
        self, name: str, change: _Change, data: bytes | None, parts: list[FoundPart]
    ) -> None:
        with self._state.transaction():
            self._seen.record(name, change.stamp, data)
            for part in parts:
                item = {"key": uuid.uuid4().hex, "delivered": change.delivered}
                self._state.push(self._key, item | {"found": part.model_dump()})
            if parts and data:
                written = min(change.stamp.modified, time.time_ns())
                self._state.put(f"{self._key} newest", max(written, self._newest()))
                self._state.put(f"{self._key} ending", ending_of(data))
        self._known[name] = change.stamp
        del self._changes[name]
        self._sender.wake.set()

    def _forget_old(self, present: dict[str, Stamp]) -> None:
        """Forget deleted files that are so old that they would be refused if they came back."""
        oldest = self._newest() - OLD
        gone = [
            n for n, stamp in self._known.items() if n not in present and stamp.modified < oldest
        ]
        with self._state.transaction():
            for name in gone:
                self._seen.forget(name)
                del self._known[name]
        self._reported = {name: text for name, text in self._reported.items() if name in present}

    def _newest(self) -> int:
        """When the last file with a new part was written, or else the time of the first start."""
        newest: int = self._state.get(f"{self._key} newest")
        return newest

    def _report(self, name: str, problem: str) -> None:
        if self._reported.get(name) != problem:
            log.warning("%s: %s %s.", self.name, quote(name), problem.rstrip("."))
        self._reported[name] = problem


def list_files(folder: Folder) -> dict[str, Stamp]:
    found = {}
    with os.scandir(folder.path) as entries:
        for entry in entries:
            with suppress(OSError):
                if folder.matches(entry.name) and entry.is_file():
                    # Windows lists a file that is open with the size that it had when opened.
                    found[entry.name] = _stamp(Path(entry.path).stat())
    return found


def age_order(name: str, stamp: Stamp) -> tuple[int, str]:
    """A sort key: oldest first, and part9 before part10 where the times are equal."""
    return stamp.modified, re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)


def read_bytes(path: Path) -> bytes:
    check_size(path.stat().st_size, MAX_BYTES, "bytes")
    return path.read_bytes()


def printable(name: str) -> str:
    """The name as valid text. Bytes from another code page than the system's are replaced."""
    return name.encode(errors="replace").decode()


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns)
