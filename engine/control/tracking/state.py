"""The controller's memory, as the flat record that is stored and as the copy that is worked on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.control.tracking.filters import Bank
from engine.control.tracking.pace import Pace
from engine.schema import Floats

_UPPER = np.flatnonzero(np.triu(np.ones((5, 5))))
_SQUARE = np.zeros((5, 5), np.intp)
_SQUARE.flat[_UPPER] = _SQUARE.T.flat[_UPPER] = np.arange(len(_UPPER))


@dataclass(frozen=True, slots=True)
class TrackingState:
    """The fields of `Machine`, `Bank` and `Pace`, with each covariance's upper triangle only."""

    mean: Floats
    covariance: Floats
    log_ratios: NDArray[np.float32]
    inherits: NDArray[np.int32]
    squares: Floats
    degrees: Floats
    log_weight: Floats
    unit: float
    head_start: float
    gaps: Floats
    leads: Floats
    readings: int
    setups: int
    setup_readings: int
    renewed_at_reading: int
    renewed_at_setup: int
    timed_readings: int
    shifted: bool
    surprised: bool


@dataclass(slots=True)
class Machine:
    bank: Bank
    pace: Pace
    readings: int = 0
    setups: int = 0
    """Those that have a reading."""
    setup_readings: int = 0
    renewed_at_reading: int = 0
    renewed_at_setup: int = 0
    timed_readings: int = 0
    """Those that came some cycles after another of their setup, and so say something of wear."""
    shifted: bool = False
    """The level has jumped, and no reading has yet said where to."""
    surprised: bool = False
    """The last reading was far from its forecast."""

    @classmethod
    def thaw(cls, state: TrackingState) -> "Machine":
        bank = Bank(
            state.mean.copy(),
            state.covariance.take(_SQUARE, axis=0),
            state.log_ratios.astype(np.float64),
            state.inherits.copy(),
            state.squares.copy(),
            state.degrees.copy(),
            state.log_weight.copy(),
        )
        pace = Pace(
            state.unit, state.head_start, tuple(state.gaps.tolist()), tuple(state.leads.tolist())
        )
        return cls(
            bank,
            pace,
            state.readings,
            state.setups,
            state.setup_readings,
            state.renewed_at_reading,
            state.renewed_at_setup,
            state.timed_readings,
            state.shifted,
            state.surprised,
        )

    def freeze(self) -> TrackingState:
        bank, pace = self.bank, self.pace
        return TrackingState(
            bank.mean,
            bank.covariance.reshape(25, -1).take(_UPPER, axis=0),
            bank.log_ratios.astype(np.float32),
            bank.inherits,
            bank.squares,
            bank.degrees,
            bank.log_weight,
            pace.unit,
            pace.head_start,
            np.array(pace.gaps),
            np.array(pace.leads),
            self.readings,
            self.setups,
            self.setup_readings,
            self.renewed_at_reading,
            self.renewed_at_setup,
            self.timed_readings,
            self.shifted,
            self.surprised,
        )
