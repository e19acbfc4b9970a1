"""Bulk work, in turns with release 0.1.0. Its code is taken from the git history."""

import csv
import io
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.figures import Figure
from benchmarks.load import TARGET, history_file, serving
from tests.reference import ROOT

COMMIT = "7b627765dcc990a8eac13dab4f6576d001b51e10"
NAME = "release 0.1.0"
BATCH_ITEMS = 5000
BACKTEST_ROWS = 10_000
CONTROLLERS = "setup,tracking,grubbs,ewma"


@contextmanager
def _old_source() -> Iterator[Path]:
    archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def _batch_seconds(source: Path) -> float:
    """One process's backlog, with the default controller."""
    rows = csv.DictReader(io.StringIO(history_file(BATCH_ITEMS).decode()))
    items = [{**row, "value": float(row["value"]), "process": "p", "setpoint": 0} for row in rows]
    with serving(source=source) as server:
        server.process("p", target=TARGET)
        began = time.perf_counter()
        answer = server.http.post("/v1/measurements", json={"items": items})
        seconds = time.perf_counter() - began
    # A refusal or a stop takes a shorter way, and would flatter the figure.
    if not all(item["code"] in (1, 2, 3) for item in answer.json()["items"]):
        raise RuntimeError("an item was refused, or the simulated machine was stopped")
    return seconds


def batch() -> list[Figure]:
    with _old_source() as old:
        before, now = map(_batch_seconds, (old, ROOT))
    what = f"A batch of {BATCH_ITEMS:,}"
    return [Figure(what, now, before, "s", NAME, "at most 0.33", 3 * now <= before)]


def _backtest_seconds(source: Path, file: Path) -> float:
    flags = ["--target", str(TARGET), "--controller", CONTROLLERS, "--json"]
    command = [sys.executable, "-m", "app", "backtest", str(file), *flags]
    began = time.perf_counter()
    subprocess.run(command, cwd=source, capture_output=True, check=True)
    return time.perf_counter() - began


def backtest() -> list[Figure]:
    with _old_source() as old:
        (file := old / "history.csv").write_bytes(history_file(BACKTEST_ROWS))
        before, now = (_backtest_seconds(source, file) for source in (old, ROOT))
    what = f"A backtest of {BACKTEST_ROWS:,} rows with four controllers"
    return [Figure(what, now, before, "s", NAME, "at most 0.5", 2 * now <= before)]
