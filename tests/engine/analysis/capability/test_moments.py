import numpy as np
import pytest
from scipy import stats

from engine.analysis.capability.moments import cornish_fisher_quantiles, pearson_quantiles
from tests.engine.analysis.capability.asking import CASES, assert_matches, assess, distribution

TAILS = np.array([0.005, 0.025, 0.5, 0.975, 0.995])


@pytest.mark.parametrize("n", [2, 20, 201, 202, 100_000])
def test_the_cumulants_agree_with_quadrature(n):
    summary = {"n": n, "mean": 0, "sd": 1}
    found = distribution("cpu", lambda s: s.within, summary=summary, usl=6).cumulants
    law = stats.chi(n - 1, scale=2 / np.sqrt(n - 1))
    edges = np.linspace(law.ppf(1e-15), law.isf(1e-15), 200_001)
    points = (edges[1:] + edges[:-1]) / 2
    weights = law.pdf(points)
    mean = np.average(points, weights=weights)
    second, third, fourth = (np.average((points - mean) ** k, weights=weights) for k in (2, 3, 4))
    assert (found.mean, found.variance) == pytest.approx((mean, second + 1 / (9 * n)), rel=1e-6)
    assert found.third / second**1.5 == pytest.approx(third / second**1.5, abs=1e-6)
    assert found.fourth / second**2 == pytest.approx(fourth / second**2 - 3, abs=1e-6)


@pytest.mark.parametrize(
    "law",
    [stats.norm(), stats.beta(2, 5), stats.beta(9, 3), stats.gamma(4), stats.t(9), stats.f(8, 40)],
)
def test_a_pearson_curve_recovers_each_member_of_its_family(law):
    mean, variance, skewness, excess = law.stats("mvsk")
    exact = (law.ppf(TAILS) - mean) / np.sqrt(variance)
    assert pearson_quantiles(skewness, excess, TAILS) == pytest.approx(exact, abs=1e-3)


def test_cornish_fisher_is_close_for_a_mildly_skewed_law():
    law = stats.gamma(50)
    exact = (law.ppf(TAILS) - 50) / np.sqrt(50)
    # The first term left out is of the order of skewness³, and the normal law is 0.26 off.
    assert cornish_fisher_quantiles(*law.stats("sk"), TAILS) == pytest.approx(exact, abs=0.004)


def test_both_approximations_give_the_aircrafts_exact_interval():
    case = CASES["aircraft"]
    reply = assess(values=case["values"], lsl=case["lsl"], usl=case["usl"])
    for name in ("cpl", "cpu"):
        exact = {end: case["exact"][name][end] for end in ("lower", "upper")}
        assert_matches(reply.indices[name].moments.pearson, exact)
        assert_matches(reply.indices[name].moments.cornish_fisher, exact)
    assert reply.indices["cpk"].moments is None
