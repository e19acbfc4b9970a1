"""The controller's memory, as the flat record that is stored and as the copy that is worked on."""

from dataclasses import dataclass, fields
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from engine.control.tracking.filters import STATES, Bank
from engine.control.tracking.openings import Openings
from engine.control.tracking.pace import Pace
from engine.records import record
from engine.schema import Floats

_UPPER = np.flatnonzero(np.triu(np.ones((STATES, STATES))))
_SQUARE = np.zeros((STATES, STATES), np.intp)
_SQUARE.flat[_UPPER] = _SQUARE.T.flat[_UPPER] = np.arange(len(_UPPER))


@dataclass(slots=True)
class Progress:
    """Where the process stands. Every field is a whole number."""

    readings: int = 0
    setups: int = 0
    """The number of setups that have a reading."""
    run_readings: int = 0
    """Readings since the level last started afresh. Lots that continue one another make one run."""
    last_run_readings: int = 0
    timed_readings: int = 0
    """Readings that came some cycles after another in their setup, and so give evidence of wear."""
    renewed_at_reading: int = 0
    renewed_at_setup: int = 0
    read_lot: int = 0
    """The lot of the last reading."""
    open_lot: int = 0
    opening: int = True
    """A setup has started, and has no reading yet. The filters stay with the setup before until
    it has one, so that they can still take that setup's late parts."""
    new_tool: int = False
    """The tool was changed after the last reading, in `tool_lot`."""
    tool_lot: int = 0
    unmeasured: int = 0
    """Cycles that the present tool ran between the last reading and the last start."""
    shifted: int = False
    """The level has jumped, and no reading has yet said where to."""
    surprised: int = False
    """The last reading was far from its forecast."""


_progress_values = attrgetter(*(field.name for field in fields(Progress)))


@record
class TrackingState:
    """The parts of a `Tracker`, with each covariance's upper triangle only."""

    mean: Floats
    covariance: Floats
    log_ratios: NDArray[np.float32]
    warm_up_time: Floats
    squares: Floats
    degrees: Floats
    log_weight: Floats
    age: float
    span: float
    unit: float
    head_start: float
    first_lead: float
    gaps: Floats
    leads: Floats
    openings: Floats
    progress: NDArray[np.int64]


@dataclass(slots=True)
class Tracker:
    bank: Bank
    pace: Pace
    openings: Openings
    progress: Progress

    @classmethod
    def thaw(cls, state: TrackingState) -> "Tracker":
        bank = Bank(
            state.mean.copy(),
            state.covariance.take(_SQUARE, axis=0),
            state.log_ratios.astype(np.float64),
            state.warm_up_time.copy(),
            state.squares.copy(),
            state.degrees.copy(),
            state.log_weight.copy(),
            state.age,
            state.span,
        )
        pace = Pace(
            state.unit,
            state.head_start,
            state.first_lead,
            tuple(state.gaps.tolist()),
            tuple(state.leads.tolist()),
        )
        openings = Openings(*state.openings.tolist())
        return cls(bank, pace, openings, Progress(*state.progress.tolist()))

    def freeze(self) -> TrackingState:
        bank, pace = self.bank, self.pace
        return TrackingState(
            bank.mean,
            bank.covariance.reshape(STATES**2, -1).take(_UPPER, axis=0),
            bank.log_ratios.astype(np.float32),
            bank.warm_up_time,
            bank.squares,
            bank.degrees,
            bank.log_weight,
            bank.age,
            bank.span,
            pace.unit,
            pace.head_start,
            pace.first_lead,
            np.array(pace.gaps),
            np.array(pace.leads),
            np.array(self.openings),
            np.array(_progress_values(self.progress), np.int64),
        )
