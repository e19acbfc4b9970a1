"""Exact posterior moments of a one-sided index, and quantiles from four moments.

At given variance ratios the index is aW + bZ, with W = √(χ²/ν) and Z standard normal, so its
cumulants are known. Those of independent indices add, which gives a difference's. The Pearson
and Cornish-Fisher quantiles follow sections 4.3 to 4.6 of the capability thesis.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from engine.analysis.capability.posterior import Posterior
from engine.analysis.capability.reply import Bounds, Moments
from engine.analysis.capability.sigma import chi_mean
from engine.schema import Floats


@dataclass(frozen=True)
class Cumulants:
    mean: float
    variance: float
    third: float
    fourth: float

    def __sub__(self, other: "Cumulants") -> "Cumulants":
        return Cumulants(
            self.mean - other.mean,
            self.variance + other.variance,
            self.third - other.third,
            self.fourth + other.fourth,
        )


def _chi_cumulants(dof: float) -> Cumulants:
    mean = chi_mean(dof)
    if dof > 200:
        # The closed forms subtract nearly equal numbers here; their series in 1/ν do not.
        variance = 1 / (2 * dof) - 1 / (8 * dof**2) - 1 / (16 * dof**3)
        return Cumulants(mean, variance, 1 / (4 * dof**2) + 1 / (16 * dof**3), 3 / (16 * dof**4))
    variance = 1 - mean**2
    third = mean * (1 / dof - 2 * variance)
    return Cumulants(
        mean, variance, third, 2 / dof - 4 * variance + 2 * variance**2 - 4 * mean * third
    )


def one_sided_cumulants(posterior: Posterior, limit: float, sign: int) -> Cumulants:
    """The cumulants of sign × (μ − limit) / 3σ, averaged over the variance ratios."""
    law, weights = posterior.given(posterior.ratios.points), posterior.ratios.weights
    chi = _chi_cumulants(posterior.dof)
    slope = sign * (law.centre - limit) / (3 * law.scale)
    mean = float(np.sum(weights * slope)) * chi.mean
    shift = slope * chi.mean - mean
    slope_squared, shift_squared = slope**2, shift**2
    second = slope_squared * chi.variance + law.leverage / 9
    third = slope_squared * slope * chi.third
    fourth = slope_squared**2 * chi.fourth + 3 * second**2
    variance, central_third, central_fourth = (
        float(np.sum(weights * moment))
        for moment in (
            second + shift_squared,
            third + (3 * second + shift_squared) * shift,
            fourth + 4 * third * shift + (6 * second + shift_squared) * shift_squared,
        )
    )
    return Cumulants(mean, variance, central_third, central_fourth - 3 * variance**2)


def pearson_quantiles(skewness: float, excess: float, probabilities: Floats) -> Floats:
    """Standardised quantiles of a Pearson curve of any type, by integrating its equation."""
    beta1, beta2 = skewness**2, excess + 3
    linear = skewness * (beta2 + 3)
    denominator = [2 * beta2 - 3 * beta1 - 6, linear, 4 * beta2 - 3 * beta1]
    roots = np.roots(denominator)
    ends = roots[np.isreal(roots)].real
    edges, step = np.linspace(
        ends[ends < 0].max(initial=-25), ends[ends > 0].min(initial=25), 10_001, retstep=True
    )
    inner = edges[1:-1]
    slope = -((10 * beta2 - 12 * beta1 - 18) * inner + linear) / np.polyval(denominator, inner)
    mass = special.softmax(np.cumulative_sum(slope * step, include_initial=True))
    return np.interp(probabilities, np.cumulative_sum(mass, include_initial=True), edges)


def cornish_fisher_quantiles(skewness: float, excess: float, probabilities: Floats) -> Floats:
    """Standardised quantiles by the Cornish-Fisher expansion."""
    score = special.ndtri(probabilities)
    return (
        score
        + skewness * (score**2 - 1) / 6
        + excess * (score**3 - 3 * score) / 24
        - skewness**2 * (2 * score**3 - 5 * score) / 36
    )


def describe_moments(cumulants: Cumulants, level: float) -> Moments:
    sd = math.sqrt(cumulants.variance)
    shape = cumulants.third / sd**3, cumulants.fourth / sd**4
    tails = np.array([1 - level, 1 + level]) / 2

    def bounds(standardised: Floats) -> Bounds:
        lower, upper = cumulants.mean + sd * standardised
        return Bounds(lower=lower, upper=upper)

    return Moments(
        mean=cumulants.mean,
        variance=cumulants.variance,
        third=cumulants.third,
        fourth=cumulants.fourth + 3 * cumulants.variance**2,
        pearson=bounds(pearson_quantiles(*shape, tails)),
        cornish_fisher=bounds(cornish_fisher_quantiles(*shape, tails)),
    )
