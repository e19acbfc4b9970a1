"""Analyses run in processes of their own, at low priority, so they never hold up a decision."""

import asyncio
import multiprocessing
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from starlette.requests import ClientDisconnect

from app.api import background, wire
from app.config import Config
from app.errors import RefusalError, refusal_of
from app.service.backend import Backend

T = TypeVar("T")

MAX_WAITING = 16
GRACE = 2.0
"""Seconds for which abandoned work may still finish: about what starting a new process costs."""

until_client_leaves: ContextVar[Callable[[], Awaitable[object]]] = ContextVar(
    "until_client_leaves", default=lambda: asyncio.Event().wait()
)
"""Set for each request, so that no route can forget to stop its work when nobody waits for it."""

_backend: Backend | None = None
"""An analysis process's own connections."""


class ProcessPool:
    """A process pool that can kill one call at its time limit, which the standard one cannot."""

    def __init__(self, config: Config, size: int) -> None:
        self._config = config
        self._workers = [_Worker() for _ in range(size)]
        self._threads = ThreadPoolExecutor(size, "process-pool")
        # Last in, first out: a second process starts only when two are needed at once.
        self._free: asyncio.LifoQueue[_Worker] = asyncio.LifoQueue()
        for worker in self._workers:
            self._free.put_nowait(worker)
        self._waiting = 0

    async def __call__(self, function: Callable[..., T], *arguments: object) -> T:
        """Call `function(backend, *arguments)`, with a backend that it only reads."""
        if self._waiting >= MAX_WAITING:
            raise RefusalError("busy", "Too much long work is waiting; send this again shortly.")
        self._waiting += 1
        work = asyncio.create_task(self._run(partial(_call, self._config, function, *arguments)))
        left = asyncio.ensure_future(until_client_leaves.get()())
        try:
            await asyncio.wait((work, left), return_when=asyncio.FIRST_COMPLETED)
            if not work.done():
                raise ClientDisconnect
            outcome: T | Exception = work.result()
        finally:
            self._waiting -= 1
            work.cancel()
            left.cancel()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()

    async def _run(self, call: Callable[[], object]) -> Any:
        worker, loop = await self._free.get(), asyncio.get_running_loop()
        job = loop.run_in_executor(self._threads, worker.run, call)
        job.add_done_callback(lambda _: self._free.put_nowait(worker))
        limit = self._config.analysis_timeout
        try:
            if not (await asyncio.wait([job], timeout=limit))[0]:
                raise RefusalError(
                    "too-large",
                    f"This was stopped after {limit:g} seconds. Send less, run it with the "
                    "lotwise command, or raise LOTWISE_ANALYSIS_TIMEOUT.",
                )
        finally:
            if not job.done():
                ending = loop.call_later(GRACE, lambda: None if job.done() else worker.kill())
                job.add_done_callback(lambda _: ending.cancel())
        return job.result()


class _Worker:
    """One process. It starts with its first call, and again after it was ended."""

    def __init__(self) -> None:
        self._running: tuple[BaseProcess, background.Pipe] | None = None
        self._changing = threading.Lock()

    def run(self, call: Callable[[], object]) -> object:
        """Wait for the call's result, or its exception."""
        try:
            pipe = self._pipe()
            pipe.send(call)
            return pipe.recv()
        except (EOFError, OSError):
            self.kill()
            detail = "The analysis was ended, perhaps for lack of memory; send it again, or less."
            return RefusalError("busy", detail)

    def kill(self) -> None:
        with self._changing:
            running, self._running = self._running, None
        if running:
            with suppress(OSError):
                running[0].kill()

    def _pipe(self) -> background.Pipe:
        with self._changing:
            if self._running is None or not self._running[0].is_alive():
                spawning = multiprocessing.get_context("spawn")
                ours, theirs = spawning.Pipe()
                process = spawning.Process(target=background.work, args=(theirs,), daemon=True)
                process.start()
                theirs.close()
                self._running = process, ours
            return self._running[1]


def answer(backend: Backend, function: Callable[..., BaseModel], *arguments: object) -> str:
    """Call the function and serialise its reply in the worker, as a large one takes a while."""
    return function(backend, *arguments).model_dump_json()


def answer_body(
    backend: Backend, function: Callable[[Any], BaseModel], model: type[BaseModel], body: bytes
) -> str:
    return function(wire.parse(body, model)).model_dump_json()


def answer_body_from_store(
    backend: Backend,
    function: Callable[..., BaseModel],
    model: type[BaseModel],
    body: bytes,
    caller: object,
) -> str:
    return answer(backend, function, wire.parse(body, model), caller)


def _call(config: Config, function: Callable[..., T], *arguments: object) -> T:
    global _backend
    _backend = _backend or Backend(config)
    try:
        return function(_backend, *arguments)
    except ValidationError as error:
        # It holds the whole input, which is not worth sending back between processes.
        raise refusal_of(error) from None
