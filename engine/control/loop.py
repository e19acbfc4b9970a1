"""One event in, one decision out: the code that the service, the backtest and the demo share.

    place → check → attribute → estimate → guard → supervise → record

`decide` takes an event through all the stages. `replay` only learns and records, from a decision
that was logged, with the same functions, so a rebuild and a live run cannot come apart.
"""

from collections.abc import Collection
from dataclasses import replace

from engine.control import advice as advising
from engine.control import learning
from engine.control.events import COUNTED, LEARNED, Advice, Decision, Event, Stop, Verdict
from engine.control.layout import Layout
from engine.control.stages import check, place
from engine.control.stages.guard import adjustment
from engine.control.stages.place import Placement
from engine.control.state import State

_FAULTS = ("shift", "rejects", "unresponsive")
"""The stops after which someone may have mended the machine."""


def decide(layout: Layout, before: State, event: Event) -> tuple[State, Decision]:
    state = before.copy()
    restarts = advising.restarts(layout, before, event)
    learning.begin(layout, state, event, restarts)
    placement = place.locate(layout, state.place, event)
    verdicts: dict[str, Verdict] = {}
    rejects: tuple[str, ...] = ()
    if event.kind == "part":
        learning.count_cycles(layout, state, event)
        verdicts = _checked(layout, state, event, placement)
        rejects = tuple(
            name
            for name, verdict in verdicts.items()
            if verdict in COUNTED
            and layout.characteristics[name].settings.is_reject(event.values[name] or 0.0)
        )
        learning.learn(layout, state, event, verdicts, placement.applied, rejects)
        placement = advising.believed(layout, state, event, placement, verdicts)

    advice, shadow, misled = advising.advise(layout, before, state, event, placement, verdicts)
    registers = state.place.registers
    decision = Decision(
        advice=advice,
        held=placement.held,
        confirmed={
            name: said
            for name, held in placement.held.items()
            if (said := place.confirmed(registers[name], event, name, held)) is not None
        },
        adjustments={
            name: adjustment(registers[name].advised, setpoint)
            for name, setpoint in advice.setpoints.items()
            if advice.action == "adjust" and setpoint != placement.held[name]
        },
        applied=placement.applied,
        verdicts=verdicts,
        rejects=rejects,
        restarts=misled or restarts,
        shadow=shadow,
        shadow_applied=_shadow_applied(state, placement) if shadow else {},
        warnings=advising.warnings(layout, state),
    )
    _record(layout, state, event, decision, verdicts)
    return state, decision


def replay(
    layout: Layout, before: State, event: Event, decision: Decision, voided: Collection[str] = ()
) -> State:
    """Learn from a logged event. A voided reading is skipped, but its lot and advice are kept."""
    state = before.copy()
    learning.begin(layout, state, event, {} if event.kind == "part" else decision.restarts)
    known = {n: v for n, v in decision.verdicts.items() if n in layout.characteristics}
    verdicts = {name: verdict for name, verdict in known.items() if name not in voided}
    # The jump that a voided reading confirmed was followed, and later readings rest on it.
    followed = [name for name, verdict in known.items() if name in voided and verdict == "moved"]
    learning.follow_jump(layout, state, event, followed, verdicts)
    if verdicts:
        applied = {name: decision.applied.get(name, 0.0) for name in layout.offsets}
        learning.count_cycles(layout, state, event)
        learning.learn(layout, state, event, verdicts, applied, decision.rejects)
    _record(layout, state, event, decision, verdicts)
    return state


def _checked(
    layout: Layout, state: State, event: Event, placement: Placement
) -> dict[str, Verdict]:
    return {
        name: check.judge(
            own,
            state.gauges[name],
            name,
            event,
            placement,
            learning.predicted(layout, state, name),
            stopped=state.stop is not None,
        )
        for name, own in layout.characteristics.items()
        if name in event.values
    }


def _shadow_applied(state: State, placement: Placement) -> dict[str, float]:
    if placement.late or not state.shadow:
        return dict(placement.applied)
    return {name: state.shadow[name].in_force for name in placement.applied}


def _record(
    layout: Layout, state: State, event: Event, decision: Decision, verdicts: dict[str, Verdict]
) -> None:
    """Remember what the machine held, and what it was told."""
    advice, was = decision.advice, state.place
    learned = layout.moving(name for name, verdict in verdicts.items() if verdict in LEARNED)
    repaired = state.stop is not None and state.stop.reason in _FAULTS
    state.place = place.told(layout, was, event, advice, decision.held, learned, repaired=repaired)
    if decision.shadow:
        unsent = replace(was, registers=state.shadow or advising.holding(layout, decision.held))
        held = {name: register.advised for name, register in unsent.registers.items()}
        followed = replace(event, applied={}, held={})
        state.shadow = place.told(
            layout, unsent, followed, decision.shadow, held, learned
        ).registers
    else:
        state.shadow = {}
    state.stop = _stop(state.stop, advice, decision, event)


def _stop(before: Stop | None, advice: Advice, decision: Decision, event: Event) -> Stop | None:
    if advice.action != "stop":
        return None
    # An ordered stop replaces an earlier stop, but keeps the restarts that it called for.
    restarts = decision.restarts if event.kind == "part" else {}
    return Stop(
        advice.reason, advice.cause, advice.finding, restarts or (before.restarts if before else {})
    )
