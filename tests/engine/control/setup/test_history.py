from dataclasses import replace

import numpy as np
import pytest

from engine.control import codec
from engine.control.contract import Frame, Reading, Start
from engine.control.setup import SETUP, SetupSettings, history
from engine.control.setup.history import evidence_of
from tests.engine.control.setup.oracle import absorbed, exact, simulated

SETTINGS = SetupSettings()


def figures(state):
    evidence = evidence_of(state)
    sums = (evidence.readings, evidence.within_squares, evidence.total_squares, evidence.centre)
    return [*sums, *np.ravel(sorted(evidence.classes))]


def with_setups(state, sizes, means):
    """Close setups of these sizes and means, without a call for each part."""
    for size, mean in zip(sizes, means, strict=True):
        state = history.begin_setup(state, state.lot + 1)
        state = replace(state, parts=int(size), mean=float(mean), readings=state.readings + size)
    return state


@pytest.mark.parametrize("systematic", [0, 1e9])
def test_the_sums_are_those_of_the_readings(systematic):
    lots = simulated(0, [1, 2, 3, 0, 8] * 8, systematic)
    evidence = evidence_of(absorbed(SETTINGS, lots))
    lots = [lot - systematic for lot in lots if lot.size]
    readings = np.concatenate(lots)
    assert (evidence.lots, evidence.readings) == (32, readings.size)
    assert evidence.within_squares == pytest.approx(sum(lot.var() * lot.size for lot in lots))
    assert evidence.total_squares == pytest.approx(readings.var() * readings.size)
    assert evidence.grand_mean - systematic == pytest.approx(readings.mean(), abs=1e-6)


def test_the_state_and_the_classes_are_bounded_whatever_the_sizes():
    sizes = np.unique(np.geomspace(1, 1e9, 3000).astype(int)).tolist()
    state = with_setups(SETUP.init(SETTINGS, Frame()), sizes, np.sin(sizes))
    state, _ = SETUP.step(SETTINGS, Frame(), state, Reading(0.0), np.random.default_rng(0))
    assert len(evidence_of(state).classes) <= 59
    assert len(codec.pack(state)) < 3600


@pytest.mark.parametrize("lot_sd", [0, 0.1, 1])
@pytest.mark.parametrize("last", [0, 1])
def test_pooling_sizes_moves_the_estimate_by_under_a_hundredth_of_the_noise(lot_sd, last):
    sizes = np.random.default_rng(0).integers(5, 40, 80).tolist()
    lots = simulated(1, [*sizes, last], lot_sd=lot_sd)
    state = absorbed(SETTINGS, [*lots[:-1], []] if last else lots[:-1])
    move, event = (SETUP.step, Reading(float(lots[-1][0]))) if last else (SETUP.start, Start(81))
    estimates = [
        move(SETTINGS, Frame(), state, event, np.random.default_rng(seed))[1] for seed in range(8)
    ]
    assert len(state.pooled) < len(set(sizes)) / 2
    truth = exact(lots, points=40)
    assert np.mean([e.offset for e in estimates]) == pytest.approx(truth.offset, abs=0.01)
    assert np.mean([e.offset_sd for e in estimates]) == pytest.approx(truth.offset_sd, rel=0.05)


@pytest.mark.parametrize("lot", [14, 15, 28, 29], ids=["oldest", "empty", "newest", "open"])
def test_a_late_part_counts_as_if_it_had_come_in_time(lot):
    lots = [lot.tolist() for lot in simulated(0, [3] * 14 + [0] + [4] * 14)]
    late = SETUP.late(SETTINGS, absorbed(SETTINGS, lots), lot, 9.0)
    lots[lot - 1].append(9.0)
    assert figures(late) == pytest.approx(figures(absorbed(SETTINGS, lots)))


def test_a_late_part_joins_the_last_setup_of_its_lot():
    state = SETUP.init(SETTINGS, Frame())
    for event in Start(1), Reading(1.0), Start(1, "reset"), Reading(5.0), Start(2), Reading(0.0):
        state = SETUP.absorb(SETTINGS, Frame(), state, event)
    in_time = absorbed(SETTINGS, [[1.0], [5.0, 6.0], [0.0]])
    assert figures(SETUP.late(SETTINGS, state, 1, 6.0)) == pytest.approx(figures(in_time))


def test_a_part_later_than_sixteen_setups_is_ignored():
    state = absorbed(SETTINGS, simulated(0, [2] * 20))
    assert SETUP.late(SETTINGS, state, 3, 9.0) is state
    assert SETUP.late(SETTINGS, state, 4, 9.0).readings == 41
