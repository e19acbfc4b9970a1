import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.coverage import TRIALS, coverage, gauge_bias
from engine.schema import InputError
from tests.engine.analysis.capability.asking import warns
from tests.engine.analysis.transmission.lines import PARTS, PISTON, column, simulated, trace
from tests.reference import public_rows

WAYS = [(method, interval) for method in ("moments", "mle") for interval in ("delta", "bootstrap")]

# Table 2 of Agrawal, Lawless and MacKay (1996). For ρ₂₃² and ρ₁₂²: the biases at a gauge sd of
# 0.1 and then of 0.3, each from the last stage to the first.
TABLE_2 = {
    (0.2, 0.2): [0.00394, -0.00238, -0.00156, 0.0317, -0.0200, -0.0117],
    (0.2, 0.5): [0.00394, -3.88e-5, -0.00390, 0.0317, -0.00251, -0.0292],
    (0.2, 0.8): [0.00394, 0.00230, -0.00624, 0.0317, 0.0150, -0.0467],
    (0.5, 0.2): [0.00985, -0.00595, -0.00390, 0.0792, -0.0500, -0.0292],
    (0.5, 0.5): [0.00985, -9.71e-5, -0.00975, 0.0792, -0.00627, -0.0729],
    (0.5, 0.8): [0.00985, 0.00576, -0.0156, 0.0792, 0.0375, -0.117],
    (0.8, 0.2): [0.0158, -0.00952, -0.00624, 0.127, -0.0800, -0.0467],
    (0.8, 0.5): [0.0158, -0.000155, -0.0156, 0.127, -0.0100, -0.117],
    (0.8, 0.8): [0.0158, 0.00921, -0.0250, 0.127, 0.0600, -0.187],
}


def test_the_pistons_shares_with_and_without_the_gauge():
    reply = trace()
    assert column(reply, "proportion") == pytest.approx(PISTON["published_shares"], abs=5e-4)
    ignoring = column(reply, "proportion_ignoring_gauge")
    assert ignoring == pytest.approx(PISTON["published_shares_ignoring_gauge"], abs=5e-4)
    assert column(trace(measurement_sd=0), "proportion") == pytest.approx(ignoring)
    assert reply.warnings == []
    assert "stage 1: 61%" in reply.conclusion


# The parts are synthetic, so only their shares are the paper's to the last digit. Its bootstrap
# had 1,000 samples, which leaves a 1% point uncertain by 0.008.
@pytest.mark.parametrize(("interval", "within"), [("delta", 0.005), ("bootstrap", 0.016)])
def test_the_pistons_intervals(interval, within):
    found = column(trace(level=0.98, interval=interval), "lower", "upper")
    assert found == pytest.approx(np.array(PISTON[f"published_98_{interval}"]), abs=within)


@pytest.mark.parametrize(("second", "first"), TABLE_2)
def test_the_papers_table_of_bias(second, first):
    found = [bias for sd in (0.1, 0.3) for bias in gauge_bias(first, second, sd)[::-1]]
    assert [float(f"{bias:.3g}") for bias in found] == TABLE_2[second, first]


@pytest.mark.parametrize("method", ["moments", "mle"])
def test_a_long_line_with_a_gauge_a_stage_recovers_its_truth(method):
    slopes, added, gauge = (
        [0.8, -1.5, 0.5, 1],
        np.array([1, 0.5, 1, 0.3, 0.6]),
        [0.3, 0, 0.5, 0.2, 0.1],
    )
    reply = trace(
        simulated(40_000, slopes, added, gauge), measurement_sd=gauge, method=method, level=0.999
    )
    components = (added * [np.prod(slopes[stage:]) for stage in range(5)]) ** 2
    for truth, ends in [
        (components, ("component_lower", "component_upper")),
        (components / components.sum(), ("lower", "upper")),
    ]:
        lower, upper = column(reply, *ends).T
        assert np.all((lower < truth) & (truth < upper) & (upper - lower < 0.06))
    assert [stage.slope for stage in reply.stages[1:]] == pytest.approx(slopes, abs=0.02)
    assert column(reply, "added_variance") == pytest.approx(added**2, abs=0.04)
    assert reply.model_check.degrees_of_freedom == 6
    assert reply.model_check.p_value > 0.01 > reply.model_check.p_value_ignoring_gauge


@pytest.mark.parametrize("method", ["moments", "mle"])
def test_with_many_parts_the_delta_method_and_the_bootstrap_agree(method):
    parts = simulated(5000, [0.9, -0.7], [1, 0.6, 0.5], 0.5)
    ends = "lower", "upper", "component_lower", "component_upper"
    delta, bootstrap = (
        column(trace(parts, method=method, interval=way), *ends) for way in ("delta", "bootstrap")
    )
    # The half-widths are about 0.03, and a 2.5% point of 4,000 is good to 2% of that.
    assert delta == pytest.approx(bootstrap, abs=0.0025)


def test_a_stage_that_adds_nothing_keeps_zero_in_its_interval():
    covered, _ = coverage(TRIALS["99 parts, last stage adds nothing, delta"], runs=200, seed=0)
    assert covered["stage 3"] >= 0.95


def test_two_stages_of_wallboard_are_a_regression():
    parts = np.array(
        [[row["stage1"], row["stage2"]] for row in public_rows("wallboard-kiln.csv")], float
    )
    line = stats.linregress(*parts.T)
    reply = trace(parts, measurement_sd=None)
    assert reply.stages[0].proportion == pytest.approx(line.rvalue**2)
    assert reply.stages[1].slope == pytest.approx(line.slope)
    assert reply.model_check is None
    assert all(warns(reply, word) for word in ("few", "gauges", "no model check"))


def test_the_model_check_without_gauge_error_is_a_partial_correlation():
    precision = np.linalg.inv(np.cov(PARTS.T))
    statistic = -len(PARTS) * np.log(1 - precision[0, 2] ** 2 / precision[0, 0] / precision[2, 2])
    check = trace().model_check
    assert check.statistic_ignoring_gauge == pytest.approx(statistic)
    assert check.p_value_ignoring_gauge == pytest.approx(stats.chi2.sf(statistic, 1))
    assert check.p_value == pytest.approx(stats.chi2.sf(check.statistic, 1))
    assert trace(measurement_sd=0).model_check.statistic == pytest.approx(statistic)


def test_the_corrected_p_value_is_uniform_with_few_parts_for_many_stages():
    checks = [
        trace(simulated(20, [1] * 7, [1] * 8, 0.2, seed), measurement_sd=0.2).model_check
        for seed in range(100)
    ]
    assert stats.kstest([check.p_value_corrected for check in checks], "uniform").pvalue > 0.01
    assert stats.kstest([check.p_value for check in checks], "uniform").pvalue < 0.01


def test_stages_out_of_order_fail_the_check():
    assert warns(trace(simulated(200, [1, 1], [1, 1, 1], 0.5)[:, [0, 2, 1]]), "does not fit")


def test_unusual_and_incomplete_parts_are_named():
    # Each of the odd part's readings is ordinary; together they are not.
    rows = [[1, None, 1], [None, None, 2], *PARTS.tolist(), [3, -3, 3]]
    reply = trace(
        rows, part_ids=[f"P{row}" for row in range(96)], stage_names=["turn", "bore", "hone"]
    )
    assert (reply.n, reply.skipped, reply.skipped_parts) == (94, 2, ["P0", "P1"])
    assert column(reply, "missing").tolist() == [1, 2, 0]
    assert [(part.part, part.row) for part in reply.unusual_parts] == [("P95", 96)]
    assert warns(reply, "1 at turn, 2 at bore")
    assert warns(reply, "part P95")
    assert column(reply, "proportion") == pytest.approx(column(trace(rows[2:]), "proportion"))


@pytest.mark.parametrize(("method", "interval"), WAYS)
def test_a_correlation_beyond_one_names_its_stage(method, interval):
    parts = simulated(100, [1, 1], [1, 1, 0], 0.1)
    reply = trace(parts, measurement_sd=0.2, method=method, interval=interval)
    last = reply.stages[2]
    assert last.lower <= last.proportion < 1e-8
    assert 0.001 < last.upper < 0.1
    assert warns(reply, "at stage 3 follow those at stage 2")


def test_a_copied_column_has_no_model_check():
    reply = trace(PARTS[:, [0, 1, 1]], measurement_sd=0)
    assert reply.model_check is None
    assert warns(reply, "copied")


@pytest.mark.parametrize(("method", "interval"), WAYS)
def test_units_and_offsets_change_no_share(method, interval):
    units = np.array([1e-3, 1, 1e4])
    plain, moved = (
        column(
            trace(parts, measurement_sd=sd, method=method, interval=interval),
            "proportion",
            "lower",
            "upper",
        )
        for parts, sd in [(PARTS, 0.5), (PARTS * units + 1e6, (0.5 * units).tolist())]
    )
    assert moved == pytest.approx(plain, rel=1e-5)


def test_the_bootstrap_follows_its_seed():
    first = trace(interval="bootstrap", seed=3)
    assert first == trace(interval="bootstrap", seed=3) != trace(interval="bootstrap", seed=4)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"parts": []}, "parts", "2 stages"),
        ({"parts": PARTS[:, :1]}, "parts", "2 stages"),
        ({"parts": PARTS[:4]}, "parts", "at least 5 parts"),
        ({"parts": [[1, 2, 3], [1, 2]]}, "parts.1", "null"),
        ({"parts": PARTS * [1, 0, 1] + 0.1}, "parts", "stage 2 has no spread"),
        ({"measurement_sd": [0.5, 0.5, 9]}, "measurement_sd", "at stage 3"),
        ({"measurement_sd": [0.5]}, "measurement_sd", "one per stage"),
        ({"stage_names": []}, "stage_names", "one per stage"),
        ({"part_ids": [1, 2]}, "part_ids", "one per part"),
        (
            {"parts": np.tile(PARTS, 4), "method": "mle", "interval": "bootstrap"},
            "interval",
            "delta",
        ),
    ],
)
def test_unusable_input_names_its_field_and_cure(fields, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        trace(**fields)
    assert refusal.value.field == field


@settings(max_examples=60)
@given(
    rows=st.integers(2, 4).flatmap(
        lambda k: st.lists(
            st.lists(st.integers(-3, 3) | st.floats(-1e3, 1e3), min_size=k, max_size=k),
            min_size=6,
            max_size=10,
        )
    ),
    gauge_share=st.sampled_from([0, 0.1, 0.9]),
    method=st.sampled_from(["moments", "mle"]),
)
def test_any_table_gives_finite_shares_that_sum_to_one(rows, gauge_share, method):
    sds = np.std(rows, axis=0)
    assume(sds.min() > 1e-6)
    reply = trace(rows, measurement_sd=(gauge_share * sds).tolist(), method=method)
    json.dumps(reply.model_dump(), allow_nan=False)
    assert column(reply, "proportion").sum() == pytest.approx(1)
    assert column(reply, "component").sum() == pytest.approx(reply.final_variance)
    assert all(0 <= stage.lower <= stage.proportion <= stage.upper <= 1 for stage in reply.stages)


def test_the_bootstrap_of_a_component_is_the_exact_interval_of_a_regressions_variance():
    """With perfect gauges, that is the last component, on n − 2 degrees of freedom."""
    reply = trace(simulated(30, [0.8], [1, 0.5], 0), measurement_sd=0, interval="bootstrap")
    last = reply.stages[-1]
    exact = 30 * last.component / stats.chi2.ppf([0.975, 0.025], 28)
    # Plain percentiles are 20% and 30% too low. The upper end rests on few replicates.
    assert [last.component_lower, last.component_upper] == pytest.approx(exact, rel=0.06)
