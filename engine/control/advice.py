"""From what has been learned to the answer: the guards on each offset, and every reason to stop.

When unsure, the answer repeats the standing set-points and says why.
"""

from collections.abc import Mapping
from dataclasses import replace

from engine.control import stops
from engine.control.aim import against_wear
from engine.control.events import LEARNED, SET_ASIDE, Advice, Event, Restart, Setpoints, Verdict
from engine.control.layout import Layout
from engine.control.stages import attribute, check, place
from engine.control.stages.guard import Move, guard, tidied
from engine.control.stages.place import Placement, Register
from engine.control.stages.supervise import faults
from engine.control.state import State
from engine.control.ties import same

_OCCASIONS = {
    "lot": "preset",
    "part": "offset",
    "readjustment": "readjusted",
    "tool-change": "tool-change",
    "holding": "held",
    "void": "void",
    "settings": "settings",
}
_TELLING = ("limit", "clipped", "unexplained", "confirmed", "old-tool", "ignored", "delay")
"""If the offsets have different reasons, the machine reports the one that is first here."""

_DOUBT = (
    "Many of the last readings were set aside. If those parts are not measured again, nobody knows "
    "whether they are good. Check the gauge and the parts."
)
_IN_TRANSIT = (
    "The next {} parts count for the old tool, so they correct and stop nothing. If that is wrong, "
    "post a readjustment with reset false and in_transit 0."
)

Restarts = Mapping[str, Restart]


def advise(
    layout: Layout,
    before: State,
    state: State,
    event: Event,
    placement: Placement,
    verdicts: Mapping[str, Verdict],
) -> tuple[Advice, Advice | None, Restarts]:
    """Return the answer, the advice withheld in shadow mode, and the restarts for a new stop."""
    registers, held = state.place.registers, placement.held
    standing = {name: place.standing(registers[name], held[name]) for name in held}
    if stop := stops.holding(layout, state, event):
        return Advice("stop", standing, stop.reason, stop.cause, stop.finding), None, {}
    if event.imported:
        return Advice("continue", standing, "imported"), None, {}
    if not layout.shadow:
        advice, restarts = _advice(layout, before, state, event, placement, verdicts, registers)
        return advice, None, restarts
    unsent = state.shadow or holding(layout, held)
    followed = replace(placement, held={name: each.advised for name, each in unsent.items()})
    unheld = replace(event, held={})
    withheld, _ = _advice(layout, before, state, unheld, followed, verdicts, unsent)
    return Advice("continue", held, "shadow"), withheld, {}


def holding(layout: Layout, held: Setpoints) -> dict[str, Register]:
    """The registers of a machine that has always held these set-points."""
    setpoints = {name: held.get(name, 0.0) for name in layout.offsets}
    delay = layout.guards.delay
    return {
        name: Register(each, each, (each,) * delay, lowest=each, highest=each)
        for name, each in setpoints.items()
    }


def restarts(layout: Layout, state: State, event: Event) -> Restarts:
    """The controllers that this event starts again: for another size, or after a fault."""
    registers = state.place.registers
    if event.kind == "settings":
        return {
            name: Restart(
                registers[name].advised,
                state.tools[name].wear / layout.offsets[name].gain * event.conversion,
            )
            for name in event.offsets
        }
    if event.kind != "readjustment" or not state.stop:
        return {}
    found = {}
    for name, restart in state.stop.restarts.items():
        if name in registers:
            # A set-point that someone has chosen since outranks the last one known to be good.
            said = event.held.get(name, registers[name].advised)
            chosen = not (same(said, registers[name].advised) or same(said, registers[name].held))
            found[name] = Restart(said, restart.wear * (not event.reset)) if chosen else restart
    return found


def believed(
    layout: Layout,
    state: State,
    event: Event,
    placement: Placement,
    verdicts: Mapping[str, Verdict],
) -> Placement:
    """What the machine holds, now that the part's readings have been checked.

    A set-point that someone chose to correct a jump is the one to go on from. One that came with a
    reading that was set aside may be the very thing that is wrong, and changes nothing.
    """
    moved = layout.moving(name for name, verdict in verdicts.items() if verdict == "moved")
    chosen = {
        name: tidied(layout.offsets[name].guards, said)
        for name, said in event.applied.items()
        if name in moved and placement.by_hand[name] and name not in event.held
    }
    doubted = layout.moving(name for name, verdict in verdicts.items() if verdict in SET_ASIDE)
    for name in doubted if not layout.shadow else ():
        register, held = state.place.registers[name], placement.held[name]
        if register.reported is not None and not same(held, register.held):
            chosen[name] = register.advised
    return replace(placement, held={**placement.held, **chosen}) if chosen else placement


def warnings(layout: Layout, state: State) -> tuple[str, ...]:
    found = list(attribute.conflicts(layout, state.gaps))
    for name, gauge in state.gauges.items():
        if gauge.doubt > check.MUCH_DOUBT:
            found.append(f"{name}: {_DOUBT}" if name else _DOUBT)
    waiting = max((each.in_transit for each in state.place.registers.values()), default=0) - 1
    if waiting > layout.guards.delay + place.STRAGGLERS:
        found.append(_IN_TRANSIT.format(waiting))
    if layout.guards.supervise and not layout.shadow:
        for name, offset in layout.offsets.items():
            if sentence := faults.warning(offset, state.responses[name]):
                found.append(f"{name}: {sentence}" if name else sentence)
    return tuple(found)


def _advice(
    layout: Layout,
    before: State,
    state: State,
    event: Event,
    placement: Placement,
    verdicts: Mapping[str, Verdict],
    registers: Mapping[str, Register],
) -> tuple[Advice, Restarts]:
    held = placement.held
    standing = {name: place.standing(registers[name], held[name]) for name in held}
    moves = {
        name: _move(layout, before, state, event, placement, verdicts, name, registers[name])
        for name in layout.offsets
    }
    if stop := stops.new(layout, state, event, placement, verdicts, moves):
        return Advice("stop", standing, stop.reason, stop.cause, stop.finding), stop.restarts
    for name, verdict in verdicts.items():
        if verdict in SET_ASIDE:
            finding = stops.implausible_setpoint(event, placement)
            return Advice("remeasure", standing, verdict, name, finding), {}

    moving = [move for move in moves.values() if move.action == "adjust"]
    reasons = [move.reason for move in moving or moves.values()]
    if not reasons:
        reasons = ["late" if placement.late else "steady"]
    reason = min(reasons, key=lambda each: (*_TELLING, each).index(each) + (each == "steady"))
    setpoints = {name: move.setpoint for name, move in moves.items()}
    return Advice("adjust" if moving else "continue", setpoints, reason), {}


def _move(
    layout: Layout,
    before: State,
    state: State,
    event: Event,
    placement: Placement,
    verdicts: Mapping[str, Verdict],
    name: str,
    register: Register,
) -> Move:
    offset, tool, held = layout.offsets[name], state.tools[name], placement.held[name]
    own = {verdicts[each] for each in offset.characteristics if each in verdicts}
    reason, estimate = _OCCASIONS[event.kind], tool.estimate
    why = _why_hold(event, placement, name, own, estimate.flags)
    is_owed = (why == "steady" and register.owed) or (
        why == "tool-change" and register.owed == "tool"
    )
    if why and not is_owed:
        return Move("continue", place.standing(register, held), why)

    wanted = None
    if tool.last is None and not estimate.next_offset and layout.method.adjusts:
        # With no reading, the offset belongs where it was before there were any.
        wanted = register.first if tool.origin is None and event.kind == "void" else tool.origin
    elif estimate.next_offset is not None:
        wanted = -(estimate.next_offset + state.gaps.compromise.get(name, 0.0)) / offset.gain
    if wanted is None:
        quiet = event.kind in ("part", "lot")
        return Move("continue", held, "steady" if quiet else reason)
    if name in event.held and _is_their_choice(layout, event, name, register, held):
        return Move("continue", held, "held" if event.kind == "lot" else reason)

    # Taking back wear returns to where this machine has already been, so it is never clipped.
    wear_is_gone = abs(tool.wear) < abs(before.tools[name].wear) / 2 and event.kind == "lot"
    new_tool = wear_is_gone or register.owed == "tool" or name in place.new_tools(layout, event)
    bounds = None
    if event.kind == "part" and offset.width and "moved" not in own and not new_tool:
        reach = check.UNCONFIRMED_WIDTHS * offset.width
        bounds = min(held, register.advised) - reach, max(held, register.advised) + reach
    move = guard(
        offset.guards,
        held,
        wanted,
        reason,
        may_stop=event.kind != "readjustment" and not tool.opening,
        lead=_lead(layout, name, against_wear(estimate, offset.guards.deadband, offset.gain)),
        free=(register.lowest, register.highest) if new_tool else None,
        bounds=bounds,
    )
    if move.action == "adjust" and move.setpoint == register.advised and event.kind == "part":
        return Move("continue", move.setpoint, "delay" if event.unheard else "ignored")
    if move.reason == "steady" and own and placement.applied[name] != held:
        lags = same(placement.applied[name], register.in_force)
        return Move("continue", held, "delay" if lags else "ignored")
    return move


def _lead(layout: Layout, name: str, lead: float) -> float:
    """Limit the aim against wear to half the distance from each target to its tolerance limit."""
    for each in layout.offsets[name].characteristics if lead else ():
        own = layout.characteristics[each]
        move = own.gains[name] * lead
        limit = own.settings.usl if move > 0 else own.settings.lsl
        if move and limit is not None:
            lead *= min(abs((limit - own.settings.target) / move) / 2, 1.0)
    return lead


def _why_hold(
    event: Event, placement: Placement, name: str, verdicts: set[Verdict], flags: tuple[str, ...]
) -> str:
    """The reason, if this event must leave the offset's advice as it stands."""
    if placement.late:
        return "late"
    if event.kind == "holding" or (event.kind == "tool-change" and name not in event.offsets):
        return _OCCASIONS[event.kind]
    if event.kind == "settings" and event.resized:
        return "settings"
    if event.kind != "part":
        return ""
    if "confirmed" in verdicts:
        return "confirmed"
    if verdicts.isdisjoint(LEARNED):
        return "old-tool" if "old-tool" in verdicts else "steady"
    return "unexplained" if "unexplained" in flags else ""


def _is_their_choice(
    layout: Layout, event: Event, name: str, register: Register, held: float
) -> bool:
    """Whether a set-point that was reported outside a part is someone's own judgement.

    Such a set-point is kept until a reading needs a correction. But at a new setup, 0 or one of
    the last tool's set-points is taken to be left over, and not chosen.
    """
    if same(held, register.advised) or same(held, register.held):
        return False
    if event.kind == "readjustment" and not event.reset:
        return True
    margin = layout.offsets[name].width / 2
    return held != 0 and not register.lowest - margin <= held <= register.highest + margin
