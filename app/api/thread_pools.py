"""A separate thread pool for each kind of blocking work, so that no kind can starve another."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from app.errors import RefusalError

T = TypeVar("T")

TIMEOUT = 5.0
"""Seconds after which a gateway is told to retry, even by a database that has frozen."""
MAX_TOGETHER = 32
_LONGEST_PAUSE = 0.05
"""Seconds: enough for `MAX_TOGETHER` decisions. A stalled disk pauses the event loop only once."""


class _Job(NamedTuple):
    answer: asyncio.Future[Any]
    work: Callable[[], object]


class ThreadPool:
    def __init__(self, name: str, threads: int, timeout: float | None) -> None:
        self._threads = ThreadPoolExecutor(threads, name)
        self._timeout = timeout

    async def __call__(self, function: Callable[..., T], *arguments: object) -> T:
        """Run a function in the pool. At the time-out, cancel it if it has not started."""
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[T] = loop.create_future()
        self._submit(_Job(answer, partial(function, *arguments)))
        if self._timeout is None:
            return await answer
        timer = loop.call_later(self._timeout, _time_out, answer)
        try:
            return await answer
        finally:
            timer.cancel()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _submit(self, job: _Job) -> None:
        self._threads.submit(_serve, [job])


class GroupCommitPool(ThreadPool):
    """SQLite has one writer, so decisions queue. Those that are waiting together share one commit,
    and none is answered before it. A decision that finds no queue waits for nothing."""

    def __init__(self, one_commit: Callable[[], AbstractContextManager[None]]) -> None:
        super().__init__("control", 1, TIMEOUT)
        self._one_commit = one_commit
        self._waiting: deque[_Job] = deque()
        self._serving: Future[None] | None = None

    def _submit(self, job: _Job) -> None:
        self._waiting.append(job)
        # If the queue is longer, the thread has yet to take its first job, and will find this too.
        if len(self._waiting) == 1:
            job.answer.get_loop().call_soon(self._start)

    def _start(self) -> None:
        """Hand over the queue, and pause the event loop for a moment while it is served.

        Both threads need Python's one interpreter lock, and NumPy and SQLite release it hundreds of
        times per decision. Passing it back and forth cost a sixth of the decisions per second.
        """
        was_idle = self._serving is None or self._serving.done()
        with suppress(RuntimeError):  # The pool has closed, at shutdown.
            self._serving = self._threads.submit(self._serve_waiting)
            if was_idle:
                wait([self._serving], _LONGEST_PAUSE)

    def _serve_waiting(self) -> None:
        while count := min(len(self._waiting), MAX_TOGETHER):
            _serve([self._waiting.popleft() for _ in range(count)], self._one_commit)


def _serve(
    jobs: list[_Job], one_commit: Callable[[], AbstractContextManager[None]] = nullcontext
) -> None:
    """In a thread: do the jobs that someone still waits for, and then answer them all at once."""
    if not (jobs := [job for job in jobs if not job.answer.done()]):
        return
    try:
        with one_commit() if len(jobs) > 1 else nullcontext():
            outcomes = [_outcome(job.work) for job in jobs]
    except Exception as failure:  # noqa: BLE001 (each caller raises it)
        outcomes = [failure] * len(jobs)
    with suppress(RuntimeError):  # The event loop has closed, at shutdown.
        jobs[0].answer.get_loop().call_soon_threadsafe(_answer, jobs, outcomes)


def _outcome(work: Callable[[], object]) -> object:
    try:
        return work()
    except Exception as failure:  # noqa: BLE001 (its own caller raises it)
        return failure


def _answer(jobs: list[_Job], outcomes: Sequence[object]) -> None:
    for (answer, _), outcome in zip(jobs, outcomes, strict=True):
        if answer.done():
            continue
        if isinstance(outcome, Exception):
            answer.set_exception(outcome)
        else:
            answer.set_result(outcome)


def _time_out(answer: asyncio.Future[Any]) -> None:
    if not answer.done():
        detail = "There was no answer in time. Keep the set-point and send this again."
        answer.set_exception(RefusalError("unavailable", detail))
