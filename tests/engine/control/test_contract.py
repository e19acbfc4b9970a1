"""One suite of checks that every registered controller must pass."""

import math
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.control import codec
from engine.control.contract import Frame, Reading, Start
from engine.control.registry import CONTROLLERS
from tests.engine.control.driving import drive, events_of
from tests.examples import KINDS, controller_settings, simulated_lots

pytestmark = pytest.mark.parametrize("kind", KINDS)
EVENTS = [*events_of(simulated_lots()), Start(5, "reset"), Reading(1.0, 3), Reading(2.5, 0)]


def run(kind, events=EVENTS, unit=1.0, target=0.0, **options):
    method = CONTROLLERS[kind]
    own = method.settings(**controller_settings(kind, unit, target))
    return drive(method, own, events, frame=Frame(target), **options)


def numbers(estimate):
    main = (estimate.offset, estimate.offset_sd, estimate.next_offset, estimate.risk)
    given = [number for number in main if number is not None]
    return [*given, *estimate.diagnostics.values(), *estimate.outlook.values()]


def test_equal_seeds_agree(kind):
    assert run(kind, seed=3)[1] == run(kind, seed=3)[1]


def test_the_seed_matters_only_to_a_controller_that_says_it_draws(kind):
    assert (run(kind, seed=3)[1] != run(kind, seed=4)[1]) == CONTROLLERS[kind].draws


def test_saving_and_resuming_equals_an_unbroken_run(kind):
    """Unpacked arrays are read-only, so this also shows that no input is changed."""

    def stored(state):
        return codec.unpack(CONTROLLERS[kind].state, codec.pack(state))

    assert run(kind, between=stored)[1] == run(kind)[1]


def test_state_is_plain_numbers(kind):
    state = run(kind)[0]
    assert {type(getattr(state, f.name)) for f in fields(state)} <= {float, int, bool, np.ndarray}


def test_state_does_not_grow(kind):
    def size(lots):
        return len(codec.pack(run(kind, events_of(simulated_lots(lots, wear=0)))[0]))

    assert size([3] * 150) < size([3] * 30) + 100 < 40_000


@pytest.mark.parametrize(("unit", "target"), [(1e-5, 25.0), (25.4, -3.0), (1000.0, 0.0)])
def test_units_change_nothing(kind, unit, target):
    events = [Reading(e.deviation * unit, e.cycles) if type(e) is Reading else e for e in EVENTS]
    for plain, scaled in zip(run(kind)[1], run(kind, events, unit, target)[1], strict=True):
        assert scaled.stop == plain.stop
        assert scaled.risk == pytest.approx(plain.risk, abs=1e-4)
        for name in ("offset", "next_offset"):
            expected = getattr(plain, name)
            assert getattr(scaled, name) == pytest.approx(
                expected and expected * unit, abs=1e-4 * unit
            )


def test_only_adjusters_name_an_offset_to_cancel(kind):
    assert {e.next_offset is not None for e in run(kind)[1]} == {CONTROLLERS[kind].adjusts}


def test_every_setting_is_explained(kind):
    own = CONTROLLERS[kind].settings.model_fields
    assert all(field.description for name, field in own.items() if name != "kind")


any_reading = st.builds(
    Reading,
    st.sampled_from([0.0, 1.0, 1e-300, -2e12]) | st.floats(-1e12, 1e12) | st.floats(-5, 5),
    st.sampled_from([0, 1, 1, 1, 7, 10**12]),
)
any_start = st.builds(
    Start, st.just(1), st.sampled_from(["lot", "reset"]), st.sampled_from([0, 50])
)


@settings(max_examples=40)
@given(events=st.lists(any_reading | any_reading | any_start, max_size=14))
def test_any_readings_give_finite_answers_and_known_flags(kind, events):
    for estimate in run(kind, [Start(1), *events])[1]:
        assert all(type(n) in (float, int) and math.isfinite(n) for n in numbers(estimate))
        assert estimate.risk is None or 0 <= estimate.risk <= 1
        assert set(estimate.flags) <= set(CONTROLLERS[kind].flags)
