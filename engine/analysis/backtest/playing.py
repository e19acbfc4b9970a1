"""Play recorded parts through the control loop, on a machine that follows every advice."""

from collections.abc import Iterable, Iterator, Mapping

from engine.control import loop
from engine.control.events import Decision, Event
from engine.control.layout import Layout, Settings
from engine.control.state import initial_state

Part = tuple[Mapping[str, float], int | None]
"""What it would measure with no set-point, by characteristic; and the machine's cycle counter."""


def play_parts(
    settings: Settings, lots: Iterable[Iterable[Part]]
) -> Iterator[tuple[Event, Decision]]:
    """Every lot is opened for its pre-set, and every stop is resumed at once."""
    layout = Layout.of(settings)
    state = initial_state(layout)

    def send(event: Event) -> Iterator[tuple[Event, Decision]]:
        nonlocal state
        state, decision = loop.decide(layout, state, event)
        yield event, decision
        if not (stop := state.stop):
            return
        # Only a new tool ends wear; any other stop is resumed with what was learned.
        lot, is_worn = event.lot_number, stop.reason == "wear"
        if is_worn and len(layout.offsets) > 1:
            yield from send(Event("tool-change", lot, offsets=(stop.cause,), in_transit=0))
        else:
            yield from send(Event("readjustment", lot, reset=is_worn, in_transit=0))

    for number, lot in enumerate(lots, 1):
        yield from send(Event("lot", number))
        for unadjusted, cycle in lot:
            in_force = {name: each.in_force for name, each in state.place.registers.items()}
            values = {
                name: value + layout.characteristics[name].effect(in_force)
                for name, value in unadjusted.items()
            }
            yield from send(Event("part", number, values, cycle=cycle))
