"""Pp and Ppk by ISO 22514's quantiles, from a fitted distribution, and how that is chosen.

    Pp = (USL − LSL) / (X₉₉.₈₆₅ − X₀.₁₃₅)
    Ppk = min((USL − X₅₀) / (X₉₉.₈₆₅ − X₅₀), (X₅₀ − LSL) / (X₅₀ − X₀.₁₃₅))

`auto` chooses by Akaike's criterion (AIC). Its interval holds both the chosen distribution's own
and that of all candidates mixed by their Akaike weights, since another may be the true one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from engine.analysis.capability import lattice
from engine.analysis.capability.estimates import Distribution
from engine.analysis.capability.families import FAMILIES, ISO_SCORES, Family, Normal, Sample, Spread
from engine.analysis.capability.indices import Limits
from engine.analysis.capability.normality import anderson_darling
from engine.analysis.capability.predictive import per_million
from engine.analysis.capability.readings import Readings
from engine.analysis.capability.reply import Density, Fitted, PartsPerMillion, QuantileIndex
from engine.analysis.capability.request import StudyOptions
from engine.schema import Floats, InputError

FEWEST_FITTED = 5

_MOST_DISTINCT = 1000
"""More distinct values are pooled into bins of equal width in normal score, to keep the tails."""
_RESOLVED = 1e-9
"""A value or a spread below this share of the largest reading is rounding error."""
_FAR_FROM_ZERO = 20.0
"""With a mean this many sds above 0, a bound at 0 cannot affect the readings' shape."""
_NEAR_ZERO = 3.0
"""With a mean fewer sds above 0, a normal distribution would put its 0.135% quantile below 0."""
_CLEAR_LEAD = 2.0
"""Another distribution must beat the normal one by this much AIC to be chosen."""
_LEAST_EFFECTIVE = 3.0
"""With fewer effective readings the shapes have no proper posterior."""
_DENSITY_POINTS = 80


@dataclass(frozen=True)
class Choice:
    family: Family
    candidates: dict[Family, float]
    """Every candidate with its Akaike weight; empty if there was no choice."""
    reason: str | None = None

    @property
    def is_bounded(self) -> bool:
        return not isinstance(self.family, Normal)


def above_zero(values: Floats) -> Floats:
    """Replace each 0 with a quarter of the gauge's step, as it means "below half a step"."""
    least = _RESOLVED * values.max()
    if values.min() > least:
        return values
    steps = np.diff(np.unique(values))
    return np.where(values > least, values, steps[steps > least].min() / 4)


def choose(readings: Readings, values: Floats, options: StudyOptions) -> Choice:
    """Fit the distribution that was asked for, or the best one. The readings must have spread."""
    obstacle = _obstacle(readings, values)
    if options.distribution == "normal":
        return Choice(Normal(_sample(readings, values)), {})
    if options.distribution != "auto":
        if obstacle:
            raise InputError("distribution", f"{obstacle}; ask for normal or auto")
        return Choice(FAMILIES[options.distribution](_sample(readings, above_zero(values))), {})
    if options.lsl is not None and options.lsl < 0:
        obstacle = obstacle or "the lower limit is below 0, so 0 is no bound"
    if readings.mean > _FAR_FROM_ZERO * readings.sd:
        obstacle = obstacle or "the readings lie far from the bound at 0 that the others have"
    if obstacle:
        return Choice(Normal(_sample(readings, values)), {}, f"Only normal was tried: {obstacle}.")
    return _best_fit(_sample(readings, above_zero(values)), readings)


def _obstacle(readings: Readings, values: Floats) -> str | None:
    """Why no distribution that is bounded at 0 can be fitted."""
    if values.min() < 0:
        return f"a reading is {values.min():.6g}, and the skewed distributions start at 0"
    if readings.n < FEWEST_FITTED:
        return f"a skewed distribution needs at least {FEWEST_FITTED} readings"
    if readings.sd < _RESOLVED * readings.n * values.max():
        return "the readings vary too little for their size to show a shape"
    return None


def _sample(readings: Readings, values: Floats) -> Sample:
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) > _MOST_DISTINCT:
        scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(values))
        bins = np.floor((scores - scores[0]) / np.ptp(scores) * _MOST_DISTINCT)
        starts = np.unique(bins, return_index=True)[1]
        totals, counts = np.add.reduceat(distinct * counts, starts), np.add.reduceat(counts, starts)
        distinct = totals / counts
    effective = max(readings.n / _design_effect(readings), min(_LEAST_EFFECTIVE, readings.n))
    return Sample(distinct, counts / len(values), len(values), effective)


def _design_effect(readings: Readings) -> float:
    """How much differences between lots inflate the variance of a quantile at three sigma.

    With a correlation ρ within lots of J, the mean's variance grows by 1 + (J − 1)ρ and the sd's
    by 1 + (J − 1)ρ². The second weighs 3² / 2 times as much.
    """
    if len(readings.sizes) == 1:
        return 1.0
    between = readings.variance_between
    correlation = between / (between + readings.pooled_sd**2)
    companions = float(readings.sizes @ readings.sizes) / readings.n - 1
    return 1 + companions * (correlation + 4.5 * correlation**2) / 5.5


def _best_fit(sample: Sample, readings: Readings) -> Choice:
    families = [kind(sample) for kind in FAMILIES.values()]
    aic = {
        each: 2 * len(each.parameters)
        - 2 * sample.effective_count * float(sample.shares @ each.log_density(sample.values))
        for each in families
    }
    candidates = dict(
        zip(families, special.softmax([-aic[each] / 2 for each in families]), strict=True)
    )
    normal, (best, second, *_) = families[0], sorted(families, key=aic.__getitem__)
    lead = aic[normal] - aic[best]
    if lead < _CLEAR_LEAD and readings.mean > _NEAR_ZERO * readings.sd:
        return Choice(
            normal, candidates, "No other distribution fits clearly better than the normal."
        )
    reason = f"The {best.title} distribution fits best: its AIC is {aic[second] - aic[best]:.1f} "
    reason += f"below that of the {second.title}"
    if normal not in (best, second):
        reason += f", and {lead:.1f} below that of the normal"
    return Choice(best, candidates, f"{reason}.")


def describe_fit(choice: Choice, ordered: Floats, options: StudyOptions) -> Fitted:
    """Compute the fitted indices and their intervals. `ordered` is the readings, sorted."""
    family = choice.family
    low, median, high = quantiles = family.value_at(ISO_SCORES)
    fitted = Spread(np.array([median]), np.array([median - low]), np.array([high - median]))
    first, second, third = lattice.strata(options.seed, 3)
    posteriors = [family.draw(first, second)]
    if choice.candidates:
        shares = np.cumsum(list(choice.candidates.values()))
        drawn_from = np.searchsorted(shares[:-1], lattice.MIDPOINTS[third])
        parts = [
            candidate.draw(first[mine], second[mine])
            for number, candidate in enumerate(choice.candidates)
            if (mine := drawn_from == number).any()
        ]
        posteriors.append(Spread(*map(np.concatenate, zip(*parts, strict=True))))
    lsl = None if has_unreachable_lower_limit(choice, options) else options.lsl
    usl = options.usl

    def estimate(name: str) -> QuantileIndex:
        classical, *draws = (
            _pp(each, options) if name == "pp" else _ppk(each, lsl, usl)
            for each in (fitted, *posteriors)
        )
        found = [Distribution(float(classical[0]), np.sort(each), None) for each in draws]
        ends = [end for each in found for end in each.interval(options.level)]
        return QuantileIndex(
            classical=classical[0],
            lower=min(ends),
            upper=max(ends),
            probability_above=found[-1].probability_above(options.required),
        )

    points = np.linspace(low, high, _DENSITY_POINTS)
    inside = above_zero(ordered) if choice.is_bounded else ordered
    return Fitted(
        distribution=family.name,
        reason=choice.reason,
        parameters=family.parameters,
        quantiles=quantiles.tolist(),
        pp=None if options.lsl is None or usl is None else estimate("pp"),
        ppk=None if lsl is None and usl is None else estimate("ppk"),
        ppm=_outside(choice, options),
        anderson_darling=anderson_darling(np.sort(family.score_of(inside))),
        density=Density(x=points.tolist(), y=np.exp(family.log_density(points)).tolist()),
    )


def has_unreachable_lower_limit(choice: Choice, options: StudyOptions) -> bool:
    """Whether the lower limit is at or below 0, under a distribution that starts at 0.

    No part can fail such a limit, but it would keep Ppk near 1 however good the process is.
    """
    return choice.is_bounded and options.lsl is not None and options.lsl <= 0


def _pp(spread: Spread, options: StudyOptions) -> Floats:
    return ((options.usl or 0) - (options.lsl or 0)) / (spread.below + spread.above)


def _ppk(spread: Spread, lsl: float | None, usl: float | None) -> Floats:
    lower = np.inf if lsl is None else (spread.median - lsl) / spread.below
    upper = np.inf if usl is None else (usl - spread.median) / spread.above
    return np.asarray(np.minimum(lower, upper))


def _outside(choice: Choice, options: StudyOptions) -> PartsPerMillion:
    def score(limit: float | None, otherwise: float) -> float:
        if limit is None:
            return otherwise
        if choice.is_bounded and limit <= 0:
            return -np.inf
        return float(choice.family.score_of(np.array([limit]))[0])

    below = float(special.ndtr(score(options.lsl, -np.inf)))
    above = float(special.ndtr(-score(options.usl, np.inf)))
    return per_million(Limits(options.lsl, options.usl, None), below, above)
