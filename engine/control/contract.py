"""What a controller is: a settings model, a state record and a few pure functions.

A controller never sees set-points, retries or guards. It is told how far each part would have
been from target with no correction, and says what it expects of the next one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

from numpy.random import Generator

from engine.records import record
from engine.schema import Model

SettingsT = TypeVar("SettingsT", bound=Model)
StateT = TypeVar("StateT")


@record
class Frame:
    """What a controller may know of its process."""

    target: float = 0.0
    delay: int = 0
    """Measured parts that are already made, and on their way to the gauge."""


@record
class Start:
    """The beginning of a setup, which has an offset of its own. One precedes the first reading."""

    lot: int
    """The lot's number, counted from 1. A reset or a shift starts a setup within the same lot."""
    cause: Literal["lot", "reset", "shift"] = "lot"
    """A new lot; a readjustment (new tool, cleaned die); or a confirmed jump on the same tool,
    which may come at a lot's first part. The reading that shows the jump follows."""
    cycles: int = 0
    """Cycles known to have run, unmeasured, between the last reading and this start."""


@record
class Reading:
    """One accepted measurement in the current setup."""

    deviation: float
    """The distance from target. For a controller that adjusts, the set-point's effect is
    removed."""
    cycles: int = 1
    """Cycles since the last reading or start, this part's own included. May be 0."""
    gauge_step: float = 0.0
    """One count of the gauge, in the units of `deviation`. 0 if it is unknown."""


@record
class Estimate:
    """What a controller believes. Every number is finite; what is unknown is None or absent."""

    offset: float | None = None
    """The present offset or level, relative to target."""
    offset_sd: float | None = None
    next_offset: float | None = None
    """The offset to cancel in the next part to be made. None where nothing is adjusted."""
    trend: float = 0.0
    """The change of the offset per measured part, as far as it is credible; otherwise 0."""
    horizon: float = 0.0
    """Measured parts for which `trend` is expected to go on before the setup ends."""
    risk: float | None = None
    """The probability that a stop rule compares with its threshold."""
    stop: Literal["risk", "change", "wear"] | None = None
    flags: tuple[str, ...] = ()
    """Keys of `Controller.flags`. After an `unexplained` reading nothing is moved, and the reply
    says why."""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """Stored with the decision."""
    outlook: Mapping[str, float] = field(default_factory=dict)
    """Stored with the decision and shown in lot status: wear so far, cycles left and the like."""


@dataclass(frozen=True)
class Controller(Generic[SettingsT, StateT]):
    """One kind of controller.

    `settings` has a literal `kind`, and may have an `interval`: the cycles between readings that
    bring no counter. `state` is a flat frozen dataclass of bounded size, whose fields are Python
    floats, ints, bools and NumPy arrays. No function changes its arguments.
    """

    settings: type[SettingsT]
    state: type[StateT]
    version: int
    """Raise it when the state's meaning changes: stored states are then rebuilt from the log."""
    adjusts: bool
    counts_cycles: bool
    """Whether `Reading.cycles` matters to it."""
    init: Callable[[SettingsT, Frame], StateT]
    start: Callable[[SettingsT, Frame, StateT, Start, Generator], tuple[StateT, Estimate]]
    step: Callable[[SettingsT, Frame, StateT, Reading, Generator], tuple[StateT, Estimate]]
    absorb: Callable[[SettingsT, Frame, StateT, Start | Reading], StateT] | None = None
    """Learn from imported history without the cost of an estimate, where that is cheaper."""
    late: Callable[[SettingsT, StateT, int, float], StateT] | None = None
    """Learn from a closed lot's part, given that lot's number and the part's deviation."""
    draws: bool = False
    """Whether it draws from the generator that it is given. Only then is one made for each step."""
    flags: Mapping[str, str] = field(default_factory=dict)
    """The sentence that a user is shown for each flag."""
