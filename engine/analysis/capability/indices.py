"""The indices as functions of a mean and a sigma (chapter 1 of the capability thesis).

With d half the tolerance, M its middle and T the target,

    Cp(u, v) = (d − u|μ − M|) / (3 √(σ² + v(μ − T)²)).

A P index is the C index of the same name, on the overall sigma.
"""

from dataclasses import dataclass

import numpy as np

from engine.analysis.capability.request import IndexName, IndexOptions
from engine.schema import Floats, InputError

WITHIN: tuple[IndexName, ...] = (
    "cp",
    "cpl",
    "cpu",
    "cpk",
    "cpt",
    "cpm",
    "cpmk",
    "cpm_sharp",
    "cp_uv",
)
OVERALL: tuple[IndexName, ...] = ("pp", "ppl", "ppu", "ppk")
DISTANCE_TO_A_LIMIT: tuple[IndexName, ...] = ("cpl", "cpu", "cpk", "ppl", "ppu", "ppk")

_LABELS = {"cpt": "CpT", "cpm_sharp": "Cpm#", "cp_uv": "Cp(u, v)"}


def label(name: IndexName) -> str:
    return _LABELS.get(name, name.capitalize())


def checked_target(options: IndexOptions) -> float | None:
    """The target to use, once the limits are known to make sense."""
    lsl, usl, target = options.lsl, options.usl, options.target
    if lsl is None and usl is None:
        raise InputError("lsl", "capability needs a specification limit; give lsl, usl or both")
    if lsl is not None and usl is not None:
        if lsl >= usl:
            raise InputError(
                "lsl", f"lsl {lsl} is not below usl {usl}; give the lower limit as lsl"
            )
        if target is None:
            return (lsl + usl) / 2
    if target is not None and (
        (lsl is not None and target < lsl) or (usl is not None and target > usl)
    ):
        raise InputError(
            "target", f"{target} is outside the limits; give it and them in the readings' own scale"
        )
    return target


@dataclass(frozen=True)
class Limits:
    """The limits and target, as distances from the readings' mean."""

    lower: float | None
    upper: float | None
    target: float | None

    def sides(self, name: IndexName) -> list[tuple[float, int]]:
        """The limits that a one-sided or k index measures to, with the sign of the good side."""
        sides = []
        if self.lower is not None and name in ("cpl", "ppl", "cpk", "ppk"):
            sides.append((self.lower, 1))
        if self.upper is not None and name in ("cpu", "ppu", "cpk", "ppk"):
            sides.append((self.upper, -1))
        return sides

    def define(self, name: IndexName) -> bool:
        return bool(self.sides(name)) or (self.lower is not None and self.upper is not None)


def index_value(
    name: IndexName, mean: Floats, sigma: Floats, limits: Limits, options: IndexOptions
) -> Floats:
    """The index at each mean and sigma. Call it only for an index that the limits define."""
    if name in DISTANCE_TO_A_LIMIT:
        distances = [sign * (mean - limit) for limit, sign in limits.sides(name)]
        return np.asarray(np.min(distances, axis=0) / (3 * sigma))
    lower, upper, target = limits.lower, limits.upper, limits.target
    if lower is None or upper is None or target is None:
        raise ValueError(f"{name} needs both limits")
    if name in ("cpt", "cpm_sharp"):
        room = min(target - lower, upper - target)
        return room / (3 * (sigma if name == "cpt" else np.hypot(sigma, mean - target)))
    u, v = {"cpm": (0, 1), "cpmk": (1, 1), "cp_uv": (options.u, options.v)}.get(name, (0, 0))
    room_left = (upper - lower) / 2 - u * np.abs(mean - (upper + lower) / 2)
    return np.asarray(room_left / (3 * np.sqrt(sigma**2 + v * (mean - target) ** 2)))
