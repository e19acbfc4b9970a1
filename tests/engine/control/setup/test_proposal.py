from types import SimpleNamespace

import numpy as np
import pytest

from engine.control.setup.proposal import propose

EVEN = (np.arange(2000) + 0.5) / 2000
CHAINS = np.random.default_rng(0).normal(1, 0.01, 128)


def normal(centre, sd, height=0.0):
    return lambda log_ratio: height - ((log_ratio - centre) / sd) ** 2 / 2


def test_chains_that_stand_on_the_posterior_need_one_scan():
    assert propose(SimpleNamespace(profile=normal(1, 0.01)), CHAINS).scans == 1


@pytest.mark.parametrize(("centre", "sd"), [(1.2, 0.01), (-30, 5), (57.3, 0.001)])
def test_a_posterior_that_jumped_is_found(centre, sd):
    draws, _ = propose(SimpleNamespace(profile=normal(centre, sd)), CHAINS).draw(EVEN)
    assert draws.mean() == pytest.approx(centre, abs=0.2 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.3)


def test_a_higher_mode_between_the_coarse_edges_is_found():
    def profile(log_ratio):
        return np.logaddexp(normal(1, 0.01)(log_ratio), normal(20.3, 0.01, 30)(log_ratio))

    draws, _ = propose(SimpleNamespace(profile=profile), CHAINS).draw(EVEN)
    assert np.abs(draws - 20.3).max() < 0.1


def test_a_jagged_profile_takes_bounded_work():
    rng = np.random.default_rng(0)

    def profile(log_ratio):
        assert log_ratio.size < 2000
        return rng.normal(0, 5, log_ratio.size)

    assert propose(SimpleNamespace(profile=profile), CHAINS).scans > 1
