import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.analysis.inspection import InspectionRequest, plan_inspection
from engine.analysis.inspection.simulation import produce, simulate
from engine.control.contract import Frame, Reading
from engine.control.drift import DRIFT, Jump
from engine.schema import InputError
from tests.engine.control.drift.cases import die
from tests.engine.control.drift.grid import jumps
from tests.reference import REFERENCE

TABLES = REFERENCE["drift"]["inspection"]


def plan(**changes):
    usual = {"target": 0, "controller": die(), "costs": TABLES["costs"], "intervals": [5, 10]}
    return plan_inspection(InspectionRequest(**usual | changes))


def test_the_long_run_table():
    reply = plan(intervals=TABLES["intervals"])
    costs = [row.cost for row in reply.intervals]
    assert costs == pytest.approx(TABLES["published_long_run"], rel=0.04)
    # Ours and the grid filter's each have a standard error of about 0.5%.
    assert costs == pytest.approx(TABLES["grid_filter_long_run_3000_runs"], rel=0.025)
    assert {reply.best_interval, *reply.tied_intervals} <= {4, 5, 6, 7}
    assert f"every {reply.best_interval} cycles" in reply.conclusion
    for row in reply.intervals:
        assert row.cost == pytest.approx(row.deviation + row.adjustment + row.inspection)
        assert row.inspection == pytest.approx(100 / row.interval)
        assert row.adjustment == pytest.approx(200 / row.cycles_per_stop)
        assert row.tied == (row.interval in [reply.best_interval, *reply.tied_intervals])
        assert row.sd is None


def test_the_shift_table():
    rows = plan(intervals=TABLES["intervals"], shift_cycles=400).intervals
    assert [row.cost for row in rows] == pytest.approx(TABLES["published_shift_of_400"], rel=0.05)
    for row in rows:
        assert row.inspection == pytest.approx(100 * (400 // row.interval) / 400)
        assert row.lower_quartile < row.median < row.upper_quartile


def drive_real_controller(settings, runs, rng):
    """For each run, cycle by cycle: its length, its squared deviations and whether it was late."""
    frame, (lower, upper), totals = Frame(), settings.limits(0.0), []
    for _ in range(runs):
        state, stop, path = DRIFT.init(settings, frame), None, [rng.normal(0, settings.reset_sd)]
        while not stop:
            path += list(path[-1] + jumps(settings.jump, settings.interval, rng).cumsum())
            reading = Reading(rng.normal(path[-1], settings.measurement_sd), settings.interval)
            state, estimate = DRIFT.step(settings, frame, state, reading, rng)
            stop = estimate.stop
        totals.append((len(path) - 1, np.square(path[1:]).sum(), not lower < path[-1] < upper))
    return np.array(totals).T


WANDER = {"distribution": "normal", "mean": 0, "variance": 1, "probability": 0.04}


@pytest.mark.parametrize(
    "changes",
    [
        {"threshold": 0.01, "measurement_sd": 1.5},
        {"measurement_sd": 0.02, "interval": 13},
        {"critical_upper": 1.5, "critical_lower": -1, "jump": WANDER, "interval": 25},
    ],
    ids=["blunt gauge", "sharp gauge", "two-sided jumps"],
)
def test_the_simulation_agrees_with_driving_the_real_controller(changes):
    settings, rng = die(**changes), np.random.default_rng(0)
    runs = simulate(settings, 0.0, None, 2000, math.inf, rng)
    real = drive_real_controller(settings, 400, rng)
    for ours, theirs in zip((runs.cycles, runs.squares, runs.late_stops), real, strict=True):
        error = ours.std() * math.sqrt(1 / ours.size + 1 / theirs.size)
        assert ours.mean() == pytest.approx(theirs.mean(), abs=3.5 * error + 1e-3)


@pytest.mark.parametrize("cycles", [1, 5, 30, 10**9])
@pytest.mark.parametrize("probability", [1, 0.1])
def test_the_squared_deviation_has_its_closed_form_mean(cycles, probability):
    jump = Jump(
        distribution="normal", mean=0.5 / cycles, variance=9 / cycles, probability=probability
    )
    _, squares = produce(jump, np.full(50_000, 0.3), cycles, np.random.default_rng(0))
    rate, variance = jump.mean_per_cycle, jump.variance_per_cycle
    total, total_of_squares = (
        cycles * (cycles + 1) / 2,
        cycles * (cycles + 1) * (2 * cycles + 1) / 6,
    )
    exact = 0.09 * cycles + (0.6 * rate + variance) * total + rate**2 * total_of_squares
    assert squares.mean() == pytest.approx(exact, abs=4 * squares.std() / math.sqrt(squares.size))


def test_standard_errors_match_the_scatter_over_seeds():
    rows = [plan(intervals=[10], runs=100, seed=seed).intervals[0] for seed in range(60)]
    for name in ("", "deviation_", "adjustment_"):
        scatter = np.std([getattr(row, name[:-1] or "cost") for row in rows], ddof=1)
        claimed = np.mean([getattr(row, f"{name}standard_error") for row in rows])
        # The sd of 60 values is known to 9%.
        assert claimed == pytest.approx(scatter, rel=0.3)


def test_a_higher_threshold_stops_less_often_and_later():
    reply = plan(intervals=[5], thresholds=[0.9, 0.01], runs=300)
    cautious, bold = reply.intervals
    assert (cautious.threshold, bold.threshold) == (0.01, 0.9)
    assert cautious.cycles_per_stop < bold.cycles_per_stop
    assert cautious.late_stops < bold.late_stops
    assert reply.best_threshold == 0.01


@given(st.integers(-6, 6), st.integers(-5, 5))
def test_units_and_target_do_not_matter(power, origin):
    unit = 10.0**power
    controller = die(
        critical_upper=(5.1 + origin) * unit,
        measurement_sd=0.5 * unit,
        reset_sd=0.25 * unit,
        jump={"mean": 0.2 * unit, "variance": 0.1 * unit**2},
    )
    costs = TABLES["costs"] | {"deviation": 1 / unit**2}
    scaled = plan(controller=controller, target=origin * unit, costs=costs, intervals=[20], runs=50)
    plain = plan(costs=TABLES["costs"] | {"deviation": 1}, intervals=[20], runs=50)
    assert scaled.intervals[0].cost == pytest.approx(plain.intervals[0].cost)


def test_an_interval_longer_than_the_shift_is_never_read():
    reply = plan(intervals=[50], shift_cycles=20)
    (row,) = reply.intervals
    assert (row.inspection, row.adjustment, row.cycles_per_stop) == (0, 0, None)
    assert any("never read" in warning for warning in reply.warnings)


@pytest.mark.parametrize(("intervals", "advice"), [([1, 2], "longer"), ([20, 40], "shorter")])
def test_a_best_interval_at_the_edge_is_pointed_out(intervals, advice):
    assert f"Try {advice} ones too." in plan(intervals=intervals, runs=50).warnings[0]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"controller": die(jump={"mean": 1e-7, "variance": 1e-9})}, "intervals"),
        ({"shift_cycles": 10**9}, "intervals"),
        ({"shift_cycles": 4000, "runs": 20_000}, "runs"),
        ({"controller": die(jump=WANDER)}, "shift_cycles"),
        ({"controller": die(jump=WANDER | {"mean": -1})}, "shift_cycles"),
        ({"target": 25}, "controller.critical_upper"),
    ],
)
def test_endless_work_is_refused_before_any_simulation(changes, field, monkeypatch):
    monkeypatch.delattr("engine.analysis.inspection.plan.simulate")
    with pytest.raises(InputError) as refusal:
        plan(**changes)
    assert refusal.value.field == field


def test_a_simulation_that_outruns_its_budget_ends():
    with pytest.raises(InputError, match="too many readings"):
        simulate(die(interval=1), 0.0, None, 50, 200, np.random.default_rng(0))
