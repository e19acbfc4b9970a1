"""The cases where a simple rule gives the estimate. The audit uses the same rules."""

import math

from scipy.special import digamma

from engine.control.contract import Estimate
from engine.control.setup.history import Evidence
from engine.control.setup.settings import VAGUE, SetupSettings

NO_SPREAD = 1e-150
"""A sum of squares below this could underflow on the way, and counts as 0."""
NOISE_FLOOR = 1e-26
"""The least noise, as a share of the readings' mean square. It keeps λ finite with no noise."""


def floored_within_squares(evidence: Evidence) -> float:
    """The within-lot sum of squares for the scale-free prior, which cannot take 0."""
    mean_square = evidence.grand_mean**2 + evidence.total_squares / evidence.readings
    return evidence.within_squares + NOISE_FLOOR * mean_square


def before_preset(settings: SetupSettings, evidence: Evidence) -> bool:
    return evidence.parts == 0 and evidence.lots + 1 < settings.preset_from_lot


def first_vague_lot(settings: SetupSettings, evidence: Evidence) -> bool:
    """Whether the paper's model M2 applies: a flat prior, as one lot says nothing of σθ."""
    return settings.prior == "vague" and evidence.lots == 1


def without_sampling(settings: SetupSettings, evidence: Evidence) -> Estimate | None:
    """The answer where there is nothing to sample, else None."""
    prior = settings.conjugate
    if before_preset(settings, evidence):
        return Estimate(next_offset=0.0)
    if evidence.readings == 0:
        return Estimate(next_offset=prior.mean if prior else 0.0)
    value = evidence.mean if evidence.parts else evidence.centre
    if evidence.readings == 1 and (evidence.parts or first_vague_lot(settings, evidence)):
        return Estimate(offset=value, next_offset=value)
    if prior is None and evidence.total_squares < NO_SPREAD:
        # With no spread the posterior is improper, and its limit is the readings' value.
        return Estimate(offset=value, next_offset=value)
    return None


def running_mean(evidence: Evidence) -> Estimate:
    """Model M2 in closed form: the offset is Student-t about the lot's mean."""
    shape = VAGUE.noise_shape + (evidence.readings - 1) / 2
    scale = VAGUE.noise_scale + evidence.within_squares / 2
    offset_sd = None
    if evidence.parts > 3:
        offset_sd = math.sqrt(scale / (shape - 1) / evidence.parts)
    return Estimate(
        offset=evidence.centre,
        offset_sd=offset_sd,
        next_offset=evidence.centre,
        diagnostics={"noise_sd": math.sqrt(scale / math.exp(digamma(shape)))},
    )


def bounds(settings: SetupSettings, evidence: Evidence) -> tuple[float, float]:
    """The interval that a posterior mean is kept within.

    After two or three readings the scale-free posterior still allows that the noise is as large as
    the offset and that the readings agree by chance. That would leave a few percent of a large
    offset uncorrected. So the estimate may be no farther from the readings' mean than one of them
    could be (Samuelson's inequality): after two readings, it lies between them.
    """
    if settings.conjugate:
        return -math.inf, math.inf
    if evidence.parts and evidence.readings > evidence.lots and evidence.within_squares == 0:
        return evidence.mean, evidence.mean  # No lot has shown noise: the limit as σv → 0.
    reach = math.sqrt(evidence.total_squares * (1 - 1 / evidence.readings))
    return evidence.grand_mean - reach, evidence.grand_mean + reach
