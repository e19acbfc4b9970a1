"""The drift fit, from a file of wear runs."""

from typing import Literal

from app.files import WARNING, Runs, read_runs
from app.service.file_analyses.source import (
    FROM_THE_FILE,
    AnalysisOptions,
    File,
    FileReply,
    described,
    shared,
)
from app.service.renaming import renaming
from engine.analysis.drift_fit import DriftFitReply, DriftFitRequest, WearReading, fit_drift
from engine.schema import InputError, Number, Positive, Probability, Seed

_FAR = 100
"""A critical level so many ranges of the readings away from them is on another scale."""


class DriftFitOptions(AnalysisOptions):
    measurement_sd: Positive | None = None
    """The gauge's standard deviation; estimated unless given."""
    distribution: Literal["gamma", "normal"] = "gamma"
    target: Number | None = None
    """The level that a reset aims at; where the runs start unless given."""
    critical_upper: Number | None = None
    critical_lower: Number | None = None
    level: Probability = 0.95
    seed: Seed = 0


class DriftFitFileReply(FileReply, DriftFitReply):
    pass


@renaming(FROM_THE_FILE)
def fit_file(file: File, options: DriftFitOptions) -> DriftFitFileReply:
    found = read_runs(file.data, file.name, options)
    for run in found.runs:
        if (first := run.points[0].cycle) < 0:
            hint = "count cycles from 0, or name another column"
            raise InputError("cycle_column", f"run {run.name} has the cycle {first:g}; {hint}")
    runs = [
        [WearReading(cycle=cycle, value=value) for cycle, value in run.points] for run in found.runs
    ]
    reply = fit_drift(DriftFitRequest(runs=runs, **shared(options, DriftFitRequest)))
    return DriftFitFileReply(
        **dict(reply),
        notes=found.notes + _far_levels(found, options),
        source=described(options, None, found.unit, [list(run.points) for run in found.runs]),
    )


def _far_levels(found: Runs, options: DriftFitOptions) -> list[str]:
    """Warn of a critical level that wear would never reach, such as a tolerance given for it."""
    values = [point.value for run in found.runs for point in run.points]
    low, high = min(values), max(values)
    return [
        f"{WARNING}The critical level {level:.10g} is nowhere near the readings, from {low:.10g} "
        f"to {high:.10g}, so it would never stop the machine. Give it as a size, in their unit."
        for level in (options.critical_lower, options.critical_upper)
        if level is not None and max(low - level, level - high) > _FAR * (high - low)
    ]
