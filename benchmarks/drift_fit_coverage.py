"""How often the 95% intervals of `drift-fit` hold the truth, on simulated runs.

python -m benchmarks.drift_fit_coverage [REPEATS]
"""

import sys
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from engine.analysis.drift_fit import DriftFitRequest, fit_drift

PARAMETERS = ("mean", "variance", "measurement_sd", "start_level", "reset_sd")
WARNED = "Warned of narrow intervals"


@dataclass(frozen=True)
class Scenario:
    """The paper's die, unless a field says otherwise."""

    runs: int = 10
    readings: int = 12
    spacing: tuple[int, int] = (2, 18)
    """The fewest and most cycles between readings."""
    mean: float = 0.2
    variance: float = 0.1
    measurement_sd: float = 0.5
    start_level: float = 0.0
    reset_sd: float = 0.25
    gauge_known: bool = False


SCENARIOS = {
    "The paper's die, 10 runs of 12": Scenario(),
    "The same, gauge known": Scenario(gauge_known=True),
    "3 runs of 6": Scenario(runs=3, readings=6),
    "One run of 40": Scenario(runs=1, readings=40),
    "40 runs of 25": Scenario(runs=40, readings=25),
    "Gauge 20 times sharper than a step's wear": Scenario(measurement_sd=0.05),
    "Gauge 4 times blunter": Scenario(measurement_sd=4.0),
    "Wear in bursts (shape 0.01 per cycle)": Scenario(variance=4.0),
    "Downwards from 25 mm": Scenario(
        mean=-2e-4, variance=1e-7, measurement_sd=5e-4, start_level=25.0, reset_sd=1e-3
    ),
}


def simulate(scenario: Scenario, rng: Generator) -> DriftFitRequest:
    spans = rng.integers(*scenario.spacing, (scenario.runs, scenario.readings), endpoint=True)
    scale = scenario.variance / scenario.mean
    wear = scale * rng.standard_gamma(spans * scenario.mean / scale)
    starts = rng.normal(scenario.start_level, scenario.reset_sd, (scenario.runs, 1))
    values = rng.normal(starts + wear.cumsum(axis=1), scenario.measurement_sd)
    runs = [
        [{"cycle": cycle, "value": value} for cycle, value in zip(*run, strict=True)]
        for run in zip(spans.cumsum(axis=1).tolist(), values.tolist(), strict=True)
    ]
    given = scenario.measurement_sd if scenario.gauge_known else None
    return DriftFitRequest.model_validate({"runs": runs, "measurement_sd": given})


def coverage(scenario: Scenario, repeats: int) -> dict[str, float]:
    """The share of fits whose interval holds each parameter that was estimated, and WARNED."""
    rng = np.random.default_rng(0)
    held: dict[str, list[bool]] = {}
    for _ in range(repeats):
        reply = fit_drift(simulate(scenario, rng))
        held.setdefault(WARNED, []).append(any("too narrow" in each for each in reply.warnings))
        for name in PARAMETERS:
            fitted = getattr(reply, name)
            if fitted and fitted.lower < fitted.upper:
                truth = getattr(scenario, name)
                held.setdefault(name, []).append(fitted.lower <= truth <= fitted.upper)
    return {name: float(np.mean(hits)) for name, hits in held.items()}


def main(repeats: int = 400) -> None:
    print("| Simulated runs | " + " | ".join(f"`{name}`" for name in PARAMETERS) + f" | {WARNED} |")
    print("|" + " --- |" * (2 + len(PARAMETERS)))
    for title, scenario in SCENARIOS.items():
        shares = coverage(scenario, repeats)
        cells = [f"{shares[name]:.0%}" if name in shares else "" for name in (*PARAMETERS, WARNED)]
        print(f"| {title} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
