"""The posterior in two coordinates, with the lot offsets and μ integrated out.

The first coordinate is log λ, where λ = σθ²/σv². Given λ, the mean of a lot of n parts has the
variance σv²(λ + 1/n), so the data enter through a few weighted sums over the size classes.

The second is the one variance left: g under the scale-free prior (where σv² integrates out too),
σv² under a conjugate one. It is written as a quantile of a close approximation to its law given λ.
The density below carries the exact Jacobian, so the approximation costs no accuracy. It makes the
coordinate nearly uniform and independent of λ, whatever the units and however long the history.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit

from engine.control.setup.history import Evidence
from engine.control.setup.rules import floored_within_squares
from engine.control.setup.settings import ConjugatePrior
from engine.schema import Floats


class Points(NamedTuple):
    """The log density at some points, and what else is known there."""

    log_density: Floats
    ratio: Floats
    """λ."""
    noise: Floats
    """σv², or where that is integrated out, 1/E[1/σv²]."""
    systematic: Floats
    """The conditional mean of μ, less `Evidence.centre`."""
    systematic_variance: Floats
    """The conditional variance of μ, over σv²."""


class _Fit(NamedTuple):
    """Weighted least squares of the lot means on a constant, in units of σv²."""

    precision: Floats
    mean: Floats
    squares: Floats
    log_determinant: Floats


class _GivenRatio(NamedTuple):
    """The parts of a conjugate posterior that depend on λ alone."""

    ratio: Floats
    precision: Floats
    mean: Floats
    gap: Floats
    """The data's estimate of μ, minus its prior mean."""
    scale: Floats
    """The scale of the inverse-gamma distribution of σv²."""
    log_factor: Floats


class Posterior(ABC):
    variance_factor: float | None
    """Converts a variance based on `Points.noise` to the setup error's. None if that is
    infinite."""
    log_noise_shift = 0.0
    """E[log σv²] − log `Points.noise`."""
    rough = False
    """Whether the second coordinate may be far from uniform."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        columns = np.array(evidence.classes).T
        self._inverse_sizes = columns[0][:, None]
        self._sums = np.ascontiguousarray(columns[1:])

    @abstractmethod
    def at(self, log_ratio: Floats, quantile: Floats | float) -> Points: ...

    def profile(self, log_ratio: Floats) -> Floats:
        """Approximate the log density of log λ alone. The other coordinate is nearly uniform."""
        return self.at(log_ratio, 0.5).log_density

    def offset_moments(self, points: Points) -> tuple[Floats, Floats]:
        """The current offset's conditional mean (less `Evidence.centre`) and variance."""
        evidence = self.evidence
        shrinkage = 1 / (1 + evidence.parts * points.ratio)
        own = evidence.mean - evidence.centre if evidence.parts else 0.0
        mean = own + shrinkage * (points.systematic - own)
        variance = shrinkage * (points.ratio + shrinkage * points.systematic_variance)
        return mean, variance * points.noise

    def _fit(self, ratio: Floats) -> _Fit:
        variances = self._inverse_sizes + ratio
        precision, total, squares = self._sums.dot(1 / variances)
        mean = total / precision
        squares = np.maximum(squares - total * mean, 0.0)
        return _Fit(precision, mean, squares, self._sums[0].dot(np.log(variances)))


class ScaleFree(Posterior):
    """p(σv²) ∝ 1/σv²; σθ/σv half-Cauchy; μ ~ N(0, g(σθ² + σv²)) with g ~ inverse-gamma(½, ½).

    Given λ, y = 1 − exp(−1/2g) is close to a power law (1 + slope·y)^−tail on (0, 1).
    """

    def __init__(self, evidence: Evidence) -> None:
        super().__init__(evidence)
        readings = evidence.readings
        self._within = floored_within_squares(evidence)
        # The exact exponent is readings/2. The formulas below divide by tail − 1, and a cap
        # keeps the approximation's tail heavier than the truth.
        self._tail = min(max(readings / 2, 1.01), 30.0)
        defined = readings > 2 and (evidence.parts > 0 or evidence.lots > 1)
        self.variance_factor = readings / (readings - 2) if defined else None
        self.log_noise_shift = math.log(readings / 2) - float(digamma(readings / 2))

    def at(self, log_ratio: Floats, quantile: Floats | float) -> Points:
        readings, power = self.evidence.readings, 1 - self._tail
        ratio = np.exp(log_ratio)
        fit = self._fit(ratio)
        residual = fit.squares + self._within
        level = fit.mean + self.evidence.centre
        signal = fit.precision * level * level
        part_variance = 1 + ratio
        vagueness = 1 / (fit.precision * part_variance)  # Var(level) over a part's variance.

        slope = (signal / residual * readings + 1) * vagueness / self._tail + 1e-3
        span = (1 + slope) ** power - 1
        base = 1 + quantile * span
        grown = base ** (1 / power)
        jacobian = grown * span / (base * slope * power)
        odds = -2 * vagueness * np.log1p((1 - grown) / slope)  # The prior's weight to the data's.

        trust = 1 / (1 + odds)
        doubt = odds * trust
        squares = residual + signal * doubt
        log_density = np.log(jacobian / part_variance) + 0.5 * (
            np.log(ratio * vagueness * trust) - fit.log_determinant - readings * np.log(squares)
        )
        systematic = fit.mean - doubt * level
        return Points(log_density, ratio, squares / readings, systematic, trust / fit.precision)


class Conjugate(Posterior):
    """μ normal and both variances inverse-gamma.

    Given λ, and but for μ's prior, σv² is inverse-gamma; its logarithm is close to a skewed
    logistic. Data far from μ's prior can add a second mode, where σv² is large enough to explain
    the conflict. The approximation is then a mixture of two.
    """

    def __init__(self, evidence: Evidence, prior: ConjugatePrior) -> None:
        super().__init__(evidence)
        self._prior = prior
        self._shape = prior.noise_shape + prior.lot_shape + (evidence.readings - 1) / 2
        self._working_shape = shape = max(self._shape, 0.5)
        # The tails' scales and the shift match the moments of log inverse-gamma(shape, shape).
        self._upper = math.sqrt(1 / shape**2 + 0.33 / shape)
        self._lower = math.sqrt(0.33 / (shape + 3))
        self._shift = math.log(shape) - float(digamma(shape)) + self._lower - self._upper
        distance = max(abs(evidence.centre - prior.mean), abs(evidence.grand_mean - prior.mean))
        self._conflict = distance**2 > 4 * prior.mean_variance
        self.rough = self._conflict and shape < 10
        if self.rough:  # With so few readings, the valley between the modes has mass too.
            self._upper *= 1 + 2 / (shape + 1)
            self._lower *= 1 + 2 / (shape + 1)
        # With fewer data, the variance is infinite, or finite only because of the prior's far tail.
        defined = evidence.readings + 2 * prior.noise_shape >= 4 and (
            evidence.parts > 0 or evidence.lots + 2 * prior.lot_shape >= 4
        )
        self.variance_factor = 1.0 if defined else None

    def at(self, log_ratio: Floats, quantile: Floats | float) -> Points:
        given = self._given(log_ratio)
        if self._conflict:
            noise, jacobian = self._from_two_modes(given, quantile)
        else:
            factor, jacobian = self._about_mode(quantile)
            noise = given.scale * (factor / self._working_shape)
        log_density = self._log_density(given, noise) + np.log(jacobian)
        prior_variance = self._prior.mean_variance
        spread = noise + prior_variance * given.precision
        systematic = given.mean - noise / spread * given.gap
        return Points(log_density, given.ratio, noise, systematic, prior_variance / spread)

    def profile(self, log_ratio: Floats) -> Floats:
        if not self._conflict:
            return super().profile(log_ratio)
        # A fixed quantile would hop between the modes, and make the profile jagged.
        given = self._given(log_ratio)
        return np.asarray(self._log_density(given, self._modes(given)).max(axis=0))

    def _given(self, log_ratio: Floats) -> _GivenRatio:
        prior = self._prior
        ratio = np.exp(log_ratio)
        fit = self._fit(ratio)
        own_scale = prior.noise_scale + self.evidence.within_squares / 2
        return _GivenRatio(
            ratio=ratio,
            precision=fit.precision,
            mean=fit.mean,
            gap=fit.mean + (self.evidence.centre - prior.mean),
            scale=own_scale + prior.lot_scale / ratio + fit.squares / 2,
            log_factor=-prior.lot_shape * log_ratio - fit.log_determinant / 2,
        )

    def _log_density(self, given: _GivenRatio, noise: Floats) -> Floats:
        """The joint log density of log λ and log σv²."""
        spread = noise + self._prior.mean_variance * given.precision
        of_gap = np.log(spread) + given.gap * given.gap * given.precision / spread
        return given.log_factor - self._shape * np.log(noise) - given.scale / noise - of_gap / 2

    def _about_mode(self, quantile: Floats | float) -> tuple[Floats, Floats]:
        """σv² over its mode, and the derivative of its logarithm by the quantile."""
        rest = 1 - quantile
        factor = np.exp(self._shift + self._lower * np.log(quantile) - self._upper * np.log(rest))
        return factor, np.asarray(self._lower / quantile + self._upper / rest)

    def _modes(self, given: _GivenRatio) -> Floats:
        """Find the two modes of σv², iterating from full trust in the data and from none."""
        conflict = given.precision * given.gap * given.gap / 2
        prior_spread = self._prior.mean_variance * given.precision
        doubt = np.array([[0.0], [1.0]])
        for _ in range(8):
            modes: Floats = given.scale + conflict * doubt * doubt
            modes /= self._working_shape + doubt / 2
            doubt = modes / (modes + prior_spread)
        return modes

    def _from_two_modes(
        self, given: _GivenRatio, quantile: Floats | float
    ) -> tuple[Floats, Floats]:
        """Low quantiles go to the first mode, high ones to the second.

        The two share the density by logistic weights in log σv² that sum to 1, so the map needs
        no inverse, and the modes may coincide.
        """
        modes = self._modes(given)
        heights = self._log_density(given, modes)
        first_share = np.clip(expit(heights[0] - heights[1]), 1e-9, 1 - 1e-9)

        is_first = quantile < first_share
        share = np.where(is_first, first_share, 1 - first_share)
        inner = np.where(is_first, quantile, quantile - first_share) / share
        factor, jacobian = self._about_mode(np.clip(inner, 1e-9, 1 - 1e-9))
        noise = factor * np.where(is_first, modes[0], modes[1])

        distances = np.abs(np.log(noise / modes) - self._shift) / self._upper
        leaning = distances[1] - distances[0] + np.log(first_share / (1 - first_share))
        weight = np.maximum(expit(np.where(is_first, leaning, -leaning)), 1e-100)
        return noise, jacobian * weight / share


def posterior_of(evidence: Evidence, prior: ConjugatePrior | None) -> Posterior:
    return Conjugate(evidence, prior) if prior else ScaleFree(evidence)
