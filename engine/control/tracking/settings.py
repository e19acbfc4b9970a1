"""What a user may say about a `tracking` process. None of it is tuning."""

from typing import Literal

from engine.schema import Model, Positive, Probability


class TrackingSettings(Model):
    """Learn the setup offset and the tool wear together, and correct for both."""

    kind: Literal["tracking"] = "tracking"
    wear_limit: Positive | None = None
    """How far the dimension may drift on one tool, up or down, in the gauge's units. Past it,
    the machine is stopped for a tool change. Leave it out and wear never stops the machine."""
    threshold: Probability = 0.1
    """Stop when the chance that the wear is past `wear_limit` is above this."""
    carry_over: bool = True
    """The tool stays in the machine from lot to lot, so its wear goes on counting until a
    readjustment. Turn it off if every lot starts with a new tool."""
    aim: Literal["next_reading", "all_parts"] = "next_reading"
    """Matters only when some parts are not measured. `next_reading` centres the next measured
    part. `all_parts` centres the run of parts up to it, so the readings sit half of that run's
    wear off target."""
