"""A bank of Kalman filters, each with its own guess at the machine's variance ratios.

    reading = level + noise                            noise ~ N(0, σ²)
    each unit of time: level and wear grow by rate, and share one step of wander;
                       rate bends at random, and follows a curve that recurs in every setup
    each setup:        level ~ N(systematic, lot²), rate ~ N(mean rate, tool²)

Every variance is a multiple of σ², which has the prior 1/σ² and is integrated out. A filter's
forecast is then Student's t and nothing has units: this is the dynamic linear model with unknown
observational variance (West and Harrison, Bayesian Forecasting and Dynamic Models).

This module moves the filters through time; `updates` gives them readings. The last axis of every
array runs over the filters. A `Bank` is a working copy, changed in place.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from engine.schema import Floats

STATES = 7
SYSTEMATIC, MEAN_RATE, RATE, LEVEL, WEAR, WARM_UP, WEAR_OUT = range(STATES)
"""The rows of `Bank.mean`. The last two size the recurring curve: the rate that dies away early
in a setup, and the rate that has been gained by its end."""
CARRY, LOT, TOOL, WANDER, BEND = range(5)
"""The rows of `Bank.log_ratios`. The first is the correlation of a lot's rate with the last
lot's on the same tool; the others are standard deviations over σ."""
MOVING = slice(LEVEL, WEAR + 1)
_DRIVEN = slice(RATE, WEAR + 1)

WEAR_OUT_POWER = 3
"""The wear-out rate grows as this power of the age. Powers of 3 and 5 fitted equally well."""
_LONGEST_WEAR_OUT = 1.5
"""Spans, after which that rate is held: a power must not be followed far past what was seen."""


@lru_cache(maxsize=64)
def _motion(time: float) -> tuple[Floats, Floats, Floats]:
    """How the rate, the level and the wear change in `time`. Each answer has a row for each.

    The answers are: their dependence on the states from the rate on; on a change of rate that is
    spread over the time; and what wander and bend add to their covariance.
    """
    steady = np.array([(1.0, 0, 0, 0, 0), (time, 1, 0, 0, 0), (time, 0, 1, 0, 0)])
    turn = np.array([[1.0], [time / 2], [time / 2]])
    rate, mixed, level = (0.0, time), (0.0, time**2 / 2), (time, time**3 / 3)
    shocks = np.array([(rate, mixed, mixed), (mixed, level, level), (mixed, level, level)])
    return steady[:, :, None], turn, shocks


@dataclass(slots=True)
class Bank:
    mean: Floats
    covariance: Floats
    """In multiples of σ²."""
    log_ratios: Floats
    warm_up_time: Floats
    """The time constant of the warm-up."""
    squares: Floats
    """The sum of squared standardised surprises, which over `degrees` estimates σ²."""
    degrees: Floats
    log_weight: Floats
    age: float = 0.0
    """Time since the level last started afresh."""
    span: float = 0.0
    """The length of setup that the recurring curve is drawn for; 0 while there is no curve."""

    @property
    def has_scale(self) -> bool:
        """Whether σ can be estimated, which needs two readings that differ."""
        return bool(self.degrees[0] > 0)

    def weights(self) -> Floats:
        weights: Floats = np.exp(self.log_weight - self.log_weight.max())
        weights /= weights.sum()
        return weights

    def select(self, parents: NDArray[np.intp]) -> "Bank":
        arrays = (name for name in self.__slots__ if name not in ("age", "span"))
        return replace(self, **{name: getattr(self, name).take(parents, -1) for name in arrays})

    def advance(self, time: float) -> None:
        """Let the machine run. The cost does not depend on how long."""
        steady, turn, shocks = _motion(time)
        # The curve's two rates change with the age, each filter's warm-up at its own pace.
        before, self.age = self.age, self.age + time
        early = np.exp(-self.age / self.warm_up_time) - np.exp(-before / self.warm_up_time)
        late = self._worn_out(self.age) - self._worn_out(before)
        transition = np.empty((*steady.shape[:2], len(early)))
        transition[:] = steady
        transition[:, WARM_UP - RATE] = turn * early
        transition[:, WEAR_OUT - RATE] = turn * late

        self.mean[_DRIVEN] = np.einsum("ijn,jn->in", transition, self.mean[RATE:])
        rows = np.einsum("ijn,jkn->ikn", transition, self.covariance[RATE:])
        corner = np.einsum("ijn,kjn->ikn", transition, rows[:, RATE:])
        rows[:, _DRIVEN] = corner + shocks @ np.exp(2 * self.log_ratios[WANDER:])
        self.covariance[:, _DRIVEN] = rows.swapaxes(0, 1)
        self.covariance[_DRIVEN] = rows

    def _worn_out(self, age: float) -> float:
        return min(age / self.span, _LONGEST_WEAR_OUT) ** WEAR_OUT_POWER if self.span else 0.0

    def _views(self) -> tuple[Floats, Floats, Floats]:
        """The arrays whose rows must all be changed alike for a linear change of the states."""
        return self.mean, self.covariance, self.covariance.swapaxes(0, 1)

    def clear(self, rows: int | slice) -> None:
        self.mean[rows] = self.covariance[rows] = self.covariance[:, rows] = 0.0

    def backdate(self, time: float) -> None:
        """Allow for time that ran before the first reading, once its length is known."""
        for rows in self._views():
            rows[WEAR] += time * rows[RATE]
        self.age += time

    def set_up(self, lead: float, later: float, *, new_tool: bool) -> None:
        """Draw a new rate, and run for `lead` to a first reading that has a new level.

        The level is drawn last, so that reading says nothing of the rate, however far off it is.
        For the same reason the systematic offset is held as it stood at the first reading of all,
        and this one comes `later` in its setup than that did.
        """
        carry, lot, tool = np.exp(2 * self.log_ratios[:WANDER])
        carry *= not new_tool
        kept = np.sqrt(carry)
        for rows in self._views():
            rows[RATE] = kept * rows[RATE] + (1 - kept) * rows[MEAN_RATE]
        self.covariance[RATE, RATE] += tool * (1 - carry)
        self.age = 0.0
        if lead:
            self.advance(lead)
        for rows in self._views():
            rows[LEVEL] = rows[SYSTEMATIC] + later * rows[MEAN_RATE]
        self.covariance[LEVEL, LEVEL] += lot

    def rewind_level(self, time: float) -> None:
        for rows in self._views():
            rows[LEVEL] -= time * rows[RATE]

    def refixture(self, unworn: float) -> None:
        """Keep the wear, and put this in place of the rest of the level."""
        for rows in self._views():
            rows[LEVEL] = rows[WEAR]
        self.mean[LEVEL] += unworn

    def go_on(self, lead: float, variance: float) -> None:
        """Continue the level into a new lot, with a forecast variance of at least `variance`."""
        self.advance(lead)
        doubt = variance * self.degrees / self.squares - 1
        self.covariance[LEVEL, LEVEL] = np.maximum(self.covariance[LEVEL, LEVEL], doubt)
