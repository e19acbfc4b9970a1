"""What the cycle counter says of time: its unit, the usual gap, and leaps not to be believed."""

from dataclasses import replace
from statistics import median_low

from engine.records import record

_REMEMBERED = 16
_LEAP = 1000
"""A gap this many times the longest recent one is taken as a fault of the counter."""
_LONGEST_HEAD_START = 10
"""With more gaps than this before the very first reading, the counter is older than the tool."""


@record
class Pace:
    unit: float = 0.0
    """Cycles in the filters' unit of time: the first gap that was seen, and 0 until then."""
    head_start: float = 0.0
    """Cycles before the very first reading. They cannot be judged until the usual gap is known."""
    first_lead: float = 0.0
    """The same, kept for good. One gap if the counter was older than the tool."""
    gaps: tuple[float, ...] = ()
    """Recent cycles between two readings of one setup."""
    leads: tuple[float, ...] = ()
    """Recent cycles from a setup's start to its first reading."""

    def is_leap(self, cycles: int) -> bool:
        longest = max(self.gaps + self.leads, default=0) or self.unit or self.head_start
        # The second bound stops one leap from making the next one look normal.
        return 0 < _LEAP * longest < cycles or (
            cycles > _LEAP**2 and 0 < _LEAP**2 * self.next_gap < cycles
        )

    def timed(self, cycles: int) -> "Pace":
        """Take the first gap as the unit, and keep the head start only if it is believable."""
        if self.head_start > _LONGEST_HEAD_START * cycles:
            return Pace(float(cycles), 0.0, float(cycles))
        first_lead = min(self.first_lead, _LONGEST_HEAD_START * float(cycles))
        return Pace(float(cycles), self.head_start, first_lead, (), (self.head_start,))

    def after(self, cycles: int, *, first_of_setup: bool) -> "Pace":
        if first_of_setup:
            return replace(self, leads=(*self.leads, float(cycles))[-_REMEMBERED:])
        if cycles == 0:
            return self
        gaps = (*self.gaps, float(cycles))[-_REMEMBERED:]
        return Pace(self.unit, 0.0, self.first_lead, gaps, self.leads)

    @property
    def next_gap(self) -> float:
        return median_low(self.gaps or self.leads or (self.unit,))

    @property
    def next_lead(self) -> float:
        return median_low(self.leads or self.gaps or (self.unit,))

    @property
    def mean_gap(self) -> float:
        """The mean gap, without the longest, which may be a leap. A median would miss bursts."""
        usual = sorted(self.gaps or self.leads)[:-1]
        return sum(usual) / len(usual) if any(usual) else self.next_gap or self.unit

    @property
    def usual_time(self) -> float:
        """The usual time between readings, in the filters' unit."""
        return self.mean_gap / self.unit if self.unit else 1.0

    @property
    def first_lead_time(self) -> float:
        """`first_lead` in the filters' unit."""
        return self.first_lead / self.unit if self.unit else 0.0
