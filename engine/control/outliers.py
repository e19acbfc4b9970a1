"""Is a reading wildly improbable, given the process so far?

The filter keeps statistics of its own, so it guards every adjusting controller alike, including
those with no idea of the noise and those whose model is wrong for the machine.

Within a setup, a reading is compared with the one before it, on the scale of the root mean square
successive difference, which wear and wander hardly inflate. A setup's first reading is compared
with the first readings of earlier setups. Each bound is a Student-t quantile, so a short history
gives a wide one. A reading near the controller's own prediction always passes.
"""

import math
from dataclasses import replace
from functools import cache
from typing import Literal, Self

from scipy.special import stdtrit

from engine.control.ties import exceeds
from engine.records import record

FALSE_ALARM_RATE = 1e-5
MIN_SPREADS = 6.0
"""Real gauges have heavier tails than the normal law, so no bound is narrower than this."""
MAX_SPREADS = 300.0
"""A cap on the t quantile, which after three readings is in the thousands and would pass
anything."""
MEMORY = 200
"""Older differences and setups fade, so that the bounds follow the machine."""
SETUP_STEPS = 7
SETUP_SPREADS = 30
"""With under five setups the t quantile would pass anything. Setups that differ by this many
bounds on a step (some sixty times the noise), or this many times their own spread, are rare
enough to be worth one second measurement."""
BREAK_IN = 3
BREAK_IN_PAIRS = 8
"""Within a setup's first readings, two wild steps in a line are a tool that wears faster than the
last. The older differences then count as only so many pairs."""


@record
class OutlierFilter:
    last: float | None = None
    """The last deviation in use, which may be from the setup before."""
    last_value: float = 0.0
    opening: bool = True
    """Whether this setup has no reading in use yet."""
    pairs: int = 0
    mean_square_step: float = 0.0
    mean_cycles: float = 0.0
    finest_step: float = 0.0
    finest_value_step: float = 0.0
    """The smallest changes seen in deviation and in value; on a coarse gauge, its resolution."""
    setups: int = 0
    opening_mean: float = 0.0
    opening_variance: float = 0.0
    readings: int = 0
    """The number of readings that were used in this setup."""
    suspect: float | None = None
    """The wild deviation that the next reading may confirm."""

    def judge(
        self, deviation: float, cycles: int, predicted: float | None, reach: float = math.inf
    ) -> Literal["usual", "wild", "agrees"]:
        """`agrees` is a wild reading that confirms the one before it.

        Further than `reach` from the prediction and the last reading is wild, whatever the history.
        """
        nearby = [] if predicted is None else [predicted]
        if self.last is not None and not self.opening:
            nearby.append(self.last)
        expected = nearby.copy()
        step_bound = self.step_bound
        if self.last is None:
            bound = math.inf
        elif self.opening:
            expected += (self.last, self.opening_mean)
            bound = self._opening_bound(step_bound)
        else:
            bound = step_bound * max(1.0, cycles / max(self.mean_cycles, 1.0))
        distance = min((abs(deviation - centre) for centre in expected), default=0.0)
        moved = min((abs(deviation - centre) for centre in nearby), default=distance)
        wildness = max(distance / bound, moved / reach)
        if self._breaks_in(deviation) and not exceeds(moved, reach):
            return "usual"
        if (
            self.suspect is not None
            and exceeds(wildness, 0.5)
            and self.agree(deviation, self.suspect, moved)
        ):
            return "agrees"
        return "wild" if exceeds(wildness, 1) else "usual"

    def agree(self, one: float, other: float, distance: float) -> bool:
        """Whether two wild readings, about `distance` from what was expected, show the same."""
        return not exceeds(abs(one - other), min(self.step_bound, distance / 2))

    def is_wild_for_closed_lot(self, deviation: float, lot_mean: float | None) -> bool:
        """Whether a late part is wild. It has no neighbour, so it gets a first reading's bound."""
        centre = self.opening_mean if lot_mean is None else lot_mean
        return self.setups > 0 and abs(deviation - centre) > self._opening_bound(self.step_bound)

    def started(self) -> Self:
        return replace(self, opening=True, readings=0, suspect=None)

    def after(self, deviation: float, value: float, cycles: int) -> Self:
        """Learn from a reading in use."""
        # Set-points are rounded to ten digits, and floats to sixteen: less than that is no change.
        noise = 1e-8 * abs(deviation) + 1e-14 * abs(value)
        step = 0.0 if self.last is None else abs(deviation - self.last)
        value_step = 0.0 if self.last is None else abs(value - self.last_value)
        pairs, square, mean_cycles = self.pairs, self.mean_square_step, self.mean_cycles
        setups, mean, variance = self.setups, self.opening_mean, self.opening_variance
        if self.opening:
            setups = min(setups + 1, MEMORY)
            surprise = deviation - mean
            mean += surprise / setups
            variance += (surprise * (deviation - mean) - variance) / setups
        else:
            pairs = min(pairs + 1, BREAK_IN_PAIRS if self._breaks_in(deviation) else MEMORY)
            square += (step**2 - square) / pairs
            mean_cycles += (cycles - mean_cycles) / pairs
        finest = _finer(self.finest_step, step, noise)
        finest_value = _finer(self.finest_value_step, value_step, noise)
        return type(self)(
            deviation, value, False, pairs, square, mean_cycles, finest, finest_value,
            setups, mean, variance, self.readings + 1,
        )  # fmt: skip

    @property
    def step_bound(self) -> float:
        """The largest usual change from one reading to the next."""
        if not (self.finest_step and self.finest_value_step):
            # Only identical readings so far, which say nothing of the gauge's resolution.
            return math.inf
        # Successive differences share readings, so three are worth about two degrees of freedom.
        spreads = _quantile((2 * self.pairs + 1) // 3)
        if self.pairs > 1:
            spreads = min(spreads, MAX_SPREADS)
        return spreads * self._spread(self.mean_square_step)

    def _breaks_in(self, deviation: float) -> bool:
        if self.suspect is None or self.last is None or not 0 < self.readings <= BREAK_IN:
            return False
        first, second = self.suspect - self.last, deviation - self.suspect
        return exceeds(abs(first) / 2, abs(second - first))

    def _spread(self, variance: float) -> float:
        """The sd for this variance, widened because a coarse gauge may always jump by one count."""
        return math.sqrt(variance + max(self.finest_step, self.finest_value_step) ** 2 / 2)

    def _opening_bound(self, step_bound: float) -> float:
        count = self.setups
        spread = self._spread(self.opening_variance * (count + 1) / max(count - 1, 1))
        bound = _quantile(count - 1) * spread if spread else math.inf
        if step_bound == math.inf:
            return bound if self.finest_step and self.finest_value_step else math.inf
        return max(step_bound, min(bound, max(SETUP_STEPS * step_bound, SETUP_SPREADS * spread)))


def _finer(finest: float, step: float, noise: float) -> float:
    return step if step > noise and not 0 < finest <= step else finest


@cache
def _quantile(degrees_of_freedom: int) -> float:
    if degrees_of_freedom < 1:
        return math.inf
    return max(MIN_SPREADS, -float(stdtrit(degrees_of_freedom, FALSE_ALARM_RATE / 2)))
