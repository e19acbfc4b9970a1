"""From a capability request to its reply."""

import math

from engine.analysis.capability.conclusion import conclusion, verdict_on
from engine.analysis.capability.estimates import estimate_indices
from engine.analysis.capability.evidence import gather_evidence
from engine.analysis.capability.indices import OVERALL, WITHIN, label
from engine.analysis.capability.posterior import Posterior
from engine.analysis.capability.predictive import classical_ppm, observed_ppm, predict
from engine.analysis.capability.reply import CapabilityReply, Indices, ThreeComponents
from engine.analysis.capability.request import CapabilityRequest
from engine.analysis.capability.study import Study, study_sample
from engine.analysis.capability.three_components import NestedComponents
from engine.analysis.capability.two_components import TwoComponents
from engine.schema import InputError

_SMALLEST_PPM = 1e-300


def assess_capability(request: CapabilityRequest) -> CapabilityReply:
    study = study_sample(request, request)
    readings, limits, components = study.readings, study.limits, study.components
    _refuse_unusable_options(request, study)
    evidence = gather_evidence(study, request)
    warnings = [*evidence.doubts.values(), *study.shortfalls, *evidence.remarks]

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
        if components.may_lack_a_level:
            warnings.append(
                "The packages or the periods may not differ at all. If so, the intervals for "
                "their means lie too low."
            )

    values = readings.values
    ppk = evidence.fitted.ppk if evidence.fitted else indices["ppk"]
    return CapabilityReply(
        conclusion=conclusion(ppk, evidence, request),
        verdict=verdict_on(ppk, request.level) if ppk else None,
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
        cpm_overall=_cpm_overall(study),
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
        histogram=evidence.histogram,
        control_chart=evidence.control_chart,
        normality=evidence.normality,
        probability_plot=evidence.probability_plot,
        fitted=evidence.fitted,
    )


def _refuse_unusable_options(request: CapabilityRequest, study: Study) -> None:
    if request.period is not None and study.readings.periods is None:
        raise InputError(
            "period", "this needs periods or package_summary; send one or leave it out"
        )
    if request.lot_size is not None and request.lots is None and request.subgroup_size is None:
        raise InputError("lot_size", "this needs lots; send them or leave it out")
    if study.readings.values is None:
        if request.baseline is not None:
            raise InputError("baseline", "a control chart needs the readings; send them")
        if request.distribution != "normal":
            raise InputError("distribution", "a fit needs the readings; send them")


def _cpm_overall(study: Study) -> float | None:
    """The distance from the target to the nearer limit, divided by 3 √(Σ(x − target)² / n)."""
    readings, limits = study.readings, study.limits
    if limits.target is None or readings.sd == 0:
        return None
    room = min(
        abs(each - limits.target) for each in (limits.lower, limits.upper) if each is not None
    )
    about_mean = readings.sd * math.sqrt(1 - 1 / readings.n)
    return room / (3 * math.hypot(about_mean, limits.target))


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
