"""What each event does to the bank of filters. The model is in `filters`."""

import math
from dataclasses import replace
from typing import Literal

from numpy.random import Generator

from engine.control.contract import Controller, Estimate, Frame, Reading, Start
from engine.control.tracking import updates
from engine.control.tracking.curve import suppose_curve
from engine.control.tracking.filters import LEVEL, WEAR
from engine.control.tracking.hypotheses import FILTERS, RENEWAL, renew
from engine.control.tracking.openings import AFRESH, REFIXTURED, Openings
from engine.control.tracking.pace import Pace
from engine.control.tracking.priors import prior_bank
from engine.control.tracking.report import FLAGS, report
from engine.control.tracking.scouts import follow_surprise
from engine.control.tracking.settings import TrackingSettings
from engine.control.tracking.state import Progress, Tracker, TrackingState

_MOST_CYCLES = 2**62
"""The most cycles that the stored state can hold."""


def _renew_if_due(tracker: Tracker) -> None:
    progress = tracker.progress
    if progress.readings - progress.renewed_at_reading >= RENEWAL and tracker.bank.has_scale:
        tracker.bank = renew(
            tracker.bank,
            progress.readings,
            progress.setups,
            progress.setups - progress.renewed_at_setup,
            tracker.pace.usual_time,
        )
        progress.renewed_at_reading, progress.renewed_at_setup = progress.readings, progress.setups


def _begin(settings: TrackingSettings, tracker: Tracker, start: Start) -> list[str]:
    """Note a start, and return the flags that it raises."""
    progress, leap = tracker.progress, tracker.pace.is_leap(start.cycles)
    if not leap:
        progress.unmeasured = min(progress.unmeasured + start.cycles, _MOST_CYCLES)
    progress.shifted = start.cause == "shift"
    if not progress.shifted:
        progress.opening, progress.open_lot = True, start.lot
        if start.cause == "reset" or not settings.carry_over:
            progress.new_tool, progress.tool_lot, progress.unmeasured = True, start.lot, 0
    return ["counter_leap"] if leap else []


def _catch_up(tracker: Tracker) -> None:
    """Apply a tool change and the unmeasured cycles, which were put off until now."""
    progress = tracker.progress
    if progress.new_tool:
        tracker.bank.clear(WEAR)
        tracker.pace = replace(tracker.pace, head_start=0.0)
    if progress.unmeasured and tracker.pace.unit:
        tracker.bank.advance(progress.unmeasured / tracker.pace.unit)
    progress.unmeasured = 0


def _count_time(
    tracker: Tracker, cycles: int
) -> tuple[float, Literal["counted", "old counter", "leap"]]:
    """The time before a reading. None is counted until the gap between two readings is known."""
    if tracker.progress.readings == 0:
        tracker.pace = Pace(head_start=float(cycles), first_lead=float(cycles))
        return 0.0, "counted"
    pace = before = tracker.pace
    if not pace.unit:
        if not cycles:
            return 0.0, "counted"
        if pace.is_leap(cycles):
            tracker.pace = Pace()
            return 0.0, "leap"
        pace = pace.timed(cycles)
        tracker.bank.backdate(pace.head_start / pace.unit)
    tracker.pace = pace.after(cycles, first_of_setup=bool(tracker.progress.opening))
    if before.unit and before.is_leap(cycles):
        return 0.0, "leap"
    return cycles / pace.unit, "counted" if pace.head_start == before.head_start else "old counter"


def _likeliest(tracker: Tracker) -> int:
    """The kind of opening that the filters follow."""
    return AFRESH if tracker.progress.new_tool else int(tracker.openings.chances.argmax())


def _go_on(tracker: Tracker, kind: int, lead: float) -> None:
    record = tracker.openings
    if kind == REFIXTURED:
        tracker.bank.refixture(record.unworn)
    tracker.bank.go_on(lead, record.variances[kind])


def _start_afresh(tracker: Tracker, run: float, lead: float) -> None:
    """Start a new setup whose first reading is `lead` away. Advance it by `run`: `lead` or 0."""
    bank, progress = tracker.bank, tracker.progress
    new_tool = bool(progress.new_tool or not progress.readings)
    bank.set_up(run, lead - tracker.pace.first_lead_time, new_tool=new_tool)
    if run < lead:
        bank.rewind_level(lead - run)


def _open(tracker: Tracker, deviation: float, lead: float, *, leap: bool) -> None:
    """Bring the filters up to a setup's first reading."""
    bank, progress, record = tracker.bank, tracker.progress, tracker.openings
    if bank.has_scale and not (progress.new_tool or leap):
        forecasts = record.forecasts(bank, lead, tracker.pace.first_lead_time)
        record = record.scored(bank, deviation - forecasts)
    if (kind := _likeliest(tracker)) != AFRESH:
        _go_on(tracker, kind, lead)
    else:
        suppose_curve(bank, progress.run_readings, progress.setups)
        _start_afresh(tracker, lead, lead)
        progress.last_run_readings, progress.run_readings = progress.run_readings, 0
    tracker.openings = record.with_setup(deviation - float(bank.mean[WEAR] @ bank.weights()))
    progress.setups += 1
    progress.read_lot = progress.open_lot


def _expect_opening(tracker: Tracker) -> None:
    """Bring the filters up to a setup's start, for a pre-set."""
    bank, record, kind = tracker.bank, tracker.openings, _likeliest(tracker)
    lead = tracker.pace.next_lead / (tracker.pace.unit or math.inf)
    forecasts = record.forecasts(bank, lead, tracker.pace.first_lead_time)
    if kind == AFRESH:
        _start_afresh(tracker, 0.0, lead)
    else:
        _go_on(tracker, kind, 0.0)
    if not tracker.progress.new_tool:
        bank.mean[LEVEL] += record.blend(forecasts, kind)


def _read(tracker: Tracker, reading: Reading) -> list[str]:
    """Apply a reading, and return the flags that it raises."""
    _renew_if_due(tracker)
    _catch_up(tracker)
    time, cycles = _count_time(tracker, reading.cycles)
    flags = [] if cycles == "counted" else ["counter_leap"]
    progress, leap = tracker.progress, cycles == "leap"
    if progress.opening:
        _open(tracker, reading.deviation, time, leap=leap)
    else:
        tracker.bank.advance(time)
    surprised = False
    if progress.readings == 0:
        updates.anchor(tracker.bank, reading.deviation)
    elif progress.shifted or leap:
        worn = not (progress.shifted or progress.opening)
        if progress.shifted and not progress.opening:
            level = float(tracker.bank.mean[LEVEL] @ tracker.bank.weights())
            tracker.openings = tracker.openings.jumped(reading.deviation - level)
        updates.relocate(tracker.bank, reading.deviation, worn=worn)
    else:
        surprised = _weigh(tracker, reading)
        if surprised and not progress.surprised:
            flags.append("stray")
    progress.readings += 1
    progress.run_readings += 1
    progress.opening = progress.new_tool = progress.shifted = False
    progress.surprised = surprised
    return flags


def _weigh(tracker: Tracker, reading: Reading) -> bool:
    """Update the filters with an ordinary reading, and say whether it was far from its forecast."""
    bank, progress, deviation = tracker.bank, tracker.progress, reading.deviation
    step = reading.gauge_step if updates.is_coarse(bank, reading.gauge_step) else 0.0
    excess = 0.0
    if progress.opening:
        updates.allow_odd_setup(bank, deviation, step)
    else:
        excess = updates.excess_noise(bank, deviation, step)
        progress.timed_readings += reading.cycles > 0
    # One surprising reading is given little weight. A second in a row is taken as a real change.
    if excess and not progress.surprised:
        updates.observe(bank, deviation, 1 + excess)
        return True
    if excess:
        bank = tracker.bank = follow_surprise(bank, deviation, tracker.pace.usual_time)
    if step:
        updates.observe_within(bank, deviation, step)
    else:
        updates.observe(bank, deviation)
    return excess > 0


def _init(settings: TrackingSettings, frame: Frame) -> TrackingState:
    return Tracker(prior_bank(FILTERS), Pace(), Openings(), Progress()).freeze()


def _start(
    settings: TrackingSettings, frame: Frame, state: TrackingState, start: Start, rng: Generator
) -> tuple[TrackingState, Estimate]:
    tracker = Tracker.thaw(state)
    flags = _begin(settings, tracker, start)
    state = tracker.freeze()
    # The advice comes from a copy that has been moved on to the new setup.
    ahead = Tracker.thaw(state)
    _catch_up(ahead)
    if ahead.progress.opening:
        _expect_opening(ahead)
    return state, report(settings, frame, ahead, flags)


def _step(
    settings: TrackingSettings, frame: Frame, state: TrackingState, reading: Reading, rng: Generator
) -> tuple[TrackingState, Estimate]:
    tracker = Tracker.thaw(state)
    flags = _read(tracker, reading)
    return tracker.freeze(), report(settings, frame, tracker, flags)


def _absorb(
    settings: TrackingSettings, frame: Frame, state: TrackingState, event: Start | Reading
) -> TrackingState:
    tracker = Tracker.thaw(state)
    if isinstance(event, Start):
        _begin(settings, tracker, event)
    else:
        _read(tracker, event)
    return tracker.freeze()


def _late(
    settings: TrackingSettings, state: TrackingState, lot: int, deviation: float
) -> TrackingState:
    """Take a part that was on its way to the gauge when its setup ended, as if it came in time.

    A part that a newer setup's reading has overtaken is left out: the filters cannot go back.
    """
    tracker = Tracker.thaw(state)
    progress = tracker.progress
    if not progress.opening or progress.shifted or lot < progress.read_lot:
        return state
    waiting = replace(progress)
    progress.opening, progress.open_lot = lot > progress.read_lot or not progress.readings, lot
    changed_before = progress.new_tool and progress.tool_lot < lot
    progress.new_tool = progress.opening and (changed_before or not settings.carry_over)
    progress.unmeasured = 0
    pace = tracker.pace
    cycles = int(pace.next_lead if progress.opening else pace.next_gap) or 1
    _read(tracker, Reading(deviation, cycles))

    progress.opening, progress.open_lot = True, waiting.open_lot
    progress.new_tool = waiting.new_tool and not changed_before
    # The part's cycles were among the unmeasured ones, unless an earlier tool made it.
    progress.unmeasured = max(waiting.unmeasured - (0 if progress.new_tool else cycles), 0)
    return tracker.freeze()


TRACKING = Controller(
    settings=TrackingSettings,
    state=TrackingState,
    version=5,
    adjusts=True,
    counts_cycles=True,
    init=_init,
    start=_start,
    step=_step,
    absorb=_absorb,
    late=_late,
    flags=FLAGS,
)
