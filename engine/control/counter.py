"""The machine's cycle counter, turned into the cycles that ran between two events."""

from engine.records import record

MAX_BEHIND = 3
"""The most parts in a row that may arrive out of order. With more, the counter was set back."""


@record
class Counter:
    """Each method returns the counter after the event, and the cycles that ran before it."""

    position: int = 0
    posted: bool = False
    """Whether the machine has ever sent its counter."""
    restarts_below: int = 0
    """After a lot opening or a readjustment, a counter below this has restarted from 0."""
    behind: int = 0
    """Parts in a row whose counter was a little below `position`."""
    fell_from: int = 0
    """The position before the last part, if the counter restarted there. It may be a glitch."""

    def at_pause(self, cycle: int | None, *, new_setup: bool) -> tuple["Counter", int]:
        """At a lot opening, a readjustment or a tool change."""
        if cycle is None:
            # A new setup's first part takes a cycle, so an unchanged counter has restarted too.
            below = max(self.restarts_below, self.position + new_setup)
            return Counter(self.position, self.posted, below), 0
        return Counter(cycle, True, cycle), max(cycle - self.position, 0) if self.posted else 0

    def at_part(self, cycle: int | None, interval: int) -> tuple["Counter", int]:
        if cycle is None:
            return Counter(self.position + interval, self.posted), interval
        # A value just below the last posted one is a part that was made earlier, not a restart.
        new_setup = self.restarts_below > self.position
        if cycle < self.restarts_below and (new_setup or 2 * cycle <= self.position):
            return Counter(cycle, True), cycle
        if cycle >= self.position:
            start = self.fell_from if 0 < self.fell_from < cycle else self.position
            return Counter(cycle, True), cycle - start
        if 2 * cycle < self.position or self.behind >= MAX_BEHIND:
            return Counter(cycle, True, fell_from=self.position), interval
        return Counter(self.position, True, self.restarts_below, self.behind + 1), 0
