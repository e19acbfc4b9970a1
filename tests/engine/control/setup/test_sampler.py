"""The chains against quadrature."""

import numpy as np
import pytest

from engine.control.contract import Frame, Reading, Start
from engine.control.setup import SETUP, ConjugatePrior, SetupSettings, sampler
from tests.engine.control.driving import drive, events_of
from tests.engine.control.setup.cases import HISTORIES, PRIORS
from tests.engine.control.setup.oracle import absorbed, exact, simulated

SEEDS = 24


def last_estimates(settings, lots, seeds=SEEDS):
    """For each seed, the answer to the last event from chains that stood at the history's start.

    Those are warmed on all but the last lot, so that a surprising lot leaves them far behind.
    """
    *earlier, last = lots
    before = absorbed(settings, earlier)
    events = [Start(len(lots)), *map(Reading, last.tolist())]
    estimates = []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        state, estimate = SETUP.start(settings, Frame(), before, events[0], rng)
        for event in events[1:-1]:
            state = SETUP.absorb(settings, Frame(), state, event)
        if last.size:
            _, estimate = SETUP.step(settings, Frame(), state, events[-1], rng)
        estimates.append(estimate)
    return estimates


def assert_agree(estimates, truth):
    offsets = np.array([estimate.offset for estimate in estimates])
    # The sampler aims at 0.02 posterior sds. The grid itself is good to 0.0005.
    assert np.abs(offsets - truth.offset).max() < 0.08 * truth.offset_sd
    standard_error = offsets.std(ddof=1) / np.sqrt(offsets.size)
    assert abs(offsets.mean() - truth.offset) < 4.5 * standard_error + 5e-4 * truth.offset_sd
    assert not any("unconverged" in estimate.flags for estimate in estimates)


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("history", HISTORIES)
def test_every_figure_agrees_with_quadrature(prior, history):
    truth = exact(HISTORIES[history], PRIORS[prior].conjugate)
    estimates = last_estimates(PRIORS[prior], HISTORIES[history])
    assert_agree(estimates, truth)

    def averaged(name):
        return np.mean([estimate.diagnostics[name] for estimate in estimates])

    # Averaged over the seeds, each has a standard error of under 1%.
    assert np.mean([e.offset_sd for e in estimates]) == pytest.approx(truth.offset_sd, rel=0.03)
    assert averaged("noise_sd") == pytest.approx(truth.noise_sd, rel=0.03)
    assert averaged("lot_sd") == pytest.approx(truth.lot_sd, rel=0.03)
    assert averaged("systematic_offset") == pytest.approx(
        truth.systematic_offset, abs=0.03 * (truth.lot_sd + truth.noise_sd)
    )


@pytest.mark.parametrize("prior", PRIORS)
def test_the_reported_error_is_the_spread_across_seeds(prior):
    estimates = last_estimates(PRIORS[prior], HISTORIES["centred"], seeds=100)
    reported = np.sqrt(np.mean([e.diagnostics["monte_carlo_error"] ** 2 for e in estimates]))
    # An sd of 100 values is good to 7%.
    assert np.std([e.offset for e in estimates]) == pytest.approx(reported, rel=0.28)


def test_a_lot_of_a_million_parts():
    lots = simulated(0, [5, 5, 1_000_000, 1])
    # The long lot's statistics are set directly, which saves a million calls.
    state = absorbed(SetupSettings(), [*lots[:2], []])
    fields = {name: getattr(state, name) for name in state.__dataclass_fields__}
    fields |= {
        "parts": lots[2].size,
        "mean": float(lots[2].mean()),
        "readings": state.readings + lots[2].size,
        "within_squares": state.within_squares + float(lots[2].var()) * lots[2].size,
    }
    for settings in PRIORS.values():
        rng = np.random.default_rng(0)
        state, estimate = SETUP.step(settings, Frame(), SETUP.state(**fields), Reading(2.0), rng)
        assert estimate.offset == pytest.approx(lots[2].mean(), abs=1e-5)
        assert estimate.offset_sd == pytest.approx(1e-3, rel=0.01)
        state, _ = SETUP.start(settings, Frame(), state, Start(4), rng)
        _, estimate = SETUP.step(settings, Frame(), state, Reading(float(lots[3][0])), rng)
        truth = exact(lots, settings.conjugate)
        assert estimate.offset == pytest.approx(truth.offset, abs=0.08 * truth.offset_sd)


@pytest.mark.parametrize("systematic", [3, 4, 5, 7])
def test_data_in_conflict_with_the_prior_have_both_explanations_weighed(systematic):
    """Either μ is where the data say, or the variances are large. Both have mass here."""
    prior = ConjugatePrior(
        mean_variance=1, lot_shape=1, lot_scale=0.1, noise_shape=1, noise_scale=0.1
    )
    lots = simulated(0, [1, 1, 1], systematic=systematic / 0.3, lot_sd=0)
    lots = [0.3 * lot for lot in lots]
    assert_agree(last_estimates(SetupSettings(prior=prior), lots), exact(lots, prior, points=120))


def test_warm_chains_need_fewer_sweeps_than_cold_ones():
    settings, lots = SetupSettings(), simulated(0, [5] * 40)
    _, estimates = drive(SETUP, settings, events_of(lots))
    assert np.median([e.diagnostics["sweeps"] for e in estimates]) == sampler.ROUND
    cold = absorbed(settings, lots)
    state, estimate = SETUP.step(settings, Frame(), cold, Reading(2.0), np.random.default_rng(0))
    assert estimate.diagnostics["sweeps"] > sampler.ROUND
    # The stored positions are a sample of log(σθ²/σv²), whose posterior sd is about 0.3.
    truth = exact([*lots[:-1], [*lots[-1], 2.0]])
    log_ratio = 2 * np.log(truth.lot_sd / truth.noise_sd)
    assert state.chains[0].mean() == pytest.approx(log_ratio, abs=0.1)


@pytest.mark.parametrize(("limit", "impossible"), [("MAX_ERROR", 1e-9), ("MAX_R_HAT", 0.5)])
def test_poor_diagnostics_buy_sweeps_up_to_a_bound_and_raise_a_flag(monkeypatch, limit, impossible):
    monkeypatch.setattr(sampler, limit, impossible)
    [estimate] = last_estimates(SetupSettings(), HISTORIES["centred"], seeds=1)
    assert estimate.diagnostics["sweeps"] == sampler.MAX_SWEEPS
    assert estimate.flags == ("unconverged",)
