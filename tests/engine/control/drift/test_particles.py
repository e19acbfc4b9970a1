"""The filter against exact values and the grid oracle.

The product promises the risk within 0.03 and the level within 0.2 gauge standard deviations.
"""

import numpy as np
import pytest

from engine.control.contract import Reading
from engine.control.drift.increments import increment
from engine.control.drift.particles import move, strata, weigh
from engine.control.drift.resampling import resample
from tests.engine.control.drift.cases import EXAMPLE, answers, die, every
from tests.engine.control.drift.grid import GridFilter, jumps


def assert_agrees(settings, readings, step, reach, seed=0, target=0.0):
    """Returns the oracle's risks, so that a test can show that they were worth comparing."""
    grid = GridFilter(settings, step, reach, target)
    risks = []
    for reading, estimate in zip(readings, answers(settings, readings, seed, target), strict=True):
        before, risk, level = grid.update(reading.deviation, reading.cycles)
        assert estimate.diagnostics["risk_before"] == pytest.approx(before, abs=0.03)
        assert estimate.risk == pytest.approx(risk, abs=0.03)
        assert estimate.offset == pytest.approx(level, abs=0.2 * settings.measurement_sd)
        risks.append(risk)
    return np.array(risks)


def undecided(risks):
    return ((risks > 0.1) & (risks < 0.9)).any()


def test_the_papers_example_over_many_seeds():
    runs = [answers(die(), every(10, *EXAMPLE["values"]), seed) for seed in range(60)]
    risks = np.array([[estimate.risk for estimate in run] for run in runs])
    assert np.abs(risks - EXAMPLE["exact_risk"]).max() <= 0.015
    assert 0 < risks.std(axis=0).max() <= 0.005
    for run in runs:
        assert ["stop" if estimate.stop else "continue" for estimate in run] == EXAMPLE["actions"]
        assert [estimate.offset for estimate in run] == pytest.approx(
            EXAMPLE["exact_level"], abs=0.01
        )
        assert not any(estimate.flags for estimate in run)


def test_the_oracle_gives_the_exact_values_of_the_example():
    grid = GridFilter(die(), 0.005, 12)
    _, risks, levels = np.transpose([grid.update(value, 10) for value in EXAMPLE["values"]])
    assert risks == pytest.approx(EXAMPLE["exact_risk"], abs=0.001)
    assert levels == pytest.approx(EXAMPLE["exact_level"], abs=0.001)


def test_a_gauge_fifty_times_sharper_than_the_wear():
    readings = every(10, 1.2, 4.4, 5.085)
    assert undecided(assert_agrees(die(measurement_sd=0.02), readings, 0.002, 7))


@pytest.mark.parametrize("distribution", ["gamma", "normal"])
@pytest.mark.parametrize("size", [1.0, 2.0, 5.0])
def test_a_jump_of_prior_probability_one_in_ten_thousand(distribution, size):
    """The smallest is two gauge sds, and takes several readings to be believed."""
    jump = {"distribution": distribution, "mean": 3, "variance": 2, "probability": 1e-4}
    values = np.random.default_rng(3).normal(np.repeat([0, size], [8, 30]), 0.5)
    settings = die(critical_upper=size, jump=jump)
    assert undecided(assert_agrees(settings, every(1, *values), 0.01, 9))


@pytest.mark.parametrize("seed", range(6))
def test_a_part_read_again_and_again_after_a_long_interval(seed):
    """No wear comes between the readings to blur the first step's sampling noise."""
    readings = [Reading(4.9, 15), *every(0, 4.6, 5.3, 5.5, 4.9, 5.4, 5.2, 5.0)]
    assert undecided(assert_agrees(die(), readings, 0.01, 9, seed))


@pytest.mark.parametrize("seed", range(6))
def test_a_routine_reading_that_is_checked_twice(seed):
    readings = [*every(10, 2.8, 4.9), *every(0, 5.3, 5.1)]
    assert undecided(assert_agrees(die(), readings, 0.01, 9, seed))


def test_downward_wear_in_millimetres():
    settings = die(
        critical_upper=None,
        critical_lower=25 - 0.0051,
        measurement_sd=0.0005,
        reset_sd=0.00025,
        jump={"mean": -0.0002, "variance": 1e-7},
    )
    readings = every(10, *(-value / 1000 for value in EXAMPLE["values"]))
    assert undecided(assert_agrees(settings, readings, 1e-5, 0.012, target=25.0))


@pytest.mark.parametrize("seed", range(4))
def test_a_burst_of_shape_one_thousandth_that_its_first_reading_overstates(seed):
    """The level ends between the two modes of the first posterior."""
    values = [0.1, -0.3, 2.6, *np.random.default_rng(1).normal(1.5, 0.5, 40)]
    settings = die(critical_upper=1.5, jump={"mean": 0.002, "variance": 0.004})
    assert undecided(assert_agrees(settings, every(1, *values), 0.01, 7, seed))


@pytest.mark.parametrize("value", [8.0, 12.0, 18.0])
def test_a_reading_far_in_the_wears_tail(value):
    assert_agrees(die(critical_upper=value), every(10, value), 0.02, 24)


def test_wear_that_stays_slower_than_the_model():
    assert_agrees(die(), every(10, 2.8, *[3.2] * 8), 0.01, 9)


WANDER = {"distribution": "normal", "mean": 0, "variance": 1, "probability": 0.02}
SIMULATED = {
    "uneven intervals": (die(), [0, 1, 2, 7, 15]),
    "an exact reset": (die(reset_sd=0), [1, 3]),
    "rare jumps": (die(jump={"mean": 2, "variance": 0.5, "probability": 0.01}), [10]),
    "jumps of one size": (
        die(critical_upper=4.05, jump={"mean": 1, "variance": 1e-3, "probability": 0.05}),
        [10],
    ),
    "many small jumps": (die(jump={"mean": 0.01, "variance": 1e-5, "probability": 0.1}), [500]),
    "two-sided": (die(critical_upper=2, critical_lower=-1.5, jump=WANDER), [10]),
    "shape 0.001": (die(critical_upper=2, jump={"mean": 0.002, "variance": 0.004}), [1, 50, 200]),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_simulated_runs(name):
    settings, spacings = SIMULATED[name]
    risks = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        cycles = rng.choice(spacings, 30).tolist()
        changes = [jumps(settings.jump, count, rng).sum() for count in cycles]
        levels = rng.normal(0, settings.reset_sd) + np.cumsum(changes)
        values = rng.normal(levels, settings.measurement_sd)[np.cumsum(abs(levels) > 7) == 0]
        readings = list(map(Reading, values.tolist(), cycles))
        risks += list(assert_agrees(settings, readings, 0.01, 11, seed))
    assert undecided(np.array(risks))


def test_a_thousand_readings_of_a_still_level_match_the_normal_posterior():
    """Resampling must neither wear the particles down to a few nor blur them."""
    values = np.random.default_rng(0).normal(0.1, 0.5, 1000)
    last = answers(die(), every(0, *values))[-1]
    precision = 1 / 0.25**2 + values.size / 0.5**2
    assert last.offset_sd == pytest.approx(precision**-0.5, rel=0.03)
    assert last.offset == pytest.approx(
        values.sum() / 0.5**2 / precision, abs=0.05 * last.offset_sd
    )


def test_rows_do_not_leak_into_each_other():
    settings = die(jump={"mean": 2, "variance": 0.5, "probability": 0.01})
    layout, rng = strata(233, 5.0), np.random.default_rng(0)
    starts, values = np.array([0.0, 100.0, -40.0]), np.array([0.3, 2.2, -0.4])
    particles = layout.normal(0.0, 0.25, rows=3)
    particles.levels[:] += starts[:, None]
    prior = move(particles, layout, increment(settings.jump, 10, 0.5), starts + values, 0.5, rng)
    after = resample(weigh(prior, starts + values, 0.5)[0], layout)
    means = np.vecdot(after.levels, after.weights)
    exact = [GridFilter(settings, 0.01, 9).update(value, 10)[2] for value in values]
    assert means - starts == pytest.approx(exact, abs=0.02)
