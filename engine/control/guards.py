"""From the set-point that a controller wants to the one that a machine may be given.

The arithmetic is decimal, so that a set-point is exactly a multiple of the resolution, and never
passes a limit by a rounding error.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from engine.control.events import Advice
from engine.control.settings import Guards
from engine.schema import MAX_MAGNITUDE

DIGITS = 10
MAX_DECIMALS = 20
"""Written without an exponent, any number then fits the reply's 255 bytes."""


def guard(guards: Guards, held: float, wanted: float, reason: str, *, may_stop: bool) -> Advice:
    """Round, hold back, clip or refuse a move from `held` to `wanted`.

    With no reading behind it (`may_stop` is false) a set-point past a limit is cut to the limit.
    A stop there would come again after every readjustment.
    """
    here, goal = _exact(held), _rounded(guards, _denoised(wanted))
    lowest, highest = _limits(guards)
    if not (lowest <= goal <= highest and lowest <= here <= highest):
        if may_stop:
            return Advice("stop", held, "limit")
        goal, reason = min(max(goal, lowest), highest), "limit"
    elif abs(_denoised(wanted) - here) < _exact(guards.deadband):
        return Advice("continue", held, "deadband" if wanted != held else reason)

    if guards.max_step and abs(goal - here) > (step := _exact(guards.max_step)):
        if goal > here:
            goal = max(_rounded(guards, here + step, ROUND_FLOOR), lowest)
        else:
            goal = min(_rounded(guards, here - step, ROUND_CEILING), highest)
        reason = "clipped"
    if goal != here:
        return Advice("adjust", float(goal) + 0.0, reason)
    if reason == "offset":
        reason = "resolution" if guards.resolution and _denoised(wanted) != here else "steady"
    return Advice("continue", held, reason)


def adjustment(before: float, after: float) -> float:
    return float(_significant(_exact(after) - _exact(before))) + 0.0


def _limits(guards: Guards) -> tuple[Decimal, Decimal]:
    low = -MAX_MAGNITUDE if guards.setpoint_min is None else guards.setpoint_min
    high = MAX_MAGNITUDE if guards.setpoint_max is None else guards.setpoint_max
    return _rounded(guards, _exact(low), ROUND_CEILING), _rounded(guards, _exact(high), ROUND_FLOOR)


def _rounded(guards: Guards, number: Decimal, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    if guards.resolution:
        step = _denoised(guards.resolution)
        number = (number / step).to_integral_value(rounding) * step
    return _significant(number, rounding)


def _significant(number: Decimal, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    last_place = max(number.adjusted() - DIGITS + 1, -MAX_DECIMALS)
    return number.quantize(Decimal(1).scaleb(last_place), rounding)


def _denoised(number: float) -> Decimal:
    """Without binary noise, a tie such as half a step falls the same way in any unit."""
    return _significant(_exact(number))


def _exact(number: float) -> Decimal:
    return Decimal(repr(float(number)))
