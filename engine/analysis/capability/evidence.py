"""What the readings themselves show: their shape, and whether they are stable.

With a skewed distribution, stability is judged on the readings' normal scores under it. Its long
tail would otherwise look like a series of outliers.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from engine.analysis.capability import plots
from engine.analysis.capability.checks import Doubts, check_assumptions, gauge_step, tie_breakers
from engine.analysis.capability.control_chart import MAX_POINTS, control_chart
from engine.analysis.capability.families import Family
from engine.analysis.capability.fitting import (
    above_zero,
    choose,
    describe_fit,
    has_unreachable_lower_limit,
)
from engine.analysis.capability.normality import anderson_darling, normality_of
from engine.analysis.capability.readings import Readings, in_lots
from engine.analysis.capability.reply import (
    ControlChart,
    Fitted,
    Histogram,
    Normality,
    ProbabilityPlot,
)
from engine.analysis.capability.request import StudyOptions
from engine.analysis.capability.stability import Subgroups, Unstable, find_instability
from engine.analysis.capability.study import Study
from engine.schema import Floats

_MISFIT_STATISTICS = {1: 3.0, 2: 1.6}
"""By the number of fitted parameters: about the 0.1% point of A²."""
_LEAST_MISFIT = 0.03
"""The gap between fitted and observed cumulative shares that is large enough to matter."""


@dataclass(frozen=True)
class Evidence:
    doubts: Doubts
    remarks: list[str] = field(default_factory=list)
    """Warnings that cast no doubt on the verdict."""
    unstable: Unstable | None = None
    histogram: Histogram | None = None
    control_chart: ControlChart | None = None
    normality: Normality | None = None
    probability_plot: ProbabilityPlot | None = None
    fitted: Fitted | None = None


def gather_evidence(study: Study, options: StudyOptions) -> Evidence:
    readings, values, doubts = study.readings, study.readings.values, dict(study.doubts)
    if values is None or readings.sd == 0:
        return Evidence(doubts, histogram=None if values is None else plots.histogram(values))
    choice, ordered, remarks = choose(readings, values, options), np.sort(values), []
    charted = tested = Subgroups(readings, values)
    if choice.is_bounded:
        untied = np.abs(values + tie_breakers(len(values), gauge_step(values)))
        charted, tested = (_scored(readings, each, choice.family) for each in (values, untied))
        doubts = _check_fit(doubts, tested, choice.family)
    elif "shape" in doubts and options.distribution == "normal":
        doubts["shape"] += (
            " For runout, flatness or position, fit a skewed distribution: ask for distribution"
            " auto (--distribution auto)."
        )
    if has_unreachable_lower_limit(choice, options):
        remarks.append(
            f"No part can fall below the lower limit under a {choice.family.title} distribution, "
            "so the fitted Ppk leaves that limit out."
        )

    unstable = chart = None
    if readings.within_squares > 0 and charted.readings.within_squares > 0:
        unstable = find_instability(tested, doubts)
        back = choice.family.value_at if choice.is_bounded else None
        chart = control_chart(charted, unstable, options, back)
        if back and charted.are_single:
            # Show the raw readings: scores are capped, and a reading of 0 has no score.
            location = chart.location.model_copy(update={"points": values[-MAX_POINTS:].tolist()})
            chart = chart.model_copy(update={"location": location})
    return Evidence(
        doubts,
        remarks,
        unstable,
        plots.histogram(values),
        chart,
        normality_of((ordered - readings.mean) / readings.sd),
        plots.probability_plot(ordered, choice.family),
        None if options.distribution == "normal" else describe_fit(choice, ordered, options),
    )


def _scored(readings: Readings, values: Floats, family: Family) -> Subgroups:
    scores = family.score_of(above_zero(values))
    return Subgroups(in_lots(scores, readings.sizes), scores)


def _check_fit(of_readings: Doubts, scored: Subgroups, family: Family) -> Doubts:
    """Check the assumptions on the normal scores, except the gauge, which uses the raw readings."""
    doubts = check_assumptions(scored.readings, scored.readings.lot_means, "lot")
    for about_normality in ("gauge", "shape", "lot-shape", "outlier"):
        doubts.pop(about_normality, None)
    if "gauge" in of_readings:
        doubts["gauge"] = of_readings["gauge"]
    scores = np.sort(scored.values)
    gap = np.abs(special.ndtr(scores) - (np.arange(len(scores)) + 0.5) / len(scores)).max()
    if (
        anderson_darling(scores) > _MISFIT_STATISTICS[len(family.parameters)]
        and gap > _LEAST_MISFIT
    ):
        doubts["shape"] = (
            f"The readings clearly do not follow a {family.title} distribution, so the fitted "
            "indices may mislead. Look at the probability plot."
        )
    return doubts
