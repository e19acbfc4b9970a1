"""Numbers as a report writes them. Halves round away from zero, as in spreadsheets."""

import json
import math
from collections.abc import Callable, Iterable
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any, Protocol, TypeVar

from app.reports.blocks import Column, column
from engine.analysis import percentages

T = TypeVar("T")
Format = Callable[[float], str]

_MOST_DECIMALS = 20
"""Beyond this a number is written with an exponent."""


class Bounded(Protocol):
    @property
    def lower(self) -> float: ...
    @property
    def upper(self) -> float: ...


def fixed(value: float, decimals: int) -> str:
    with localcontext(rounding=ROUND_HALF_UP):
        return f"{Decimal(value):z.{decimals}f}"


def exact(value: float, digits: int = 10) -> str:
    """Write a number with its significant digits. Only one below a millionth gets an exponent."""
    return format(Decimal(f"{value:z.{digits}g}"), "f" if abs(value) >= 1e-6 else "g")


def count(value: float) -> str:
    return fixed(value, 0)


def index(value: float) -> str:
    return fixed(value, 2)


def percent(share: float) -> str:
    return percentages.percent(share, 1)


def chance(probability: float) -> str:
    """Write a probability as a percentage, but never as 0% or 100%, which would mean certainty."""
    if probability > 0.999:
        return ">99.9%"
    return "<0.1%" if probability < 0.001 else percent(probability)


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def ppm(value: float) -> str:
    return "<0.1" if 0 < value < 0.1 else fixed(value, 1 if 0 < value < 100 else 0)


def like(*sizes: float | None) -> Format:
    """A format that writes numbers of these sizes with the same decimals.

    The smallest gets three digits, unless the largest would then get more than six.
    """
    powers = [math.floor(math.log10(abs(size))) for size in sizes if size]
    if not powers:
        return exact
    decimals = max(0, min(2 - min(powers), 5 - max(powers)))
    return exact if decimals > _MOST_DECIMALS else lambda value: fixed(value, decimals)


def off_target(loss: float, parts: int) -> float:
    """The typical distance from target, from the sum of the squared distances."""
    return math.sqrt(loss / parts)


def number(value: float) -> str:
    return like(value)(value)


def optional(value: T | None, write: Callable[[T], str]) -> str | None:
    return None if value is None else write(value)


def with_range(write: Format, value: float, lower: float, upper: float) -> str:
    return f"{write(value)} ({write(lower)} to {write(upper)})"


def numbers(heading: str, values: Iterable[float | None]) -> Column:
    """A column whose numbers share their decimals."""
    listed = list(values)
    return column(heading, listed, like(*listed))


def intervals(level: float, estimates: Iterable[Bounded | None], write: Format = index) -> Column:
    heading = f"{exact(100 * level)}% interval"
    return column(heading, estimates, lambda one: f"{write(one.lower)} to {write(one.upper)}")


def settings_json(settings: dict[str, Any]) -> str:
    return json.dumps(settings, ensure_ascii=False)
