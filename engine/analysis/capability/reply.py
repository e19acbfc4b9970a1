"""What a capability analysis answers."""

from engine.analysis.capability.request import IndexName, Prior, SigmaEstimator
from engine.schema import Model


class Density(Model):
    """A posterior density at evenly spaced points, to be joined by lines."""

    x: list[float]
    """Values of the quantity."""
    y: list[float]
    """The density at each."""


class Histogram(Model):
    """The readings, in bins of equal width."""

    edges: list[float]
    """The bins' boundaries: one more than there are bins."""
    counts: list[int]
    """The readings in each bin."""


class Bounds(Model):
    """An interval at the request's level."""

    lower: float
    """Its lower end."""
    upper: float
    """Its upper end."""


class Moments(Model):
    """Exact posterior moments under Jeffreys' prior, and the intervals that they imply."""

    mean: float
    """The posterior mean."""
    variance: float
    """The second central moment."""
    third: float
    """The third central moment."""
    fourth: float
    """The fourth central moment."""
    pearson: Bounds
    """The interval of the Pearson curve with these four moments."""
    cornish_fisher: Bounds
    """The interval by the Cornish-Fisher expansion."""


class Estimate(Model):
    """A quantity's classical value and its posterior."""

    classical: float
    """The textbook formula on the sample's own mean and sigma."""
    mean: float
    """The posterior mean."""
    lower: float
    """The lower end of the credible interval."""
    upper: float
    """The upper end of the credible interval."""
    sd: float
    """The posterior standard deviation."""
    moments: Moments | None
    """Given for one-sided indices and their differences, under Jeffreys' prior."""
    density: Density | None
    """The posterior, for drawing. Null when the quantity can take only one value."""


class IndexEstimate(Estimate):
    """One capability index."""

    probability_above: float
    """The posterior probability that the index exceeds `required`."""


Indices = dict[IndexName, IndexEstimate | None]


class PartsPerMillion(Model):
    """Parts out of tolerance, per million."""

    below: float | None
    """Below the lower limit; null without one."""
    above: float | None
    """Above the upper limit; null without one."""
    total: float
    """On either side."""


class Anova(Model):
    """The one-way analysis of variance of the lots."""

    ms_between: float
    """The mean square between lots."""
    ms_within: float
    """The mean square within lots."""
    df_between: int
    """The lots, less one."""
    df_within: int
    """The readings, less the lots."""
    variance_between: float
    """The variance of the lots' true means; 0 when they differ less than chance allows."""
    variance_within: float
    """The variance of parts about their lot's mean."""


class NestedAnova(Model):
    """The analysis of variance of parts within packages within periods."""

    ms_periods: float
    """The mean square between periods."""
    ms_packages: float
    """The mean square between the packages of a period."""
    ms_within: float
    """The mean square within packages."""
    variance_periods: float
    """The variance of the periods' true means, at least 0."""
    variance_packages: float
    """The variance of the packages' true means within a period, at least 0."""
    variance_within: float
    """The variance of parts about their package's mean."""


class ThreeComponents(Model):
    """`pp`, `ppl`, `ppu` and `ppk` for five things that may be held to the limits."""

    anova: NestedAnova
    """The variance components."""
    period_count: int
    """The periods that hold readings."""
    packages_per_period: float
    """The harmonic mean, when periods differ."""
    parts_per_package: float
    """The harmonic mean, when packages differ."""
    chosen_period_number: int
    """The period that `chosen_period` describes, counted from 1."""
    part: Indices
    """A new part."""
    package: Indices
    """The mean of a new package."""
    period: Indices
    """The mean of a new period."""
    all_periods: Indices
    """The mean of as many new periods as were sampled."""
    chosen_period: Indices
    """The mean of new packages, a period's worth, from one of the sampled periods."""


class CapabilityReply(Model):
    """How well a process holds its tolerance, and how sure that is."""

    conclusion: str
    """The finding in one line."""
    warnings: list[str]
    """Why a figure is null, or may mislead."""
    n: int
    """The readings used."""
    skipped: int
    """The nulls that were skipped."""
    lot_count: int | None
    """The lots, or packages, that hold readings; null when none were sent."""
    mean: float
    """The mean of the readings."""
    sigma_within: float
    """The sigma of the C indices."""
    sigma_overall: float
    """The standard deviation of all readings: the sigma of the P indices."""
    sigma_estimator: SigmaEstimator
    """The estimator behind `sigma_within`."""
    sigma_estimates: dict[SigmaEstimator, float]
    """Sigma by every estimator that the data allow."""
    lsl: float | None
    """The lower limit."""
    usl: float | None
    """The upper limit."""
    target: float | None
    """The target used."""
    required: float
    """The value that `probability_above` refers to."""
    level: float
    """The probability of each interval."""
    prior: Prior
    """The prior asked for."""
    indices: Indices
    """Every index by name; null where it is undefined."""
    bayes_index: float | None
    """Φ⁻¹(the probability that the next part is in tolerance) / 3."""
    ppm_expected: PartsPerMillion | None
    """Among future parts, allowing for what is not known about the mean and sigma."""
    ppm_classical: PartsPerMillion | None
    """Under a normal law with exactly the sample's mean and `sigma_overall`."""
    ppm_observed: PartsPerMillion | None
    """Among the readings; null for a summary."""
    allowed_ppm: float
    """The parts per million that may be out of tolerance."""
    conformance_ratio: float | None
    """`allowed_ppm` over the expected total: above 1 is good enough."""
    anova: Anova | None
    """With two or more lots."""
    lot_size: int | None
    """The parts in the new lot of `lot_mean_indices`."""
    lot_mean_indices: Indices | None
    """With two or more lots: `pp`, `ppl`, `ppu` and `ppk` for the mean of a new lot."""
    three_components: ThreeComponents | None
    """With `periods` or `package_summary`."""
    histogram: Histogram | None
    """The readings, for drawing; null for a summary."""
