"""Comparisons that fall the same way in millimetres and in inches.

Gauges and registers give round numbers, so a size often equals a threshold exactly, and the
rounding error of its unit would then decide.
"""

import math

TIE = 1e-6
"""Anything nearer than this, as a share of the threshold, is equal to it."""


def exceeds(size: float, threshold: float) -> bool:
    return size > threshold + TIE * abs(threshold)


def same(one: float, other: float | None) -> bool:
    """Whether two numbers are equal, allowing for the seven digits of a PLC's 32-bit float."""
    return other is not None and math.isclose(one, other, rel_tol=TIE)
