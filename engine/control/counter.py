"""The machine's cycle counter, turned into the cycles that ran between two moments."""

from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True, slots=True)
class Counter:
    position: int = 0
    posted: bool = False
    """Whether the machine has ever sent its counter."""
    restarts_below: int = 0
    """After a lot opening or a readjustment, a counter below this has restarted from 0."""
    unspent: int = 0
    """Cycles that the controller has not yet been told of."""

    def fell(self, cycle: int | None) -> bool:
        return cycle is not None and self.restarts_below <= cycle < self.position

    def at_pause(self, cycle: int | None, *, new_setup: bool) -> Self:
        """At a lot opening or a readjustment."""
        if cycle is None:
            # A new setup's first part takes a cycle, so an unchanged counter has restarted too.
            below = max(self.restarts_below, self.position + new_setup)
            return type(self)(self.position, self.posted, below, self.unspent)
        ran = max(cycle - self.position, 0) if self.posted else 0
        return type(self)(cycle, True, cycle, self.unspent + ran)

    def at_part(self, cycle: int | None, interval: int) -> Self:
        if cycle is None:
            return type(self)(self.position + interval, self.posted, 0, self.unspent + interval)
        if cycle < self.restarts_below:
            ran = cycle
        else:
            ran = interval if self.fell(cycle) else cycle - self.position
        return type(self)(cycle, True, 0, self.unspent + ran)

    def at_second_measurement(self, cycle: int | None, interval: int) -> Self:
        """The part's cycles still wait if its first reading was set aside, but not if voided."""
        counted = self.unspent > 0 if cycle is None else cycle <= self.position
        return self if counted else self.at_part(cycle, interval)

    def spent(self) -> Self:
        return type(self)(self.position, self.posted, self.restarts_below, 0)
