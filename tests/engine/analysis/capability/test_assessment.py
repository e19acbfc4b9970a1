import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats

from engine.analysis.capability import CapabilityRequest
from engine.analysis.capability.indices import OVERALL, WITHIN
from engine.analysis.capability.readings import read
from engine.analysis.capability.request import MAX_READINGS
from engine.schema import InputError
from tests.engine.analysis.capability.asking import (
    CASES,
    assert_matches,
    assess,
    distribution,
    study,
    warns,
)
from tests.reference import ROOT, public_rows

AIRCRAFT = CASES["aircraft"]
FIELDS = {key: AIRCRAFT[key] for key in ("values", "lsl", "usl", "target")}
FIVE = [9.8, 9.9, 10.0, 10.1, 10.2]


@pytest.fixture(scope="module")
def aircraft():
    return assess(**FIELDS)


@pytest.mark.parametrize("name", AIRCRAFT["classical"])
def test_aircraft_indices_are_the_exact_ones(aircraft, name):
    assert aircraft.indices[name].classical == pytest.approx(AIRCRAFT["classical"][name], abs=5e-5)
    assert_matches(aircraft.indices[name], AIRCRAFT["exact"][name])


def test_aircraft_bayes_index(aircraft):
    assert aircraft.bayes_index == pytest.approx(AIRCRAFT["exact"]["bayes_index"], abs=5e-5)


@pytest.mark.parametrize("prior", ["probability-matching", "reference"])
def test_aircraft_under_the_reference_prior(prior):
    cpl = assess(**FIELDS, prior=prior).indices["cpl"]
    assert_matches(cpl, AIRCRAFT["exact"]["cpl_reference_prior"])
    assert cpl.moments is None


def test_the_matching_prior_agrees_with_quadrature_where_it_differs_from_jeffreys():
    n, mean, sd = 5, 0.6, 1.0
    index, sigma = np.meshgrid(np.linspace(-2, 3, 801), np.geomspace(0.1, 300, 801))
    mu = 3 * index * sigma
    likelihood = sigma**-n * np.exp(-((n - 1) * sd**2 + n * (mean - mu) ** 2) / (2 * sigma**2))
    # The prior σ⁻²(1 + μ²/2σ²)^−½, times σ² for the change to (index, log σ).
    exact = np.average(index, weights=likelihood / np.sqrt(1 + mu**2 / (2 * sigma**2)))
    fields = {"summary": {"n": n, "mean": mean, "sd": sd}, "lsl": 0}
    assert assess(**fields, prior="reference").indices["cpl"].mean == pytest.approx(exact, abs=3e-4)
    assert abs(assess(**fields).indices["cpl"].mean - exact) > 0.003


@pytest.mark.parametrize("n", [2, 5, 40, 5000])
@pytest.mark.parametrize("seed", [0, 7])
def test_intervals_are_those_of_the_chi_square_and_the_noncentral_t(n, seed):
    fields = {"summary": {"n": n, "mean": 1, "sd": 1}, "lsl": -3, "usl": 3, "seed": seed}
    cp, cpu = (distribution(name, lambda s: s.within, **fields) for name in ("cp", "cpu"))
    exact = np.sqrt(stats.chi2.ppf([0.05, 0.95], n - 1) / (n - 1))
    assert cp.interval(0.9) == pytest.approx(exact, rel=1e-4)
    above = stats.nct.cdf(2 * np.sqrt(n), n - 1, 3 * np.sqrt(n) * np.array(cpu.interval(0.9)))
    # A quarter of the standard error that as many independent draws would have.
    assert above == pytest.approx([0.95, 0.05], abs=2e-4)


def test_every_index_by_hand():
    reply = assess(summary={"n": 50, "mean": 11, "sd": 1}, lsl=4, usl=16, target=12, u=2, v=3)
    root = np.sqrt(2)
    by_hand = [2, 7 / 3, 5 / 3, 5 / 3, 4 / 3, 2 / root, 5 / 3 / root, 4 / 3 / root, 4 / 6]
    by_hand += by_hand[:4]
    assert list(reply.indices) == [*WITHIN, *OVERALL]
    assert [index.classical for index in reply.indices.values()] == pytest.approx(by_hand)


def test_without_lots_c_equals_p_and_a_summary_equals_its_values(aircraft):
    values = np.array(AIRCRAFT["values"])
    summary = {"n": len(values), "mean": values.mean(), "sd": values.std(ddof=1)}
    summarised = assess(**FIELDS | {"values": None, "summary": summary})
    assert aircraft.sigma_estimator == "sd"
    assert aircraft.indices["cpk"] == aircraft.indices["ppk"]
    assert summarised.indices["cpm"].lower == pytest.approx(aircraft.indices["cpm"].lower)
    assert summarised.histogram is None


@pytest.mark.parametrize(("limit", "side"), [({"usl": 10.6}, "ppu"), ({"lsl": 9.4}, "ppl")])
def test_one_limit(limit, side):
    reply = assess(values=FIVE, required=1, **limit)
    assert reply.indices["ppk"].classical == pytest.approx(1.2649, abs=5e-5)
    assert reply.indices["ppk"].probability_above == pytest.approx(0.64, abs=0.005)
    defined = {name for name, index in reply.indices.items() if index}
    assert defined == {"cpk", "ppk", side, "c" + side[1:]}
    assert reply.model_dump()["indices"]["pp"] is None
    assert warns(reply, "undefined")


def test_a_null_is_skipped_and_counted_and_is_no_moving_range_of_zero():
    reply = assess(values=[None, 1, 3, None, None, 2, 6], usl=20, sigma_estimator="moving-range")
    assert (reply.n, reply.skipped) == (4, 3)
    assert reply.sigma_within == pytest.approx((2 + 1 + 4) / 3 / 1.128)
    assert warns(reply, "3 nulls")


def test_nulls_and_empty_lots_change_nothing_else():
    plain = assess(lots=[[1, 2], [4, 7, 5]], usl=20)
    gappy = assess(lots=[[], [1, None, 2], [None], [4, 7, 5]], usl=20)
    assert (gappy.skipped, gappy.lot_count) == (2, 2)
    assert gappy.indices == plain.indices


@pytest.mark.parametrize(
    "data",
    [
        {"values": [10.0] * 20},
        {"values": [0.1 + 0.2, 0.3] * 10},
        {"lots": [[10.1] * 3, [10.1] * 7]},
        {"periods": [[[10.1] * 3] * 2] * 3},
        {"summary": {"n": 20, "mean": 10, "sd": 0}},
    ],
)
def test_no_spread_gives_null_indices_and_a_warning(data):
    reply = assess(**data, lsl=0, usl=11)
    assert list(reply.indices.values()) == [None] * 13
    assert (reply.bayes_index, reply.ppm_expected, reply.sigma_overall) == (None, None, 0)
    assert warns(reply, "no spread")


def test_a_sawtooth_flatters_the_moving_range_and_is_warned_of():
    values = [10 + step / 100 for step in range(10)] * 3
    reply = assess(values=values, lsl=9.945, usl=10.145, sigma_estimator="moving-range")
    assert reply.indices["ppk"].classical == pytest.approx(1.141, abs=5e-4)
    assert reply.indices["cpk"].classical == pytest.approx(2.423, abs=5e-4)
    assert warns(reply, "trend")


def _figures(reply):
    groups = [reply.indices, reply.lot_mean_indices or {}]
    if reply.three_components:
        groups += [reply.three_components.period, reply.three_components.chosen_period]
    indices = [index for group in groups for index in group.values()]
    return [
        reply.bayes_index,
        *(x for i in indices for x in (i.classical, i.mean, i.lower, i.upper)),
    ]


@pytest.mark.parametrize(
    ("field", "shape"), [("values", 60), ("lots", (12, 5)), ("periods", (5, 3, 4))]
)
def test_neither_an_offset_nor_the_unit_changes_an_index(field, shape):
    readings = np.random.default_rng(1).normal(0.01, 0.02, shape)

    def figures(unit, offset):
        limits = {"lsl": offset - 0.1 * unit, "usl": offset + 0.1 * unit}
        return _figures(assess(**{field: (offset + unit * readings).tolist()}, **limits))

    plain = figures(1, 0)
    assert figures(1, 1e6) == pytest.approx(plain, rel=1e-6)
    assert figures(1e-9, 0) == pytest.approx(plain, rel=1e-6)


def test_the_published_indices_of_the_machined_parts():
    def key(row):
        return row["product"], row["feature"], row["characteristic"]

    values = {}
    for row in public_rows("cnc-cmm.csv"):
        values.setdefault(key(row), []).append(float(row["value"]))
    agree = []
    for row in public_rows("cnc-cmm-published.csv"):
        if row["lower_tol"] and row["upper_tol"]:
            lsl, usl = (float(row["nominal"]) + float(row[f"{s}_tol"]) for s in ("lower", "upper"))
            fields = {"values": values[key(row)], "lsl": lsl, "usl": usl}
            ours = [distribution(n, lambda s: s.overall, **fields).classical for n in ("pp", "ppk")]
            agree.append(ours == pytest.approx([float(row["pp"]), float(row["ppk"])], abs=0.0011))
    assert (sum(agree), len(agree)) == (81, 84)


def test_the_density_is_that_of_the_chi_law(aircraft):
    cp = aircraft.indices["cp"]
    exact = stats.chi(19, scale=cp.classical / np.sqrt(19)).pdf(cp.density.x)
    assert cp.density.y == pytest.approx(exact, abs=0.005 * exact.max())
    assert cp.density.x[0] < cp.lower < cp.upper < cp.density.x[-1]


def test_the_histogram_of_a_coarse_gauge_has_no_false_gaps():
    values = np.round(np.random.default_rng(0).uniform(0, 1.2, 5000), 1).tolist()
    histogram = assess(values=values, usl=5).histogram
    assert histogram.counts == np.unique(values, return_counts=True)[1].tolist()


@pytest.mark.parametrize(
    ("usl", "opening"), [(6, "Capable:"), (4, "Undecided:"), (2.5, "Not capable:")]
)
def test_the_conclusion_gives_a_verdict(usl, opening):
    assert assess(summary={"n": 50, "mean": 0, "sd": 1}, usl=usl).conclusion.startswith(opening)


def test_an_unstable_process_is_not_simply_called_capable():
    assert "see the warnings" in assess(values=list(range(50)), usl=500).conclusion


def test_the_seed_repeats_and_hardly_matters(aircraft):
    assert assess(**FIELDS) == aircraft
    other = assess(**FIELDS, seed=5).indices["cpk"].lower
    assert 0 < abs(other - aircraft.indices["cpk"].lower) < 0.003


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"usl": 11}, "values"),
        ({"values": FIVE, "lots": [FIVE], "usl": 11}, "lots"),
        ({"values": [1, None], "usl": 11}, "values"),
        ({"lots": [[], []], "usl": 11}, "lots"),
        ({"periods": [], "usl": 11}, "periods"),
        ({"values": FIVE}, "lsl"),
        ({"values": FIVE, "lsl": 11, "usl": 11}, "lsl"),
        ({"values": FIVE, "lsl": 9, "usl": 11, "target": 0}, "target"),
        ({"values": FIVE, "usl": 11, "target": 12}, "target"),
        ({"values": FIVE, "usl": 11, "sigma_estimator": "mean-range"}, "sigma_estimator"),
        ({"values": FIVE, "usl": 11, "period": 1}, "period"),
        ({"values": FIVE, "usl": 11, "lot_size": 5}, "lot_size"),
    ],
)
def test_unusable_input_names_its_field(fields, field):
    with pytest.raises(InputError) as refusal:
        assess(**fields)
    assert refusal.value.field == field


@pytest.mark.parametrize("bad", [True, float("nan"), float("inf"), "1,25", 1e13])
def test_bad_readings_give_one_error_however_many_they_are(bad):
    with pytest.raises(ValidationError) as refusal:
        CapabilityRequest(lots=[[1, bad, bad]] * 3, usl=2)
    assert [error["loc"] for error in refusal.value.errors()] == [("lots", 0, 1)]


def test_the_limit_counts_the_readings_of_all_lots():
    lots = [[1.0] * 1000] * (MAX_READINGS // 1000 + 1)
    with pytest.raises(InputError, match="at most 2,000,000"):
        read(CapabilityRequest.model_construct(lots=lots))


def test_a_million_readings_are_accepted():
    found = study(values=np.random.default_rng(0).normal(size=1_000_000).tolist())
    assert found.readings.sd == pytest.approx(1, abs=0.003)
    assert found.warnings == []


def test_importing_the_analyses_leaves_scipys_heavy_parts_alone():
    script = (
        "import sys, engine.analysis.comparison, engine.analysis.transmission;"
        "sys.exit('scipy.stats' in sys.modules or 'scipy.optimize' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


_numbers = st.floats(-1e12, 1e12) | st.integers(-3, 3).map(float)


@settings(max_examples=40)
@given(
    lots=st.lists(st.lists(_numbers | st.none(), min_size=1, max_size=5), min_size=1, max_size=4),
    limits=st.lists(_numbers, min_size=2, max_size=2, unique=True).map(sorted),
    prior=st.sampled_from(["jeffreys", "reference"]),
)
def test_any_readings_give_a_finite_and_coherent_reply(lots, limits, prior):
    reply = assess(lots=[*lots, [0.0, 0.0]], lsl=limits[0], usl=limits[1], prior=prior)
    json.dumps(reply.model_dump(), allow_nan=False)
    assert sum(reply.histogram.counts) == reply.n
    assert all(index.lower <= index.upper for index in reply.indices.values() if index)
    assert reply.warnings or None not in reply.indices.values()
    if ppk := reply.indices["ppk"]:
        assert ppk.classical == min(reply.indices["ppl"].classical, reply.indices["ppu"].classical)
        assert 0 <= reply.ppm_expected.total <= 1e6
