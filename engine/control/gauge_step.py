"""The size of one count of the gauge, learned from the raw readings.

A gauge that counts in steps changes by whole multiples of its step. So the step is the smallest
recent change, once the other changes have been multiples of it and it has been seen again.
A gauge whose step matters also repeats its readings, which a fine one never does.
"""

from dataclasses import replace

from engine.records import record

_FLOAT32_ERROR = 2.0**-22
"""The relative rounding error in the difference of two readings that a PLC held in 32 bits."""
_SLACK = 0.15
"""The share of a count by which a change may miss a whole number of counts. Readings that were
converted from inches, and rounded again, miss by a little."""
_SIGHTINGS = 2
"""How often a change of one count must be seen. A fine gauge seldom repeats a change exactly."""
_MEMORY = 32
"""Changes after which a count that has not recurred is dropped, as after a change of gauge."""


@record
class GaugeStep:
    last: float | None = None
    smallest: float = 0.0
    """The smallest recent change between successive readings."""
    sightings: int = 0
    """Changes of that size, since the last one that was no multiple of it."""
    age: int = 0
    """Larger changes since the last sighting."""
    repeats: bool = False

    @property
    def step(self) -> float:
        """One count, in the readings' units. 0 while it is unknown, or too fine to see."""
        return self.smallest if self.repeats and self.sightings >= _SIGHTINGS else 0.0

    def after(self, value: float) -> "GaugeStep":
        if self.last is None:
            return GaugeStep(value)
        change = abs(value - self.last)
        if change <= _FLOAT32_ERROR * abs(value):
            return self if self.repeats else replace(self, repeats=True)
        return GaugeStep(value, *self._counted(change), self.repeats)

    def _counted(self, change: float) -> tuple[float, int, int]:
        """`smallest`, `sightings` and `age` after this change."""
        counts = change / self.smallest if self.smallest else 0.0
        if counts < 1 - _SLACK or self.age >= _MEMORY:
            return change, 1, 0
        if counts <= 1 + _SLACK:
            return self.smallest, min(self.sightings + 1, _SIGHTINGS), 0
        whole = abs(counts % 1 - 0.5) >= 0.5 - _SLACK
        return self.smallest, self.sightings if whole else 0, self.age + 1
