"""Two sizes on one tool, whose gap is large or changes. Sizes are in micrometres."""

import numpy as np
import pytest

from engine.control import loop
from engine.control.events import Event
from engine.control.layout import Layout
from engine.control.machine import MachineSettings
from engine.control.state import initial_state

TIGHT, LOOSE = {"lsl": -20, "usl": 20}, {"lsl": -50, "usl": 50}


def run(errors, limits=LOOSE, new_lot_at=None):
    """Make parts with these errors until a stop. A wild reading is measured again, alone.

    Returns each part's true deviations, and the stop.
    """
    sizes = {"a": TIGHT, "b": limits}
    own = {name: each | {"target": 0, "gains": {"T": 1}} for name, each in sizes.items()}
    layout = Layout.of(MachineSettings(offsets={"T": {}}, characteristics=own))
    state, rng, lot, made = initial_state(layout), np.random.default_rng(0), 1, []
    for number, error in enumerate(errors):
        if number == new_lot_at:
            lot += 1
            state, _ = loop.decide(layout, state, Event("lot", lot))
        applied = {"T": state.place.registers["T"].advised}
        made.append(np.add(error, applied["T"]))
        values = dict(zip(sizes, rng.normal(made[-1]).tolist(), strict=True))
        state, decision = loop.decide(layout, state, Event("part", lot, values, applied=applied))
        if decision.advice.action == "remeasure":
            first = {name: values[name] for name, v in decision.verdicts.items() if v == "outlier"}
            again = {name: value + rng.normal() for name, value in first.items()}
            earlier = {"remeasured": tuple(first), "doubted": first, "first_seq": state.place.seq}
            event = Event("part", lot, again, applied=applied, again=True, **earlier)
            state, _ = loop.decide(layout, state, event)
        if state.stop:
            break
    return np.array(made), state.stop


@pytest.mark.parametrize(("gap", "limits"), [(100, TIGHT), (300, LOOSE)])
def test_a_gap_too_large_for_any_set_point_stops_the_machine_and_does_not_swing_it(gap, limits):
    made, stop = run([(0, gap)] * 20, limits)
    assert (stop.reason, len(made)) == ("unresponsive", 5)
    assert np.ptp(made[1:, 0]) < 5


@pytest.mark.parametrize("gap", [-60, -150])
def test_a_size_far_on_its_free_side_does_not_pull_the_other_out_of_tolerance(gap):
    made, stop = run([(0, gap)] * 20, {"usl": 10})
    assert stop is None
    assert np.abs(made[:, 0]).max() < 20


@pytest.mark.parametrize(("before", "after"), [(0, 60), (60, -60), (30, -30)])
def test_a_gap_that_changes_at_a_new_lot_costs_at_most_its_first_part(before, after):
    made, stop = run([(0, before)] * 30 + [(0, after)] * 15, new_lot_at=30)
    assert stop is None
    assert np.all(np.abs(made[31:]) < (20, 50))


def test_a_setup_error_that_both_sizes_show_is_still_corrected_at_once():
    made, stop = run([(0, 10)] * 30 + [(150, 160)] * 5, new_lot_at=30)
    assert stop is None
    assert np.abs(made[31:, 0]).max() < 5
