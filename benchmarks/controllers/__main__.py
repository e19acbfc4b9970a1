"""Print the table of docs/choosing-a-controller.md, and draw its picture."""

import argparse
from pathlib import Path

from benchmarks.controllers.machines import CORE, FURTHER
from benchmarks.controllers.picture import draw
from benchmarks.controllers.study import OURS, Ratio, compare


def _cell(ratio: Ratio, lowest: float) -> str:
    digits = 2 if ratio.value < 10 else 0
    shown = f"{ratio.value:.{digits}f}"
    shown = f"**{shown}**" if ratio.value == lowest else shown
    return f"{shown} ({ratio.standard_error:.{digits + 1}f})"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.controllers", description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="runs of each scenario; at least 2")
    parser.add_argument("--picture", type=Path, help="where to write the SVG")
    options = parser.parse_args()
    if options.seeds < 2:
        parser.error("a standard error needs at least 2 seeds")

    results: dict[str, dict[str, Ratio]] = {}
    for scenario in CORE + FURTHER:
        ratios = compare(scenario, options.seeds)
        if not results:
            names = [f"`{name}`" if name in OURS else name for name in ratios]
            print("| Scenario | " + " | ".join(names) + " |\n|" + " --- |" * (len(names) + 1))
        results[scenario.name] = ratios
        lowest = min(ratio.value for ratio in ratios.values())
        cells = [_cell(ratio, lowest) for ratio in ratios.values()]
        print("| " + " | ".join([scenario.name, *cells]) + " |", flush=True)
    if options.picture:
        options.picture.write_text(draw(results), encoding="utf-8")


if __name__ == "__main__":
    main()
