"""One reader of new decisions, which serves all of a worker's event streams."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Awaitable, Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from fastapi.sse import format_sse_event
from pydantic_core import to_json

from app.api.thread_pools import ThreadPool
from app.errors import RefusalError
from app.service.backend import Backend
from app.service.operations import monitoring
from app.service.reading import history
from app.service.reading.history import DecisionRow

POLL = 0.25
"""Seconds between looks at the database, and so the most by which an event is late."""
HEARTBEAT_POLLS = 8
_MOST_NEWS = 10_000
"""Rows that one read may hold. After a longer gap, each stream catches up a page at a time."""

_log = logging.getLogger("lotwise")


class Event(NamedTuple):
    position: int
    """A `seq` in one process's stream, and a row id in the stream of all."""
    process: str
    text: bytes

    @classmethod
    def of(cls, position: int, row: DecisionRow) -> "Event":
        text = format_sse_event(id=str(position), data_str=to_json(row).decode())
        return cls(position, row["process"], text)


@dataclass
class News:
    """What one read found. A stream is named by its process, or by None for all processes."""

    ends: dict[str | None, int] = field(default_factory=dict)
    """The position of each stream's last event."""
    events: dict[str | None, list[Event]] = field(default_factory=dict)
    """Each stream's events since the read before."""
    began_after: int = 0
    """Where the stream of all processes stood at the read before."""

    def after(self, stream: str | None, position: int) -> list[Event]:
        """The events that follow a position, if this read holds them with no gap."""
        events = [each for each in self.events.get(stream, []) if each.position > position]
        if not events:
            return []
        if stream is None:
            return events if position >= self.began_after else []
        # Imported rows are not read here, and show as a gap.
        return events if events[-1].position == position + len(events) else []


class Feed:
    """Reads new decisions for all streams, while any is open and when the database has changed."""

    def __init__(
        self, backend: Backend, threads: ThreadPool, version: Callable[[None], Awaitable[Hashable]]
    ) -> None:
        self._backend, self._threads, self._version = backend, threads, version
        self._listeners: defaultdict[str | None, set[asyncio.Event]] = defaultdict(set)
        self._reader: asyncio.Task[None] | None = None
        self._read_at: Hashable = None
        self.news = News()
        self.heartbeats = 0
        """The heartbeats so far. None is counted while the database is down, so clients notice."""
        self.closing = False

    @contextmanager
    def listening(self, stream: str | None) -> Iterator[asyncio.Event]:
        """Gives a flag that is set when the stream has news, at a heartbeat, and at shutdown."""
        woken = asyncio.Event()
        if stream not in self._listeners:
            self._read_at = None
        self._listeners[stream].add(woken)
        if self._reader is None or self._reader.done():
            self.news = News()
            self._reader = asyncio.create_task(self._read_while_wanted())
        try:
            yield woken
        finally:
            self._listeners[stream].remove(woken)
            if not self._listeners[stream]:
                del self._listeners[stream]

    async def _read_while_wanted(self) -> None:
        for polls in count(1):
            before, beats = self.news, False
            try:
                await self._refresh()
                beats = polls % HEARTBEAT_POLLS == 0
            except RefusalError:
                pass
            except Exception:  # noqa: BLE001 (the streams fall silent, and it is tried again)
                _log.exception("the event feed failed")
            self.heartbeats += beats
            for stream, listeners in self._listeners.items():
                if beats or self.closing or self.news.ends.get(stream) != before.ends.get(stream):
                    for woken in listeners:
                        woken.set()
            await asyncio.sleep(POLL)
            if not self._listeners:
                return

    async def _refresh(self) -> None:
        version = await self._version(None)
        if version == self._read_at:
            return
        self._read_at = version
        is_whole = False
        try:
            job = (self._backend, set(self._listeners), self.news.ends.get(None))
            self.news, is_whole = await self._threads(_read_news, *job)
        finally:
            if not is_whole:
                self._read_at = None


def read_events(backend: Backend, stream: str | None, after: int, end: int) -> list[Event]:
    """The next page of one stream, for a client that is catching up."""
    return [Event.of(*found) for found in history.feed(backend, stream, after, end)]


def _read_news(backend: Backend, streams: set[str | None], after: int | None) -> tuple[News, bool]:
    """Read new decisions.

    Also return whether the log's end was found; a slow commit can hide it.
    """
    news = News()
    # These come first, so that the rows below reach at least as far.
    news.ends.update(monitoring.last_seqs(backend, [name for name in streams if name]).items())
    end = None
    with suppress(RefusalError):
        end = history.feed_end(backend, None)
    if end is not None and (after is None or not 0 <= end - after <= _MOST_NEWS):
        after = end
    if after is None:
        return news, False
    position = news.began_after = after
    while end is not None and position < end:
        found = history.feed(backend, None, position, end)
        for row_id, row in found:
            for stream, place in ((None, row_id), (row["process"], row["seq"])):
                if stream in streams:
                    news.events.setdefault(stream, []).append(Event.of(place, row))
        position = found[-1][0] if found else end
    news.ends[None] = position
    return news, end is not None
