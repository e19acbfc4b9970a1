import numpy as np
import pytest

from engine.analysis.capability.sigma import chi_mean, range_constants
from engine.schema import InputError
from tests.engine.analysis.capability.asking import assess, study, warns
from tests.reference import public_lots


@pytest.mark.parametrize(
    ("size", "d2", "d3", "c4"),
    [
        (2, 1.128, 0.853, 0.7979),
        (5, 2.326, 0.864, 0.9400),
        (10, 3.078, 0.797, 0.9727),
        (25, 3.931, 0.708, 0.9896),
    ],
)
def test_the_constants_are_those_of_the_control_chart_tables(size, d2, d3, c4):
    assert range_constants(size) == (d2, pytest.approx(d3, abs=6e-4))
    assert chi_mean(size - 1) == pytest.approx(c4, abs=5e-5)


def test_piston_rings_agree_with_qcc():
    lots = public_lots("piston-rings.csv")[:25]
    reply = assess(lots=lots, lsl=73.95, usl=74.05, sigma_estimator="mean-range")
    assert reply.sigma_within == pytest.approx(0.009785039, abs=5e-10)
    assert [round(reply.indices[name].classical, 2) for name in ("cp", "cpk")] == [1.70, 1.66]
    assert reply.warnings == []


def test_unbalanced_lots_with_a_lone_reading():
    reply = assess(lots=[[10, 12], [17], [9, 10, 11, 14]], lsl=0, usl=25)
    assert reply.mean == pytest.approx(11.857, abs=5e-4)
    assert reply.sigma_estimator == "pooled-c4"
    by_range = np.average(
        [2 / 1.128, 5 / 2.059], weights=[(1.128 / 0.8525) ** 2, (2.059 / 0.8798) ** 2]
    )
    c4 = np.array([0.7979, 0.9213])
    by_sd = np.average(np.sqrt([2, 14 / 3]) / c4, weights=c4**2 / (1 - c4**2))
    assert reply.sigma_estimates == pytest.approx(
        {
            "sd": np.std([10, 12, 17, 9, 10, 11, 14], ddof=1),
            "pooled": 2.0,
            "pooled-c4": 2 / 0.94,
            "mean-range": by_range,
            "mean-sd": by_sd,
            "moving-range": (2 + 1 + 1 + 3) / 4 / 1.128,
        },
        rel=1e-4,
    )


@pytest.mark.parametrize("estimator", ["mean-range", "mean-sd", "moving-range"])
def test_the_degrees_of_freedom_match_the_estimators_simulated_scatter(estimator):
    lots = np.random.default_rng(0).normal(size=(40_000, 2, 12))
    simulated = {
        "mean-range": np.ptp(lots, axis=2),
        "mean-sd": lots.std(axis=2),
        "moving-range": np.abs(np.diff(lots)).mean(axis=2),
    }[estimator].mean(axis=1)
    dof = study(lots=lots[0].tolist()).sigmas[estimator].dof
    # A standard deviation of 40,000 is good to 0.4%, and this allows three times that.
    scatter = np.sqrt(chi_mean(dof) ** -2 - 1)
    assert scatter == pytest.approx(simulated.std() / simulated.mean(), rel=0.012)


def test_c4_moves_the_classical_value_and_not_the_posterior():
    fields = {"lots": [[1, 2, 4], [3, 3, 7]], "usl": 20}
    with_c4, without = (
        assess(**fields, sigma_estimator=name).indices["cpk"] for name in ("pooled-c4", "pooled")
    )
    assert with_c4.classical < without.classical
    assert with_c4.lower == without.lower


def test_lots_of_one_are_a_series():
    reply = assess(lots=[[1], [3], [2], [6]], usl=20)
    assert (reply.sigma_estimator, reply.anova) == ("moving-range", None)
    assert reply.sigma_within == pytest.approx(7 / 3 / 1.128)
    assert warns(reply, "one reading")


def test_a_range_of_a_large_lot_is_refused_with_the_alternatives():
    with pytest.raises(InputError, match="pooled-c4"):
        study(lots=[list(range(101)), [1, 2]], sigma_estimator="mean-range")
