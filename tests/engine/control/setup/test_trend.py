import numpy as np
import pytest

from engine.control.contract import Frame
from engine.control.setup import SETUP, SetupSettings
from engine.control.setup.trend import drifts
from tests.engine.control.driving import drive, events_of
from tests.engine.control.setup.oracle import simulated

SETTINGS = SetupSettings()


def verdicts(lots):
    state = SETUP.init(SETTINGS, Frame())
    for event in events_of(lots):
        state = SETUP.absorb(SETTINGS, Frame(), state, event)
        yield drifts(state)


def wearing(seed, sizes, slope):
    return [lot + slope * np.arange(lot.size) for lot in simulated(seed, sizes)]


@pytest.mark.parametrize(
    ("sizes", "slope"), [([20] * 8, 0.15), ([5] * 40, -0.5), ([300], 0.01), ([30], -0.3)]
)
def test_clear_drift_is_seen(sizes, slope):
    assert all([*verdicts(wearing(seed, sizes, slope))][-1] for seed in range(10))


@pytest.mark.parametrize("resolution", [1e-9, 3])
@pytest.mark.parametrize("sizes", [[2] * 100, [10] * 20, [200]], ids=["2", "10", "200"])
def test_healthy_runs_are_rarely_flagged_at_any_step(sizes, resolution):
    runs = [
        [np.round(lot / resolution) * resolution for lot in simulated(seed, sizes)]
        for seed in range(60)
    ]
    assert sum(any(verdicts(lots)) for lots in runs) <= 1


def test_a_drift_too_small_to_matter_is_not_flagged_however_clear():
    # Half a noise sd across the lot, at ten standard errors.
    assert not [*verdicts(wearing(0, [5000], 0.5 / 5000))][-1]


def test_rounding_in_equal_readings_is_not_drift():
    assert not any(verdicts([[0.003] * 50 + [0.003 + 4e-15] * 50, []]))


def test_a_drift_that_was_cured_is_forgotten():
    seen = [*verdicts([*wearing(0, [5] * 300, 0.5), *simulated(1, [5] * 150)])]
    assert seen[300 * 6 - 1]
    assert not seen[-1]


@pytest.mark.parametrize("prior", ["scale-free", "vague"])
def test_the_flag_outlasts_the_lot_and_points_to_tracking(prior):
    _, estimates = drive(SETUP, SetupSettings(prior=prior), events_of([np.arange(12), []]))
    assert estimates[-2].flags == estimates[-1].flags == ("drift",)
    assert "`tracking`" in SETUP.flags["drift"]
