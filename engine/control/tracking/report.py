"""From the bank of filters to one estimate: the advice, the risk, and what has been learned.

Means and the risk are exact averages over the bank. Spreads are weighted geometric means, since a
scout of no weight may hold a variance of 1e12, which would swamp an arithmetic one.
"""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

from engine.control.contract import Estimate, Frame
from engine.control.tracking.filters import (
    LEVEL,
    LOT,
    MEAN_RATE,
    RATE,
    SYSTEMATIC,
    TOOL,
    WANDER,
    WEAR,
    Bank,
)
from engine.control.tracking.life import WearForecast, parts_left
from engine.control.tracking.settings import TrackingSettings
from engine.control.tracking.shrinkage import shrunk
from engine.control.tracking.state import Progress, Tracker
from engine.schema import Floats

FLAGS = {
    "learning": "There are too few readings to judge the wear, so only clear wear stops the tool.",
    "stray": "This reading was far from its forecast, so it counts for little. Another would not.",
    "counter_leap": (
        "The cycle counter leapt too far to be believed, so those cycles were not counted as wear."
        " Send the counter with the lot or the readjustment to say where it starts."
    ),
}

_LEARNING_READINGS = 8
_CLEAR_RISK = 0.95
"""The risk that stops a tool while the noise is still too little known to trust a tail."""
_CREDIBLE_RATE = 2.5
"""Standard deviations from 0 at which a rate begins to count as a trend."""
_UPPER_SHARE = 0.975
"""The upper end of a 95% interval."""
_DEGREES_FOR_SD = 2.5
"""Student's t has no standard deviation up to 2 degrees of freedom, and a wild one just above."""
_TINY = 1e-300


def _cycles_ahead(
    settings: TrackingSettings, frame: Frame, tracker: Tracker, gap: float
) -> tuple[float, float]:
    """The cycles to the next reading, and to the part that the advice should centre."""
    if not tracker.progress.opening:
        reading, first, last = gap, frame.delay * gap + 1, (frame.delay + 1) * gap
        centre = last
    else:
        # A pre-set stays in force until the first reading comes back from the gauge.
        reading = tracker.pace.next_lead
        first, last = 1, reading + frame.delay * gap
        centre = (reading + last) / 2
    return reading, centre if settings.aim == "next_reading" else (first + last) / 2


def _risk(bank: Bank, wear: Floats, weights: Floats, limit: float) -> float:
    noise = bank.squares / bank.degrees
    scale = np.sqrt(np.maximum(bank.covariance[WEAR, WEAR] * noise, _TINY))
    tails = stdtr(bank.degrees, np.array([wear - limit, -wear - limit]) / scale)
    return min(1.0, float(tails.sum(axis=0) @ weights))


def _credible(rate: float, sd: float) -> float:
    """The rate, shrunk to 0 where chance could explain it."""
    doubt = (_CREDIBLE_RATE * sd) ** 2
    return rate - doubt / rate if rate * rate > doubt else 0.0


def _horizon(progress: Progress) -> float:
    """The expected length of this run: that of the last one, or twice its own if it is longer."""
    so_far, last = progress.run_readings, progress.last_run_readings
    if progress.opening:
        return float(so_far)
    return float(last if so_far <= last else 2 * so_far)


def _variances(bank: Bank, apart: Floats, time: float) -> Floats:
    """Each filter's variances of the rate, level, wear, a reading after `time`, and noise.

    `apart` is how far each filter's means are from the bank's.
    """
    covariance, noise = bank.covariance, bank.squares / bank.degrees
    wander, bend = np.exp(2 * bank.log_ratios[WANDER:])
    own = (covariance[RATE, RATE], covariance[LEVEL, LEVEL], covariance[WEAR, WEAR])
    terms = np.array([*own, covariance[LEVEL, RATE], wander, bend])
    variances = np.ones((5, len(noise)))
    variances[:3] = terms[:3]
    variances[3] += np.dot((time**2, 1.0, 0.0, 2 * time, time, time**3 / 3), terms)
    variances *= noise
    variances[:3] += apart[RATE : WEAR + 1] ** 2
    variances[3] += (apart[LEVEL] + time * apart[RATE]) ** 2
    return np.maximum(variances, _TINY)


def report(
    settings: TrackingSettings, frame: Frame, tracker: Tracker, raised: list[str]
) -> Estimate:
    bank, progress, limit = tracker.bank, tracker.progress, settings.wear_limit
    learning = limit is not None and progress.timed_readings < _LEARNING_READINGS
    flags = (*raised, "learning") if learning else tuple(raised)
    if not bank.has_scale:
        level = float(bank.mean[LEVEL, 0])
        return Estimate(
            offset=level if progress.readings else None,
            next_offset=level,
            risk=None if limit is None else 0.0,
            flags=flags,
            outlook={"wear": 0.0},
        )

    means, weights = shrunk(bank)
    centre = means @ weights
    mean, apart = centre.tolist(), means - centre[:, None]
    unit, gap = tracker.pace.unit or math.inf, tracker.pace.next_gap
    to_reading, to_aim = (cycles / unit for cycles in _cycles_ahead(settings, frame, tracker, gap))
    variances = _variances(bank, apart, to_reading)
    rate_sd, level_sd, wear_sd, next_sd, noise_sd = np.exp(np.log(variances) @ weights / 2).tolist()
    learned = (noise_sd * np.exp(bank.log_ratios @ weights)).tolist()
    degrees = 1 / float(weights @ (1 / bank.degrees))
    reach = float(stdtrit(degrees, _UPPER_SHARE))

    systematic = mean[SYSTEMATIC] - tracker.pace.first_lead_time * mean[MEAN_RATE]
    diagnostics = {"systematic_offset": systematic, "noise_sd": noise_sd}
    outlook = {"wear": mean[WEAR]}
    if not progress.shifted:
        expected = mean[LEVEL] + to_reading * mean[RATE]
        diagnostics["next_lower"] = expected - reach * next_sd
        diagnostics["next_upper"] = expected + reach * next_sd
    if progress.setups > 1:
        diagnostics["lot_sd"] = learned[LOT]
    if tracker.pace.unit:
        diagnostics["mean_wear_rate"] = mean[MEAN_RATE] / unit
        diagnostics["wander_sd"] = learned[WANDER] / math.sqrt(unit)
        if progress.setups > 1:
            diagnostics["wear_rate_sd"] = learned[TOOL] / unit
        outlook["wear_rate"] = mean[RATE] / unit
        if limit is not None:
            rates, _, wears, _, noise = variances
            joint = bank.covariance[WEAR, RATE] * noise + apart[WEAR] * apart[RATE]
            each = joint / (np.sqrt(wears) * np.sqrt(rates))
            forecast = WearForecast(
                wear=mean[WEAR],
                wear_sd=wear_sd,
                rate=mean[RATE] / unit,
                rate_sd=rate_sd / unit,
                correlation=float(np.minimum(np.maximum(each, -1.0), 1.0) @ weights),
                wander_sd=diagnostics["wander_sd"],
            )
            outlook |= parts_left(forecast, limit, reach)

    risk = None if limit is None else _risk(bank, means[WEAR], weights, limit)
    threshold = max(settings.threshold, _CLEAR_RISK) if learning else settings.threshold
    has_sd = not progress.shifted and degrees > _DEGREES_FOR_SD
    return Estimate(
        offset=mean[LEVEL],
        offset_sd=level_sd * math.sqrt(degrees / (degrees - 2)) if has_sd else None,
        next_offset=mean[LEVEL] + to_aim * mean[RATE],
        trend=_credible(mean[RATE], rate_sd) * gap / unit,
        horizon=_horizon(progress),
        risk=risk,
        stop="wear" if risk is not None and risk > threshold else None,
        flags=flags,
        diagnostics=diagnostics,
        outlook=outlook,
    )
