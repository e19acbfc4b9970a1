"""What a backtest tries beyond what it was asked for: other settings, and other deadbands."""

from typing import TypeVar

from engine.control.baselines import EwmaSettings
from engine.control.registry import ControllerSettings
from engine.control.settings import Guards
from engine.control.tracking import TrackingSettings
from engine.schema import MAX_MAGNITUDE, Floats, Model

T = TypeVar("T")

TRIAL_READINGS = 1000
"""Trials use this many of the most recent readings, so they add seconds to any backtest."""
VARIANTS: tuple[ControllerSettings, ...] = (
    TrackingSettings(carry_over=False),
    EwmaSettings(weight=0.1),
    EwmaSettings(weight=0.7),
    EwmaSettings(weight=1.0),
)
"""The settings that can change a loss much. `tracking` and `setup` learn the rest themselves."""
_BANDS = (0.5, 1, 2, 4)
"""In standard deviations of the controlled parts: from nearly free to plainly costly."""
MOST_TRIALS = 2 * len(VARIANTS) + len(_BANDS) + 2
"""Runs on the most recent readings, for the progress bar."""


class DeadbandResult(Model):
    deadband: float
    """In set-point units."""
    loss: float
    adjustments: int
    out_of_tolerance: int | None


class Deadbands(Model):
    """Loss against touches, to choose `guards.deadband` by."""

    controller: str
    """The one with the least loss."""
    n: int
    """The most recent readings, on which these were run."""
    results: list[DeadbandResult]
    """From no deadband to the widest. The one that was asked for is among them."""


def most_recent(lots: list[list[T]]) -> list[list[T]]:
    """The lots that hold the last `TRIAL_READINGS` readings. The first may lose its start."""
    kept, room = [], TRIAL_READINGS
    for lot in reversed(lots):
        if room <= 0:
            break
        kept.append(lot[-room:])
        room -= len(lot)
    return kept[::-1]


def deadbands_to_try(errors: Floats, gain: float, guards: Guards) -> list[float]:
    """Round sizes that suit these distances from target, and that the machine can set."""
    sd = float(errors.std()) / abs(gain)
    bands = [float(f"{multiple * sd:.2g}") for multiple in _BANDS]
    if step := guards.resolution:
        bands = [float(f"{round(band / step) * step:.10g}") for band in bands]
    return sorted({0.0, guards.deadband, *(band for band in bands if band <= MAX_MAGNITUDE)})
