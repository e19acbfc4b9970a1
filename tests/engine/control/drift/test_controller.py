import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.control.codec import pack
from engine.control.contract import Reading, Start
from engine.control.drift import DRIFT
from tests.engine.control.drift.cases import EXAMPLE, answers, die, every
from tests.engine.control.drift.grid import GridFilter
from tests.engine.control.driving import drive

WORN = every(10, *EXAMPLE["values"][:3])
STILL = {"mean": 0.001, "variance": 1e-7}


@pytest.mark.parametrize(
    ("cause", "carry_over", "kept"),
    [("lot", False, False), ("lot", True, True), ("reset", True, False), ("shift", False, True)],
)
def test_which_starts_keep_the_wear(cause, carry_over, kept):
    *_, worn, started = answers(die(carry_over=carry_over), [*WORN, Start(2, cause)])
    # Kept particles are smoothed over 0.35 gauge sds, which adds 0.85% to this sd.
    assert started.offset == pytest.approx(worn.offset if kept else 0, abs=1e-3)
    assert started.offset_sd == pytest.approx(worn.offset_sd if kept else 0.25, rel=0.01)


def test_unmeasured_cycles_before_a_lot_wear_a_carried_tool():
    grid = GridFilter(die(), 0.01, 12)
    for reading in WORN:
        grid.update(reading.deviation, reading.cycles)
    started = answers(die(carry_over=True), [*WORN, Start(2, cycles=4)])[-1]
    assert started.risk == pytest.approx(grid.risk_after(4), abs=0.03)
    assert started.stop == "risk"


@pytest.mark.parametrize("carry_over", [False, True])
def test_a_fresh_machine_is_not_stopped_before_its_first_reading(carry_over):
    started = drive(DRIFT, die(reset_sd=20, carry_over=carry_over), [Start(1)])[1][0]
    assert started.risk > 0.1
    assert started.stop is None


def test_an_exact_reset_and_no_cycles_leave_no_doubt():
    (estimate,) = answers(die(reset_sd=0), every(0, 0.7))
    assert (estimate.offset, estimate.offset_sd, estimate.risk, estimate.flags) == (0, 0, 0, ())


def test_a_trillion_cycles_of_slow_wear_equal_ten_of_fast():
    slow = die(jump={"mean": 2e-12, "variance": 1e-12})
    last = answers(slow, every(10**12, *EXAMPLE["values"]))[-1]
    assert last.risk == pytest.approx(EXAMPLE["exact_risk"][-1], abs=0.015)


@pytest.mark.parametrize("value", [30.0, 5e5, 1e12])
def test_a_wild_reading_beyond_the_critical_level_stops(value):
    (estimate,) = answers(die(), every(10, value))
    assert (estimate.stop, estimate.flags) == ("risk", ("unexplained",))
    assert estimate.risk == pytest.approx(1)


def test_a_reading_well_beyond_stops_however_sure_the_prior():
    """Bayes' rule alone would take 4.8 gauge sds for noise, and answer a risk of 0."""
    (estimate,) = answers(die(critical_upper=0.2, reset_sd=0, jump=STILL), every(1, 2.4))
    assert (estimate.stop, estimate.flags) == ("risk", ("unexplained",))


@pytest.mark.parametrize("value", [0.0, -5e5, -1e12])
def test_a_wild_reading_on_the_safe_side_keeps_the_predicted_risk(value):
    grid = GridFilter(die(), 0.01, 12)
    for reading in WORN:
        grid.update(reading.deviation, reading.cycles)
    estimate = answers(die(), [*WORN, Reading(value, 10)])[-1]
    assert estimate.risk == pytest.approx(grid.risk_after(10), abs=0.03)
    assert (estimate.stop, estimate.flags) == ("risk", ("unexplained",))


@pytest.mark.parametrize("value", [-5e5, -20.0, 40.0, 5e5])
@pytest.mark.parametrize("repeats", [1, 4])
def test_wild_readings_leave_no_trace_in_later_answers(value, repeats):
    wild = every(1, *[value] * repeats)
    last = answers(die(), [*WORN, *wild, Reading(EXAMPLE["values"][-1], 10 - repeats)])[-1]
    assert last.risk == pytest.approx(EXAMPLE["exact_risk"][-1], abs=0.015)
    assert last.flags == ()


@pytest.mark.parametrize(("following", "level"), [(4.1, 4.05), (0.1, 0.02)])
def test_the_next_reading_confirms_or_clears_a_move_towards_the_critical_level(following, level):
    suspected, settled = answers(die(jump=STILL), every(1, 4.0, following))
    assert (suspected.flags, suspected.offset) == (("unexplained",), 4.0)
    assert settled.flags == ()
    assert settled.offset == pytest.approx(level, abs=0.01)


def test_a_suspect_outlives_a_new_lot_and_a_gauge_fault():
    events = [Reading(4.0), Start(2, cycles=3), Reading(-1e6), Reading(4.1)]
    *doubted, last = answers(die(jump=STILL, carry_over=True), events)
    assert [estimate.offset for estimate in doubted] == pytest.approx([4.0] * 3, abs=0.01)
    assert (last.flags, last.offset) == ((), pytest.approx(4.05, abs=0.01))


def test_the_state_is_small():
    assert len(pack(drive(DRIFT, die(), [Start(1), *WORN])[0])) < 12_500


@given(st.integers(-9, 9), st.sampled_from([-1, 1]), st.sampled_from([1, 0.05]))
def test_units_and_direction_do_not_matter(power, sign, probability):
    def run(unit):
        limit = {
            "critical_upper": None,
            "critical_upper" if unit > 0 else "critical_lower": 8.1 * unit,
        }
        jump = {"mean": 0.2 * unit, "variance": 0.1 * unit**2, "probability": probability}
        settings = die(**limit, measurement_sd=abs(unit) / 2, reset_sd=abs(unit) / 4, jump=jump)
        return answers(settings, every(10, 2.8 * unit, -50 * unit, 4.9 * unit), target=3 * unit)

    unit = sign * 10.0**power
    for scaled, plain in zip(run(unit), run(1.0), strict=True):
        # Downwards the lattice meets the particles in the other order, which is another seed.
        assert scaled.risk == pytest.approx(plain.risk, abs=1e-6 if sign > 0 else 0.03)
        assert scaled.offset / unit == pytest.approx(plain.offset, abs=1e-6 if sign > 0 else 0.05)
        assert scaled.flags == plain.flags


def magnitudes(lowest=-15, highest=12):
    return st.floats(lowest, highest).map(
        lambda power: min(max(10**power, 10.0**lowest), 10.0**highest)
    )


SIGNED = st.builds(math.copysign, magnitudes(), st.sampled_from([-1, 1]))
JUMPS = st.fixed_dictionaries(
    {
        "distribution": st.sampled_from(["gamma", "normal"]),
        "mean": SIGNED,
        "variance": magnitudes(-30, 24),
        "probability": magnitudes(-15, 0),
    }
)
READINGS = st.builds(Reading, SIGNED, st.integers(0, 3) | st.integers(0, 10**12))


@given(
    JUMPS, magnitudes(), st.just(0.0) | magnitudes(), magnitudes(), st.lists(READINGS, max_size=4)
)
def test_any_input_gives_finite_answers_and_no_false_calm(jump, gauge, reset, limit, readings):
    limits = {"critical_lower": -limit, "critical_upper": limit}
    settings = die(jump=jump, measurement_sd=gauge, reset_sd=reset, **limits)
    for reading, estimate in zip(readings, answers(settings, readings), strict=True):
        numbers = [*estimate.diagnostics.values(), *estimate.outlook.values()]
        assert all(map(math.isfinite, [estimate.offset, estimate.offset_sd, *numbers]))
        assert 0 <= estimate.risk <= 1
        if abs(reading.deviation) > limit + 5 * gauge:
            assert estimate.stop == "risk"
