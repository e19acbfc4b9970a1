from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import coupled
from benchmarks.coupled import (
    LATHE,
    MACHINES,
    MILL,
    AsMachine,
    AsOneProcess,
    Build,
    JointFilter,
    Size,
)
from engine.control.layout import Layout
from engine.control.stages import attribute
from engine.control.stages.attribute import Gaps

builds = st.sampled_from([LATHE, MILL])
seeds = st.integers(0, 1000)


def least_squares(build, deviations, rows=slice(None)):
    weights = 1 / build.column("width")[rows]
    return np.linalg.lstsq(build.gains[rows] * weights[:, None], deviations[rows] * weights)[0]


def named(deviations, rows=None):
    return {f"c{at}": x for at, x in enumerate(deviations.tolist()) if rows is None or at in rows}


def in_offset_units(layout, errors):
    return {name: error / layout.offsets[name].gain for name, error in errors.items()}


@given(builds, seeds)
def test_a_whole_part_gives_the_weighted_least_squares_whatever_was_expected(build, seed):
    layout, rng = Layout.of(build.settings()), np.random.default_rng(seed)
    deviations = rng.normal(size=len(build.sizes))
    levels = {name: rng.normal() for name in layout.offsets}
    errors = in_offset_units(layout, attribute.errors_of(layout, Gaps(), named(deviations), levels))
    assert list(errors.values()) == pytest.approx(least_squares(build, deviations))


@given(builds, seeds)
def test_some_readings_give_their_own_least_squares_where_they_settle_every_offset(build, seed):
    layout, rng = Layout.of(build.settings()), np.random.default_rng(seed)
    deviations = rng.normal(size=len(build.sizes))
    rows = rng.permutation(len(build.sizes))[1:].tolist()
    if np.linalg.matrix_rank(build.gains[rows]) < len(build.wear):
        rows = [at for at in range(len(build.sizes)) if at != 1]
    levels = dict.fromkeys(layout.offsets, 1.0)
    errors = attribute.errors_of(layout, Gaps(), named(deviations, rows), levels)
    # The reading that is missing keeps a weight of a hundred-millionth.
    expected = pytest.approx(least_squares(build, deviations, rows), abs=1e-5)
    assert list(in_offset_units(layout, errors).values()) == expected


def test_an_offset_that_no_reading_tells_of_learns_nothing():
    layout = Layout.of(LATHE.settings())
    errors = attribute.errors_of(layout, Gaps(), {"c3": 2.0}, dict.fromkeys(layout.offsets, 5.0))
    assert in_offset_units(layout, errors) == {"o2": pytest.approx(-2)}


@pytest.mark.parametrize("name", list(MACHINES)[:4])
def test_gaps_are_shared_out_by_tolerance_however_the_readings_come(name):
    build = MACHINES[name]
    deviations = build.gains @ np.arange(1.0, len(build.wear) + 1) + build.column("gap")
    machine = AsMachine(build)
    list(coupled.made(build, machine, np.tile(deviations, (1, 6, 1))))
    assert machine.setpoints == pytest.approx(-least_squares(build, deviations), abs=1e-4)


@settings(max_examples=12)
@given(st.sampled_from(list(MACHINES.values())[:4]), seeds)
def test_each_characteristic_and_each_offset_may_have_a_unit_of_its_own(build, seed):
    rng, units = np.random.default_rng(seed), [1, 1000, 1 / 25.4]
    of_sizes, of_offsets = rng.choice(units, len(build.sizes)), rng.choice(units, len(build.wear))
    sizes = [
        size._replace(gains=tuple(size.gains / of_offsets * unit), width=size.width * unit)
        for size, unit in zip(build.sizes, of_sizes, strict=True)
    ]
    other, lots = replace(build, sizes=tuple(sizes)), build.lots(seed, 2, 8)
    ours = np.array(list(coupled.made(build, AsMachine(build), lots)))
    theirs = np.array(list(coupled.made(other, AsMachine(other), lots * of_sizes)))
    assert theirs / of_sizes == pytest.approx(ours, abs=1e-5)


def settled(gap, unit=1.0):
    """The deviations of two diameters on one tool, at ±20 and ±50, once the set-point stands."""
    build = Build((Size((1,), 40 * unit, 0), Size((1,), 100 * unit, 0)), wear=(0,))
    parts = np.tile(np.array([0, gap]) * unit, (1, 4, 1))
    return list(coupled.made(build, AsMachine(build), parts))[-1] / unit


@given(st.floats(-66, 66), st.sampled_from([1e-3, 1 / 25_400]))
def test_two_sizes_on_one_tool_are_both_held_where_a_set_point_can_hold_both(gap, unit):
    # Least squares alone lets the looser one out from a gap of 58. Nothing holds both beyond 70.
    assert np.all(np.abs(settled(gap)) < (20, 50))
    assert settled(gap, unit) == pytest.approx(settled(gap), abs=1e-5)


@pytest.mark.parametrize("gap", [30, -40, 80, -100])
def test_least_squares_stands_where_both_are_safe_and_where_both_cannot_be_held(gap):
    assert settled(gap) == pytest.approx(np.array([-4, 25]) / 29 * gap, abs=1e-5)


@pytest.mark.parametrize("name", [name for name in MACHINES if name.startswith("Lathe")])
def test_the_loss_is_within_a_tenth_of_a_joint_filter_that_is_told_the_truth(name):
    build = MACHINES[name]
    lots = build.lots(0, 15 if build.at_lot == "afresh" else 25)
    assert 1 < coupled.loss(build, AsMachine, lots) / coupled.loss(build, JointFilter, lots) < 1.1


def test_a_work_offset_takes_the_gap_between_two_pallets_out_of_the_parts():
    lots = coupled.PALLETS.lots(0, 1, 400)
    # Centred between them, each part is 2 noise sd off: 1 + 2² noise variances.
    assert coupled.pallet_loss(AsOneProcess, lots) > 5
    assert coupled.pallet_loss(AsMachine, lots, work_offset=True) < 1.5
