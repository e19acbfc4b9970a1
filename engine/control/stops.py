"""Every reason to stop a machine, in the order in which they are looked for."""

from collections.abc import Iterator, Mapping

from engine.control.events import COUNTED, SET_ASIDE, Event, Restart, Stop, Verdict
from engine.control.layout import Layout
from engine.control.stages.guard import Move
from engine.control.stages.place import Placement, is_past_limits
from engine.control.stages.supervise import faults, readings
from engine.control.stages.supervise.faults import Fault
from engine.control.stages.supervise.wording import amount, overshoot
from engine.control.state import State
from engine.control.ties import exceeds

_WRONG_UNIT = 2000
"""No mix-up of units makes a correction larger than a thousand times; this leaves room."""
_ODD_REPEATS = 0.005
"""If a stop is due anyway, repeats that are less likely than this blame the gauge."""


def holding(layout: Layout, state: State, event: Event) -> Stop | None:
    """The stop that this event orders, or does not clear."""
    stop = state.stop
    if event.kind == "stop":
        return Stop("ordered")
    if event.kind == "readjustment":
        return None
    if stop and not (
        event.kind == "tool-change" and stop.reason == "wear" and stop.cause in event.offsets
    ):
        return stop
    if event.kind in ("part", "lot", "tool-change") and not event.imported:
        for name, register in state.place.registers.items():
            if register.unit_changed and name not in event.held and name not in event.applied:
                return Stop("unit", name)
    return None


def new(
    layout: Layout,
    state: State,
    event: Event,
    placement: Placement,
    verdicts: Mapping[str, Verdict],
    moves: Mapping[str, Move],
) -> Stop | None:
    if event.kind in ("readjustment", "holding"):
        return None
    return next(_stops(layout, state, event, placement, verdicts, moves), None)


def implausible_setpoint(event: Event, placement: Placement) -> str:
    for name in sorted(placement.implausible):
        said = amount(event.held.get(name, event.applied.get(name, 0.0)), digits=6)
        return (
            f"The set-point {said} that was reported is too far from the last one, "
            f"{amount(placement.held[name], digits=6)}: check what the gateway sends. If it is "
            "right, give it with a readjustment."
        )
    return ""


def _stops(
    layout: Layout,
    state: State,
    event: Event,
    placement: Placement,
    verdicts: Mapping[str, Verdict],
    moves: Mapping[str, Move],
) -> Iterator[Stop]:
    supervised = layout.guards.supervise and layout.method.adjusts and not layout.shadow
    counted = [name for name, verdict in verdicts.items() if verdict in COUNTED]
    if supervised:
        yield from _stuck_gauges(layout, state, counted, moves)
    for name, verdict in verdicts.items():
        own = layout.characteristics[name]
        if verdict in ("jump", "shift"):
            if supervised and verdict == "jump":
                yield from _failed_corrections(layout, state, name)
            yield Stop("shift", name, _before_the_jump(layout, state, name))
        set_aside = state.gauges[name].set_aside + max(event.repeats - 1, 0)
        if verdict in SET_ASIDE and set_aside >= own.settings.guards.max_set_aside:
            finding = f"{set_aside} readings in a row were set aside."
            if verdict != "quality":
                finding += _after_a_move(layout, state, name, event, placement)
            yield Stop("gauge", name, implausible_setpoint(event, placement) or finding)

    if not placement.late and (counted or not verdicts):
        for name, tool in state.tools.items():
            if tool.estimate.stop:
                yield Stop(tool.estimate.stop, name)
    yield from _rejects(layout, state, counted)
    if supervised:
        yield from _unresponsive(layout, state, counted, moves)
        yield from _beyond_the_offsets(layout, state, counted)
    for name, offset in layout.offsets.items() if layout.method.adjusts else ():
        # Any other answer would repeat it, for the gateway to write.
        if is_past_limits(offset, moves[name].setpoint):
            yield Stop("limit", name)
    for name, move in moves.items():
        if move.action == "stop":
            yield Stop(move.reason, name)


def _rejects(layout: Layout, state: State, counted: list[str]) -> Iterator[Stop]:
    for name in counted:
        limit = layout.characteristics[name].settings.guards.max_rejects
        in_a_row = state.readings[name].rejects
        whole = layout.guards.max_rejects
        if in_a_row and ((limit and in_a_row >= limit) or (whole and state.rejects >= whole)):
            yield Stop("rejects", name)


def _stuck_gauges(
    layout: Layout, state: State, counted: list[str], moves: Mapping[str, Move]
) -> Iterator[Stop]:
    for name in counted:
        own, run = layout.characteristics[name], state.readings[name]
        if run.repeats and own.gains:
            advised = own.effect({offset: moves[offset].setpoint for offset in own.gains})
            count = state.gauges[name].count.step
            if finding := readings.stuck(
                own, run, advised, count, follows_wear=layout.follows_wear
            ):
                yield Stop("gauge", name, finding, _before_the_repeats(layout, state, name))


def _unresponsive(
    layout: Layout, state: State, counted: list[str], moves: Mapping[str, Move]
) -> Iterator[Stop]:
    measured = layout.moving(counted)
    for name, offset in layout.offsets.items():
        if name in measured and (
            fault := faults.judge(
                offset,
                state.responses[name],
                offset.gain * moves[name].setpoint,
                clipped=moves[name].reason == "clipped",
                follows_wear=layout.follows_wear,
            )
        ):
            yield _blamed(layout, state, name, fault)


def _beyond_the_offsets(layout: Layout, state: State, counted: list[str]) -> Iterator[Stop]:
    """Rejects that no offset's error explains, as another characteristic pulls the other way."""
    for name in counted:
        own, run = layout.characteristics[name], state.readings[name]
        unblamed = own.gains and not any(state.responses[each].rejects for each in own.gains)
        if (
            unblamed
            and not layout.is_one_to_one
            and run.rejects >= faults.MAX_REJECTS + layout.guards.delay
        ):
            finding = (
                f"{run.rejects} parts in a row are out of tolerance, and {', '.join(own.gains)} "
                "cannot correct that without spoiling another characteristic: check the gains, "
                "the gauges and the part program."
            )
            yield Stop("unresponsive", name, finding)


def _failed_corrections(layout: Layout, state: State, name: str) -> Iterator[Stop]:
    for offset in layout.characteristics[name].gains:
        if fault := faults.jumped_with_setpoint(layout.offsets[offset], state.responses[offset]):
            yield _blamed(layout, state, offset, fault)


def _after_a_move(
    layout: Layout, state: State, name: str, event: Event, placement: Placement
) -> str:
    """A hint to check the gain, if wild readings went the same way as the last correction."""
    own, before = layout.characteristics[name], state.readings[name]
    if before.value is None:
        return ""
    correction = own.effect(placement.applied) - before.effect
    change = (event.values[name] or 0.0) - before.value
    if not 0 < correction * change < _WRONG_UNIT * correction**2:
        return ""
    return (
        f" The set-point should have moved them by {amount(correction)}, and they moved "
        f"{amount(change)}: check too the size of `gain`, and the unit of the machine's register."
    )


def _before_the_jump(layout: Layout, state: State, name: str) -> str:
    gains = layout.characteristics[name].gains
    hints = (overshoot(layout.offsets[each], state.responses[each]) for each in gains)
    return next(filter(None, hints), "")


def _blamed(layout: Layout, state: State, offset: str, fault: Fault) -> Stop:
    """The stop for an offset's fault. It blames the gauge if the readings did not change at all."""
    for name in layout.offsets[offset].characteristics:
        run = state.readings[name]
        is_odd = readings.chance(run, state.gauges[name].count.step) < _ODD_REPEATS
        if is_odd and exceeds(abs(run.effect - run.first_effect), run.step):
            finding = readings.describe(layout.characteristics[name], run)
            return Stop("gauge", name, finding, _before_the_repeats(layout, state, name))
    restart = _restart(layout, state, offset, fault.good.setting / layout.offsets[offset].gain)
    return Stop("unresponsive", offset, fault.finding, {offset: restart})


def _before_the_repeats(layout: Layout, state: State, name: str) -> dict[str, Restart]:
    good = zip(layout.characteristics[name].gains, state.readings[name].first_applied, strict=True)
    return {offset: _restart(layout, state, offset, setpoint) for offset, setpoint in good}


def _restart(layout: Layout, state: State, name: str, good: float) -> Restart:
    """Go back to a set-point that was good. The wear that was seen since then is not real."""
    tool, gain = state.tools[name], layout.offsets[name].gain
    if "wear" not in tool.estimate.outlook:
        return Restart(good)
    wound_up = (tool.estimate.offset or 0.0) / gain + good
    wear = tool.wear / gain
    real = wear - wound_up
    return Restart(good, real if abs(real) < abs(wear) or wound_up * wear < 0 else wear)
