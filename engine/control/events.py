"""What goes into the control loop and what comes out. The log stores both."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

from engine.records import record

Kind = Literal["lot", "part", "readjustment", "tool-change", "stop", "holding", "void", "settings"]

Action = Literal["continue", "adjust", "remeasure", "stop"]
CODES: dict[Action, int] = {"continue": 1, "adjust": 2, "remeasure": 3, "stop": 4}

Verdict = Literal[
    "used", "moved", "confirmed", "jump", "old-tool", "quality", "implausible", "outlier", "shift"
]
"""What became of a reading.

| Verdict | Learned from | Counts as a part | Meaning |
| --- | --- | --- | --- |
| used | yes | yes | |
| moved | yes | yes | The first after a jump that is being followed |
| confirmed | no | yes | Wild, and a second measurement of the same part agrees |
| jump | no | yes | Wild, and so was the part before it |
| old-tool | no | yes | Made before a tool change, and measured after it |
| shift | no | no | As a jump, but too absurd to be a part's size |
| quality, implausible, outlier | no | no | Set aside, to be measured again |
"""
LEARNED: tuple[Verdict, ...] = ("used", "moved")
COUNTED: tuple[Verdict, ...] = (*LEARNED, "confirmed", "jump", "old-tool")
SET_ASIDE: tuple[Verdict, ...] = ("quality", "implausible", "outlier")

Setpoints = Mapping[str, float]
"""By offset."""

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
    "confirmed": "A second measurement agrees. The part counts, but one odd part moves nothing.",
    "shift": "Two parts agree that the process has jumped.",
    "gauge": "The readings cannot be believed; check the gauge.",
    "unresponsive": "The corrections do not help.",
    "rejects": "Too many parts in a row were out of tolerance.",
    "risk": "The level is too likely to be past its critical value.",
    "change": "The process has probably changed.",
    "wear": "The tool is probably worn past its limit.",
    "ordered": "Someone ordered a stop.",
    "unit": "The unit has changed; readjust, and say which set-point the machine holds now.",
    "late": "The part belongs to a closed lot, and counts there.",
    "readjusted": "The machine was readjusted.",
    "tool-change": "A tool was changed.",
    "old-tool": "The part was made before the tool change or repair. It counts, and moves nothing.",
    "held": "The machine was reported to hold this set-point.",
    "void": "A reading was voided, and the advice worked out without it.",
    "settings": "The settings were changed.",
    "shadow": "Shadow mode: the advice was recorded and not sent.",
    "imported": "The reading was imported as history.",
    "retry": "The message was already answered; this is the standing set-point.",
}
"""Every `reason` that a decision can have, with the sentence that explains it."""


@record
class Event:
    """Readings are by characteristic, and set-points by offset."""

    kind: Kind
    lot_number: int
    """Counted from 1. A new one opens a lot; a closed lot's marks a late part."""
    values: Mapping[str, float | None] = field(default_factory=dict)
    bad: tuple[str, ...] = ()
    """The readings that the gauge marked as bad."""
    applied: Setpoints = field(default_factory=dict)
    """What the part was reported to be made with."""
    held: Setpoints = field(default_factory=dict)
    """What the machine was reported to hold now."""
    cycle: int | None = None
    again: bool = False
    """The part has been seen before, so no new one has been made."""
    remeasured: tuple[str, ...] = ()
    """The characteristics that had been measured on this part before."""
    unheard: bool = False
    """The answer before this one cannot have reached the machine, as within one batch."""
    resumes: bool = False
    """The part's lot was closed by a mistyped lot id, and is opened again."""
    imported: bool = False
    reset: bool = False
    """On a readjustment: every tool is new."""
    offsets: tuple[str, ...] = ()
    """On a tool change, those that have a new tool. On new settings, those that start again."""
    in_transit: int | None = None
    """Parts of the old tools that are still to be measured. By default, `guards.delay`."""
    resized: tuple[str, ...] = ()
    """On new settings: the characteristics that have another size or unit."""
    conversion: float = 1.0
    """On new settings: new set-point units per old one. 0 if they changed by an unknown factor."""

    # What the log already says of the part or its lot. A replay does not need these.
    assumed: Setpoints = field(default_factory=dict)
    """What a late part, or one seen before, was made with unless it says otherwise."""
    first_seq: int = 0
    """The decision at which the part was first seen."""
    doubted: Mapping[str, float] = field(default_factory=dict)
    """The part's earlier readings that were set aside as wild."""
    repeats: int = 0
    """Times that this very message had come before, each answered "remeasure"."""
    lot_means: Mapping[str, float] = field(default_factory=dict)
    """The mean unadjusted deviations of a late part's own lot."""


@record
class Restart:
    """Where an offset's controller begins again, when what it learned cannot be used."""

    setpoint: float
    """The set-point to hold until there is a reading."""
    wear: float = 0.0
    """The tool's wear so far, in the offset's units."""


@record
class Stop:
    reason: str
    cause: str = ""
    """The characteristic or offset behind it."""
    finding: str = ""
    """What was seen, and what to check."""
    restarts: Mapping[str, Restart] = field(default_factory=dict)
    """The offsets whose controllers were misled, to restart when the stop is cleared."""


@record
class Advice:
    action: Action
    setpoints: Setpoints
    reason: str
    cause: str = ""
    """The characteristic or offset behind a stop or a second measurement."""
    finding: str = ""


@record
class Decision:
    """A decision and its facts. A rebuild does not change them, since the machine acted on them."""

    advice: Advice
    held: Setpoints
    """What the machine was believed to hold when it was given the advice."""
    confirmed: Setpoints = field(default_factory=dict)
    """Where the machine reports its set-points, what it last said. Others follow the advice."""
    adjustments: Setpoints = field(default_factory=dict)
    """The changes from the advice before. An offset that is not to move has none."""
    applied: Setpoints = field(default_factory=dict)
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    rejects: tuple[str, ...] = ()
    restarts: Mapping[str, Restart] = field(default_factory=dict)
    """At a part, the restarts that its stop calls for. At other events, those that were made."""
    shadow: Advice | None = None
    """In shadow mode, the advice that was withheld."""
    shadow_applied: Setpoints = field(default_factory=dict)
    """In shadow mode, what the part would have been made with."""
    warnings: tuple[str, ...] = ()
