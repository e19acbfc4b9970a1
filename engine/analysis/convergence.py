"""Two convergence diagnostics for Markov chains, defined as R's coda computes them.

Raftery and Lewis ask how long one chain must be to place a quantile. Gelman and Rubin compare the
spread between several chains with the spread within them.
"""

import math

import numpy as np
from scipy.special import ndtri, xlogy

from engine.schema import Floats, Model

BURN_IN_TOLERANCE = 0.001
"""How close to stationary the chain must be when the burn-in ends."""


class RunLength(Model):
    """The run length that one chain needs, by Raftery and Lewis's diagnostic."""

    burn_in: int
    """Sweeps to discard."""
    total: int
    """Sweeps to run, the burn-in included."""
    minimum: int
    """Sweeps that would do if they were independent."""
    dependence: float
    """`total` over `minimum`. Above 5, the chain is strongly autocorrelated."""


def raftery_lewis(
    chain: Floats, quantile: float = 0.5, accuracy: float = 0.05, probability: float = 0.95
) -> RunLength | None:
    """The run that estimates P(draw ≤ the quantile) to within `accuracy`, with `probability`.

    None if the chain cannot tell: it is too short, or does not cross the quantile both ways.
    """
    precision = (float(ndtri((1 + probability) / 2)) / accuracy) ** 2
    minimum = math.ceil(quantile * (1 - quantile) * precision)
    if len(chain) < minimum:
        return None
    below = (chain <= np.quantile(chain, quantile)).astype(np.float64)
    thinning = next(
        (step for step in range(1, len(chain) // 4) if _is_first_order(below[::step])), None
    )
    if thinning is None:
        return None
    moves = _patterns(below[::thinning], 2)
    if not (moves[0, 1] and moves[1, 0]):
        return None
    down, up = float(moves[0, 1] / moves[0].sum()), float(moves[1, 0] / moves[1].sum())
    memory = abs(1 - down - up)
    if memory == 1:
        return None
    distance = BURN_IN_TOLERANCE * (down + up) / max(down, up)
    burn_in = thinning * (math.ceil(math.log(distance) / math.log(memory)) if memory else 1)
    kept = thinning * math.ceil((2 - down - up) * down * up * precision / (down + up) ** 3)
    total = burn_in + kept
    return RunLength(burn_in=burn_in, total=total, minimum=minimum, dependence=total / minimum)


def _patterns(bits: Floats, length: int) -> Floats:
    """How often each run of `length` bits occurs, with one axis per position in the run."""
    codes = np.correlate(bits, 2.0 ** np.arange(length)[::-1]).astype(np.intp)
    return np.bincount(codes, minlength=2**length).reshape((2,) * length).astype(np.float64)


def _is_first_order(bits: Floats) -> bool:
    """Whether BIC prefers a first-order Markov chain to a second-order one."""
    counts = _patterns(bits, 3)
    middle = np.maximum(counts.sum(axis=(0, 2), keepdims=True), 1)
    fitted = counts.sum(axis=2, keepdims=True) * counts.sum(axis=0, keepdims=True) / middle
    deviance = 2 * (xlogy(counts, counts) - xlogy(counts, fitted)).sum()
    return bool(deviance < 2 * math.log(len(bits) - 2))


def gelman_rubin(chains: Floats) -> float | None:
    """The potential scale reduction, corrected for degrees of freedom. Each row is a chain.

    None if no chain moves, or there are not two chains of two draws.
    """
    count, length = chains.shape
    if count < 2 or length < 2 or not np.ptp(chains, axis=1).any():
        return None
    # Standardised, since fourth powers follow and the draws may be of any size.
    chains = chains - chains.mean()
    chains = chains / np.abs(chains).max()
    means, variances = chains.mean(axis=1), chains.var(axis=1, ddof=1)
    within, between = variances.mean(), means.var(ddof=1)
    of_within, of_between = (length - 1) / length, 1 + 1 / count
    pooled = of_within * within + of_between * between
    covariance = np.cov(variances, (means - means.mean()) ** 2)[0, 1] / count
    uncertainty = (
        of_within**2 * variances.var(ddof=1) / count
        + of_between**2 * 2 * between**2 / (count - 1)
        + 2 * of_within * of_between * covariance
    )
    # (d + 3)/(d + 1) with d = 2·pooled²/uncertainty, written so that d may be infinite.
    correction = (2 * pooled**2 + 3 * uncertainty) / (2 * pooled**2 + uncertainty)
    return math.sqrt(correction * pooled / within)
