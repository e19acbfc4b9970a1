"""Which setup and tools made a part, with which set-points, and what the machine holds now.

Three set-points are kept apart: the one *advised*, the one that the machine *holds*, and the one
that was *applied* when a part was made. Operators, shadow mode, delays and backlogs make them
differ. A report from the machine outranks any assumption.
"""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Literal

from engine.control.counter import Counter
from engine.control.events import Advice, Event, Setpoints
from engine.control.layout import Layout, Offset
from engine.control.settings import PLAUSIBLE_TOLERANCES
from engine.control.stages.guard import tidied
from engine.control.ties import exceeds, same
from engine.records import record

_MOVE_PER_SIZE = 0.2
"""With no tolerance, no plausible correction changes a part by more than this share of its size."""
STRAGGLERS = 3
"""How many events after the declared parts in transit an old tool's part may still arrive."""
_MUCH_NEARER = 3
"""A set-point is taken for the old tool's if it is this many times nearer to that than to the
new."""


@record
class Register:
    """What is known of one offset on the machine."""

    advised: float = 0.0
    held: float = 0.0
    """What the machine held when it was last given advice."""
    in_flight: tuple[float, ...] = ()
    """The set-points of the parts between machine and gauge, oldest first."""
    reported: float | None = None
    """The set-point that was last reported with a part."""
    confirmed: float | None = None
    """The set-point that the machine last reported holding. None after a part with no report."""
    ignored: int = 0
    """Parts that repeated that report, although other advice should have reached them."""
    by_hand: float = 0.0
    """How far someone else has moved it since the last reading that was learned from."""
    lowest: float = 0.0
    highest: float = 0.0
    """The range that it has held with the present tool."""
    in_transit: int = 0
    """Parts of the old tool that are still to be measured."""
    old_until: int = 0
    """Parts that were first seen up to this `seq` were made by the old tool."""
    new_tool_setpoint: float | None = None
    """The new tool's first set-point, if it tells its parts from the old tool's."""
    old_tool_setpoint: float | None = None
    """The old tool's last set-point, while an undeclared part of it may still come."""
    owed: Literal["", "reading", "tool"] = ""
    """Why new advice is due, if a stop or a second measurement has delayed it."""
    first: float = 0.0
    """What it held at the first part."""
    unit_changed: bool = False
    """The set-point is still in the old unit, until the machine reports what it holds."""

    @property
    def in_force(self) -> float:
        """The set-point of the next part to reach the gauge, if the machine follows advice."""
        return self.in_flight[0] if self.in_flight else self.advised


@record
class Place:
    registers: Mapping[str, Register] = field(default_factory=dict)
    seq: int = 0
    """Events so far."""
    part_seq: int = 0
    """The event that brought the newest part."""
    lot_number: int = 0
    """The open lot."""
    lots: int = 0
    counter: Counter = field(default_factory=Counter)

    def is_late(self, event: Event) -> bool:
        return self.lot_number != event.lot_number <= self.lots and not event.resumes


@record
class Placement:
    """Where one event belongs."""

    late: bool
    held: Setpoints
    applied: Setpoints = field(default_factory=dict)
    by_hand: Setpoints = field(default_factory=dict)
    """How far the part's set-points were moved by someone else."""
    old_tools: frozenset[str] = frozenset()
    """The offsets that have had a new tool since the part was made."""
    implausible: frozenset[str] = frozenset()
    """The offsets whose reported set-point is too far from the last one to be believed."""


def new_tools(layout: Layout, event: Event) -> tuple[str, ...]:
    if event.kind == "tool-change":
        return tuple(name for name in event.offsets if name in layout.offsets)
    return tuple(layout.offsets) if event.reset else ()


def begin(layout: Layout, place: Place, event: Event) -> tuple[Place, int]:
    """Open the event's lot, or note its pause. Also returns the cycles that ran before it."""
    opens = event.lot_number > place.lots
    if not (opens or event.resumes or event.kind in ("readjustment", "tool-change")):
        return place, 0
    counter, cycles, registers = place.counter, 0, place.registers
    if not event.resumes:
        cycle = None if event.kind == "part" else event.cycle
        counter, cycles = counter.at_pause(cycle, new_setup=opens or bool(new_tools(layout, event)))
    if opens and event.kind == "part":
        registers = emptied(registers, layout.guards.delay, unheard=event.unheard)
    lots = max(place.lots, event.lot_number)
    return Place(registers, place.seq, place.part_seq, event.lot_number, lots, counter), cycles


def emptied(
    registers: Mapping[str, Register], delay: int, *, unheard: bool = False
) -> dict[str, Register]:
    """Clear the parts in transit at a new setup. Older parts arrive under their own lot's id."""
    return {
        name: replace(each, in_flight=(each.held if unheard else each.advised,) * delay)
        for name, each in registers.items()
    }


def locate(layout: Layout, place: Place, event: Event) -> Placement:
    late = place.is_late(event)
    newest = not late and (not event.again or event.first_seq >= place.part_seq)
    held, applied, by_hand, old_tools, implausible = {}, {}, {}, set(), set()
    for name, register in place.registers.items():
        said, said_now = event.applied.get(name), event.held.get(name)
        held[name] = presumed = _presumed(layout, register, event)
        if event.kind == "part":
            expected = register.in_flight[0] if register.in_flight else presumed
            expected = event.assumed.get(name, expected)
            applied[name] = expected if said is None else said
            by_hand[name] = register.by_hand
            if said is not None and newest and not event.imported:
                known = presumed if event.again else expected
                if not (same(said, known) or same(said, register.held)):
                    by_hand[name] += said - known
                if said_now is None and _shows_what_is_held(layout, register, said, known):
                    said_now = said
            if not late and _is_old_tool(register, event, said):
                old_tools.add(name)
            elif not late and _is_straggler(layout, place, event, name):
                old_tools.add(name)
                said_now = event.held.get(name)
        if said_now is None:
            continue
        known_before = register.reported is not None and not register.unit_changed
        trusted = layout.shadow or event.kind == "readjustment" or not known_before
        if trusted or _is_plausible(layout, layout.offsets[name], said_now, presumed):
            held[name] = _as_advised(layout.offsets[name], register, said_now)
        else:
            implausible.add(name)
    return Placement(late, held, applied, by_hand, frozenset(old_tools), frozenset(implausible))


def is_past_limits(offset: Offset, setpoint: float) -> bool:
    low, high = offset.guards.setpoint_min, offset.guards.setpoint_max
    return (low is not None and exceeds(low, setpoint)) or (
        high is not None and exceeds(setpoint, high)
    )


def _is_plausible(layout: Layout, offset: Offset, said: float, presumed: float) -> bool:
    if layout.method.adjusts and is_past_limits(offset, said) and not same(said, presumed):
        return False
    move = said - presumed
    reach = PLAUSIBLE_TOLERANCES * offset.width
    reach = reach or _MOVE_PER_SIZE * abs(offset.frame.target / offset.gain)
    return not (reach and exceeds(abs(move), reach))


def standing(register: Register, held: float) -> float:
    """The set-point to repeat with no new advice: the last advice, or one that was set by hand."""
    return register.advised if same(held, register.held) else held


def confirmed(register: Register, event: Event, name: str, held: float) -> float | None:
    if event.imported:
        return None
    if name in event.held or (name in event.applied and not event.again):
        return held
    return (
        None if event.kind == "part" and not (event.again or event.applied) else register.confirmed
    )


def count(layout: Layout, place: Place, event: Event, *, waiting: bool) -> tuple[Place, int]:
    """Move the cycle counter on for a part. Also returns the cycles that ran before it.

    A part that is measured again has its cycles `waiting` if its first reading was set aside, but
    not if that was voided.
    """
    if event.again:
        counted = waiting if event.cycle is None else event.cycle <= place.counter.position
        if counted or not event.remeasured:
            return place, 0
    counter, cycles = place.counter.at_part(event.cycle, layout.interval)
    moved = Place(place.registers, place.seq, place.part_seq, place.lot_number, place.lots, counter)
    return moved, cycles


def told(
    layout: Layout,
    place: Place,
    event: Event,
    advice: Advice,
    held: Setpoints,
    learned: set[str],
    *,
    repaired: bool = False,
) -> Place:
    """Remember what the machine held, and was told. `learned` are the offsets with a reading.

    After the machine is `repaired`, the parts in transit say nothing of it, as after a new tool.
    """
    withheld = advice.action in ("stop", "remeasure")
    seq, late = place.seq + 1, place.is_late(event)
    new_part = event.kind == "part" and not event.again
    changed, registers = new_tools(layout, event), {}
    for name, before in place.registers.items():
        now = held.get(name, before.advised)
        advised = advice.setpoints.get(name, now)
        in_flight, reported, ignored = before.in_flight, before.reported, before.ignored
        said = event.applied.get(name) if new_part and not (late or event.imported) else None
        foreign = not (same(now, before.advised) or same(now, before.held))
        if said is not None and same(said, reported):
            ignored += not (same(said, before.in_force) or event.unheard)
        elif said is not None or name in event.held:
            reported, ignored = event.held.get(name, said), 0
        if new_part and not late and in_flight:
            in_flight = (
                (now,) * len(in_flight) if foreign and said == now else (*in_flight[1:], now)
            )
        register = Register(
            advised=advised,
            held=now,
            in_flight=in_flight,
            reported=reported,
            confirmed=confirmed(before, event, name, now),
            ignored=ignored,
            by_hand=0.0 if name in learned else before.by_hand + foreign * (now - before.advised),
            lowest=min(before.lowest, now) if place.seq else now,
            highest=max(before.highest, now) if place.seq else now,
            in_transit=max(before.in_transit - new_part, 0),
            old_until=seq if new_part and before.in_transit else before.old_until,
            new_tool_setpoint=before.new_tool_setpoint,
            old_tool_setpoint=None if name in learned else before.old_tool_setpoint,
            owed=(before.owed or ("reading" if name in learned else "")) if withheld else "",
            first=before.first if place.part_seq else now,
            unit_changed=_unit_is_open(before, event, name, now),
        )
        in_transit = event.in_transit
        if in_transit is None:
            in_transit = layout.guards.delay if place.part_seq else 0
        if name in changed and withheld:
            register = replace(register, owed="tool", in_transit=in_transit, old_until=seq)
        elif name in changed:
            register = _with_new_tool(layout, register, in_transit, seq)
        elif before.owed == "tool" and not withheld:
            register = _with_new_tool(layout, register, register.in_transit, register.old_until)
        elif event.kind == "readjustment" and (repaired or event.in_transit is not None):
            register = replace(
                register, in_transit=in_transit, old_until=seq, new_tool_setpoint=None
            )
        elif event.kind == "lot":
            register = replace(register, in_transit=0)
        registers[name] = register
    if event.kind == "lot" or event.reset:
        registers = emptied(registers, layout.guards.delay)
    part_seq = seq if new_part and not late else place.part_seq
    return Place(registers, seq, part_seq, place.lot_number, place.lots, place.counter)


def _presumed(layout: Layout, register: Register, event: Event) -> float:
    """What the machine holds if the event does not say: the last advice, unless it is ignored."""
    says_nothing = event.kind == "part" and not event.applied
    ignores = register.ignored >= max(layout.guards.delay, 1) and not says_nothing
    return register.held if event.unheard or ignores else register.advised


def _shows_what_is_held(layout: Layout, register: Register, said: float, expected: float) -> bool:
    """Whether a part's set-point shows what the machine holds now.

    With a delay it usually does not, because later advice has probably replaced it.
    """
    if not layout.guards.delay or register.unit_changed:
        return True
    if same(said, expected):
        return False
    stays = same(said, register.reported) and register.ignored + 1 >= layout.guards.delay
    return stays or register.reported is None or layout.shadow or not layout.method.adjusts


def _as_advised(offset: Offset, register: Register, said: float) -> float:
    """Remove rounding from a report. If it is nearly a set-point that we know, return that one."""
    for ours in (register.advised, register.held):
        if same(said, ours):
            return ours
    return tidied(offset.guards, said)


def _is_old_tool(register: Register, event: Event, said: float | None) -> bool:
    if register.unit_changed and said is None:
        return True  # Its set-point is unknown, so it too can only be counted.
    if said is not None and same(said, register.new_tool_setpoint):
        return False
    return event.first_seq <= register.old_until if event.again else register.in_transit > 0


def _with_new_tool(layout: Layout, register: Register, in_transit: int, seq: int) -> Register:
    old = (*register.in_flight, *(register.held,) * in_transit)[:in_transit]
    setpoint = register.advised
    return replace(
        register,
        in_flight=(*old, *(setpoint,) * layout.guards.delay)[: layout.guards.delay],
        by_hand=0.0,
        old_tool_setpoint=register.held,
        lowest=setpoint,
        highest=setpoint,
        in_transit=in_transit,
        old_until=seq,
        new_tool_setpoint=None if any(same(setpoint, each) for each in old) else setpoint,
    )


def _is_straggler(layout: Layout, place: Place, event: Event, name: str) -> bool:
    """Whether the old tool made this part, although it was not declared to be in transit.

    It did if the part is good and has the old tool's set-point.
    """
    register, offset = place.registers[name], layout.offsets[name]
    old, said = register.old_tool_setpoint, event.applied.get(name)
    value = event.values.get(offset.characteristics[0])
    if old is None or said is None or value is None or place.seq - register.old_until >= STRAGGLERS:
        return False
    apart = abs(said - register.advised)
    error = abs(value - offset.frame.target) / abs(offset.gain)
    nearest = _MUCH_NEARER * max(abs(said - old), error)
    return exceeds(apart, max(nearest, offset.width / 2))


def _unit_is_open(before: Register, event: Event, name: str, held: float) -> bool:
    if event.conversion != 1 and name in event.offsets:
        return held != 0
    settled = name in event.held or name in event.applied or event.kind == "readjustment"
    return before.unit_changed and not settled
