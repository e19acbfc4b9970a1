from dataclasses import replace

import numpy as np
import pytest

from engine.analysis import audit as auditing
from engine.analysis.audit import audit
from engine.analysis.convergence import RunLength
from engine.control.setup import SETUP, SetupSettings
from tests.engine.control.driving import drive, events_of
from tests.engine.control.setup.cases import HISTORIES, PRIORS
from tests.engine.control.setup.oracle import absorbed, exact
from tests.reference import REFERENCE

DYESTUFF = REFERENCE["setup"]["examples"]["dyestuff"]
DYESTUFF_LOTS = (np.array(DYESTUFF["unadjusted_values"]) - DYESTUFF["target"]).tolist()
PAPER = SetupSettings(prior="vague", preset_from_lot=3)


def audited(settings, lots, seed=0):
    return audit(settings, absorbed(settings, lots), seed)


@pytest.mark.parametrize(
    ("prior", "history"),
    [
        ("scale-free", "unequal lots"),
        ("scale-free", "a pre-set"),
        ("scale-free", "far from target"),
        ("scale-free", "a surprising lot"),
        ("vague", "lots of one part"),
        ("vague", "lots that do not differ"),
        ("informed", "two short lots"),
        ("informed", "centred"),
    ],
)
def test_it_agrees_with_quadrature_within_its_own_error(prior, history):
    truth = exact(HISTORIES[history], PRIORS[prior].conjugate)
    reply = audited(PRIORS[prior], HISTORIES[history])
    assert reply.converged
    assert 0 < reply.monte_carlo_error < 0.015 * truth.offset_sd
    # Four standard errors, and the grid's own error.
    tolerance = 4 * reply.monte_carlo_error + 5e-4 * truth.offset_sd
    assert reply.estimate == pytest.approx(truth.offset, abs=tolerance)


@pytest.mark.parametrize(("lot", "parts"), [(0, 4), (5, 0), (5, 5)])
def test_it_gives_the_exact_setpoints_of_the_papers_example(lot, parts):
    reply = audited(PAPER, [*DYESTUFF_LOTS[:lot], DYESTUFF_LOTS[lot][:parts]])
    setpoint = DYESTUFF["exact_vague_setpoints"][lot][parts]
    assert reply.estimate == pytest.approx(-setpoint, abs=4 * reply.monte_carlo_error + 0.001)
    assert (reply.converged, reply.burn_in, reply.sweeps) == (True, 1000, 10_000)
    assert reply.gelman_rubin <= 1.2
    assert [need.total < 10_000 for need in reply.raftery_lewis] == [True, True]


@pytest.mark.parametrize("prior", ["scale-free", "vague"])
@pytest.mark.parametrize("lots", [DYESTUFF_LOTS[:1], DYESTUFF_LOTS], ids=["one lot", "six"])
def test_it_agrees_with_a_right_decision_and_not_with_one_slightly_off(prior, lots):
    settings = SetupSettings(prior=prior)
    state, (*_, right) = drive(SETUP, settings, events_of(lots))
    # The two samplers' errors are under 0.015 and 0.02 of the spread, so six of them are 0.15.
    reply, wrong = audit(settings, state, 0), right.offset + 0.2 * right.offset_sd
    verdicts = [reply.compared_with(replace(right, offset=x)) for x in (right.offset, wrong, None)]
    assert [each.agrees for each in verdicts] == [True, False, None]


def test_it_depends_on_the_seed_and_not_on_the_warm_chains():
    settings, lots = SetupSettings(), HISTORIES["two short lots"]
    warm, _ = drive(SETUP, settings, events_of(lots))
    assert audit(settings, warm, 1) == audited(settings, lots, 1) != audited(settings, lots, 2)


@pytest.mark.parametrize(
    ("settings", "lots", "estimate"),
    [
        (SetupSettings(), [], 0),
        (SetupSettings(), [[7.0]], 7),
        (SetupSettings(), [[0.1, 0.1], [0.1]], 0.1),
        (PAPER, [[1.0, 2.0], []], 0),
    ],
)
def test_where_a_rule_decides_it_says_so(settings, lots, estimate):
    reply = audited(settings, lots)
    assert (reply.estimate, reply.sweeps, reply.converged) == (estimate, 0, True)
    assert "Nothing was sampled" in reply.warnings[0]


def test_lots_with_no_noise_get_their_own_value():
    assert audited(SetupSettings(), [[1.0, 1.0], [4.0, 4.0], [2.0]]).estimate == 2


def test_chains_that_never_agree_are_lengthened_to_a_bound_and_reported(monkeypatch):
    monkeypatch.setattr(auditing, "MAX_GELMAN_RUBIN", 0.5)
    reply = audited(PAPER, [[1.0, 2.0, 4.0]])
    assert (reply.converged, reply.burn_in, reply.sweeps) == (False, 2500, 25_000)
    assert "did not converge" in reply.warnings[0]


def test_raftery_lewis_sets_the_next_run_in_the_papers_steps():
    def need(burn_in, total):
        return RunLength(burn_in=burn_in, total=total, minimum=385, dependence=total / 385)

    assert auditing._lengthened(1000, 10_000, [need(9, 900), need(1100, 16_000)], 1.0) == (
        1500,
        20_000,
    )
    assert auditing._lengthened(1000, 10_000, [need(9, 900), None], 1.0) == (1500, 15_000)
