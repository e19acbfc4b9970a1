"""What each event does to the bank of filters. The model is in `filters`."""

from dataclasses import replace

from numpy.random import Generator

from engine.control.contract import Controller, Estimate, Frame, Reading, Start
from engine.control.tracking.hypotheses import RENEWAL, prior_bank, renew
from engine.control.tracking.pace import Pace
from engine.control.tracking.report import FLAGS, report
from engine.control.tracking.settings import TrackingSettings
from engine.control.tracking.state import Machine, TrackingState


def _renew_if_due(machine: Machine, spacing: int) -> None:
    due = machine.readings - machine.renewed_at_reading >= spacing
    if due and machine.bank.has_scale:
        pace = machine.pace
        machine.bank = renew(
            machine.bank,
            machine.readings,
            machine.setups,
            machine.setups - machine.renewed_at_setup,
            pace.mean_gap / pace.unit if pace.unit else 1.0,
        )
        machine.renewed_at_reading, machine.renewed_at_setup = machine.readings, machine.setups


def _begin(settings: TrackingSettings, machine: Machine, start: Start) -> bool:
    """Apply a start, and say whether its cycles were set aside as a leap of the counter."""
    pace = machine.pace
    leap = pace.unit > 0 and pace.is_leap(start.cycles)
    if pace.unit and start.cycles and not leap:
        machine.bank.advance(start.cycles / pace.unit)
    used = machine.setup_readings > 0
    if start.cause == "shift":
        # Before a setup's first reading, a jump is just that setup's offset.
        machine.shifted = used
        return leap
    new_tool = start.cause == "reset" or not settings.carry_over
    if new_tool:
        machine.pace = replace(pace, head_start=0.0)
    if used:
        _renew_if_due(machine, RENEWAL // 4)
    machine.bank.set_up(new_tool=new_tool, again=not used)
    machine.setup_readings, machine.shifted = 0, False
    return leap


def _read(machine: Machine, reading: Reading) -> bool:
    """Apply a reading, and say whether its cycles were set aside as a leap of the counter."""
    _renew_if_due(machine, RENEWAL)
    bank, cycles = machine.bank, reading.cycles
    first_of_setup = machine.setup_readings == 0
    leap = old_counter = False
    if machine.readings == 0:
        machine.pace = Pace(head_start=float(cycles))
    elif machine.pace.unit or cycles:
        if not machine.pace.unit:
            timed = machine.pace.timed(cycles)
            old_counter = timed.head_start != machine.pace.head_start
            bank.backdate(timed.head_start / timed.unit)
            machine.pace = timed
        leap = machine.pace.is_leap(cycles)
        if not leap:
            bank.advance(cycles / machine.pace.unit)
        machine.pace = machine.pace.after(cycles, first_of_setup=first_of_setup)

    if machine.shifted or leap:
        bank.relocate(reading.deviation, worn=not (machine.shifted or first_of_setup))
    else:
        bank.observe(reading.deviation)
    machine.readings += 1
    machine.setups += first_of_setup
    machine.setup_readings += 1
    machine.shifted = False
    return leap or old_counter


def _init(settings: TrackingSettings, frame: Frame) -> TrackingState:
    return Machine(prior_bank(), Pace()).freeze()


def _start(
    settings: TrackingSettings, frame: Frame, state: TrackingState, start: Start, rng: Generator
) -> tuple[TrackingState, Estimate]:
    machine = Machine.thaw(state)
    leap = _begin(settings, machine, start)
    return machine.freeze(), report(settings, frame, machine, leap)


def _step(
    settings: TrackingSettings, frame: Frame, state: TrackingState, reading: Reading, rng: Generator
) -> tuple[TrackingState, Estimate]:
    machine = Machine.thaw(state)
    leap = _read(machine, reading)
    return machine.freeze(), report(settings, frame, machine, leap)


def _absorb(
    settings: TrackingSettings, frame: Frame, state: TrackingState, event: Start | Reading
) -> TrackingState:
    machine = Machine.thaw(state)
    if isinstance(event, Start):
        _begin(settings, machine, event)
    else:
        _read(machine, event)
    return machine.freeze()


TRACKING = Controller(
    settings=TrackingSettings,
    state=TrackingState,
    version=1,
    adjusts=True,
    counts_cycles=True,
    init=_init,
    start=_start,
    step=_step,
    absorb=_absorb,
    flags=FLAGS,
)
