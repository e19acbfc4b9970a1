"""From a capability request to its reply."""

import math

import numpy as np

from engine.analysis.capability import wording
from engine.analysis.capability.checks import gauge_step
from engine.analysis.capability.estimates import estimate_indices
from engine.analysis.capability.indices import OVERALL, WITHIN, label
from engine.analysis.capability.posterior import Posterior
from engine.analysis.capability.predictive import classical_ppm, observed_ppm, predict
from engine.analysis.capability.readings import rounding_noise
from engine.analysis.capability.reply import (
    CapabilityReply,
    Histogram,
    IndexEstimate,
    Indices,
    ThreeComponents,
)
from engine.analysis.capability.request import CapabilityRequest
from engine.analysis.capability.study import Study, study_sample
from engine.analysis.capability.three_components import NestedComponents
from engine.analysis.capability.two_components import TwoComponents
from engine.schema import Floats, InputError

_SMALLEST_PPM = 1e-300


def assess_capability(request: CapabilityRequest) -> CapabilityReply:
    study = study_sample(request, request)
    readings, limits, components = study.readings, study.limits, study.components
    _refuse_idle_options(request, study)
    warnings = list(study.warnings)

    indices = estimate_indices(WITHIN, study.within, limits, request)
    indices |= estimate_indices(OVERALL, study.overall, limits, request)
    if undefined := [label(name) for name in indices if not limits.define(name)]:
        missing = "lower" if request.lsl is None else "upper"
        warnings.append(f"With no {missing} limit, these are undefined: {', '.join(undefined)}.")

    expected = classical = bayes_index = conformance_ratio = None
    if readings.sd > 0:
        expected, bayes_index = predict(study.overall, limits)
        classical = classical_ppm(readings.sd, limits)
        if bayes_index is None:
            warnings.append("Too few parts are expected in tolerance to give a Bayes index.")
        if expected.total > _SMALLEST_PPM:
            conformance_ratio = request.allowed_ppm / expected.total
        else:
            warnings.append("Too few parts are expected out of tolerance to give their ratio.")

    anova = lot_size = lot_mean_indices = three_components = None
    if isinstance(components, TwoComponents):
        anova = components.anova
        lot_size = request.lot_size or round(float(readings.sizes.mean()))
        lot_mean_indices = estimate_indices(OVERALL, components.lot_mean(lot_size), limits, request)
    elif isinstance(components, NestedComponents):
        three_components = _three_components(components, study, request)
        if readings.sd > 0 and three_components.chosen_period["ppk"] is None:
            warnings.append("With no spread within periods, the chosen period has no index.")

    values = readings.values
    return CapabilityReply(
        conclusion=_conclusion(indices["ppk"], request, in_doubt=study.in_doubt),
        warnings=warnings,
        n=readings.n,
        skipped=readings.skipped,
        lot_count=readings.lot_count,
        mean=readings.mean,
        sigma_within=study.sigmas[study.estimator].value,
        sigma_overall=readings.sd,
        sigma_estimator=study.estimator,
        sigma_estimates={name: sigma.value for name, sigma in study.sigmas.items()},
        lsl=request.lsl,
        usl=request.usl,
        target=study.target,
        required=request.required,
        level=request.level,
        prior=request.prior,
        indices=indices,
        bayes_index=bayes_index,
        ppm_expected=expected,
        ppm_classical=classical,
        ppm_observed=None if values is None else observed_ppm(values, request, limits),
        allowed_ppm=request.allowed_ppm,
        conformance_ratio=conformance_ratio,
        anova=anova,
        lot_size=lot_size,
        lot_mean_indices=lot_mean_indices,
        three_components=three_components,
        histogram=None if values is None else _histogram(values),
    )


def _refuse_idle_options(request: CapabilityRequest, study: Study) -> None:
    if request.period is not None and study.readings.periods is None:
        raise InputError(
            "period", "this needs periods or package_summary; send one or leave it out"
        )
    if request.lot_size is not None and request.lots is None:
        raise InputError("lot_size", "this needs lots; send them or leave it out")


def _three_components(
    model: NestedComponents, study: Study, request: CapabilityRequest
) -> ThreeComponents:
    def indices(posterior: Posterior) -> Indices:
        return estimate_indices(OVERALL, posterior, study.limits, request)

    number = model.period_number(request.period)
    parts, packages, periods = model.parts, model.packages, model.period_count
    return ThreeComponents(
        anova=model.anova,
        period_count=periods,
        packages_per_period=packages,
        parts_per_package=parts,
        chosen_period_number=number,
        part=indices(model.mean_of(1)),
        package=indices(model.mean_of(parts)),
        period=indices(model.mean_of(parts, packages, matching=True)),
        all_periods=indices(model.mean_of(parts, packages, periods, matching=True)),
        chosen_period=indices(model.within_period(number)),
    )


def _histogram(values: Floats) -> Histogram:
    low, high = float(values.min()), float(values.max())
    bins = min(max(round(2 * len(values) ** (1 / 3)), 5), 60)
    width = (high - low) / bins
    if width <= rounding_noise(max(abs(low), abs(high))):
        margin = max(abs(low) * 1e-3, 1e-9)
        return Histogram(edges=[low - margin, high + margin], counts=[len(values)])
    if step := gauge_step(values):
        # Whole gauge steps to a bin, with edges between them, or the bars would form a comb.
        width = step * max(round(width / step), 1)
        low -= step / 2
        edges = low + width * np.arange(math.floor((high - low) / width) + 2)
    else:
        edges = np.linspace(low, high, bins + 1)
    return Histogram(edges=edges.tolist(), counts=np.histogram(values, edges)[0].tolist())


def _conclusion(ppk: IndexEstimate | None, request: CapabilityRequest, *, in_doubt: bool) -> str:
    if ppk is None:
        return "Capability cannot be judged, because the readings have no spread."
    verdict = "Undecided"
    if ppk.probability_above >= request.level:
        verdict = "Capable on paper, but see the warnings" if in_doubt else "Capable"
    elif ppk.probability_above <= 1 - request.level:
        verdict = "Not capable"
    bounds = wording.interval(request.level, f"{ppk.lower:.2f}", f"{ppk.upper:.2f}")
    return (
        f"{verdict}: Ppk is {ppk.classical:.2f} ({bounds}), and the chance that it exceeds "
        f"{request.required:g} is {wording.chance(ppk.probability_above)}."
    )
