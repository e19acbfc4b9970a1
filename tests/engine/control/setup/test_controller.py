import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.control.baselines import GRUBBS, GrubbsSettings
from engine.control.setup import SETUP, ConjugatePrior, SetupSettings
from tests.engine.control.driving import drive, events_of
from tests.engine.control.setup.cases import INFORMED, PRIORS
from tests.engine.control.setup.oracle import simulated
from tests.reference import REFERENCE, public_lots

DEFAULT = SetupSettings()
PAPER = SetupSettings(prior="vague", preset_from_lot=3)
EXAMPLES = REFERENCE["setup"]["examples"]


def example(name):
    return np.array(EXAMPLES[name]["unadjusted_values"]) - EXAMPLES[name]["target"]


def estimates(settings, lots, seed=0):
    return drive(SETUP, settings, events_of(lots), seed)[1]


def cancelled(settings, lots, seed=0, controller=SETUP):
    """For each lot: the pre-set, then the advice after each part."""
    advice = [e.next_offset for e in drive(controller, settings, events_of(lots), seed)[1]]
    return np.split(np.array(advice), np.cumsum([len(lot) + 1 for lot in lots])[:-1])


def loss(lots, advice):
    return sum(((lot - row[:-1]) ** 2).sum() for lot, row in zip(lots, advice, strict=True))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_papers_prior_gives_the_exact_setpoints(name):
    lots = example(name)
    noise_sd = np.sqrt(lots.var(axis=1, ddof=1).mean())
    for seed in range(15):
        advice = cancelled(PAPER, lots, seed)
        errors = np.array(advice) + EXAMPLES[name]["exact_vague_setpoints"]
        assert np.abs(errors).max() < 0.1 * noise_sd
        assert loss(lots, advice) == pytest.approx(EXAMPLES[name]["exact_vague_loss"], rel=0.02)


@pytest.mark.parametrize(("name", "most"), [("dyestuff", 145_000), ("generated", 550)])
def test_the_default_loses_little_on_the_papers_examples(name, most):
    lots = example(name)
    assert max(loss(lots, cancelled(DEFAULT, lots, seed)) for seed in range(15)) <= most


def test_the_default_beats_grubbs_on_the_lithography_data():
    lots = [np.array(lot) - 2.5 for lot in public_lots("lithography.csv")]
    grubbs = loss(lots, cancelled(GrubbsSettings(), lots, controller=GRUBBS))
    assert grubbs == pytest.approx(131.14, abs=0.01)
    assert loss(lots, cancelled(DEFAULT, lots)) < grubbs


@pytest.mark.parametrize("factor", [1e-60, 1e-5, -2, 1e9])
def test_the_default_is_free_of_units(factor):
    lots = example("generated")
    for plain, scaled in zip(
        estimates(DEFAULT, lots), estimates(DEFAULT, lots * factor), strict=True
    ):
        assert scaled.next_offset / factor == pytest.approx(plain.next_offset, rel=1e-6)
        assert (scaled.offset_sd or 0) / abs(factor) == pytest.approx(plain.offset_sd or 0)


@pytest.mark.parametrize("prior", PRIORS)
def test_the_first_reading_is_corrected_in_full(prior):
    assert cancelled(PRIORS[prior], [[], [7.25]])[1].tolist()[-1] == 7.25


def test_the_papers_prior_cancels_the_running_mean_in_the_first_lot_with_readings():
    lot = example("dyestuff")[0]
    assert cancelled(PAPER, [[], lot])[1][1:] == pytest.approx(lot.cumsum() / np.arange(1, 6))
    # Student's t on 4 degrees of freedom has the variance 2.
    expected = lot.std(ddof=1) * math.sqrt(2 / 5)
    last = estimates(PAPER, [lot])[-1]
    assert last.offset_sd == pytest.approx(expected, rel=1e-3)
    noise = lot.var() * 5 / np.random.default_rng(0).chisquare(4, 100_000)
    assert last.diagnostics["noise_sd"] == pytest.approx(np.exp(np.log(noise).mean() / 2), rel=0.01)


@pytest.mark.parametrize("prior", PRIORS)
def test_presets_begin_at_the_chosen_lot_and_empty_lots_do_not_count(prior):
    settings = PRIORS[prior].model_copy(update={"preset_from_lot": 3})
    first, second = simulated(0, [5, 5], systematic=4)
    presets = [row[0] for row in cancelled(settings, [[], first, [], [], second, [], []])]
    assert presets[:5] == [0, 0, 0, 0, 0]
    assert presets[5] > 2
    assert presets[6] == pytest.approx(presets[5], abs=0.2)


def test_a_prior_of_ones_own_can_preset_the_first_lot():
    assert cancelled(SetupSettings(prior=INFORMED, preset_from_lot=1), [[]])[0] == [1.5]


@pytest.mark.parametrize("settings", [DEFAULT, PRIORS["vague"]])
@pytest.mark.parametrize("value", [0.0, 0.003, -250.0])
def test_identical_readings_give_their_value(settings, value):
    advice = np.concatenate(cancelled(settings, [[value] * 4, [value], [], [value] * 3]))
    assert advice[1:] == pytest.approx(value, rel=1e-6)


def test_lots_without_noise_get_their_own_value_and_a_preset_among_them():
    values = [5.0, 5.5, 4.5, 5.25, 4.75]
    advice = cancelled(DEFAULT, [[value] * 3 for value in values])
    assert [row[1:].tolist() for row in advice] == [[value] * 3 for value in values]
    assert 4.5 < advice[-1][0] < 5.5


@pytest.mark.parametrize("systematic", [30, 1e3, 1e6])
def test_a_large_offset_is_cancelled_from_the_first_part_on(systematic):
    for seed in range(20):
        lots = simulated(seed, [5, 2], systematic)
        advice = np.concatenate(cancelled(DEFAULT, lots, seed))
        assert np.abs(advice[1:] - systematic).max() < 6


def test_what_is_undefined_is_absent():
    _, one, two, three, preset, other_lot = estimates(DEFAULT, [[1.0, 2.0, 4.0], [3.0]])
    assert [e.offset_sd is None for e in (one, two, three, preset)] == [True, True, False, True]
    assert set(one.diagnostics) == {"monte_carlo_error", "sweeps"}
    assert set(other_lot.diagnostics) - set(three.diagnostics) == {"lot_sd"}
    assert {"r_hat", "noise_sd", "systematic_offset"} < set(three.diagnostics)


variances = st.integers(-30, 24).map(lambda power: 10.0**power)
shapes = st.integers(-6, 6).map(lambda power: 10.0**power)
numbers = st.floats(-1e12, 1e12) | st.integers(-3, 3).map(float)
histories = st.lists(st.lists(numbers, max_size=4), min_size=1, max_size=4)
priors = st.sampled_from(["scale-free", "vague"]) | st.builds(
    ConjugatePrior,
    mean=numbers,
    mean_variance=variances,
    lot_shape=shapes,
    lot_scale=variances,
    noise_shape=shapes,
    noise_scale=variances,
)


@given(priors, histories)
def test_any_prior_and_readings_give_finite_plain_numbers(prior, lots):
    for estimate in estimates(SetupSettings(prior=prior), lots):
        figures = [estimate.next_offset, estimate.offset_sd or 0, *estimate.diagnostics.values()]
        assert all(type(figure) in (int, float) and math.isfinite(figure) for figure in figures)


@given(histories)
def test_the_default_never_advises_beyond_the_target_and_the_readings(lots):
    seen = [0.0, *(value for lot in lots for value in lot)]
    slack = 1e-9 * max(map(abs, seen))
    advice = np.concatenate(cancelled(DEFAULT, lots))
    assert min(seen) - slack <= advice.min() <= advice.max() <= max(seen) + slack
