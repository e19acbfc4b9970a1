"""The cost per cycle of each inspection interval (Sarkar and Meeker, 1998, section 6).

A cycle costs `deviation` × (level − target)², a reading `inspection` and a stop `adjustment`. Runs
between resets are independent, so the long-run cost is total cost over total cycles (the renewal
reward theorem), with the standard error of a ratio.
"""

import math

import numpy as np
from scipy.special import ndtri

from engine.analysis.inspection.budget import MOST_WORK, affordable_runs
from engine.analysis.inspection.models import InspectionReply, InspectionRequest, Plan
from engine.analysis.inspection.simulation import Runs, simulate
from engine.analysis.percentages import percent
from engine.schema import Floats

_ROUGH = 0.03
"""A standard error above this share of the best cost causes a warning."""


def plan_inspection(request: InspectionRequest) -> InspectionReply:
    request.controller.check(request.target)
    rng = np.random.default_rng(request.seed)
    candidates = [
        request.controller.model_copy(update={"interval": interval, "threshold": threshold})
        for interval in sorted(set(request.intervals))
        for threshold in sorted(set(request.thresholds or [request.controller.threshold]))
    ]
    count = affordable_runs(request, [settings.interval for settings in candidates], rng)
    # The budget uses an estimate of the runs' length. This cap applies if that was far too low.
    work_left = 1.3 * MOST_WORK
    plans = []
    for settings in candidates:
        runs = simulate(settings, request.target, request.shift_cycles, count, work_left, rng)
        work_left -= runs.work
        plans.append(_costed(request, settings.interval, settings.threshold, runs))

    best = min(plans, key=lambda plan: plan.cost)
    score = -float(ndtri((1 - request.level) / 2))
    for index, plan in enumerate(plans):
        if plan.cost - best.cost <= score * math.hypot(plan.standard_error, best.standard_error):
            plans[index] = plan.model_copy(update={"tied": True})
    tied = sorted({plan.interval for plan in plans if plan.tied} - {best.interval})
    return InspectionReply(
        conclusion=_conclusion(request, best, tied),
        intervals=plans,
        best_interval=best.interval,
        best_threshold=best.threshold,
        tied_intervals=tied,
        shift_cycles=request.shift_cycles,
        runs=count,
        level=request.level,
        warnings=_warnings(request, plans, best),
    )


def _per_cycle(totals: Floats, cycles: Floats) -> tuple[float, float]:
    """A ratio of sums, and its standard error by the delta method."""
    ratio = float(totals.sum() / cycles.sum())
    spread = float(np.std((totals - ratio * cycles) / cycles.mean(), ddof=1))
    return ratio, spread / math.sqrt(cycles.size)


def _costed(request: InspectionRequest, interval: int, threshold: float, runs: Runs) -> Plan:
    costs = request.costs
    deviation = costs.deviation * runs.squares
    adjustment = costs.adjustment * runs.stops
    inspection = costs.inspection * (runs.cycles // interval)
    total = deviation + adjustment + inspection
    cost, standard_error = _per_cycle(total, runs.cycles)
    deviation_cost, deviation_error = _per_cycle(deviation, runs.cycles)
    adjustment_cost, adjustment_error = _per_cycle(adjustment, runs.cycles)
    stops = float(runs.stops.sum())
    sd = lower = median = upper = None
    if request.shift_cycles:
        sd = standard_error * math.sqrt(total.size)
        lower, median, upper = np.quantile(total / runs.cycles, [0.25, 0.5, 0.75]).tolist()
    return Plan(
        interval=interval,
        threshold=threshold,
        cost=cost,
        standard_error=standard_error,
        deviation=deviation_cost,
        deviation_standard_error=deviation_error,
        adjustment=adjustment_cost,
        adjustment_standard_error=adjustment_error,
        inspection=float(inspection.sum() / runs.cycles.sum()),
        cycles_per_stop=float(runs.cycles.sum()) / stops if stops else None,
        late_stops=float(runs.late_stops.sum()) / stops if stops else None,
        sd=sd,
        lower_quartile=lower,
        median=median,
        upper_quartile=upper,
        tied=False,
    )


def _conclusion(request: InspectionRequest, best: Plan, tied: list[int]) -> str:
    words = "Inspect every " + (f"{best.interval} cycles" if best.interval > 1 else "cycle")
    if request.thresholds:
        words += f" with a threshold of {best.threshold:g}"
    words += f", at a cost of {best.cost:.4g} per cycle"
    if tied:
        words += f"; the simulation cannot tell this from every {' or '.join(map(str, tied))}"
    return words + "."


def _warnings(request: InspectionRequest, plans: list[Plan], best: Plan) -> list[str]:
    warnings = []
    shortest, longest = plans[0].interval, plans[-1].interval
    if shortest < longest == best.interval:
        warnings.append("The longest interval tried is the cheapest. Try longer ones too.")
    if 1 < best.interval == shortest < longest:
        warnings.append("The shortest interval tried is the cheapest. Try shorter ones too.")
    if best.standard_error > _ROUGH * best.cost:
        warnings.append(
            f"The best cost has a standard error of {best.standard_error / best.cost:.0%}. Ask for"
            " more runs, or compare fewer plans."
        )
    if request.shift_cycles and longest > request.shift_cycles:
        warnings.append("An interval longer than the shift means that the machine is never read.")
    if any(plan.cycles_per_stop is None for plan in plans):
        warnings.append(
            "Some plans never stopped within a shift, so their cycles_per_stop and late_stops are"
            " undefined."
        )
    if best.late_stops is not None and best.late_stops > 0.5:
        warnings.append(
            f"Under the cheapest plan {percent(best.late_stops)} of stops come after the level"
            " has passed a critical one. The costs hold no charge for that beyond the deviation."
        )
    return warnings
