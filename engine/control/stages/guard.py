"""What may be sent? From the set-point that is wanted to one that a machine may be given.

The arithmetic is decimal, so that a set-point is a multiple of the resolution as a person reads
it, and never passes a limit by a rounding error.
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal
from functools import lru_cache
from typing import NamedTuple

from engine.control.events import Action
from engine.control.settings import SetpointGuards
from engine.schema import MAX_MAGNITUDE

DIGITS = 10
MAX_DECIMALS = 20
"""Written without an exponent, any number then fits the reply's 255 bytes."""

_TIE = Decimal("1e-6")
"""A value within this share of the resolution or the deadband counts as a tie. Gauges give round
numbers, so ties are common, and they must round the same way in every unit."""
_CACHED_NUMBERS = 1024
"""The guards' own numbers, and the set-point that is held, are converted again at every part."""


class Move(NamedTuple):
    action: Action
    setpoint: float
    reason: str


def guard(
    guards: SetpointGuards,
    held: float,
    wanted: float,
    reason: str,
    *,
    may_stop: bool,
    lead: float = 0.0,
    free: tuple[float, float] | None = None,
    bounds: tuple[float, float] | None = None,
) -> Move:
    """Round, hold back, clip or refuse a move from `held` to `wanted`.

    With no reading behind it (`may_stop` is false) a set-point past a limit is cut to the limit.
    A stop there would come again after every readjustment.

    `lead` is added to `wanted` before the deadband is applied (see `aim`). It never causes a stop.
    The largest step counts from the ends of the range `free`, if one is given. A move is also
    clipped to `bounds`.
    """
    grid = _grid(guards)
    here, goal = _exact(held), _on_grid(_exact(wanted), grid)
    distance = abs(_exact(wanted) + _exact(lead) - here)
    low = _exact(-MAX_MAGNITUDE if guards.setpoint_min is None else guards.setpoint_min)
    high = _exact(MAX_MAGNITUDE if guards.setpoint_max is None else guards.setpoint_max)
    slack = _TIE * (grid or 0)
    if not (low - slack <= goal <= high + slack and low <= here <= high):
        if may_stop:
            return Move("stop", held, "limit")
        reason = "limit"
    elif distance < (1 - _TIE) * _exact(guards.deadband):
        return Move("continue", held, "deadband")
    elif lead:
        goal = _on_grid(_exact(wanted) + _exact(lead), grid)

    ranges = []
    if bounds and not bounds[0] <= goal <= bounds[1]:
        ranges.append(
            (min(_exact(bounds[0]), here - (grid or 0)), max(_exact(bounds[1]), here + (grid or 0)))
        )
    if guards.max_step:
        ends, step = [here, *map(_exact, free or ())], _exact(guards.max_step)
        ranges.append((min(ends) - step, max(ends) + step))
    for lowest, highest in ranges:
        if not lowest - slack <= goal <= highest + slack:
            reason = "clipped"
        goal = _inside(goal, lowest, highest, grid)
    goal = _inside(goal, low, high, grid)
    if abs(goal - here) > slack:
        return Move("adjust", float(goal) + 0.0, reason)
    if reason == "offset":
        reason = "resolution" if grid and distance > slack else "steady"
    return Move("continue", held, reason)


def tidied(guards: SetpointGuards, reported: float) -> float:
    """A set-point that a machine reported, without the error of its 32-bit float."""
    exact = _exact(reported)
    on_grid = _on_grid(exact, _grid(guards))
    return (
        float(on_grid if abs(on_grid - exact) <= _TIE * abs(exact) else _significant(exact)) + 0.0
    )


def adjustment(before: float, after: float) -> float:
    return float(_significant(_exact(after) - _exact(before))) + 0.0


def _grid(guards: SetpointGuards) -> Decimal | None:
    return _significant(_exact(guards.resolution)) if guards.resolution else None


def _inside(number: Decimal, low: Decimal, high: Decimal, grid: Decimal | None) -> Decimal:
    if number > high:
        return min(_on_grid(high, grid, ROUND_FLOOR), _significant(high, ROUND_FLOOR))
    if number < low:
        return max(_on_grid(low, grid, ROUND_CEILING), _significant(low, ROUND_CEILING))
    return number


def _on_grid(number: Decimal, grid: Decimal | None, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    if grid:
        steps = number / grid
        tie = (2 * steps).to_integral_value() / 2
        number = (tie if abs(steps - tie) < _TIE else steps).to_integral_value(rounding) * grid
    return _significant(number, rounding)


def _significant(number: Decimal, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    last_place = max(number.adjusted() - DIGITS + 1, -MAX_DECIMALS)
    return number.quantize(Decimal(1).scaleb(last_place), rounding)


@lru_cache(maxsize=_CACHED_NUMBERS)
def _exact(number: float) -> Decimal:
    return Decimal(repr(float(number)))
