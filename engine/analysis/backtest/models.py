"""A backtest's request and reply, and their limits."""

from typing import Annotated

from pydantic import Field

from engine.analysis.backtest import trials
from engine.analysis.capability.request import Level
from engine.control.registry import ControllerSettings
from engine.control.settings import Guards, ProcessSettings
from engine.schema import Count, Model, Name, Number, Seed

MAX_READINGS = 200_000
MAX_STEPS = 4 * MAX_READINGS
"""Readings times controllers."""
MAX_EMPTY_LOTS = 1000
"""Opening a lot is a controller step too, which the limit on readings does not count."""
FEW_READINGS = 30
"""Below this, a Ppk is uncertain by a quarter or more, and a ranking may well not hold."""

BULK = Field(max_length=MAX_READINGS, fail_fast=True)


class BacktestRequest(Model):
    """A history, and the process that it would have been sent to."""

    target: Number
    lots: Annotated[list[Annotated[list[Number], BULK]], BULK]
    """One list of readings per lot, in production order."""
    setpoints: Annotated[list[Annotated[list[Number], BULK]], BULK] | None = None
    """The set-point in force at each reading, shaped as `lots`. It is taken out first."""
    cycles: Annotated[list[Annotated[list[Count], BULK]], BULK] | None = None
    """The machine's cycle counter at each reading, shaped as `lots`."""
    controllers: Annotated[list[ControllerSettings], Field(min_length=1, max_length=20)] | None = (
        None
    )
    """Settings, or just kinds. Unless given, every adjusting controller, and other settings of
    each where they do clearly better."""
    lsl: Number | None = None
    usl: Number | None = None
    unit: Name | None = None
    gain: Number = 1
    guards: Guards = Guards()
    level: Level = 0.95
    """The confidence with which a difference must show not to be put down to chance."""
    seed: Seed = 0


class BacktestResult(Model):
    controller: str
    """A short label: `none` for no adjustment, else the kind, with any telling settings."""
    loss: float
    """The sum of squared deviations from target."""
    saving: float | None
    """The share of the loss with no adjustment that was saved."""
    out_of_tolerance: int | None
    ppk: float | None
    adjustments: int
    set_aside: int
    stops: int
    within_chance_of_best: bool
    cumulative_loss: list[float]
    """The loss up to each of `curve_parts`."""
    settings: ProcessSettings | None
    """The body to PUT; null for `none`."""


class BacktestReply(Model):
    conclusion: str
    warnings: list[str]
    n: int
    lots: int
    recorded_loss: float
    """The loss of the readings as they were recorded."""
    best: str
    settings: ProcessSettings | None
    """The body to PUT for the best; null if no controller beat leaving the machine alone."""
    results: list[BacktestResult]
    """No adjustment first, then the controllers as asked."""
    curve_parts: list[int]
    also_tried: list[str] = Field(default_factory=list)
    """Other settings that were not clearly better than their controller's defaults."""
    deadbands: trials.Deadbands | None = None
    """Null with too few readings to choose one."""
