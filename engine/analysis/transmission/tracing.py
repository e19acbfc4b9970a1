"""From a transmission request to its reply."""

import numpy as np

from engine.analysis.capability import wording
from engine.analysis.percentages import percent
from engine.analysis.transmission import intervals, likelihood
from engine.analysis.transmission.chain import Chain, from_covariance
from engine.analysis.transmission.checks import FALSE_ALARM, check_model, unusual_rows
from engine.analysis.transmission.models import (
    ModelCheck,
    Stage,
    TransmissionReply,
    TransmissionRequest,
    UnusualPart,
)
from engine.analysis.transmission.table import Table, read_table
from engine.schema import Floats, InputError

MAX_STAGES_REFITTED = 10
"""The most stages for a bootstrap of maximum likelihood, which fits the model thousands of
times."""
MAX_LISTED = 100
FEW_PARTS = 30


def trace_transmission(request: TransmissionRequest) -> TransmissionReply:
    table = read_table(request)
    (n, stage_count), gauge = table.scaled.shape, table.gauge
    refitted = (request.method, request.interval) == ("mle", "bootstrap")
    if refitted and stage_count > MAX_STAGES_REFITTED:
        raise InputError(
            "interval",
            f"a bootstrap of maximum likelihood takes at most {MAX_STAGES_REFITTED} stages; "
            "use the delta interval or the moments method",
        )
    observed = table.scaled.T @ table.scaled / n
    moments = from_covariance(observed, gauge)
    parameters = likelihood.maximise_likelihood(observed[None], gauge)[0]
    fitted = likelihood.fitted_covariance(parameters, gauge)
    chain = (likelihood.chain_of(parameters) if request.method == "mle" else moments).bounded()

    if request.interval == "bootstrap":
        rng = np.random.default_rng(request.seed)
        bounds = intervals.bootstrap(chain, gauge, n, request.method, request.level, rng)
    elif request.method == "mle":
        bounds = intervals.delta_for_likelihood(parameters, observed, gauge, n, request.level)
    else:
        bounds = intervals.delta_for_moments(observed, gauge, n, request.level)
    stages = _stages(table, chain, bounds, from_covariance(observed).bounded())

    def part_id(row: int) -> str:
        return request.part_ids[row] if request.part_ids else str(row + 1)

    model_check, about_model = _checked(observed, fitted, n)
    warnings = _about_data(request, table, moments) + about_model
    unusual = list(unusual_rows(table.scaled, fitted))
    listed = [
        UnusualPart(
            part=part_id(table.rows[at]), row=table.rows[at] + 1, residual=residual, p_value=p_value
        )
        for at, residual, p_value in unusual[:MAX_LISTED]
    ]
    if unusual:
        warnings.append(
            f"Found {wording.counted(len(unusual), 'unusual part')}, led by part {listed[0].part}. "
            "Such parts are included and can sway the shares: look for a cause, or a mixed-up id."
        )
    return TransmissionReply(
        conclusion=_conclusion(stages, request.level),
        warnings=warnings,
        n=n,
        skipped=len(table.incomplete_rows),
        skipped_parts=[part_id(row) for row in table.incomplete_rows[:MAX_LISTED]],
        method=request.method,
        interval=request.interval,
        level=request.level,
        final_variance=stages[-1].variance,
        stages=stages,
        model_check=model_check,
        unusual_parts=listed,
    )


def _stages(
    table: Table, scaled: Chain, bounds: intervals.Intervals, ignoring_gauge: Chain
) -> list[Stage]:
    chain = Chain(scaled.variances * table.sds**2, scaled.correlations)
    component_bounds = bounds.components * table.sds[-1] ** 2
    # Bootstrap percentiles can all fall to one side of an estimate that is at 0 or 1.
    return [
        Stage(
            name=name,
            proportion=chain.shares[at],
            lower=min(bounds.shares[0, at], chain.shares[at]),
            upper=max(bounds.shares[1, at], chain.shares[at]),
            component=chain.components[at],
            component_lower=min(component_bounds[0, at], chain.components[at]),
            component_upper=max(component_bounds[1, at], chain.components[at]),
            proportion_ignoring_gauge=ignoring_gauge.shares[at],
            slope=chain.slopes[at - 1] if at else None,
            mean=table.means[at],
            variance=chain.variances[at],
            added_variance=chain.fresh[at] * chain.variances[at],
            measurement_sd=table.gauge_sds[at],
            missing=table.missing[at],
        )
        for at, name in enumerate(table.names)
    ]


def _about_data(request: TransmissionRequest, table: Table, moments: Chain) -> list[str]:
    warnings = []
    if len(table.incomplete_rows):
        lacking = [
            f"{count:,} at {name}"
            for name, count in zip(table.names, table.missing, strict=True)
            if count
        ]
        warnings.append(
            f"Left out {wording.counted(len(table.incomplete_rows), 'part')} with a missing "
            f"reading: {', '.join(lacking)}."
        )
    if len(table.rows) < FEW_PARTS:
        warnings.append(f"Only {len(table.rows)} parts: with so few, the intervals are rough.")
    if request.measurement_sd is None:
        warnings.append(
            "No measurement_sd was given, so the gauges are taken to be perfect. "
            "Any gauge error is then blamed on the last stage too much."
        )
    warnings += [
        f"The gauge makes up {percent(share)} of the variance seen at {name}, "
        "so the shares depend heavily on measurement_sd being right."
        for name, share in zip(table.names, table.gauge, strict=True)
        if share > 0.5
    ]
    warnings += [
        f"The readings at {table.names[at + 1]} follow those at {table.names[at]} more closely "
        f"than the gauge error allows (correlation {moments.correlations[at]:.3f} without it). "
        "Either the later stage adds next to nothing, or measurement_sd is too large."
        for at in np.flatnonzero(np.abs(moments.correlations) > 1 + 1e-9)
    ]
    return warnings


def _checked(observed: Floats, fitted: Floats, n: int) -> tuple[ModelCheck | None, list[str]]:
    if len(observed) == 2:
        return None, ["With two stages the model fits any data, so there is no model check."]
    if np.linalg.eigvalsh(observed)[0] < 1e-9:
        return None, [
            "One stage's readings follow exactly from the others', so there is no model check. "
            "Look for a copied or computed column."
        ]
    check = check_model(observed, fitted, n)
    if check.p_value_corrected >= FALSE_ALARM:
        return check, []
    return check, [
        f"The model does not fit (p = {check.p_value_corrected:.2g}): a stage depends on more than "
        "the one before it, the stages are out of order, or the gauge error is misstated."
    ]


def _conclusion(stages: list[Stage], level: float) -> str:
    largest = max(stages, key=lambda stage: stage.proportion)
    bounds = wording.interval(level, percent(largest.lower), percent(largest.upper))
    return (
        f"The largest share of the final variance comes from {largest.name}: "
        f"{percent(largest.proportion)} ({bounds})."
    )
