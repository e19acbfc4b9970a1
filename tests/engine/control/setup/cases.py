"""Simulated histories and priors that the sampler and the audit are both held to."""

import numpy as np

from engine.control.setup import ConjugatePrior, SetupSettings
from tests.engine.control.setup.oracle import simulated

INFORMED = ConjugatePrior(
    mean=1.5, mean_variance=0.5, lot_shape=2, lot_scale=1, noise_shape=3, noise_scale=4
)
PRIORS = {
    "scale-free": SetupSettings(),
    "vague": SetupSettings(prior="vague"),
    "informed": SetupSettings(prior=INFORMED),
}
HISTORIES = {
    "two short lots": simulated(1, [4, 2]),
    "unequal lots": simulated(2, [3, 12, 1, 7, 30, 2]),
    "a pre-set": simulated(3, [5, 5, 5, 5, 5, 5, 5, 0]),
    "centred": simulated(4, [5, 5, 5, 1], systematic=0, lot_sd=3),
    "lots that do not differ": simulated(5, [5] * 40 + [1], lot_sd=0),
    "lots of one part": simulated(6, [1] * 30),
    "thousands of lots": simulated(7, [3] * 3000 + [1]),
    "a surprising lot": [*simulated(8, [3] * 2000, lot_sd=0.1), np.array([5000.0, 5001.0])],
    "far from target": simulated(9, [5] * 5 + [2], systematic=1e6),
    "lots far apart": simulated(10, [5] * 5 + [2], lot_sd=1e6),
    "against the prior": simulated(11, [1] * 4 + [2], systematic=9, lot_sd=0.3),
    "a coarse gauge": [np.round(lot / 3) * 3 for lot in simulated(12, [6] * 6 + [2], 0.8, 0.3)],
}
