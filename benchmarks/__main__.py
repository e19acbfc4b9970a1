"""`python -m benchmarks [PART ...]`: each figure beside its peer or floor, on an idle machine."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import asyncio
import inspect
import sys
from typing import Any

from benchmarks import connect, console, drift_step, first_release, footprint, service, setup_step
from benchmarks.figures import Figure, as_table, median_of

PARTS = {
    "setup": setup_step.measure,
    "drift": drift_step.measure,
    "latency": service.latency,
    "machine": service.whole_part,
    "throughput": service.throughput,
    "history": service.long_history,
    "other-work": service.under_other_work,
    "streams": service.beside_streams,
    "postgresql": service.on_postgresql,
    "batch": first_release.batch,
    "backtest": first_release.backtest,
    "workers": service.workers,
    "soak": footprint.soak,
    "start-up": footprint.start_up,
    "files": footprint.files,
    "console": console.measure,
    "connect": connect.measure,
}


def _run(name: str) -> list[Figure]:
    print(f"Measuring {name} ...", file=sys.stderr, flush=True)
    found: Any = PARTS[name]()
    figures: list[Figure] = asyncio.run(found) if inspect.iscoroutine(found) else found
    return figures


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--runs", type=int, default=1, help="give the median of so many runs")
    options = parser.parse_args()
    if not set(options.parts) <= set(PARTS) or options.runs < 1:
        parser.error(f"give 1 run or more, and any of the parts {', '.join(PARTS)}")
    figures: list[Figure] = []
    for name in options.parts or PARTS:
        figures += map(median_of, zip(*(_run(name) for _ in range(options.runs)), strict=True))
    print(as_table(figures))


if __name__ == "__main__":
    main()
