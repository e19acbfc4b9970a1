"""The connector's own last check on a set-point, after the service's guards.

It catches what the service cannot see: set-points in another unit than the control's, a wrong
`applied` register that the advice then echoes, and a service whose history was replaced.
"""

import math
import threading
from typing import NamedTuple

from app.connect.state import State
from app.connect.subject import Characteristic, Setpoints, Standing

TOLERANCES = 10
"""The default range of a set-point, in tolerance widths. A reading is plausible as far."""
MILLIMETRES, INCHES = 1.0, 0.04
"""More than a cutting tool wears. An offset program goes no further unless `limit` allows it."""

_UNITS = {
    "mm": ("mm", "millimetre", "millimeter", "millimetres", "millimeters"),
    "µm": ("μm", "um", "micron", "microns", "micrometre", "micrometer"),
    "inch": ("in", "inch", "inches", '"'),
}
_LONGEST_WRITE = 0.5
"""Seconds. A write that takes longer hangs on a share, and has delivered nothing."""
_CONFIRMED_BY_A_PERSON = ("held", "readjusted", "tool-change")


def length_unit(text: str | None) -> str | None:
    """One spelling for each unit of length, and None for any other text."""
    folded = (text or "").strip().casefold()
    return next((unit for unit, spellings in _UNITS.items() if folded in spellings), None)


def tolerance_width(standing: Standing, offset: str) -> float:
    """The move of an offset that crosses the tightest tolerance it acts on; infinite with none."""
    widths = (
        _width(each) / abs(gain)
        for each in standing.characteristics.values()
        if (gain := each.gains.get(offset))
    )
    return min(filter(None, widths), default=math.inf)


def _width(each: Characteristic) -> float:
    """The tolerance width. With one limit, it is twice the distance from the target to it."""
    limits = [limit for limit in (each.lsl, each.usl) if limit is not None]
    if each.target is None or not limits:
        return 0
    return 2 * sum(abs(limit - each.target) for limit in limits) / len(limits)


class Limits(NamedTuple):
    limit: float | None
    """The link's `limit`. If given, it replaces every default range."""
    is_program: bool

    def range_of(self, standing: Standing, offset: str) -> tuple[float, float]:
        if self.limit is not None:
            return -self.limit, self.limit
        guards = standing.offsets[offset].guards
        reach = TOLERANCES * tolerance_width(standing, offset)
        low = -reach if guards.setpoint_min is None else guards.setpoint_min
        high = reach if guards.setpoint_max is None else guards.setpoint_max
        if not self.is_program:
            return low, high
        units = {length_unit(each.unit) for each in standing.characteristics.values()}
        most = INCHES if "inch" in units else MILLIMETRES
        return max(low, -most), min(high, most)

    def objection(self, standing: Standing, setpoints: Setpoints) -> str | None:
        """Why `setpoints` must be refused, if one is out of range; else None."""
        for name, value in setpoints.items():
            low, high = self.range_of(standing, name)
            # A PLC's 32-bit number may lie a hair past the limit that it was set to.
            if not (
                low <= value <= high
                or math.isclose(value, min(max(value, low), high), rel_tol=1e-6)
            ):
                return (
                    f"{name} = {value:g} is outside {low:g} to {high:g}. Check the units and "
                    "the gain; if they are right, give the link a larger `limit`"
                )
        return None


class Delivered:
    """The set-points last handed to a machine, and the decision that they came from."""

    def __init__(self, state: State, key: str) -> None:
        self._state, self._key = state, f"{key} delivered"
        self.changing = threading.Lock()
        """Held from writing a program until that is recorded."""

    @property
    def setpoints(self) -> Setpoints | None:
        if self.changing.acquire(timeout=_LONGEST_WRITE):
            self.changing.release()
        setpoints: Setpoints | None = self._state.get(self._key, {}).get("setpoints")
        return setpoints

    def record(self, standing: Standing) -> None:
        self._state.put(self._key, {"seq": standing.seq, "setpoints": standing.setpoints})

    def objection(self, standing: Standing) -> str | None:
        """Why the advice must be refused, if the service's history has gone back; else None.

        After a restore or with a new database, the advice would undo all later wear in one move.
        """
        last = self._state.get(self._key)
        if not last or standing.seq >= last["seq"] or standing.reason in _CONFIRMED_BY_A_PERSON:
            return None
        if standing.setpoints == last["setpoints"]:
            return None
        return (
            f"the service's history went back from decision {last['seq']} to {standing.seq}. "
            f"Post to its route `held` what the machine holds: {shown(last['setpoints'])}"
        )


def shown(numbers: Setpoints | dict[str, float | None]) -> str:
    return ", ".join(
        f"{name} = {'bad' if number is None else format(number, '.10g')}"
        for name, number in numbers.items()
    )
