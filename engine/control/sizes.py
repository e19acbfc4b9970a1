"""Do new settings describe the same part, or one of another size or unit?

A small change of target asks for the same part, aimed elsewhere, and moves the machine. After a
large one, old readings say nothing of the new part: it counts from now, and moves nothing.
"""

import math

from engine.control.events import Event
from engine.control.layout import Characteristic, Layout
from engine.control.stages.check import Gauge
from engine.control.state import State
from engine.control.ties import exceeds

_UNIT_FACTOR = 9.0
"""Units of one quantity differ by a factor of ten or more."""
_ROUNDING = 0.1
"""A drawing converted to another unit is rounded, so its factors agree only this well."""
_USUAL_STEPS = 6.0
"""With no tolerance, a target that moves by this many usual steps means a new size."""


def settings_event(old: Layout, new: Layout, state: State | None, lot_number: int) -> Event:
    """Build the event for new settings. `state` is the old state, or None if it is unreadable."""
    resized, conversion = [], 1.0
    for name, after in new.characteristics.items():
        if (before := old.characteristics.get(name)) is None:
            continue
        factor = _unit_factor(before, after)
        if factor != 1 or _is_resized(before, after, state.gauges[name] if state else Gauge()):
            resized.append(name)
        # If the gain was converted too, the register has kept its unit.
        if factor != 1 and after.gains and after.gains == before.gains:
            conversion = factor
    offsets = _connected(new, resized) & old.offsets.keys()
    restarted = tuple(name for name in new.offsets if name in offsets)
    return Event(
        "settings", lot_number, resized=tuple(resized), offsets=restarted, conversion=conversion
    )


def _is_resized(before: Characteristic, after: Characteristic, gauge: Gauge) -> bool:
    old, new = before.settings, after.settings
    change = abs(new.target - old.target)
    if not change:
        return False
    widths = [each.tolerance_width for each in (old, new) if each.tolerance_width]
    if widths:
        return exceeds(change, max(widths) / 2)
    return change > _USUAL_STEPS * math.sqrt(gauge.outliers.mean_square_step)


def _unit_factor(before: Characteristic, after: Characteristic) -> float:
    """New units per old one: 1 for the same unit, and 0 for another by an unknown factor."""
    old, new = before.settings, after.settings
    factors = [
        now / then
        for now, then in ((new.target, old.target), (new.tolerance_width, old.tolerance_width))
        if now and then
    ]
    if old.unit and new.unit and old.unit != new.unit:
        # A name that changes alone, with no number, is only a new spelling.
        if old.counts_like(new):
            return 1.0
        return factors[0] if factors and factors[0] > 0 and factors[0] != 1 else 0.0
    agree = len(factors) == 2 and math.isclose(*factors, rel_tol=_ROUNDING)
    return factors[0] if agree and abs(math.log(factors[0])) > math.log(_UNIT_FACTOR) else 1.0


def _connected(layout: Layout, names: list[str]) -> set[str]:
    """The offsets whose errors are worked out with the help of these characteristics."""
    offsets = {
        name for name, each in layout.offsets.items() if set(each.characteristics) & set(names)
    }
    while True:
        shared = {each for name in offsets for each in layout.offsets[name].characteristics}
        if (more := layout.moving(shared) | offsets) == offsets:
            return offsets
        offsets = more
