import numpy as np
import pytest
from scipy import special, stats

from engine.analysis.capability.predictive import log_student_cdf
from tests.engine.analysis.capability.asking import assess, warns


def test_parts_per_million_on_each_side():
    values = [1, 2, 3, 4, 5, 6, 7, 10]
    reply = assess(values=values, lsl=1, usl=9, allowed_ppm=100)
    mean, sd = np.mean(values), np.std(values, ddof=1)
    for found, law in [
        (reply.ppm_expected, stats.t(7, mean, sd * np.sqrt(9 / 8))),
        (reply.ppm_classical, stats.norm(mean, sd)),
    ]:
        exact = 1e6 * np.array([law.cdf(1), law.sf(9), law.cdf(1) + law.sf(9)])
        assert [found.below, found.above, found.total] == pytest.approx(exact)
    assert dict(reply.ppm_observed) == {"below": 0, "above": 125_000, "total": 125_000}
    assert reply.conformance_ratio == pytest.approx(100 / reply.ppm_expected.total)


@pytest.mark.parametrize(
    ("limits", "index"),
    [({"usl": 90}, 30), ({"usl": -90}, -30), ({"lsl": 90, "usl": 99}, -30), ({"lsl": -3}, 1)],
)
def test_with_endless_readings_the_bayes_index_is_cpk_however_far_out(limits, index):
    reply = assess(summary={"n": 10**9, "mean": 0, "sd": 1}, **limits)
    assert reply.bayes_index == pytest.approx(index, rel=1e-5)
    assert (reply.conformance_ratio is None) == (index == 30) == warns(reply, "their ratio")


def test_the_bayes_index_of_a_tolerance_narrower_than_the_process():
    reply = assess(summary={"n": 10, "mean": 0, "sd": 1}, lsl=0.5, usl=1)
    law = stats.t(9, scale=np.sqrt(1.1))
    assert reply.bayes_index == pytest.approx(stats.norm.ppf(law.cdf(1) - law.cdf(0.5)) / 3)


def test_the_far_tail_joins_the_near_one():
    scores = -np.linspace(44, 56, 200)
    found = log_student_cdf(1000, scores)
    plain = special.stdtr(1000, scores)
    assert 0 < np.sum((plain < 1e-290) & (plain > 1e-305)) < 200
    assert found[plain > 1e-305] == pytest.approx(np.log(plain[plain > 1e-305]), abs=1e-3)


def test_a_tail_beyond_every_draw_is_that_of_the_lot_means():
    """So far out, only a huge variance between lots reaches the limit."""
    means = np.arange(12.0)
    lots = [[mean - 1e-3, mean + 1e-3] for mean in means]
    law = stats.t(11, means.mean(), means.std(ddof=1) * np.sqrt(13 / 12))
    found = assess(lots=lots, usl=500).ppm_expected
    assert found.above == pytest.approx(1e6 * law.sf(500), rel=1e-3, abs=0)
    assert found.below is None
