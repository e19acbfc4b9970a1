"""What a capability analysis answers."""

from typing import Literal

from engine.analysis.capability.request import FamilyName, IndexName, Prior, SigmaEstimator
from engine.schema import Model

ChartKind = Literal["xbar-r", "xbar-s", "i-mr"]
Instability = Literal["wear", "level", "alternation", "spread"]
Verdict = Literal["capable", "undecided", "not-capable"]


class Density(Model):
    """A density at evenly spaced points, to be joined by lines."""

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
    """`pp`, `ppl`, `ppu` and `ppk` for one part, and for four kinds of mean."""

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
    """The mean of one period's number of new packages, made in one of the sampled periods."""


class Signal(Model):
    """A point that completes one of Nelson's patterns."""

    index: int
    """The point's place in `points`, from 0."""
    rule: int
    """Nelson's number, 1 to 8."""


class ChartSeries(Model):
    """One half of a control chart. Each list has an entry for each subgroup."""

    points: list[float | None]
    """Null where there is no spread: for the first moving range, or a subgroup of one."""
    centre: list[float | None]
    """The centre line."""
    lower: list[float | None]
    """The lower control limit."""
    upper: list[float | None]
    """The upper control limit."""
    signals: list[Signal]
    """All eight rules apply to the location, and only the first to the spread."""


class ControlChart(Model):
    """A Shewhart chart, and whether the process is stable."""

    kind: ChartKind
    """Chosen by the size of the subgroups."""
    location: ChartSeries
    """The subgroups' means, or the single readings."""
    spread: ChartSeries
    """Their ranges, standard deviations or moving ranges."""
    sigma: float
    """The sigma behind the limits."""
    sigma_estimator: SigmaEstimator
    """The estimator behind `sigma`."""
    baseline: int
    """The number of subgroups, from the start, that set the limits."""
    omitted: int
    """The subgroups before the first point. A very long series lists only its end."""
    on_normal_scores: bool
    """With a skewed distribution, `spread` and `sigma` are those of the readings' normal scores."""
    stable: bool
    """False when the readings vary more than chance explains, allowing for their number."""
    instability: Instability | None
    """The pattern; null when stable."""
    finding: str
    """The same in words, with the number of signals."""


class Normality(Model):
    """The Anderson-Darling test of all readings against a normal distribution."""

    anderson_darling: float
    """A², not adjusted for the sample's size."""
    p_value: float
    """A small value suggests that the readings are not normally distributed."""


class ProbabilityPlot(Model):
    """The sorted readings against the fitted distribution, or else the normal one."""

    readings: list[float]
    """The readings, sorted. A long series is thinned, but keeps its smallest and largest."""
    expected: list[float]
    """The distribution's quantile at each reading's median rank."""
    percents: list[float]
    """Cumulative percentages to mark on the axis."""
    quantiles: list[float]
    """The distribution's quantile at each of those."""


class QuantileIndex(Model):
    """An index on the 0.135%, 50% and 99.865% quantiles, as in ISO 22514."""

    classical: float
    """From the fitted parameters."""
    lower: float
    """The lower end of the credible interval."""
    upper: float
    """The upper end of the credible interval."""
    probability_above: float
    """The posterior probability that the index exceeds `required`."""


class Fitted(Model):
    """The distribution that the verdict rests on."""

    distribution: FamilyName
    """As asked, or as `auto` chose."""
    reason: str | None
    """Why `auto` chose it."""
    parameters: dict[str, float]
    """The fitted parameters, by name."""
    quantiles: list[float]
    """At 0.135%, 50% and 99.865%."""
    pp: QuantileIndex | None
    """Null with one limit."""
    ppk: QuantileIndex | None
    """Null when the only limit is one that the distribution cannot pass."""
    ppm: PartsPerMillion
    """Out of tolerance, with exactly these parameters."""
    anderson_darling: float
    """A² against this distribution. The smaller, the better it fits."""
    density: Density
    """For drawing over the histogram."""


class CapabilityReply(Model):
    """How well a process holds its tolerance, and how sure that is."""

    conclusion: str
    """The finding in one line. If the process is not stable, it says so first."""
    verdict: Verdict | None
    """It depends only on Ppk, or on the fitted Ppk if there is one. Null if there is no Ppk."""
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
    cpm_overall: float | None
    """Cpm on the spread of all readings about the target. `indices.cpm` uses `sigma_within`."""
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
    control_chart: ControlChart | None
    """Null for a summary, and with no spread within subgroups."""
    normality: Normality | None
    """Null for a summary, with no spread, and with under 5 readings."""
    probability_plot: ProbabilityPlot | None
    """Null for a summary, and with no spread."""
    fitted: Fitted | None
    """Null when `distribution` is `normal`, and with no spread. `indices` stay the normal ones."""

    @property
    def judged_ppk(self) -> IndexEstimate | QuantileIndex | None:
        """The Ppk that the verdict is about."""
        return self.fitted.ppk if self.fitted else self.indices["ppk"]
