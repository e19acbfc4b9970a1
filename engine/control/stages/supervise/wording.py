"""The sentences that say what was seen, and what to check."""

import math

import numpy as np

from engine.control.layout import Offset
from engine.control.stages.supervise.response import BETTER, Part, Response, is_pending

WRONG_UNIT = 50
"""A register in inches makes a correction 25.4 times too large. This leaves room for noise."""


def amount(number: float, unit: str | None = None, *, digits: int = 2, sign: bool = True) -> str:
    """Write a number with no exponent, and by default with its sign."""
    text = np.format_float_positional(
        number + 0.0, digits, fractional=False, trim="-", sign=sign and number != 0
    )
    return f"{text} {unit}" if unit else text


def diagnosis(offset: Offset, seen: Response, start: Part, advised: float) -> str:
    part = seen.last or start
    if seen.before_last and part.error * seen.before_last.error < 0:
        start = seen.before_last
    correction, change = part.setting - start.setting, part.error - start.error
    if is_pending(start, part, advised):
        return (
            f"The parts are {amount(part.error)} off, and are still made with the set-point "
            f"{amount(part.setting / offset.gain, digits=6)}: check why the advice is not applied."
        )
    facts = (
        f"The set-point moved {amount(correction / offset.gain)} and the readings moved "
        f"{amount(change)}"
    )
    if abs(correction) < BETTER * abs(start.error) and abs(change) < abs(start.error):
        return overshoot(offset, seen) or (
            f"The parts are {amount(part.error)} off, and the set-point has followed by only "
            f"{amount(correction / offset.gain)}: the process has moved faster than this "
            "controller follows. Check the tool, and that the parts have the open lot's id."
        )
    ratio = change / correction if correction else math.inf
    if ratio > 1.5:
        return f"{facts}: check the size of `gain`, and the unit of the machine's register."
    if ratio < -0.25:
        return f"{facts}: check the sign of `gain`. If it is right, check the tool."
    stuck = "" if change else " Check too that the gauge is not stuck."
    return f"{facts}: check that the set-point reaches the machine, and check `gain`.{stuck}"


def overshoot(offset: Offset, seen: Response) -> str:
    """A hint to check the gain, if a jump came with a small correction in the same direction."""
    run = seen.rejects or seen.growth
    if not (run and run.before):
        return ""
    correction, change = run.first.setting - run.before.setting, run.first.error - run.before.error
    if not 0 < correction * change < WRONG_UNIT * correction**2:
        return ""
    return (
        f"The set-point moved {amount(correction / offset.gain)} and the readings moved "
        f"{amount(change)}: if the tool is sound, check the size of `gain`, and the unit of the "
        "machine's register."
    )
