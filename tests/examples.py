"""Settings for every kind of controller, in any unit, and simulated parts to suit them."""

import numpy as np

from engine.control.registry import CONTROLLERS

KINDS = list(CONTROLLERS)
ADJUSTING = [kind for kind in KINDS if CONTROLLERS[kind].adjusts]


def controller_settings(kind, unit=1.0, target=0.0):
    """For parts whose noise has a standard deviation of about one `unit`."""
    own = {
        "drift": {
            "critical_upper": target + 12 * unit,
            "measurement_sd": unit,
            "reset_sd": 2 * unit,
            "jump": {"distribution": "gamma", "mean": 0.2 * unit, "variance": 0.1 * unit**2},
        },
        "changepoint": {
            "before": {"mean": target + 2 * unit, "sd": 2 * unit},
            "after": {"mean": target + 9 * unit, "sd": 3 * unit},
            "hazard": 0.01,
        },
        "tracking": {"wear_limit": 40 * unit},
    }
    return {"kind": kind, **own.get(kind, {})}


def simulated_lots(sizes=(6, 1, 0, 9, 4), seed=0, offset=2.0, offset_sd=1.0, wear=0.2):
    rng = np.random.default_rng(seed)
    return [
        (rng.normal(offset, offset_sd) + wear * np.arange(size) + rng.normal(size=size)).tolist()
        for size in sizes
    ]
