"""The wear count, the tool stop and the cycle counter."""

import numpy as np
import pytest

from engine.control.contract import Frame, Reading, Start
from engine.control.tracking import TRACKING, TrackingSettings
from tests.engine.control.driving import drive, events_of


def ramp(parts, rate=0.3, seed=0, offset=2.0):
    return offset + rate * np.arange(1, parts + 1) + np.random.default_rng(seed).normal(size=parts)


def readings(deviations, cycles=1):
    return [Reading(float(deviation), cycles) for deviation in deviations]


def run(events, frame=None, **settings):
    return drive(TRACKING, TrackingSettings(**settings), events, frame=frame)[1]


@pytest.mark.parametrize("rate", [0.3, -0.3])
def test_it_stops_shortly_before_the_limit(rate):
    for seed in range(6):
        estimates = run(events_of([ramp(103, rate, seed)]), wear_limit=30)
        stops = [part for part, estimate in enumerate(estimates) if estimate.stop == "wear"]
        assert 85 <= stops[0] <= 103


def test_ignorance_does_not_stop_a_tool():
    for seed in range(30):
        assert not any(e.stop for e in run(events_of([ramp(12, 0, seed)]), wear_limit=8))
    single_parts = events_of(ramp(150, 0)[:, None])
    assert not any(e.stop for e in run(single_parts, wear_limit=8))


def test_clear_wear_stops_a_tool_that_is_still_being_learned():
    last = run(events_of([ramp(6, 20)]), wear_limit=50)[-1]
    assert (last.stop, last.flags) == ("wear", ("learning",))


def test_the_interval_of_parts_left_holds_the_truth():
    outlooks = [run(events_of([ramp(50, seed=s)]), wear_limit=30)[-1].outlook for s in range(20)]
    # Four misses in 20 would have a chance of under 2% at the stated level.
    assert sum(o["parts_left_lower"] < 50 < o["parts_left_upper"] for o in outlooks) >= 17
    assert np.median([o["parts_left_upper"] - o["parts_left_lower"] for o in outlooks]) < 35


@pytest.mark.parametrize(
    ("start", "carry_over", "wear"),
    [
        (Start(2), True, 24),
        (Start(2, cycles=20), True, 30),
        (Start(2), False, 12),
        (Start(1, "reset"), True, 12),
        (Start(1, "shift"), False, 24),
        (Start(2, cycles=10**9), True, 24),
    ],
)
def test_what_each_start_does_to_the_wear(start, carry_over, wear):
    events = [*events_of([ramp(40)]), start, *readings(ramp(40, seed=1, offset=-1))]
    last = run(events, carry_over=carry_over)[-1]
    assert last.outlook["wear"] == pytest.approx(wear, abs=2)


def test_a_new_tool_keeps_what_was_learned_of_the_machine():
    events = [Start(1)]
    for seed, parts in enumerate([30, 30, 30, 110]):
        events += [*readings(ramp(parts, seed=seed, offset=5)), Start(1, "reset")]
    before, after = run(events, wear_limit=30)[-2:]
    assert (before.stop, after.stop, after.outlook["wear"]) == ("wear", None, 0)
    assert after.next_offset == pytest.approx(5.3, abs=0.6)
    assert after.outlook["parts_left"] == pytest.approx(100, rel=0.1)


def test_a_confirmed_shift_is_followed_at_once():
    last = run([*events_of([ramp(40)]), Start(1, "shift"), Reading(500.0)])[-1]
    assert last.next_offset == pytest.approx(500.3, abs=0.1)
    assert last.diagnostics["noise_sd"] < 1.3


@pytest.mark.parametrize("position", [0, 1, 2, 30])
def test_a_lifetime_counter_is_not_wear(position):
    events = readings(ramp(90))
    events[position] = Reading(events[position].deviation, 10**9)
    estimates = run([Start(1), *events], wear_limit=40)
    assert not any(estimate.stop for estimate in estimates)
    assert any("counter_leap" in estimate.flags for estimate in estimates)
    assert estimates[-1].outlook["wear"] == pytest.approx(27, abs=2)
    assert estimates[-1].outlook["wear_rate"] == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("gaps", [(0, 1, 1, 1, 1, 10**12), (1, 900, 8 * 10**5, 7 * 10**8)])
def test_wildly_uneven_gaps_do_not_upset_the_arithmetic(gaps):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        events = [Start(1), *map(Reading, ramp(100, 0, seed), rng.choice(gaps, 100).tolist())]
        assert all(abs(estimate.offset - 2) < 6 for estimate in run(events, wear_limit=5)[1:])


def test_cycles_before_the_first_reading_count_when_they_are_few():
    deviations = ramp(45, 1.0)[9:]
    last = run([Start(1), Reading(deviations[0], 10), *readings(deviations[1:])])[-1]
    fitted_rate = np.polyfit(np.arange(36), deviations, 1)[0]
    assert last.outlook["wear"] == pytest.approx(45 * fitted_rate, abs=1)


def test_sampling_in_bursts_gives_the_rate_per_cycle():
    cycles = np.tile([1996, 1, 1, 1, 1], 30)
    deviations = 0.001 * cycles.cumsum() + ramp(150, 0)
    events = [Start(1), *map(Reading, deviations.tolist(), cycles.tolist())]
    assert run(events)[-1].outlook["wear_rate"] == pytest.approx(0.001, rel=0.2)


@pytest.mark.parametrize(
    ("delay", "aim", "ahead"),
    [
        (0, "next_reading", 10),
        (2, "next_reading", 30),
        (0, "all_parts", 5.5),
        (2, "all_parts", 25.5),
    ],
)
def test_the_advice_looks_ahead_to_the_parts_it_will_reach(delay, aim, ahead):
    last = run(events_of([ramp(40, 5.0)], cycles=10), Frame(delay=delay), aim=aim)[-1]
    assert last.next_offset - last.offset == pytest.approx(0.5 * ahead, rel=0.02)
