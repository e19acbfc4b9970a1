import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.analysis.capability.indices import OVERALL, WITHIN
from engine.analysis.capability.request import MAX_READINGS
from engine.analysis.comparison import ComparisonRequest, Group, compare
from engine.schema import InputError
from tests.engine.analysis.capability.asking import CASES, assert_matches, assess, warns

SUPPLIERS, FLATNESS = CASES["suppliers"], CASES["flatness"]
GOOD = {"name": "good", "values": [1, 2, 4]}


def ranked(groups, **fields):
    return compare(ComparisonRequest(groups=groups, **fields))


def summaries(case, **fields):
    groups = [{"name": at, "summary": one} for at, one in enumerate(case["summaries"], start=1)]
    limits = {key: case[key] for key in ("lsl", "usl", "target") if key in case}
    return ranked(groups, **limits, **fields)


@pytest.mark.parametrize("index", SUPPLIERS["exact_probability_best"])
def test_the_chance_that_each_supplier_is_best(index):
    reply = summaries(SUPPLIERS, index=index)
    best = [group.rank_probabilities[0] for group in reply.groups]
    # Half a unit of the reference's rounding, and three of its standard errors.
    assert best == pytest.approx(SUPPLIERS["exact_probability_best"][index], abs=0.0015)
    assert (reply.best, reply.warnings) == ("4", [])
    assert reply.conclusion.startswith("No clear winner")


def test_the_difference_of_two_suppliers():
    assert_matches(summaries(SUPPLIERS).differences[0], SUPPLIERS["exact_cpk_1_minus_2"])


def test_flatness_differences_by_draws_and_by_moments():
    reply = summaries(FLATNESS, index="cpu")
    found = {f"{pair.first}-{pair.second}": pair for pair in reply.differences}
    assert list(found) == list(FLATNESS["exact_cpu_differences"])
    for pair, exact in FLATNESS["exact_cpu_differences"].items():
        assert_matches(found[pair], exact)
        assert found[pair].moments.mean == pytest.approx(exact["mean"], abs=0.001)
        ends = {"lower": exact["lower"], "upper": exact["upper"]}
        assert_matches(found[pair].moments.pearson, ends)
        assert_matches(found[pair].moments.cornish_fisher, ends)


def test_every_rank_agrees_with_ranking_joint_draws():
    rng, count = np.random.default_rng(0), 250_000
    indices = []
    for one in SUPPLIERS["summaries"]:
        sigma = one["sd"] * np.sqrt((one["n"] - 1) / rng.chisquare(one["n"] - 1, count))
        mean = rng.normal(one["mean"], sigma / np.sqrt(one["n"]))
        indices.append(np.minimum(SUPPLIERS["usl"] - mean, mean - SUPPLIERS["lsl"]) / sigma)
    ranks = np.argsort(np.argsort(-np.array(indices), axis=0), axis=0)
    reply = summaries(SUPPLIERS)
    for group, own in zip(reply.groups, ranks, strict=True):
        # Four standard errors of the joint draws.
        assert group.rank_probabilities == pytest.approx(np.bincount(own) / count, abs=0.004)
    ahead = np.mean(indices[0] > indices[3])
    assert reply.differences[2].probability_first_better == pytest.approx(ahead, abs=0.004)


@pytest.mark.parametrize(
    ("fields", "ahead"), [({"index": "cpk"}, 0.5), ({"index": "cpt", "target": 9}, 0)]
)
def test_equal_groups_share_every_rank_even_when_the_index_is_constant(fields, ahead):
    reply = ranked([GOOD | {"name": name} for name in "abc"], lsl=-5, usl=9, **fields)
    for group in reply.groups:
        assert group.rank_probabilities == pytest.approx([1 / 3] * 3)
    assert reply.differences[0].probability_first_better == pytest.approx(ahead, abs=0.002)


def test_any_index_is_the_one_that_the_capability_analysis_gives():
    lots, own = [[1, 2, 4], [3, 5], [2, 2, 6]], {"usl": 12, "target": 4}
    alone = assess(lots=lots, lsl=-5, **own)
    for index in (*WITHIN, *OVERALL):
        reply = ranked([{"name": "lots", "lots": lots, **own}, GOOD], lsl=-5, usl=9, index=index)
        assert reply.groups[0].estimate == alone.indices[index]
        assert warns(reply, "favours") == (index in WITHIN)


def test_a_group_without_spread_is_left_unranked():
    flat = {"name": "flat", "values": [2, 2, 2]}
    wide = {"name": "wide", "summary": {"n": 90, "mean": 7, "sd": 30}}
    reply = ranked([flat, GOOD, wide], usl=90)
    assert reply.groups[0].rank_probabilities is None
    assert len(reply.differences) == 1
    assert reply.conclusion.startswith("good has the highest Cpk")
    assert warns(reply, "flat: The readings have no spread")
    assert ranked([flat, GOOD], usl=9).best is None


@pytest.mark.parametrize(
    ("other", "fields", "field"),
    [
        (GOOD, {"usl": 9}, "groups"),
        ({"name": "b"}, {"usl": 9}, "groups.1.values"),
        ({"name": "b", "values": [1]}, {"usl": 9}, "groups.1.values"),
        ({"name": "b", "values": [1, 2], "lsl": 10}, {"usl": 9}, "groups.1.lsl"),
        ({"name": "b", "values": [1, 2]}, {}, "lsl"),
        ({"name": "b", "values": [1, 2]}, {"usl": 9, "index": "cp"}, "index"),
        (
            {"name": "b", "values": [1, 2]},
            {"usl": 9, "sigma_estimator": "pooled"},
            "sigma_estimator",
        ),
    ],
)
def test_unusable_input_names_its_field(other, fields, field):
    with pytest.raises(InputError) as refusal:
        ranked([GOOD, other], **fields)
    assert refusal.value.field == field


def test_the_limit_counts_the_readings_of_all_groups():
    values = [1.0] * (MAX_READINGS // 2 + 1)
    with pytest.raises(InputError, match="at most 2,000,000"):
        ranked([Group.model_construct(name=name, values=values) for name in "ab"], usl=9)


_summary = st.fixed_dictionaries(
    {"n": st.integers(2, 10**6), "mean": st.floats(-20, 20), "sd": st.floats(1e-3, 1e3)}
)


@settings(max_examples=25)
@given(st.lists(_summary, min_size=2, max_size=6))
def test_each_group_takes_one_rank_and_each_rank_one_group(samples):
    reply = summaries({"summaries": samples, "lsl": -9, "usl": 9})
    table = np.array([group.rank_probabilities for group in reply.groups])
    assert table.min() >= 0
    assert table.sum(axis=0) == pytest.approx(1)
    assert table.sum(axis=1) == pytest.approx(1)
