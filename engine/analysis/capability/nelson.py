"""Nelson's eight rules for a control chart (Journal of Quality Technology, 1984)."""

import numpy as np
from numpy.typing import NDArray

from engine.schema import Floats

Marks = NDArray[np.bool_]

RULES = {
    1: "a point beyond a control limit",
    2: "9 points in a row on one side of the centre",
    3: "6 points in a row rising, or falling",
    4: "14 points in a row alternating up and down",
    5: "2 of 3 points beyond 2 sigma on one side",
    6: "4 of 5 points beyond 1 sigma on one side",
    7: "15 points in a row within 1 sigma",
    8: "8 points in a row beyond 1 sigma",
}
CHANCE_SIGNALS = 0.03
"""The signals per subgroup that a stable process gives, on both halves of a chart together."""

_TIE = 1e-6
"""Points within this many sigmas count as equal, so that no rule depends on rounding."""


def marked_points(deviations: Floats, sigmas: Floats) -> dict[int, Marks]:
    """For each rule, the points that complete its pattern. `deviations` are from the centre."""
    scores = deviations / sigmas
    steps = np.diff(deviations, prepend=deviations[0]) / sigmas
    up, down = steps > _TIE, steps < -_TIE
    turns = np.append(False, up[1:] & down[:-1] | down[1:] & up[:-1])

    def on_one_side(beyond: float, needed: int, of: int) -> Marks:
        above, below = scores > beyond + _TIE, scores < -beyond - _TIE
        return _completing(above, needed, of) | _completing(below, needed, of)

    is_outer = np.abs(scores) > 1 + _TIE
    return {
        1: on_one_side(3, 1, 1),
        2: on_one_side(0, 9, 9),
        3: _completing(up, 5, 5) | _completing(down, 5, 5),
        4: _completing(turns, 12, 12),
        5: on_one_side(2, 2, 3),
        6: on_one_side(1, 4, 5),
        7: _completing(~is_outer, 15, 15),
        8: _completing(is_outer, 8, 8),
    }


def _completing(marks: Marks, needed: int, of: int) -> Marks:
    """The marked points at which at least `needed` of the last `of` points are marked."""
    counts = np.cumsum(np.append(np.zeros(of, dtype=int), marks))
    return marks & (counts[of:] - counts[:-of] >= needed)
