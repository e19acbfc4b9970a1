import math

import pytest

from engine.control.contract import Start
from engine.control.drift import DRIFT
from tests.engine.control.drift.cases import answers, die, every
from tests.engine.control.drift.grid import GridFilter
from tests.engine.control.driving import drive


def at_start(settings):
    return drive(DRIFT, settings, [Start(1)])[1][0].outlook


def normal(mean, variance, probability=1):
    return {
        "distribution": "normal",
        "mean": mean,
        "variance": variance,
        "probability": probability,
    }


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"threshold": 0.001},
        {"threshold": 0.9},
        {"jump": {"mean": 0.002, "variance": 0.004}},
        {"jump": {"mean": 0.001, "variance": 1e-9}},
        {"jump": {"mean": 2, "variance": 0.5, "probability": 0.01}},
        {"jump": {"mean": 0.5, "variance": 0.05, "probability": 0.1}},
        {"jump": {"mean": -0.02, "variance": 0.01}, "critical_lower": -3},
        {"jump": normal(0, 0.01), "critical_lower": -2},
        {"jump": normal(0, 4, 0.003), "critical_lower": -2},
        {"jump": normal(-0.002, 0.05), "critical_upper": 3},
    ],
    ids=str,
)
def test_cycles_left_is_where_the_oracles_risk_passes_the_threshold(changes):
    """To 3% or one cycle: the forecast groups the particles and lumps sums of many jumps."""
    settings = die(**changes)
    grid = GridFilter(settings, 0.02, 16)
    grid.update(0.4, 2)
    left = answers(settings, every(2, 0.4))[0].outlook["cycles_left"]
    slack = math.ceil(0.03 * left)
    assert grid.risk_after(left - 1 - slack) <= settings.threshold < grid.risk_after(left + slack)


def test_a_start_has_a_forecast():
    grid = GridFilter(die(), 0.01, 12)
    left = at_start(die())["cycles_left"]
    assert grid.risk_after(left - 1) <= 0.1 < grid.risk_after(left)


def test_one_fatal_jump_has_a_geometric_forecast():
    left = at_start(die(jump={"mean": 50, "variance": 1, "probability": 1e-7}))["cycles_left"]
    assert left == pytest.approx(-math.log(0.9) / 1e-7, rel=0.01)


@pytest.mark.parametrize("jump", [normal(-0.2, 0.01), {"mean": 1e-12, "variance": 1e-20}], ids=str)
def test_no_forecast_when_the_threshold_is_not_reached_within_the_horizon(jump):
    assert at_start(die(jump=jump)) == {}


def test_a_stop_has_no_cycles_left():
    assert answers(die(), every(30, 6.0))[0].outlook == {"cycles_left": 0}
