"""Start-up time, memory and storage, and how files scale. Memory is read as Linux reports it."""

import os
import re
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure
from benchmarks.load import CONTROLLERS, TARGET, Gateway, fill, flat_out, history_file, serving
from tests.service import Server

SOAK = 100_000


def _megabytes(pid: int, field: str = "VmRSS") -> float:
    found = re.findall(rf"{field}:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[0]) / 1000


def _stored_bytes(server: Server) -> int:
    with closing(sqlite3.connect(server.database_url.removeprefix("sqlite:///"))) as database:
        query = "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()"
        return int(database.execute(query).fetchone()[0])


def start_up() -> list[Figure]:
    def seconds(*, floor: bool) -> float:
        began = time.perf_counter()
        with serving(floor=floor):
            return time.perf_counter() - began

    ours, floor = zip(*((seconds(floor=False), seconds(floor=True)) for _ in range(3)), strict=True)
    return [Figure("Start-up on an empty database", median(ours), median(floor), "s", "the floor")]


async def soak() -> list[Figure]:
    with serving() as server:
        at_rest = _megabytes(server.child.pid)
        kinds = list(CONTROLLERS)
        fleet = [Gateway(server, f"machine-{n}", kinds[n % len(kinds)]) for n in range(10)]
        await flat_out(fleet, SOAK // 5 // len(fleet))
        warm, stored = _megabytes(server.child.pid), _stored_bytes(server)
        await flat_out(fleet, 4 * SOAK // 5 // len(fleet))
        soaked, grown = _megabytes(server.child.pid), _stored_bytes(server) - stored
    flat = soaked < min(200, 1.05 * warm)
    return [
        Figure("Memory at rest", at_rest, None, "MB"),
        Figure(
            "Memory after 100,000 decisions",
            soaked,
            warm,
            "MB",
            "after 20,000",
            "flat; under 200 MB",
            flat,
        ),
        Figure("Stored per decision, indexes included", grown / (0.8 * SOAK), None, "bytes"),
    ]


def _backtest(rows: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "history.csv")).write_bytes(history_file(rows))
        command = [sys.executable, "-m", "app", "backtest", file, "--target", str(TARGET), "--json"]
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, child.returncode, usage = os.wait4(child.pid, 0)
        if child.returncode:
            raise RuntimeError("the backtest failed")
        return time.perf_counter() - began, usage.ru_maxrss / 1000


def _import(rows: int) -> tuple[float, float]:
    with serving() as server:
        server.process("machine", target=TARGET)
        began = time.perf_counter()
        fill(server, "machine", rows)
        seconds = time.perf_counter() - began
        lists = Path(f"/proc/{server.child.pid}/task").glob("*/children")
        pids = [server.child.pid, *(int(pid) for each in lists for pid in each.read_text().split())]
        return seconds, sum(_megabytes(pid, "VmHWM") for pid in pids)


def files() -> list[Figure]:
    figures = []
    for what, run, rows, limit in (
        ("A backtest", _backtest, 10_000, 60),
        ("An import", _import, 100_000, 30),
    ):
        few, many = run(rows), run(10 * rows)
        figures.append(
            Figure(
                f"{what} of {rows:,} rows",
                few[0],
                None,
                "s",
                "",
                f"under {limit} s",
                few[0] < limit,
            )
        )
        for index, (cost, unit) in enumerate((("time", "s"), ("peak memory", "MB"))):
            ours, beside = many[index], few[index]
            label = f"{what} of {10 * rows:,} rows, {cost}"
            figures.append(
                Figure(
                    label,
                    ours,
                    beside,
                    unit,
                    f"{rows:,} rows",
                    "about 10 or less",
                    ours < 12 * beside,
                )
            )
    return figures
