"""What one worker's routes share, and the lanes in which their blocking work runs."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from app.api.analysts import Analysts
from app.config import Config
from app.errors import RefusalError
from app.service.access import Keyring
from app.service.plant import Plant

T = TypeVar("T")

DEADLINE = 5.0
"""Seconds after which a gateway is told to retry, even by a database that has frozen."""


class Lane:
    """Threads of its own for each kind of work, so that no kind can starve another."""

    def __init__(self, name: str, threads: int, deadline: float | None) -> None:
        self._threads = ThreadPoolExecutor(threads, name)
        self._deadline = deadline

    async def __call__(self, function: Callable[..., T], *arguments: object) -> T:
        work = asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)
        try:
            async with asyncio.timeout(self._deadline):
                return await work
        except TimeoutError:
            detail = "There was no answer in time. Keep the set-point and send this again."
            raise RefusalError("unavailable", detail) from None

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)


class Context:
    def __init__(self, config: Config) -> None:
        self.plant = Plant(config)
        self.control = Lane("control", 8, DEADLINE)
        self.reading = Lane("reading", 4, 2 * DEADLINE)
        self.lengthy = Lane("lengthy", 8, None)
        """Rebuilds and imports, whose time grows with the history."""
        self.checks = Lane("checks", 2, DEADLINE)
        """Keys and readiness, which must not wait behind the requests that they let in."""
        self.analysts = Analysts(config)
        self.closing = False
        self._keyring: Keyring | None = None
        self._loading: asyncio.Task[Keyring] | None = None

    async def keyring(self) -> Keyring:
        if self._keyring is None or not self._keyring.is_fresh:
            if self._loading is None or self._loading.done():
                self._loading = asyncio.create_task(self.checks(Keyring, self.plant))
            self._keyring = await asyncio.shield(self._loading)
        return self._keyring

    def close(self) -> None:
        self.analysts.close()
        for lane in (self.control, self.reading, self.lengthy, self.checks):
            lane.close()
        self.plant.database.close()
