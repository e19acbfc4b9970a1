"""One set of readings with its limits, its model and the posteriors of its C and P indices."""

from dataclasses import dataclass, replace

from engine.analysis.capability.checks import Doubts, check_amount, check_assumptions
from engine.analysis.capability.indices import Limits, checked_target
from engine.analysis.capability.posterior import Posterior, one_sample
from engine.analysis.capability.readings import Readings, read
from engine.analysis.capability.request import IndexOptions, Sample, SigmaEstimator
from engine.analysis.capability.sigma import Sigma, choose_estimator, estimate_sigmas
from engine.analysis.capability.three_components import NestedComponents
from engine.analysis.capability.two_components import TwoComponents


@dataclass(frozen=True)
class Study:
    readings: Readings
    target: float | None
    limits: Limits
    sigmas: dict[SigmaEstimator, Sigma]
    estimator: SigmaEstimator
    components: TwoComponents | NestedComponents | None
    within: Posterior
    """For the C indices: the within-lot sigma, about the mean of the lots that were sampled."""
    overall: Posterior
    """For the P indices: a part from a new lot."""
    doubts: Doubts
    shortfalls: list[str]
    """Warnings of too few readings or lots. The intervals already allow for that."""

    @property
    def warnings(self) -> list[str]:
        return [*self.doubts.values(), *self.shortfalls]


def study_sample(sample: Sample, options: IndexOptions) -> Study:
    target = checked_target(options)
    readings = read(sample)
    components: TwoComponents | NestedComponents | None = None
    level_means, level = readings.lot_means, "lot"
    if readings.periods is not None:
        components = NestedComponents(readings, readings.periods)
        overall = replace(components.mean_of(1), classical_mean=0.0, classical_sigma=readings.sd)
        level_means, level = components.period_means, "period"
    elif len(readings.sizes) > 1:
        components = TwoComponents(readings)
        overall = components.part()
    sigmas = estimate_sigmas(readings)
    estimator = choose_estimator(options.sigma_estimator, readings, sigmas)
    if components is None:
        overall = one_sample(sigmas["sd"], readings.n)
    lower, upper, aim = (
        None if value is None else value - readings.mean
        for value in (options.lsl, options.usl, target)
    )
    return Study(
        readings=readings,
        target=target,
        limits=Limits(lower, upper, aim),
        sigmas=sigmas,
        estimator=estimator,
        components=components,
        within=overall if estimator == "sd" else one_sample(sigmas[estimator], readings.n),
        overall=overall,
        doubts=check_assumptions(readings, level_means, level),
        shortfalls=check_amount(readings, len(level_means), level),
    )
