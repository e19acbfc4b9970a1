"""Play a long backtest's runs on all cores. The service does not: its decisions need them."""

import multiprocessing
import os
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from multiprocessing.sharedctypes import Synchronized
from typing import Self

from app.api.background import when_parent_ends
from engine.analysis.backtest.runs import Job, Run, Tick, one_by_one

_WORTH_PROCESSES = 5000
"""Readings in all the runs together. Fewer take about as long as starting the processes."""
_MOST_PROCESSES = 6
"""A backtest seldom has more runs at once, and each process takes about 80 MB."""
_SECONDS_PER_TICK = 0.2
_SPAWNING = multiprocessing.get_context("spawn")

_played: "Synchronized[int]"
"""In each process: the readings that all of them have played since the last tick."""


class AllCores:
    """A `Player`. Its processes start when they are first worth it, and end with the block."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._others = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            # After Ctrl+C, a plain shutdown would wait for the runs that have begun.
            for process in set(multiprocessing.active_children()) - self._others:
                process.terminate()
            self._pool.shutdown()

    def __call__(self, jobs: Sequence[Job], tick: Tick) -> list[Run]:
        size = min(os.cpu_count() or 1, _MOST_PROCESSES)
        readings = sum(len(lot) for job in jobs for lot in job.lots)
        if self._pool is None:
            if min(size, len(jobs)) < 2 or readings < _WORTH_PROCESSES:
                return one_by_one(jobs, tick)
            self._played = _SPAWNING.Value("q", 0)
            self._pool = ProcessPoolExecutor(size, _SPAWNING, _start, (self._played,))
        runs = [self._pool.submit(_play, job) for job in jobs]
        while wait(runs, _SECONDS_PER_TICK).not_done:
            with self._played.get_lock():
                more, self._played.value = self._played.value, 0
            tick(more)
        return [run.result() for run in runs]


def _start(played: "Synchronized[int]") -> None:
    global _played
    _played = played
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    when_parent_ends(lambda: os._exit(1))


def _play(job: Job) -> Run:
    return job.play(_count)


def _count(readings: int) -> None:
    with _played.get_lock():
        _played.value += readings
