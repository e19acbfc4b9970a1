"""What the reader returns. Each result's `notes` say what was taken and what was skipped."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from app.files.facts import Facts


class Reading(NamedTuple):
    """One measured value. What the file does not give is None."""

    value: float
    lot: str | None
    part: str | None
    setpoint: float | None
    cycle: float | None
    time: datetime | None
    """Has a zone only where the file states one."""
    line: int
    """The line of the file, or the row of the sheet, from 1."""


@dataclass(frozen=True)
class History:
    """The readings of one characteristic or group, in file order; never empty."""

    name: str
    readings: list[Reading]
    nominal: float | None = None
    target: float | None = None
    """The file's target, or else its nominal."""
    lsl: float | None = None
    usl: float | None = None
    unit: str | None = None
    notes: list[str] = field(default_factory=list)
    facts: Facts = field(default_factory=Facts)
    setpoint_unit: str | None = None

    @property
    def values(self) -> list[float]:
        return [reading.value for reading in self.readings]

    def lots(self) -> dict[str | None, list[Reading]]:
        """The readings by lot, in order of first appearance, also where lots interleave."""
        lots: dict[str | None, list[Reading]] = {}
        for reading in self.readings:
            lots.setdefault(reading.lot, []).append(reading)
        return lots


@dataclass(frozen=True)
class Characteristics:
    """Every characteristic or group of a file, in order of first appearance."""

    histories: list[History]
    notes: list[str]
    facts: Facts = field(default_factory=Facts)
    unread: list[str] = field(default_factory=list)
    """The characteristics that the file describes, and has no readings of."""


@dataclass(frozen=True)
class Stages:
    """Parts measured at several stages of production."""

    names: list[str]
    """The stages, in production order."""
    parts: list[str]
    values: list[list[float | None]]
    """One row per part and one column per stage, with None where a part was not measured."""
    unit: str | None
    notes: list[str]


class Point(NamedTuple):
    cycle: float
    value: float


@dataclass(frozen=True)
class Run:
    """The readings of one tool or unit between resets. Its cycles never fall."""

    name: str
    points: list[Point]


@dataclass(frozen=True)
class Runs:
    runs: list[Run]
    unit: str | None
    notes: list[str]
