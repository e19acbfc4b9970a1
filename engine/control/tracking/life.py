"""How many more parts a tool will make before its wear reaches the limit.

After n more cycles the wear is forecast as `wear + n × rate`, with a variance that is quadratic
in n. The interval runs from where one edge of that band first meets the limit to where the other
does (Fieller's construction). If the rate could be zero, the far edge never arrives.
"""

import math

from engine.records import record
from engine.schema import MAX_MAGNITUDE


@record
class WearForecast:
    """Rates are per cycle."""

    wear: float
    wear_sd: float
    rate: float
    rate_sd: float
    correlation: float
    wander_sd: float


def _arrival(forecast: WearForecast, limit: float, side: int, edge: float) -> float:
    """The first n at which `side × forecast + edge × its sd` reaches the limit."""
    room, rate = limit - side * forecast.wear, side * forecast.rate
    if edge * forecast.wear_sd >= room:
        return 0.0
    if edge == 0:
        return room / rate if rate > 0 else math.inf
    growth = forecast.correlation * forecast.wear_sd * forecast.rate_sd + forecast.wander_sd**2 / 2
    # Squaring gives quadratic × n² − 2 × linear × n + constant = 0, whose roots are both edges'.
    quadratic = rate**2 - (edge * forecast.rate_sd) ** 2
    linear = room * rate + edge**2 * growth
    constant = room**2 - (edge * forecast.wear_sd) ** 2
    discriminant = linear**2 - quadratic * constant
    if discriminant < -1e-12 * linear**2:
        return math.inf
    pivot = linear + math.copysign(math.sqrt(max(discriminant, 0.0)), linear)
    roots = [top / bottom for top, bottom in ((pivot, quadratic), (constant, pivot)) if bottom]
    slack = 1e-6 * abs(room * edge)
    own = [root for root in roots if root > 0 and (room - rate * root) * edge >= -slack]
    return min(own, default=math.inf)


def parts_left(forecast: WearForecast, limit: float, reach: float) -> dict[str, float]:
    """The estimate and its interval of ± `reach` sds, each left out where it is unbounded."""
    edges = {"parts_left": 0.0, "parts_left_lower": reach, "parts_left_upper": -reach}
    cycles = {
        name: min(_arrival(forecast, limit, side, edge) for side in (1, -1))
        for name, edge in edges.items()
    }
    return {name: count for name, count in cycles.items() if count <= MAX_MAGNITUDE}
