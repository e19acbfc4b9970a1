import numpy as np
import pytest

from engine.analysis.convergence import gelman_rubin, raftery_lewis
from tests.reference import CODA

CHAINS = np.array(CODA["chains"])


@pytest.mark.parametrize("index", [0, 1])
def test_raftery_lewis_is_codas(index):
    need, coda = raftery_lewis(CHAINS[index]), CODA["raftery_lewis"][index]
    # coda prints the dependence to three digits.
    assert need.model_dump() == {**coda, "dependence": pytest.approx(coda["dependence"], rel=5e-3)}


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-120, 0), (1e120, 0), (1, 1e8)])
def test_gelman_rubin_is_codas_in_any_units(scale, shift):
    assert gelman_rubin(CHAINS * scale + shift) == pytest.approx(CODA["gelman_rubin"], abs=1e-6)


def test_independent_draws_need_about_the_minimum():
    draws = np.random.default_rng(0).normal(size=(2, 10_000))
    assert raftery_lewis(draws[0]).dependence == pytest.approx(1, abs=0.1)
    assert gelman_rubin(draws) == pytest.approx(1, abs=0.002)


def test_chains_in_different_places_fail():
    assert gelman_rubin(CHAINS + np.array([[0], [3 * CHAINS.std()]])) > 2


@pytest.mark.parametrize(
    "chain",
    [np.zeros(1000), np.arange(1000.0), np.arange(1000.0) % 2, CHAINS[0, :384]],
    ids=["constant", "one way", "periodic", "short"],
)
def test_raftery_lewis_has_no_answer_for_a_chain_that_cannot_tell(chain):
    assert raftery_lewis(chain) is None


@pytest.mark.parametrize("chains", [np.ones((2, 50)), CHAINS[:1], CHAINS[:, :1]])
def test_gelman_rubin_needs_two_chains_that_move(chains):
    assert gelman_rubin(chains) is None
