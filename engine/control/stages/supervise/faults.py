"""Does one offset's error respond to its set-point?

Three signs say that it does not:

- *Rejects* keep coming, and are not getting better.
- The error *grows* to many times its usual size. This serves where there is no tolerance.
- The set-point *winds up*: it travels far while the parts stay off on the same side. A controller
  that lags behind steady wear does just that on a healthy machine, so it is allowed much further.
"""

import math
from itertools import pairwise
from typing import NamedTuple

from engine.control.layout import Offset
from engine.control.stages.check import UNCONFIRMED_WIDTHS
from engine.control.stages.supervise.response import (
    BETTER,
    SPEEDING_BLOCKS,
    Part,
    Response,
    Run,
    is_pending,
)
from engine.control.stages.supervise.wording import amount, diagnosis
from engine.control.ties import exceeds

RUNAWAY_GROWTH = 40
"""With no tolerance, stop at this many times the usual error. Only a long lag comes near it."""
MAX_REJECTS = 5
"""Rejects before a stop, plus the delay. With 10% scrap, they come by chance once in 100,000."""
MAX_IGNORED_REJECTS = 10
"""The same limit while the correction has not been applied, as when a person must enter it."""
WORSE = 3
"""An error that has grown so many times under corrections is being driven by them."""
MIN_WINDOW = 4
WIND_UP_WIDTHS = 2.4
LAGGING_WIDTHS = 25
"""Tolerance widths of one-sided travel: for a controller that follows wear, and for any."""
ONE_SIDED = 5.0
"""Student's t for the mean error. Healthy parts reach it less than once in 10,000 windows."""
SPEEDING = 0.1
"""Travel is summed over blocks of parts. Wear that begins at once makes two blocks each faster
than the one before; it takes wind-up to make three so, each by this share of the last."""
NOISES_PER_WIDTH = 20
"""With no tolerance, assume one of this many noise sds, which is a Cp of about 3."""


class Fault(NamedTuple):
    finding: str
    good: Part
    """The last part before the trouble."""


def judge(
    offset: Offset, seen: Response, advised: float, *, clipped: bool, follows_wear: bool
) -> Fault | None:
    """Return the offset's fault, if it has one. `advised` is the setting about to be sent."""
    part = seen.last
    if part is None:
        return None
    width = offset.width * abs(offset.gain)
    run = seen.rejects if width else seen.growth
    if run and not run.good:
        delay = offset.frame.delay
        hopeless = width and _is_hopeless(run, part, advised, width, delay, clipped=clipped)
        if hopeless or _is_driven(seen, run, part, bounded=bool(width)):
            return Fault(diagnosis(offset, seen, run.first, advised), run.first)
    if follows_wear and (start := _winding(seen, part, advised, width)):
        return Fault(diagnosis(offset, seen, start, advised), start)
    span = width or max(NOISES_PER_WIDTH * seen.jitter / 2, seen.largest_error)
    if follows_wear and _is_speeding(seen.marks, span):
        start = Part(seen.marks[0], part.error)
        travel = amount((part.setting - start.setting) / offset.gain)
        finding = (
            f"The set-point moved {travel}, ever faster, and the readings stayed where they were: "
            "check that the set-point reaches the machine. If it does, check the tool."
        )
        return Fault(finding, start)
    if exceeds(_leaning_travel(seen, width), LAGGING_WIDTHS):
        start = Part(seen.lean_from, part.error)
        return Fault(diagnosis(offset, seen, start, advised), start)
    return None


def warning(offset: Offset, seen: Response) -> str:
    """Return a warning for wind-up that cannot be told from wear, or "" if there is none."""
    if not seen.last or _leaning_travel(seen, offset.width * abs(offset.gain)) <= WIND_UP_WIDTHS:
        return ""
    travel = amount((seen.last.setting - seen.lean_from) / offset.gain)
    return (
        f"The set-point has moved {travel} while the parts stayed on one side of the target. That "
        "is steady wear, which `tracking` "
        "follows, or the set-point does not reach the machine."
    )


def jumped_with_setpoint(offset: Offset, seen: Response) -> Fault | None:
    """Return a fault if an apparent jump was really caused by the last corrections."""
    runs = [run for run in (seen.rejects, seen.growth) if run]
    starts = [*(run.first for run in runs), seen.before_last, *(run.before for run in runs)]
    part = seen.last
    for start in starts:
        if part and start and _is_failed_correction(start, part):
            return Fault(diagnosis(offset, seen, start, part.setting), start)
    return None


def _is_failed_correction(start: Part, part: Part) -> bool:
    correction = part.setting - start.setting
    return (
        correction * start.error < 0
        and exceeds(abs(part.error), (1 - BETTER) * abs(start.error))
        and exceeds(WORSE * abs(correction), abs(part.error - start.error - correction))
    )


def _is_driven(seen: Response, run: Run, part: Part, *, bounded: bool) -> bool:
    if run.corrected < 2 - (not bounded):
        return False
    if bounded:
        times = WORSE if run.corrected == 2 else WORSE - 1
        return exceeds(abs(part.error), times * abs(run.first.error))
    growth = min(abs(part.error / run.first.error) ** (1 / (run.parts - 1)), WORSE)
    # Noise grows now and then too, but not by about as much as it is corrected.
    promised, gone = run.progress(part)
    worse = -gone > abs(run.first.error) / 2 and (promised > -gone / WORSE or run.corrected > 1)
    usual = max(seen.usual_error, seen.jitter / 2)
    return worse and abs(part.error) * growth > RUNAWAY_GROWTH * usual


def _is_hopeless(
    run: Run, part: Part, advised: float, width: float, delay: int, *, clipped: bool
) -> bool:
    promised, gone = run.progress(part)
    if is_pending(run.first, part, advised):
        return run.parts >= MAX_IGNORED_REJECTS + delay
    # The whole error has been corrected once, in vain, and the next try would go far.
    error = abs(run.first.error)
    far = exceeds(abs(advised - run.first.setting), UNCONFIRMED_WIDTHS * width)
    if far and exceeds(promised, (1 - BETTER) * error) and exceeds(BETTER * error, gone):
        return True
    # A large error caught up in small steps needs more parts before its fall shows above noise.
    catching_up = clipped and exceeds(gone, promised / 3 - width / 4)
    return run.parts >= MAX_REJECTS + delay and not catching_up


def _winding(seen: Response, part: Part, advised: float, width: float) -> Part | None:
    """Where the latest wind-up began."""
    total = squares = latest = 0.0
    for count, start in enumerate(reversed(seen.recent), 1):
        total += start.error
        squares += start.error * start.error
        latest = total / count if count <= MIN_WINDOW else latest
        travel = advised - start.setting
        if (
            count < MIN_WINDOW
            or travel * total >= 0
            or not exceeds(abs(travel), WIND_UP_WIDTHS * width)
        ):
            continue
        mean = total / count
        # A few errors may agree by chance, so the usual noise is nearly a floor to theirs.
        noise = max(math.sqrt(max(squares - total * mean, 0.0) / (count - 1)), seen.jitter / 2.5)
        span = width or max(NOISES_PER_WIDTH * noise, MIN_WINDOW * abs(mean), seen.largest_error)
        applied = abs(part.setting - start.setting)
        if (
            exceeds(abs(travel), WIND_UP_WIDTHS * span)
            and exceeds(applied, span / 2)
            and exceeds(latest / mean, 1 / 2)
            and abs(mean) * math.sqrt(count) >= ONE_SIDED * noise
            and (start.error - part.error) * math.copysign(1.0, mean) < applied / 4
        ):
            return start
    return None


def _is_speeding(marks: tuple[float, ...], width: float) -> bool:
    """Whether the set-point moves ever faster, ending at over a tolerance width per block."""
    if len(marks) <= SPEEDING_BLOCKS or not exceeds(abs(marks[-1] - marks[-2]), width) or not width:
        return False
    shares = [(after - before) / (marks[-1] - marks[-2]) for before, after in pairwise(marks)]
    return all(exceeds(later - earlier, SPEEDING) for earlier, later in pairwise(shares))


def _leaning_travel(seen: Response, width: float) -> float:
    """How far the set-point has gone against errors that lean one way, in tolerance widths."""
    travel = seen.last.setting - seen.lean_from if seen.last else 0.0
    span = width or max(NOISES_PER_WIDTH * seen.usual_error, seen.largest_error)
    return abs(travel) / span if span and travel * seen.lean < 0 else 0.0
