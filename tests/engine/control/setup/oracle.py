"""The setup model's posterior by quadrature, from the raw readings.

It shares nothing with the product: every lot enters by its own size and mean, and the grid is on
the two variances. The scale-free prior's g is summed on a grid of its own, where the product
integrates σv² out and transforms g.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from engine.control.contract import Frame
from engine.control.setup import SETUP
from tests.engine.control.driving import events_of

LOG_G = np.arange(-4.0, 50.0, 1.0)


class Exact(NamedTuple):
    offset: float
    offset_sd: float
    systematic_offset: float
    noise_sd: float
    lot_sd: float


def absorbed(settings, lots):
    state = SETUP.init(settings, Frame())
    for event in events_of(lots):
        state = SETUP.absorb(settings, Frame(), state, event)
    return state


def simulated(seed, sizes, systematic=2.0, lot_sd=1.0):
    """Lots whose noise has a standard deviation of 1."""
    rng = np.random.default_rng(seed)
    return [rng.normal(rng.normal(systematic, lot_sd), 1, size) for size in sizes]


def exact(lots, prior=None, points=70):
    """Of the last lot's offset; that lot may be empty. `prior` None is the scale-free one."""
    lots = [np.asarray(lot, float) for lot in lots]
    sizes = np.array([lot.size for lot in lots if lot.size])
    means = np.array([lot.mean() for lot in lots if lot.size])
    within = sum(((lot - lot.mean()) ** 2).sum() for lot in lots if lot.size)
    middle = np.log(np.concatenate(lots).var() or 1.0)
    box = np.array([[middle - 45, middle + 45]] * 2)

    while True:  # Shrink the box to where the mass is.
        axes = [np.linspace(*ends, points) for ends in box]
        lot, noise = np.meshgrid(*np.exp(axes), indexing="ij")
        log_mass, mean, variance = _given(lot, noise, sizes, means, within, prior)
        alive = (log_mass > log_mass.max() - 20).any(axis=0)
        spans = [np.flatnonzero(alive.any(axis=other)) for other in (1, 0)]
        smaller = np.array(
            [
                axis[[max(span[0] - 2, 0), min(span[-1] + 2, points - 1)]]
                for axis, span in zip(axes, spans, strict=True)
            ]
        )
        if (np.diff(smaller) > 0.7 * np.diff(box)).all():
            break
        box = smaller

    weights = np.exp(log_mass - log_mass.max())
    weights /= weights.sum()
    own = lots[-1].mean() if lots[-1].size else 0.0
    pull = noise / (noise + lots[-1].size * lot)
    offsets = pull * mean + (1 - pull) * own
    offset = (weights * offsets).sum()
    spread = pull * lot + pull**2 * variance + (offsets - offset) ** 2
    return Exact(
        offset,
        np.sqrt((weights * spread).sum()),
        (weights * mean).sum(),
        np.exp((weights * np.log(noise)).sum() / 2),
        np.exp((weights * np.log(lot)).sum() / 2),
    )


def _given(lot, noise, sizes, means, within, prior):
    """The log posterior mass, and μ's mean and variance, with g along the first axis."""
    variances = {size: lot + noise / size for size in Counter(sizes)}
    groups = {size: means[sizes == size] for size in variances}
    precision = sum(groups[size].size / variances[size] for size in groups)
    level = sum(groups[size].sum() / variances[size] for size in groups) / precision
    deviance = (sizes - 1).sum() * np.log(noise) + within / noise + np.log(precision)
    for size, group in groups.items():
        squares = group.size * (group.var() + (group.mean() - level) ** 2)
        deviance += group.size * np.log(variances[size]) + squares / variances[size]

    if prior:
        prior_mean, prior_variance = prior.mean, np.full((1, 1, 1), prior.mean_variance)
        log_prior = -prior.lot_shape * np.log(lot) - prior.lot_scale / lot
        log_prior -= prior.noise_shape * np.log(noise) + prior.noise_scale / noise
    else:
        g = np.exp(LOG_G)[:, None, None]
        prior_mean, prior_variance = 0.0, g * (lot + noise)
        ratio = np.sqrt(lot / noise)
        log_prior = np.log(ratio / (1 + ratio**2)) - np.log(g) / 2 - 1 / (2 * g)
    total = prior_variance + 1 / precision
    log_mass = log_prior - (deviance + np.log(total) + (level - prior_mean) ** 2 / total) / 2
    variance = 1 / (precision + 1 / prior_variance)
    return log_mass, variance * (precision * level + prior_mean / prior_variance), variance
