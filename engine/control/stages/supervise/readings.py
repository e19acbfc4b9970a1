"""Runs in one characteristic's readings: of rejects, and of one and the same value.

A coarse gauge repeats its reading for dozens of healthy parts, even while the set-point follows
wear. So a gauge is called stuck only when the set-point has left its usual pace, by so much that
the reading should have changed.
"""

import math

from engine.control.events import Setpoints
from engine.control.layout import Characteristic
from engine.control.stages.supervise.wording import amount
from engine.control.ties import exceeds
from engine.records import record

MEMORY = 100
"""Readings over which the habits of the gauge and of the set-point are averaged."""
PACE_MEMORY = 10
"""Readings over which the pace is averaged, and the fewest before the averages are trusted."""
MIN_REPEATS = 3
"""Three equal readings are common on any gauge, so it takes a fourth."""
UNHEARD_OF = 1e-7
UNUSUAL = 1e-3
"""Chances of so many repeats from this gauge. The first is enough with any real move of the
set-point; the second needs a move that would put parts at risk."""
RISKY_WIDTHS = 0.4
"""A move of half the tolerance takes a centred part to its limit. This stops just before."""
COUNTS = 1.5
"""A move of one count must change any gauge's reading; the half is to spare."""
REPEATS_PER_COUNT = 0.35
"""With normal noise, the share of readings that repeat, per count over the mean change."""
COARSE = 0.25
"""A gauge that repeats more often has a count as large as the noise. How often it repeats then
depends on where the parts lie between two counts."""
VERY_COARSE = 0.6
"""Below this share of repeats, the chance of a repeat is at most about the share's square root.
That bound is used only a whole count off target, because corrections bring the parts to the middle
of the target's own count."""


@record
class Readings:
    rejects: int = 0
    """The number of rejects in a row."""
    value: float | None = None
    repeats: int = 0
    """Readings in a row that equalled the one before."""
    effect: float = 0.0
    first_effect: float = 0.0
    """How far the set-points moved the last part, and the first part with this value."""
    first_applied: tuple[float, ...] = ()
    """That first part's set-points, in the order of the gains."""
    pairs: int = 0
    repeat_share: float = 0.0
    step: float = 0.0
    pace: float = 0.0
    """Before the present run: the share of readings that repeated, the usual size of a change of
    reading, and how far the set-points moved each part from the one before."""


def after(
    own: Characteristic, before: Readings, value: float, applied: Setpoints, rejects: int
) -> Readings:
    effect = own.effect(applied)
    if value == before.value:
        return Readings(
            rejects, value, before.repeats + 1, effect, before.first_effect, before.first_applied,
            before.pairs, before.repeat_share, before.step, before.pace,
        )  # fmt: skip
    pairs, share, step, pace = before.pairs, before.repeat_share, before.step, before.pace
    if before.value is not None:
        run = before.repeats + 1
        pairs = min(pairs + run, max(MEMORY, run))
        share += (before.repeats - run * share) / pairs
        step += (abs(value - before.value) - step) * (1 / PACE_MEMORY if step else 1.0)
        weight = min(run / min(pairs, PACE_MEMORY), 1.0)
        pace += ((effect - before.first_effect) / run - pace) * weight
    setpoints = tuple(applied[offset] for offset in own.gains)
    return Readings(rejects, value, 0, effect, effect, setpoints, pairs, share, step, pace)


def stuck(
    own: Characteristic, run: Readings, advised: float, count: float, *, follows_wear: bool
) -> str:
    """What shows that the gauge is stuck, if anything.

    `advised` is the new advice's effect, and `count` the gauge's, or 0 if that is unknown.
    """
    if run.repeats < MIN_REPEATS or run.value is None or run.effect == run.first_effect:
        return ""
    error, moved = run.value - own.settings.target, advised - run.first_effect
    unusual = min(abs(moved), abs(moved - (run.repeats + 1) * run.pace))
    coarsest = count or run.step or abs(error)
    risky = exceeds(unusual, RISKY_WIDTHS * own.settings.tolerance_width or 2 * COUNTS * coarsest)
    likelihood = chance(run, count, off_target=exceeds(abs(error), coarsest * 3 / 4))
    if likelihood < (UNUSUAL if risky else UNHEARD_OF) and exceeds(abs(moved), run.step):
        return describe(own, run)
    # Any gauge: the set-point keeps correcting this reading, and has outrun all that wear explains.
    corrected = error * moved < 0 and exceeds(abs(error), coarsest / 4)
    made = run.effect - run.first_effect
    beyond_pace = abs(made - run.repeats * run.pace)
    # With little history, wait for more repeats, and most for a controller that lags behind wear.
    enough = MIN_REPEATS + 2 if follows_wear else PACE_MEMORY
    knows_pace = run.pairs >= PACE_MEMORY or run.repeats >= enough
    outran = (
        risky
        and corrected
        and knows_pace
        and exceeds(beyond_pace, max(COUNTS * coarsest, abs(made) / 2))
    )
    return describe(own, run) if outran else ""


def chance(run: Readings, count: float, *, off_target: bool = False) -> float:
    """The chance of this many repeats from a working gauge. It is 1 for a coarse gauge."""
    # Laplace's rule of succession, and no less than normal noise would give with this count.
    share = (run.repeat_share * run.pairs + 1) / (run.pairs + 2)
    if run.step:
        share = max(share, REPEATS_PER_COUNT * count / run.step)
    if run.pairs < PACE_MEMORY or share >= (VERY_COARSE if off_target else COARSE):
        return 1.0
    return math.pow(share, run.repeats if share < COARSE else run.repeats / 2)


def describe(own: Characteristic, run: Readings) -> str:
    unit, readings = own.settings.unit, run.repeats + 1
    value, moved = run.value or 0.0, run.effect - run.first_effect
    return (
        f"The gauge gave {amount(value, unit, digits=10, sign=False)} for {readings} parts in a "
        f"row, while the set-point should have moved them by {amount(moved, unit)}: check that the "
        "gauge is free, that the gateway sends new readings, and that the set-point arrives."
    )
