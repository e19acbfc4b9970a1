"""What goes into the control loop and what comes out. The log stores both."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["lot", "part", "readjustment", "void", "settings"]

Action = Literal["continue", "adjust", "remeasure", "stop"]
CODES: dict[Action, int] = {"continue": 1, "adjust": 2, "remeasure": 3, "stop": 4}

Verdict = Literal["used", "moved", "quality", "implausible", "outlier", "shift"]
"""What became of a reading. `moved` is used too: it is the first after a confirmed jump."""
IN_USE: tuple[Verdict, ...] = ("used", "moved")

REASONS = {
    "start": "Nothing has been measured yet.",
    "preset": "A lot was opened; this is the set-point for its first part.",
    "offset": "The set-point cancels the error expected in the next part.",
    "steady": "No change is needed.",
    "unexplained": "The model cannot explain the reading; check the gauge and the settings.",
    "deadband": "The correction is smaller than the deadband.",
    "resolution": "The correction is smaller than the machine can set.",
    "clipped": "The correction was cut to the largest step allowed; the rest follows.",
    "delay": "The last correction has not yet reached the gauge.",
    "ignored": "The part was not made with the set-point advised; the advice stands.",
    "limit": "The correction needed is past the set-point's limits.",
    "quality": "The gauge marked the reading as bad, so it was set aside.",
    "implausible": "The reading is outside the plausible range, so it was set aside.",
    "outlier": "The reading is wildly improbable for this process, so it was set aside.",
    "shift": "Two readings agree that the process has jumped.",
    "gauge": "Too many readings in a row were set aside; check the gauge.",
    "rejects": "Too many parts in a row were out of tolerance.",
    "risk": "The level is too likely to be past its critical value.",
    "change": "The process has probably changed.",
    "wear": "The tool is probably worn past its limit.",
    "late": "The part belongs to a closed lot, and counts there.",
    "readjusted": "The machine was readjusted.",
    "void": "A reading was voided, and the advice worked out without it.",
    "settings": "The settings were changed.",
    "shadow": "Shadow mode: the advice was recorded and not sent.",
    "imported": "The reading was imported as history.",
    "retry": "The message was already answered; this is the standing set-point.",
}
"""Every `reason` that a decision can have, with the sentence that explains it."""


@dataclass(frozen=True, slots=True)
class Event:
    kind: Kind
    lot_number: int
    """Counted from 1. A higher one than the open lot's opens it; a lower one marks a late part."""
    value: float | None = None
    quality: bool = True
    applied: float | None = None
    """The set-point in force when the part was made, if known."""
    cycle: int | None = None
    again: bool = False
    """A second measurement of a part, so no new part has been made."""
    reset: bool = False
    imported: bool = False


@dataclass(frozen=True, slots=True)
class Advice:
    action: Action
    setpoint: float
    reason: str


@dataclass(frozen=True, slots=True)
class Decision:
    """The facts that a rebuild takes as they were, since the machine has acted on them."""

    advice: Advice
    adjustment: float = 0.0
    verdict: Verdict | None = None
    applied: float | None = None
    reject: bool = False
    shadow: Advice | None = None
    """In shadow mode, the advice that was withheld."""
    shadow_applied: float | None = None
    """In shadow mode, the set-point that the part would have been made with."""
