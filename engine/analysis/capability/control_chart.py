"""Shewhart's X̄-R, X̄-s and I-MR charts, with limits at three sigma for each subgroup's own size."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.analysis.capability.nelson import CHANCE_SIGNALS, Marks, marked_points
from engine.analysis.capability.readings import Readings, in_lots
from engine.analysis.capability.reply import ChartKind, ChartSeries, ControlChart, Signal
from engine.analysis.capability.request import SigmaEstimator, StudyOptions
from engine.analysis.capability.sigma import estimate_sigmas, range_constants, sd_constants
from engine.analysis.capability.stability import Subgroups, Unstable
from engine.analysis.capability.wording import counted
from engine.schema import Floats, InputError

MAX_POINTS = 10_000
"""The most points in a chart, so that a reply stays small. Stability is judged on all readings."""
LARGEST_RANGE_SUBGROUP = 8
"""From 9 readings on, the standard deviation is clearly the better measure of spread."""
FEW_POINTS = 20
"""The usual minimum for trial control limits."""

_OWN_ESTIMATORS: dict[ChartKind, SigmaEstimator] = {
    "xbar-r": "mean-range",
    "xbar-s": "mean-sd",
    "i-mr": "moving-range",
}


@dataclass(frozen=True)
class _Series:
    """One half of a control chart. A figure that a subgroup does not have is NaN."""

    points: Floats
    centre: Floats
    lower: Floats
    upper: Floats
    marks: dict[int, Marks]

    def listed(self, written: Callable[[Floats], Floats] = np.asarray) -> ChartSeries:
        def end(figures: Floats) -> list[float | None]:
            shown = written(figures[-MAX_POINTS:])
            return [None if each != each else each for each in shown.tolist()]

        marks = np.array([each[-MAX_POINTS:] for each in self.marks.values()])
        rules = list(self.marks)
        return ChartSeries(
            points=end(self.points),
            centre=end(self.centre),
            lower=end(self.lower),
            upper=end(self.upper),
            signals=[
                Signal(index=at, rule=rules[row]) for at, row in np.argwhere(marks.T).tolist()
            ],
        )


def control_chart(
    groups: Subgroups,
    unstable: Unstable | None,
    options: StudyOptions,
    value_at: Callable[[Floats], Floats] | None = None,
) -> ControlChart:
    """Build the chart. If the readings are normal scores, `value_at` converts them back."""
    kind: ChartKind = "xbar-r" if groups.sizes.max() <= LARGEST_RANGE_SUBGROUP else "xbar-s"
    if groups.are_single:
        kind = "i-mr"
    estimator = options.sigma_estimator or "sd"
    # The overall sigma would widen the limits by the very shifts that they are to show.
    if estimator == "sd" or groups.are_single:
        estimator = _OWN_ESTIMATORS[kind]
    baseline = _baseline(groups, options.baseline)
    sigma = estimate_sigmas(baseline)[estimator].value

    errors = sigma / np.sqrt(groups.sizes)
    centre = np.full(len(errors), baseline.mean)
    deviations = groups.means + (groups.readings.mean - baseline.mean)
    location = _Series(
        groups.values if groups.are_single else groups.readings.mean + groups.means,
        centre,
        centre - 3 * errors,
        centre + 3 * errors,
        marked_points(deviations, errors),
    )
    spread = _spread(groups, kind, sigma)
    return ControlChart(
        kind=kind,
        location=location.listed(value_at or np.asarray),
        spread=spread.listed(),
        sigma=sigma,
        sigma_estimator=estimator,
        baseline=options.baseline or len(errors),
        omitted=max(len(errors) - MAX_POINTS, 0),
        on_normal_scores=value_at is not None,
        stable=unstable is None,
        instability=unstable.kind if unstable else None,
        finding=_finding(groups, unstable, location, spread),
    )


def _baseline(groups: Subgroups, count: int | None) -> Readings:
    if count is not None and count > len(groups.sizes):
        there = counted(len(groups.sizes), groups.noun)
        raise InputError("baseline", f"there are only {there}; give at most that many")
    sizes = groups.sizes[:count]
    values = groups.values[: sizes.sum()]
    baseline = in_lots(values, np.array([len(values)]) if groups.are_single else sizes)
    if baseline.within_squares == 0:
        hint = "so they give no control limits; take more of them"
        raise InputError("baseline", f"the first {count} {groups.noun}s have no spread, {hint}")
    return baseline


def _spread(groups: Subgroups, kind: ChartKind, sigma: float) -> _Series:
    values, sizes, starts = groups.values, groups.sizes, groups.readings.starts
    constants = sd_constants if kind == "xbar-s" else range_constants
    if kind == "i-mr":
        points, sizes = np.abs(np.diff(values, prepend=np.nan)), sizes + 1
    elif kind == "xbar-r":
        points = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
    else:
        points = np.sqrt(groups.squares / np.maximum(sizes - 1, 1))
    distinct, of_size = np.unique(sizes, return_inverse=True)
    table = [constants(int(size)) if size > 1 else (np.nan, np.nan) for size in distinct]
    centre, error = sigma * np.array(table)[of_size].T
    points = np.where(sizes > 1, points, np.nan)
    lower, upper = np.maximum(centre - 3 * error, 0), centre + 3 * error
    # Spreads are skewed, and moving ranges overlap, so the rules on runs do not hold for them.
    return _Series(points, centre, lower, upper, {1: (points < lower) | (points > upper)})


def _finding(
    groups: Subgroups, unstable: Unstable | None, location: _Series, spread: _Series
) -> str:
    count = len(groups.sizes)
    signals = sum(int(marks.sum()) for each in (location, spread) for marks in each.marks.values())
    beyond = int(location.marks[1].sum() + spread.marks[1].sum())
    found = f"{counted(signals, 'signal')} in {counted(count, groups.noun)}"
    if beyond:
        found += f", {beyond:,} of them beyond a control limit"
    if unstable:
        return f"Not stable: {found}."
    if count < FEW_POINTS:
        return f"No sign of instability, but too few points to show much: {found}."
    if not signals:
        return f"Stable: {found}."
    by_chance = counted(round(CHANCE_SIGNALS * count), "signal")
    return f"No clear instability: {found}. A stable process averages {by_chance} in as many."
