"""What one worker's routes share."""

import asyncio
from collections.abc import Callable

from app.api.analysts import Analysts
from app.api.lanes import DEADLINE, GroupCommitLane, Lane
from app.config import Config
from app.service import rebuild
from app.service.access import Keyring
from app.service.control import Envelope
from app.service.messages import Message, Reply
from app.service.plant import Plant
from engine.control.state import UnreadableStateError


class Context:
    def __init__(self, config: Config) -> None:
        self.plant = Plant(config)
        database = self.plant.database
        self.control = (
            GroupCommitLane(database.one_commit)
            if database.is_sqlite
            else Lane("control", 8, DEADLINE)
        )
        self.reading = Lane("reading", 4, 2 * DEADLINE)
        self.lengthy = Lane("lengthy", 8, None)
        """Rebuilds and imports, whose time grows with the history."""
        self.mending = Lane("mending", 2, DEADLINE)
        """A gateway is told to retry at the deadline, and the rebuild goes on."""
        self.checks = Lane("checks", 2, DEADLINE)
        """Keys and readiness, which must not wait behind the requests that they let in."""
        self.analysts = Analysts(config, config.analysis_workers)
        self.exporters = Analysts(config, 1)
        """For long pages and exports, which must not wait behind an analysis."""
        self.closing = False
        self._keyring: Keyring | None = None
        self._loading: asyncio.Task[Keyring] | None = None

    async def decide(
        self, use_case: Callable[..., Reply], process: str, sent: Message, envelope: Envelope
    ) -> Reply:
        try:
            return await self.control(use_case, self.plant, process, sent, envelope)
        except UnreadableStateError:
            await self.mending(rebuild.mend, self.plant, process)
            return await self.control(use_case, self.plant, process, sent, envelope)

    async def keyring(self) -> Keyring:
        if self._keyring is None or not self._keyring.is_fresh:
            if self._loading is None or self._loading.done():
                self._loading = asyncio.create_task(self.checks(Keyring, self.plant))
            self._keyring = await asyncio.shield(self._loading)
        return self._keyring

    def close(self) -> None:
        self.analysts.close()
        self.exporters.close()
        for lane in (self.control, self.reading, self.lengthy, self.mending, self.checks):
            lane.close()
        self.plant.database.close()
