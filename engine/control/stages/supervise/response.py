"""How one offset's error has answered to its set-point. `faults` judges it.

A *setting* here is the effect of a set-point on the part, so both it and the error are in the
controller's units, and a working correction changes both by the same amount.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from engine.control.ties import exceeds, same
from engine.records import record

SUSPECT_GROWTH = 6
"""An error of so many times the usual begins a run, where no tolerance says what a reject is."""
WINDOW = 32
"""The corrected parts that are looked at for wind-up."""
BLOCK = 12
SPEEDING_BLOCKS = 4
"""The set-point's travel is also kept for this many blocks of so many parts."""
BETTER = 0.15
"""The share of an error that must be corrected, and go, for it to be getting better. The slowest
EWMA in common use, 0.05, does that within four parts."""
GOOD_PARTS = 3
"""The good parts that end a run of rejects when no correction explains them. One is not enough,
because half of the parts at a limit are good."""
JITTER_MEMORY = 8
JITTER_RISE = 3
"""A second difference counts for at most this many usual ones, so a runaway is not noise."""
LEAN_MEMORY = 20
LEANING = 0.3
"""The mean sign of the errors: two in three on one side."""


class Part(NamedTuple):
    setting: float
    error: float


@record
class Run:
    """Bad parts that have not been getting better."""

    first: Part
    before: Part | None = None
    """The part before the first."""
    parts: int = 1
    corrected: int = 0
    """The parts of the run that were made with another set-point than the part before."""
    good: int = 0
    """Good parts since the last bad one."""

    def progress(self, part: Part) -> tuple[float, float]:
        """How much of the first error has been corrected, and how much has gone."""
        side = math.copysign(1.0, self.first.error)
        return side * (self.first.setting - part.setting), abs(self.first.error) - abs(part.error)


@record
class Response:
    last: Part | None = None
    before_last: Part | None = None
    rejects: Run | None = None
    growth: Run | None = None
    usual_error: float = 0.0
    usual_parts: int = 0
    jitter: float = 0.0
    """The mean size of the errors' second differences: about twice the noise."""
    parts: int = 0
    """The number of parts in this setup."""
    marks: tuple[float, ...] = ()
    """The settings at the ends of its last blocks of parts."""
    recent: tuple[Part, ...] = ()
    """Corrected parts, oldest first: the setting before the correction, and the error after it."""
    lean: float = 0.0
    lean_from: float = 0.0
    """The setting at which the errors began to lean to one side."""
    largest_error: float = 0.0
    """The largest error so far. An assumed tolerance is at least this, or wear looks like
    wind-up."""


def after(before: Response, part: Part, *, reject: bool) -> Response:
    last = before.last
    corrected = last is not None and not same(part.setting, last.setting)
    usual, count = before.usual_error, before.usual_parts
    far = count > 1 and usual > 0 and exceeds(abs(part.error), SUSPECT_GROWTH * usual)
    # Only an error that has crossed the target and shrunk is surely noise, and no runaway.
    if (
        count < 2
        or not usual
        or (last and part.error * last.error <= 0 and exceeds(abs(last.error), abs(part.error)))
    ):
        count = min(count + 1, WINDOW)
        size = (
            abs(part.error) if count <= 2 or not last else (abs(part.error) + abs(last.error)) / 2
        )
        usual += (size - usual) / (count if usual else 1) if size else 0.0

    recent, lean, lean_from = before.recent, before.lean, before.lean_from
    if corrected and last:
        recent = (*recent[1 - WINDOW :], Part(last.setting, part.error))
        lean += ((part.error > 0) - (part.error < 0) - lean) / LEAN_MEMORY
    if abs(lean) < LEANING or not before.parts:
        lean_from = part.setting
    rejects = _continued(before.rejects, part, last, bad=reject, corrected=corrected)
    growth = _continued(before.growth, part, last, bad=far, corrected=corrected) if far else None
    jitter, marks = before.jitter, before.marks
    if last and before.before_last:
        bend = abs(part.error - 2 * last.error + before.before_last.error)
        jitter += (min(bend, JITTER_RISE * jitter) - jitter) / JITTER_MEMORY if jitter else bend
    if before.parts % BLOCK == 0:
        marks = (*marks[-SPEEDING_BLOCKS:], part.setting)
    return Response(
        part, last, rejects, growth, usual, count, jitter, before.parts + 1, marks, recent, lean,
        lean_from, max(before.largest_error, abs(part.error)),
    )  # fmt: skip


def started(before: Response) -> Response:
    """Restart the travel count at a new setup. Runs are kept, or short lots would hide them."""
    return replace(before, parts=0, marks=())


def _continued(
    run: Run | None, part: Part, last: Part | None, *, bad: bool, corrected: bool
) -> Run | None:
    if run is None:
        return Run(part, last) if bad else None
    promised, gone = run.progress(part)
    needed = BETTER * abs(run.first.error)
    if not bad:
        ended = exceeds(promised, needed) or run.good + 1 >= GOOD_PARTS
        return None if ended else Run(run.first, run.before, run.parts, run.corrected, run.good + 1)
    same_side = part.error * run.first.error > 0
    if (same_side and exceeds(min(promised, gone), needed)) or (run.good and not same_side):
        return Run(part, last)
    return Run(run.first, run.before, run.parts + 1, run.corrected + corrected)


def is_pending(first: Part, part: Part, advised: float) -> bool:
    """Whether a correction has been advised, and the parts have been made without it."""
    unchanged = same(part.setting, first.setting)
    return unchanged and exceeds(abs(advised - part.setting), BETTER * abs(first.error))
