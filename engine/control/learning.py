"""The stages that learn from an event. A live decision and a replay both go through here.

Each function puts new records into a `State` that is the caller's own copy.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Literal

from engine.control.contract import Reading, Start
from engine.control.events import COUNTED, LEARNED, Event, Restart, Setpoints, Verdict
from engine.control.layout import Layout
from engine.control.stages import attribute, check, estimate, place
from engine.control.stages.attribute import Gaps
from engine.control.stages.check import Gauge
from engine.control.stages.supervise import readings, response
from engine.control.stages.supervise.readings import Readings
from engine.control.stages.supervise.response import Part, Response
from engine.control.state import State

_ROUNDING = 1e-12
"""An error below this share of the sizes in its sum is rounding, and is taken as 0."""


def begin(layout: Layout, state: State, event: Event, restarts: Mapping[str, Restart]) -> None:
    """Restart controllers, open a lot, or take in a readjustment or a tool change."""
    opens = event.lot_number > state.place.lots
    _restart(layout, state, event, restarts)
    state.place, cycles = place.begin(layout, state.place, event)
    _pass(state, cycles)
    changed = place.new_tools(layout, event)
    if event.kind == "readjustment":
        state.gauges = {name: replace(each, set_aside=0) for name, each in state.gauges.items()}
    if seen_to := layout.offsets if event.kind == "readjustment" else changed:
        _forget_runs(layout, state, seen_to, everything=event.kind == "readjustment")
    if event.kind == "settings":
        # New settings, such as the end of shadow mode, make the earlier rejects irrelevant.
        state.responses = {
            name: replace(each, rejects=None) for name, each in state.responses.items()
        }
    if opens:
        _start(layout, state, event, layout.offsets, "lot")
        if state.shadow and event.kind == "part":
            state.shadow = place.emptied(state.shadow, layout.guards.delay)
    elif changed and event.lot_number:
        _start(layout, state, event, changed, "reset")


def count_cycles(layout: Layout, state: State, event: Event) -> None:
    if not state.place.is_late(event):
        waiting = any(state.gauges[name].cycles for name in event.values if name in state.gauges)
        state.place, cycles = place.count(layout, state.place, event, waiting=waiting)
        _pass(state, cycles)


def predicted(layout: Layout, state: State, name: str) -> float | None:
    """The deviation that the controllers expect of a characteristic, if they have a view."""
    tools = {each: state.tools[each] for each in layout.characteristics[name].gains}
    forecasts = {
        offset: tool.estimate.next_offset
        for offset, tool in tools.items()
        if tool.estimate.next_offset is not None
        and (tool.last is not None or tool.estimate.next_offset)
    }
    if len(forecasts) < len(tools):
        return None
    return attribute.expected(layout, state.gaps, name, forecasts)


def follow_jump(
    layout: Layout,
    state: State,
    event: Event,
    names: Collection[str],
    verdicts: Mapping[str, Verdict],
) -> None:
    """Follow the jumps of these characteristics, each as a jump of its offsets or of its gap.

    It is the gap that has jumped if the same part's other readings show the offsets to be in place.
    """
    if not names:
        return
    in_place = layout.moving(
        name
        for name, gauge in state.gauges.items()
        if name not in names
        and (verdicts[name] == "used" if name in verdicts else gauge.is_of_last_part)
    )
    alone = [name for name in names if layout.moving([name]) <= in_place]
    alone = alone if attribute.are_redundant(layout, alone) else []
    for name in alone:
        state.gauges[name] = check.started(state.gauges[name])
    state.gaps = state.gaps.without(alone)
    if moved := layout.moving(name for name in names if name not in alone):
        _start(layout, state, event, [name for name in layout.offsets if name in moved], "shift")


def learn(
    layout: Layout,
    state: State,
    event: Event,
    verdicts: Mapping[str, Verdict],
    applied: Setpoints,
    rejects: Collection[str],
) -> None:
    late = state.place.is_late(event)
    values = {name: event.values[name] or 0.0 for name in verdicts}
    deviations = {
        name: layout.characteristics[name].deviation(value, applied)
        for name, value in values.items()
    }
    moved = [name for name in verdicts if verdicts[name] == "moved"]
    follow_jump(layout, state, event, moved, verdicts)
    for name, verdict in verdicts.items():
        gauge = state.gauges[name]
        state.gauges[name] = check.after(gauge, verdict, values[name], deviations[name], late=late)

    levels = {name: tool.level for name, tool in state.tools.items()}
    used = {name: each for name, each in deviations.items() if verdicts[name] in LEARNED}
    if used and not late:
        known = {name for name, tool in state.tools.items() if not tool.opening}
        state.gaps = attribute.updated(layout, state.gaps, used, levels, known)
    errors = attribute.errors_of(layout, state.gaps, used, levels)
    _update_tools(layout, state, event, errors, verdicts, applied, late=late)

    if not event.imported:
        counted = {
            name: each
            for name, each in deviations.items()
            if verdicts[name] in COUNTED and verdicts[name] != "old-tool"
        }
        if len(counted) > len(used):
            errors = attribute.errors_of(layout, state.gaps, counted, levels)
        _watch(
            layout, state, event, {name: values[name] for name in counted}, errors, applied, rejects
        )


def _update_tools(
    layout: Layout,
    state: State,
    event: Event,
    errors: Mapping[str, float],
    verdicts: Mapping[str, Verdict],
    applied: Setpoints,
    *,
    late: bool,
) -> None:
    for name, offset in layout.offsets.items():
        tool = state.tools[name]
        if (
            name in errors
            and tool.last is None
            and tool.origin is None
            and applied[name]
            and not event.imported
        ):
            tool = replace(tool, origin=applied[name])
        if name in errors and late:
            tool = estimate.update_late(layout, offset, tool, event.lot_number, errors[name])
        elif name in errors:
            # Only a reading that stands alone is a whole number of the gauge's counts.
            alone = len(offset.characteristics) == 1
            step = state.gauges[offset.characteristics[0]].count.step if alone else 0.0
            reading = Reading(errors[name], tool.cycles, step)
            tool = estimate.update(layout, offset, tool, reading, imported=event.imported)
        elif tool.opening and any(
            verdicts.get(each) == "old-tool" for each in offset.characteristics
        ):
            tool = replace(tool, cycles=0)
        state.tools[name] = tool


def _watch(
    layout: Layout,
    state: State,
    event: Event,
    values: Mapping[str, float],
    errors: Mapping[str, float],
    applied: Setpoints,
    rejects: Collection[str],
) -> None:
    """Show the supervisor the readings that count, and the errors that they give the offsets."""
    for name, value in values.items():
        run = state.readings[name]
        in_a_row = run.rejects + 1 if name in rejects else 0
        own = layout.characteristics[name]
        state.readings[name] = readings.after(own, run, value, applied, in_a_row)
    if values and (not event.again or event.remeasured):
        state.rejects = state.rejects + 1 if any(name in rejects for name in values) else 0
    if not layout.method.adjusts:
        return
    for name, error in errors.items():
        offset, seen = layout.offsets[name], state.responses[name]
        setting = offset.gain * applied[name]
        if event.unheard and seen.last and seen.last.setting == setting:
            continue
        miss = error + state.gaps.compromise.get(name, 0.0) + setting
        rounding = _ROUNDING * (abs(offset.frame.target) + abs(setting))
        part = Part(setting, miss if abs(miss) > rounding else 0.0)
        reject = any(
            _is_to_blame(layout, name, part.error, each, values[each])
            for each in rejects
            if each in values
        )
        state.responses[name] = response.after(seen, part, reject=reject)


def _is_to_blame(layout: Layout, offset: str, error: float, name: str, value: float) -> bool:
    """Whether the offset's error explains at least a third of a reject's distance from target."""
    own = layout.characteristics[name]
    share = own.gains.get(offset, 0.0) / layout.offsets[offset].gain * error
    miss = value - own.settings.target
    return 3 * share * miss >= miss * miss


def _pass(state: State, cycles: int) -> None:
    if cycles:
        state.tools = {name: each.after(cycles) for name, each in state.tools.items()}
        state.gauges = {name: each.after(cycles) for name, each in state.gauges.items()}


def _start(
    layout: Layout,
    state: State,
    event: Event,
    offsets: Iterable[str],
    cause: Literal["lot", "reset", "shift"],
) -> None:
    for name in offsets:
        offset, tool = layout.offsets[name], state.tools[name]
        start = Start(state.place.lot_number, cause, 0 if cause == "shift" else tool.cycles)
        state.tools[name] = estimate.update(layout, offset, tool, start, imported=event.imported)
        state.responses[name] = response.started(state.responses[name])
        for each in offset.characteristics:
            state.gauges[each] = check.started(state.gauges[each])
            if cause != "shift":
                state.readings[each] = replace(state.readings[each], value=None, repeats=0)
    state.gaps = state.gaps.started()


def _forget_runs(layout: Layout, state: State, offsets: Iterable[str], *, everything: bool) -> None:
    """Forget the runs of rejects and repeats, after someone has checked these offsets."""
    names = set(layout.characteristics) if everything else set()
    for name in offsets:
        state.responses[name] = Response()
        names.update(layout.offsets[name].characteristics)
    for name in names:
        state.readings[name] = replace(state.readings[name], rejects=0, value=None, repeats=0)
    state.rejects = 0


def _restart(layout: Layout, state: State, event: Event, restarts: Mapping[str, Restart]) -> None:
    names = {name for name in event.resized if name in layout.characteristics}
    for name, restart in restarts.items():
        if offset := layout.offsets.get(name):
            state.tools[name] = estimate.restarted(layout, offset, restart, state.place.lot_number)
            state.responses[name] = Response()
            names.update(offset.characteristics)
    if not names:
        return
    for name in names:
        state.gauges[name] = Gauge()
        if name in event.resized:
            state.readings[name] = Readings()
    gaps = state.gaps.without(names)
    compromise = {name: size for name, size in gaps.compromise.items() if name not in restarts}
    state.gaps = Gaps(gaps.sizes, gaps.readings, compromise)
