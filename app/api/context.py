"""What one worker's routes share."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import TypeVar

from app.api.bodies import BodyReader
from app.api.caching import Fresh, ReadCache, Recent
from app.api.feed import Feed
from app.api.process_pool import ProcessPool
from app.api.thread_pools import TIMEOUT, GroupCommitPool, ThreadPool
from app.config import Config
from app.service.backend import Backend
from app.service.loop import rebuild
from app.service.loop.control import Envelope, standing
from app.service.loop.messages import Message
from app.service.loop.replies import AnyReply, MachineReply
from app.service.operations import monitoring
from app.service.operations.access import KEYRING_LIFE, Keyring
from engine.control.state import UnreadableStateError

T = TypeVar("T")

_NO_PROCESS = ""
"""The scope of a read that no decision can change."""
_BYTES_PER_OFFSET = 200
"""Roughly, in a machine's reply that is kept in memory."""


def _size(reply: AnyReply) -> int:
    return _BYTES_PER_OFFSET * len(reply.setpoints) if isinstance(reply, MachineReply) else 0


class Context:
    def __init__(self, config: Config) -> None:
        self.backend = Backend(config)
        database = self.backend.database
        self.control = (
            GroupCommitPool(database.one_commit)
            if database.is_sqlite
            else ThreadPool("control", 8, TIMEOUT)
        )
        self.reading = ThreadPool("reading", 4, 2 * TIMEOUT)
        self.lengthy = ThreadPool("lengthy", 8, None)
        """Rebuilds and imports, whose time grows with the history."""
        self.repairs = ThreadPool("repairs", 2, TIMEOUT)
        """Rebuilds of damaged states. At the time-out the gateway must retry; the rebuild goes
        on."""
        self.checks = ThreadPool("checks", 4, TIMEOUT)
        """Key look-ups and readiness checks, which must not wait behind other requests."""
        self.analyses = ProcessPool(config, config.analysis_workers)
        self.exports = ProcessPool(config, 1)
        """For long pages and exports, which must not wait behind an analysis."""
        self.read_body = BodyReader()
        self._asked: set[str | None] = set()
        self._versions = Fresh(self._ask_versions)
        self.check_ready = Fresh(partial(self.checks, monitoring.check_ready, self.backend))
        self.cache = ReadCache(self._version)
        self.feed = Feed(self.backend, self.reading, self._version)
        read_keys = partial(self.checks, Keyring, self.backend)
        self.keyring = Recent(lambda: self.cache.get(Keyring, _NO_PROCESS, read_keys), KEYRING_LIFE)

    async def decide(
        self, use_case: Callable[..., AnyReply], process: str, sent: Message, envelope: Envelope
    ) -> AnyReply:
        def run() -> tuple[AnyReply, Hashable]:
            with self.backend.database.changing_only(process) as change:
                return use_case(self.backend, process, sent, envelope), change.version

        reply, version = await self.with_repair(run, lambda: process)
        if version and not reply.replayed:
            self.cache.put((standing, process), version, reply, _size(reply))
        return reply

    async def standing(self, process: str) -> AnyReply:
        """The latest decision. On SQLite, one that was just made is known without a query."""
        read = partial(self.reading, standing, self.backend, process)
        return await self.cache.get((standing, process), process, read, _size)

    async def with_repair(self, work: Callable[[], T], process: Callable[[], str]) -> T:
        """Run control work. If a state is unreadable, rebuild that process's and try once more."""
        try:
            return await self.control(work)
        except UnreadableStateError:
            await self.repairs(rebuild.mend, self.backend, process())
            return await self.control(work)

    def close(self) -> None:
        """Close the pools and the database. Running work fails at its next transaction."""
        self.backend.database.refuse_transactions()
        for processes in (self.analyses, self.exports):
            processes.close()
        for threads in (self.control, self.reading, self.lengthy, self.repairs, self.checks):
            threads.close()
        self.backend.database.close()

    async def _version(self, process: str | None) -> Hashable:
        """The database's version for a process. PostgreSQL is asked, as other workers write too."""
        database = self.backend.database
        if database.is_sqlite:
            return database.version(process)
        self._asked.add(process)
        return (await self._versions())[process]

    async def _ask_versions(self) -> dict[str | None, Hashable]:
        asked, self._asked = self._asked, set()
        return await self.checks(self.backend.database.ask_versions, asked)
