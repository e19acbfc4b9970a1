"""Can a reading be believed?

Believing a reading and learning from it are two things. A second measurement of the same part
shows that the gauge is right, so the part counts. Only another part shows that the process has
jumped. `Verdict` lists the outcomes.
"""

import math
from dataclasses import field, replace

from engine.control.events import LEARNED, SET_ASIDE, Event, Verdict
from engine.control.gauge_step import GaugeStep
from engine.control.layout import Characteristic
from engine.control.outliers import OutlierFilter
from engine.control.stages.place import Placement
from engine.control.ties import exceeds
from engine.records import record

UNCONFIRMED_WIDTHS = 2
"""The most tolerance widths by which one unconfirmed reading may move a machine."""
OTHER_SIZE = 5
"""A reading this many times over or under the target is a dead gauge's 0, a slipped decimal point
or another unit. Those are all at least ten times off, and no machine is."""
DOUBT_MEMORY = 20
MUCH_DOUBT = 0.2
"""Readings over which the share that is set aside is averaged, and where it earns a warning."""


@record
class Gauge:
    """What is known of one characteristic's readings."""

    outliers: OutlierFilter = field(default_factory=OutlierFilter)
    count: GaugeStep = field(default_factory=GaugeStep)
    cycles: int = 0
    """Since the last reading that was learned from, or the start of the setup."""
    set_aside: int = 0
    """The number of readings in a row that were set aside."""
    odd_part: bool = False
    """The last part was wild, and a second measurement confirmed it."""
    jumped: bool = False
    """Two parts have agreed on a jump."""
    doubt: float = 0.0
    """The recent share of readings that were set aside."""

    @property
    def is_of_last_part(self) -> bool:
        """Whether the last part made gave a reading that was learned from."""
        return not (self.cycles or self.outliers.opening or self.outliers.suspect is not None)

    def after(self, cycles: int) -> "Gauge":
        waiting = self.cycles + cycles
        return Gauge(
            self.outliers,
            self.count,
            waiting,
            self.set_aside,
            self.odd_part,
            self.jumped,
            self.doubt,
        )


def judge(
    own: Characteristic,
    gauge: Gauge,
    name: str,
    event: Event,
    placement: Placement,
    predicted: float | None,
    *,
    stopped: bool,
) -> Verdict:
    """Give a reading its verdict. `predicted` is the deviation that the controllers expect."""
    value = event.values[name]
    if value is None or name in event.bad:
        return "quality"
    if not own.settings.is_plausible(value) or not placement.implausible.isdisjoint(own.gains):
        return "implausible"
    # A controller that only watches has no gains, and still follows the one tool.
    offsets = own.gains or ({name} if not name else ())
    absurd = bool(own.gains) and _is_other_size(own, gauge, value)
    if not placement.old_tools.isdisjoint(offsets):
        return "outlier" if absurd else "old-tool"
    if not own.gains:
        return "used"

    outliers, deviation = gauge.outliers, own.deviation(value, placement.applied)
    reach = UNCONFIRMED_WIDTHS * own.settings.tolerance_width or math.inf
    error, first = value - own.settings.target, event.doubted.get(name)
    if placement.late:
        wild = outliers.is_wild_for_closed_lot(deviation, event.lot_means.get(name))
        if not (wild or absurd or exceeds(abs(error), reach)):
            return "used"
        agrees = first is not None and outliers.agree(value, first, abs(error))
        return "confirmed" if agrees and not absurd else "outlier"

    if predicted is None and outliers.last is None:
        predicted = deviation - error
    found = outliers.judge(deviation, gauge.cycles, predicted, reach)
    if absurd and found == "usual":
        suspect = outliers.suspect
        agrees = suspect is not None and outliers.agree(deviation, suspect, abs(error))
        found = "agrees" if agrees else "wild"
    if found == "usual":
        return "used"
    if event.repeats:
        return "outlier"  # The same message again may be a retry, so it confirms nothing.

    # Someone moved the offset, and the part stayed right: they were correcting a real jump.
    by_hand = own.effect(placement.by_hand)
    credible = by_hand and not absurd and (not exceeds(abs(by_hand), reach) or found == "agrees")
    if credible and outliers.judge(deviation + by_hand, gauge.cycles, predicted, reach) == "usual":
        return "moved"

    same_part = first is not None and outliers.agree(
        value, first, abs(deviation - (predicted or 0))
    )
    if found == "wild" and not same_part:
        return "outlier"
    if gauge.jumped and not stopped and found == "agrees":
        # A jump is followed only once someone has seen the stop and let the machine go on.
        return "moved"
    if absurd:
        return "outlier" if event.again else "shift"
    if outliers.opening:
        return "moved"
    return "confirmed" if name in event.remeasured and not gauge.odd_part else "jump"


def after(gauge: Gauge, verdict: Verdict, value: float, deviation: float, *, late: bool) -> Gauge:
    doubt = gauge.doubt + ((verdict in SET_ASIDE) - gauge.doubt) / DOUBT_MEMORY
    if late or verdict == "old-tool":
        set_aside = gauge.set_aside + 1 if verdict in SET_ASIDE else 0
        return replace(gauge, set_aside=set_aside, cycles=gauge.cycles if late else 0)
    if verdict in LEARNED:
        return Gauge(
            gauge.outliers.after(deviation, value, gauge.cycles),
            gauge.count.after(value),
            doubt=doubt,
        )
    if verdict in ("quality", "implausible"):
        return replace(gauge, set_aside=gauge.set_aside + 1, doubt=doubt)
    return replace(
        gauge,
        outliers=replace(gauge.outliers, suspect=deviation),
        set_aside=gauge.set_aside + 1 if verdict == "outlier" else 0,
        doubt=doubt,
        odd_part=gauge.odd_part or verdict == "confirmed",
        jumped=verdict in ("jump", "shift"),
    )


def started(gauge: Gauge) -> Gauge:
    """Reset the gauge's record when any offset that moves its characteristic has a new setup."""
    return Gauge(
        gauge.outliers.started(), gauge.count, set_aside=gauge.set_aside, doubt=gauge.doubt
    )


def _is_other_size(own: Characteristic, gauge: Gauge, value: float) -> bool:
    """Whether a reading is `OTHER_SIZE` times over or under the target.

    This is not checked for a target that is small compared with the tolerance or the readings'
    spread.
    """
    settings, last = own.settings, gauge.outliers
    target = settings.target
    if not target or 1 / OTHER_SIZE < value / target < OTHER_SIZE:
        return False
    if settings.guards.plausible_min is not None and value < target:
        return False
    if settings.guards.plausible_max is not None and value > target:
        return False
    if settings.tolerance_width:
        return abs(value - target) > UNCONFIRMED_WIDTHS * settings.tolerance_width < abs(target)
    seen = math.sqrt(last.mean_square_step + last.opening_variance + last.opening_mean**2)
    return 2 * OTHER_SIZE * seen < abs(target)
