"""Share reads between requests, and skip those whose answer cannot have changed."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Coroutine, Hashable
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")
Load = Callable[[], Coroutine[Any, Any, T]]

MAX_BYTES = 16 * 1024 * 1024
_ENTRY_BYTES = 1024
"""Roughly what an entry takes beside its value."""


class Recent(Generic[T]):
    """A value that is loaded again, once for all who ask, when it is `life` seconds old."""

    def __init__(self, load: Load[T], life: float) -> None:
        self._load, self._life = load, life
        self._loading: asyncio.Task[T] | None = None
        self._expires = 0.0

    async def __call__(self) -> T:
        task, now = self._loading, time.monotonic()
        if task is None or (task.done() and (now >= self._expires or task.exception())):
            task = self._loading = asyncio.create_task(self._load())
            self._expires = now + self._life
        return task.result() if task.done() else await asyncio.shield(task)


class Fresh(Generic[T]):
    """A value whose load began after it was asked for. All who wait together share one load."""

    def __init__(self, load: Load[T]) -> None:
        self._load = load
        self._one_at_a_time = asyncio.Lock()
        self._next: asyncio.Task[T] | None = None

    async def __call__(self) -> T:
        self._next = self._next or asyncio.create_task(self._load_in_turn())
        return await asyncio.shield(self._next)

    async def _load_in_turn(self) -> T:
        async with self._one_at_a_time:
            self._next = None
            return await self._load()


class _Entry(NamedTuple):
    version: Hashable
    value: Any
    size: int


class ReadCache:
    """The results of reads, each good for as long as the database's version stays the same."""

    def __init__(self, version: Callable[[str | None], Awaitable[Hashable]]) -> None:
        self._version = version
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._size = 0

    async def get(
        self,
        key: Hashable,
        process: str | None,
        load: Load[T],
        size: Callable[[T], int] = lambda _: 0,
    ) -> T:
        """Return the cached value, or load it.

        `process` is the only process that `load` reads, or None if it may read any.
        """
        # Take the version before the read. A write in between then only causes one extra reload.
        version = await self._version(process)
        if (entry := self._entries.get(key)) and entry.version == version:
            self._entries.move_to_end(key)
            known: T = entry.value
            return known
        value = await load()
        self.put(key, version, value, size(value))
        return value

    def put(self, key: Hashable, version: Hashable, value: object, size: int = 0) -> None:
        entry = _Entry(version, value, _ENTRY_BYTES + size)
        if replaced := self._entries.pop(key, None):
            self._size -= replaced.size
        self._entries[key] = entry
        self._size += entry.size
        while self._size > MAX_BYTES:
            self._size -= self._entries.popitem(last=False)[1].size
