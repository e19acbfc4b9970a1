"""A separate thread pool for each kind of blocking work, so that no kind can starve another."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, TypeVar

from app.errors import RefusalError

T = TypeVar("T")
_Job = tuple[Future[Any], Callable[[], object]]

TIMEOUT = 5.0
"""Seconds after which a gateway is told to retry, even by a database that has frozen."""
MAX_TOGETHER = 32


class ThreadPool:
    def __init__(self, name: str, threads: int, timeout: float | None) -> None:
        self._threads = ThreadPoolExecutor(threads, name)
        self._timeout = timeout

    async def __call__(self, function: Callable[..., T], *arguments: object) -> T:
        """Run a function in the pool. At the time-out, cancel it if it has not started."""
        try:
            async with asyncio.timeout(self._timeout):
                return await asyncio.wrap_future(self._submit(partial(function, *arguments)))
        except TimeoutError:
            detail = "There was no answer in time. Keep the set-point and send this again."
            raise RefusalError("unavailable", detail) from None

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _submit(self, work: Callable[[], T]) -> Future[T]:
        return self._threads.submit(work)


class GroupCommitPool(ThreadPool):
    """SQLite has one writer, so decisions queue. Those that are waiting together share one commit,
    and none is answered before it. A decision that finds no queue waits for nothing."""

    def __init__(self, one_commit: Callable[[], AbstractContextManager[None]]) -> None:
        super().__init__("control", 1, TIMEOUT)
        self._one_commit = one_commit
        self._waiting: deque[_Job] = deque()

    def _submit(self, work: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self._waiting.append((future, work))
        self._threads.submit(self._serve)
        return future

    def _serve(self) -> None:
        taken = [self._waiting.popleft() for _ in range(min(len(self._waiting), MAX_TOGETHER))]
        jobs = [job for job in taken if job[0].set_running_or_notify_cancel()]
        if not jobs:
            return
        try:
            with self._one_commit() if len(jobs) > 1 else nullcontext():
                outcomes = [_outcome(work) for _, work in jobs]
        except Exception as failure:  # noqa: BLE001 (each caller raises it)
            outcomes = [failure] * len(jobs)
        for (future, _), outcome in zip(jobs, outcomes, strict=True):
            if isinstance(outcome, Exception):
                future.set_exception(outcome)
            else:
                future.set_result(outcome)


def _outcome(work: Callable[[], object]) -> object:
    try:
        return work()
    except Exception as failure:  # noqa: BLE001 (its own caller raises it)
        return failure
