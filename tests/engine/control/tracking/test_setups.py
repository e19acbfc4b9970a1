"""A setup's first reading, late parts, and whether a lot goes on from the last."""

from itertools import permutations

import numpy as np
import pytest

from benchmarks.controllers.rules import controlled, loss
from engine.control.baselines import EWMA, EwmaSettings
from engine.control.contract import Frame, Reading, Start
from engine.control.tracking import TRACKING, TrackingSettings
from tests.engine.control.driving import drive, events_of
from tests.reference import public_file

SETTINGS = TrackingSettings()


def play(events, settings=SETTINGS):
    """The estimate after the last start or reading. A pair is a late part's lot and deviation."""
    frame, rng = Frame(), np.random.default_rng(0)
    state = TRACKING.init(settings, frame)
    for event in events:
        if isinstance(event, tuple):
            state = TRACKING.late(settings, state, *event)
        else:
            move = TRACKING.start if isinstance(event, Start) else TRACKING.step
            state, estimate = move(settings, frame, state, event, rng)
    return estimate


@pytest.mark.parametrize("rate", [0.0, 0.0005])
@pytest.mark.parametrize("parts", [3, 10, 60])
@pytest.mark.parametrize(
    "starts",
    [[Start(2)], [Start(1, "reset")], [Start(1, "shift")], [Start(2), Start(2, "shift")]],
    ids=["lot", "reset", "jump", "jump at a new lot"],
)
def test_a_setups_first_reading_says_nothing_of_the_rate(starts, parts, rate):
    for seed in range(4):
        lot = rate * np.arange(parts) + np.random.default_rng(seed).normal(0, 0.002, parts)
        events = [*events_of([lot]), *starts, Reading(0.06)]
        estimates = drive(TRACKING, SETTINGS, events, frame=Frame(delay=3))[1]
        known_rate, last = estimates[parts].outlook["wear_rate"], estimates[-1]
        # The advice looks four parts ahead. After only three parts the jump might still be noise.
        assert last.next_offset - last.offset == pytest.approx(4 * known_rate, abs=0.003)
        assert (0.045 if parts == 3 else 0.058) < last.offset < 0.0601


@pytest.mark.parametrize("noise_sd", [0.0, 0.002])
def test_lots_whose_parts_all_come_late_are_preset(noise_sd):
    rng, events = np.random.default_rng(0), [Start(1), Start(2)]
    for lot in range(3, 8):
        events += [(lot - 2, 0.03 + rng.normal(0, noise_sd)) for _ in range(2)] + [Start(lot)]
    assert play(events).next_offset == pytest.approx(0.03, abs=2 * noise_sd)


@pytest.mark.parametrize("carry_over", [True, False])
@pytest.mark.parametrize("start", [Start(2), Start(1, "reset")], ids=["lot", "reset"])
def test_parts_on_their_way_count_as_if_they_had_come_in_time(start, carry_over):
    settings = TrackingSettings(carry_over=carry_over)
    first, second = 0.3 * np.arange(14) + np.random.default_rng(0).normal(3, 1, (2, 14))
    in_time = play([*events_of([first]), start, *events_of([second])[1:]], settings)
    late = [(1, float(deviation)) for deviation in first[-3:]]
    behind = play([*events_of([first[:-3]]), start, *late, *events_of([second])[1:]], settings)
    assert behind == in_time


def test_a_late_part_that_was_overtaken_changes_nothing():
    events = events_of(np.random.default_rng(0).normal(size=(2, 5)))
    assert play([*events, (1, 2.0), Start(3), (1, 2.0), Start(4)]) == play([*events, Start(4)])


@pytest.mark.parametrize(
    ("keeps_wear", "keeps_setup"), [(False, False), (True, False), (True, True)]
)
def test_a_preset_keeps_what_the_lots_have_kept(keeps_wear, keeps_setup):
    rng = np.random.default_rng(0)
    setups, wear = rng.normal(0, 4, (30, 1)), 0.3 * np.arange(30 * 20).reshape(30, 20)
    # What can be known before a lot: all but its own setup error.
    known = (wear if keeps_wear else wear[:1]) + keeps_setup * (setups.cumsum(0) - setups)
    presets = controlled(TRACKING, SETTINGS, known + setups + rng.normal(size=known.shape))[:, 0]
    # After twenty lots to learn from. Any other of the three forecasts is off by 4 or more.
    assert np.sqrt(np.mean((presets - known[:, 0])[20:] ** 2)) < 2


def staying_tool(lots):
    """Lots that are only labels: the tool stays, and nothing is set up anew."""
    wear = 0.4 * np.arange(lots * 10).reshape(lots, 10)
    return wear + np.random.default_rng(1).normal(size=wear.shape)


@pytest.mark.parametrize(
    ("odd_lots", "change"),
    [(slice(10, 11), 150), (slice(10, None), -40)],
    ids=["one lot far off", "a tool change that nobody reported"],
)
def test_one_surprise_does_not_spoil_the_presets_after_it(odd_lots, change):
    lots = staying_tool(18)
    lots[odd_lots] += change
    misses = (lots - controlled(TRACKING, SETTINGS, lots))[12:, 0]
    assert np.abs(misses).max() < 5


def test_a_confirmed_jump_stays_corrected_where_the_tool_stays():
    events = [*events_of(staying_tool(9)), Start(9, "shift"), Reading(86), Reading(87), Start(10)]
    assert play(events).next_offset == pytest.approx(87, abs=3)


def test_smooth_wear_is_not_carried_into_a_lot_with_a_new_tool():
    age = np.arange(120.0)
    lots = np.array([start + 20 * np.log1p(age / 5) + (age / 40) ** 3 for start in (32, 49, 38)])
    for order in permutations(lots):
        presets = controlled(TRACKING, SETTINGS, np.array(order))[1:, 0]
        assert all(20 < preset < 60 for preset in presets)


def test_on_real_cutters_it_has_under_half_the_loss_of_ewma_in_any_order():
    path = public_file("cutter-wear.csv")
    for order in permutations(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:].T):
        lots = np.array(order)
        theirs = loss(lots, controlled(EWMA, EwmaSettings(), lots))
        assert loss(lots, controlled(TRACKING, SETTINGS, lots)) < theirs / 2
