"""What each event does to the bank of filters. The model is in `filters`."""

from dataclasses import replace
from typing import Literal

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


def _begin(settings: TrackingSettings, machine: Machine, start: Start) -> list[str]:
    """Apply a start, and return the flags that it raises."""
    pace, used = machine.pace, machine.setup_readings > 0
    new_tool = start.cause == "reset" or not settings.carry_over
    flags = []
    if pace.is_leap(start.cycles):
        flags.append("counter_leap")
    elif pace.unit and start.cycles:
        machine.bank.advance(start.cycles / pace.unit)

    if start.cause == "shift":
        machine.shifted = True
        return flags
    if new_tool:
        machine.pace = replace(pace, head_start=0.0)
    if used:
        _renew_if_due(machine, RENEWAL // 4)
    machine.bank.set_up(new_tool=new_tool, again=not used)
    machine.setup_readings, machine.shifted = 0, False
    return flags


def _run_up_to(machine: Machine, cycles: int) -> Literal["counted", "old counter", "leap"]:
    """Let the cycles before a reading pass. Time stands still until it has a unit."""
    if machine.readings == 0:
        machine.pace = Pace(head_start=float(cycles))
        return "counted"
    pace = before = machine.pace
    if not pace.unit:
        if not cycles:
            return "counted"
        if pace.is_leap(cycles):
            machine.pace = Pace()
            return "leap"
        pace = pace.timed(cycles)
        machine.bank.backdate(pace.head_start / pace.unit)
    machine.pace = pace.after(cycles, first_of_setup=machine.setup_readings == 0)
    if before.unit and before.is_leap(cycles):
        return "leap"
    machine.bank.advance(cycles / pace.unit)
    return "counted" if pace.head_start == before.head_start else "old counter"


def _read(machine: Machine, reading: Reading) -> list[str]:
    """Apply a reading, and return the flags that it raises."""
    _renew_if_due(machine, RENEWAL)
    cycles = _run_up_to(machine, reading.cycles)
    flags = [] if cycles == "counted" else ["counter_leap"]
    bank, first_of_setup, excess = machine.bank, machine.setup_readings == 0, 0.0
    if machine.readings == 0:
        bank.anchor(reading.deviation)
    elif machine.shifted or cycles == "leap":
        bank.relocate(reading.deviation, worn=not (machine.shifted or first_of_setup))
    elif first_of_setup:
        bank.allow_odd_setup(reading.deviation)
        bank.observe(reading.deviation)
    else:
        excess = bank.excess_noise(reading.deviation)
        # One surprise is taken for a stray, lest the machine chase it. Two in a row are news.
        if excess and not machine.surprised:
            flags.append("stray")
            bank.observe(reading.deviation, 1 + excess)
        else:
            bank.observe(reading.deviation)
        machine.timed_readings += reading.cycles > 0
    machine.readings += 1
    machine.setups += first_of_setup
    machine.setup_readings += 1
    machine.shifted, machine.surprised = False, excess > 0
    return flags


def _init(settings: TrackingSettings, frame: Frame) -> TrackingState:
    return Machine(prior_bank(), Pace()).freeze()


def _start(
    settings: TrackingSettings, frame: Frame, state: TrackingState, start: Start, rng: Generator
) -> tuple[TrackingState, Estimate]:
    machine = Machine.thaw(state)
    flags = _begin(settings, machine, start)
    return machine.freeze(), report(settings, frame, machine, flags)


def _step(
    settings: TrackingSettings, frame: Frame, state: TrackingState, reading: Reading, rng: Generator
) -> tuple[TrackingState, Estimate]:
    machine = Machine.thaw(state)
    flags = _read(machine, reading)
    return machine.freeze(), report(settings, frame, machine, flags)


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
