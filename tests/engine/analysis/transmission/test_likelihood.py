import numpy as np
import pytest
from scipy import optimize, stats

from tests.engine.analysis.transmission.lines import PARTS, column, simulated, trace


def general_optimum(parts, gauge_sd):
    """SciPy's optimiser on SciPy's normal density, in the paper's own parameters."""
    stages = parts.shape[1]

    def cost(point):
        correlation = np.eye(stages)
        for first, second in zip(*np.triu_indices(stages, 1), strict=True):
            correlation[first, second] = np.prod(point[stages + first : stages + second])
            correlation[second, first] = correlation[first, second]
        covariance = correlation * np.outer(point[:stages], point[:stages])
        law = stats.multivariate_normal(
            parts.mean(axis=0), covariance + gauge_sd**2 * np.eye(stages)
        )
        return -law.logpdf(parts).sum()

    start = np.append(parts.std(axis=0), np.zeros(stages - 1))
    bounds = [(0.01, None)] * stages + [(-1, 1)] * (stages - 1)
    return optimize.minimize(cost, start, bounds=bounds, method="L-BFGS-B", tol=1e-13)


@pytest.mark.parametrize(
    "parts",
    [
        PARTS,
        simulated(30, [1, -0.6, 1], [1, 0.5, 1, 0.4], 0.5),
        simulated(40, [1, 1, 1], [2, 0, 0, 0.5], 0.3),
        simulated(60, [1, 1], [1, 1, 1], 0.5)[:, [1, 0, 2]],
    ],
    ids=["pistons", "a reversed slope", "on the boundary", "a wrong model"],
)
def test_the_maximum_is_the_one_a_general_optimiser_finds(parts):
    best, reply = general_optimum(parts, 0.5), trace(parts, method="mle")
    squares = np.append(0, best.x[parts.shape[1] :] ** 2)
    shares = [(1 - squares[at]) * np.prod(squares[at + 1 :]) for at in range(len(squares))]
    assert column(reply, "proportion") == pytest.approx(shares, abs=1e-4)
    free = (
        stats.multivariate_normal(parts.mean(axis=0), np.cov(parts.T, ddof=0)).logpdf(parts).sum()
    )
    assert reply.model_check.statistic == pytest.approx(2 * (free + best.fun), abs=1e-5)


@pytest.mark.parametrize(("stages", "gauge_sd"), [(2, 0.5), (3, 0)])
def test_with_two_stages_or_perfect_gauges_it_is_the_moment_estimate(stages, gauge_sd):
    moments, mle = (
        column(trace(PARTS[:, :stages], measurement_sd=gauge_sd, method=method), "proportion")
        for method in ("moments", "mle")
    )
    assert mle == pytest.approx(moments, abs=1e-8)
