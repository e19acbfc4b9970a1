"""The analyses' routes, on posted and on stored data. Their mathematics is tested in the engine."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.examples import simulated_lots
from tests.reference import REFERENCE
from tests.service import ok, problem

DRIFT = REFERENCE["drift"]
LOTS = simulated_lots([8] * 6, offset=3, wear=0)
LIMITS = {"lsl": -8, "usl": 8, "target": 0}
PLAN = {
    "target": 0,
    "controller": DRIFT["example"]["controller"],
    "costs": DRIFT["inspection"]["costs"],
}


def analyse(server, name, **body):
    return ok(server.http.post(f"/v1/analysis/{name}", json=body))


def test_stored_capability_is_that_of_the_readings_in_use_with_and_without_adjustment(server):
    process = server.process(gain=2, **LIMITS)
    produced = np.reshape(process.play(LOTS, gain=2)[0], (6, 8)).tolist()
    process.measure(500)
    process.void(process.measure(1)["seq"])

    reply = process.get("/capability")
    unadjusted = reply.pop("unadjusted")
    assert reply == analyse(server, "capability", lots=produced, **LIMITS)
    expected = analyse(server, "capability", lots=LOTS, **LIMITS)["indices"]["ppk"]["mean"]
    assert unadjusted["indices"]["ppk"]["mean"] == pytest.approx(expected)
    assert expected < reply["indices"]["ppk"]["mean"]

    windows = [({"last_lots": 2}, produced[4:]), ({"from_lot": 2, "to_lot": 4}, produced[1:4])]
    for query, lots in windows:
        sigma = process.get("/capability", **query)["sigma_overall"]
        assert sigma == pytest.approx(np.std(lots, ddof=1))
    assert "widen" in problem(server.http.get(f"{process.path}/capability?to=5"), 422)
    assert "from_lot" in problem(server.http.get(f"{process.path}/capability?from_lot=9"), 422)


def test_before_and_after_can_be_compared_from_the_store(server):
    process = server.process(**LIMITS)
    process.play(LOTS)
    groups = [
        {"name": "before", "process": process.name, "readings": "unadjusted"},
        {"name": "after", "process": process.name, "last_lots": 4},
        {"name": "posted", "summary": {"n": 30, "mean": 0, "sd": 9}, "lsl": -8, "usl": 8},
    ]
    assert analyse(server, "comparison", groups=groups, index="ppk")["best"] == "after"


def test_stored_stages_are_joined_on_the_part_id(server):
    parts = REFERENCE["transmission"]["piston_like"]["parts"][:25]
    stages = [server.process(shadow=True) for _ in range(3)]
    for column, stage in enumerate(stages):
        for number in sorted(range(25), reverse=column == 1):
            if (column, number) != (2, 7):
                stage.measure(parts[number][column], part=f"P{number}", lot=f"stage {column}")
    stored = analyse(server, "transmission", processes=[s.name for s in stages], measurement_sd=0.5)
    posted = analyse(server, "transmission", parts=parts[:7] + parts[8:], measurement_sd=0.5)
    assert stored["skipped_parts"] == ["P7"]
    for one, other in zip(stored["stages"], posted["stages"], strict=True):
        assert one["proportion"] == pytest.approx(other["proportion"])


def test_an_audit_confirms_a_decision_as_it_was_made(server):
    process = server.process()
    process.play(LOTS[:3])
    decision = process.get("/decisions/14")
    process.void(13)
    process.put(target=1, controller="grubbs")
    audit = process.get("/decisions/14/audit")
    assert (audit["converged"], audit["agrees"]) == (True, True)
    assert audit["recorded_estimate"] == decision["estimate"]
    error = np.hypot(audit["monte_carlo_error"], decision["diagnostics"]["monte_carlo_error"])
    assert audit["estimate"] == pytest.approx(decision["estimate"], abs=4 * error)
    latest = process.get()["seq"]
    problem(server.http.get(f"{process.path}/decisions/{latest}/audit"), 409, "not-auditable")


def test_fitted_and_backtested_settings_can_be_put(server):
    rng = np.random.default_rng(0)
    wear = rng.gamma(4, 0.5, (8, 12)).cumsum(axis=1) + rng.normal(0, 0.5, (8, 12))
    runs = [
        [{"cycle": 10 * (j + 1), "value": x} for j, x in enumerate(run)] for run in wear.tolist()
    ]
    fitted = analyse(server, "drift-fit", runs=runs, target=0, critical_upper=20)["controller"]
    assert server.process(controller=fitted).measure(2)["action"] == "continue"
    best = analyse(server, "backtest", target=0, lots=LOTS)
    process = server.process(**best["settings"])
    process.play(LOTS)
    assert process.get()["loss"] == pytest.approx(min(r["loss"] for r in best["results"]))


def test_decisions_go_on_during_a_long_analysis(server):
    process = server.process()
    with ThreadPoolExecutor(1) as thread, server.client() as http:
        plan = thread.submit(
            http.post, "/v1/analysis/inspection-plan", json=PLAN | {"intervals": [1, 5]}
        )
        answered = 0
        while not plan.done() and answered < 20:
            answered = process.measure(0)["seq"]
        assert answered == 20
        assert ok(plan.result())["best_interval"] == 5


@pytest.mark.parametrize(
    ("name", "body", "field"),
    [
        ("capability", {"values": [1, 2, "1,5"], "usl": 3}, "values.2"),
        ("capability", {"values": [1, 2, 3]}, "usl"),
        ("transmission", {}, "parts"),
        ("backtest", {"target": 0, "lots": [[1]], "gain": 0}, "gain"),
        ("inspection-plan", PLAN | {"intervals": list(range(1, 5000))}, "intervals"),
    ],
)
def test_unusable_input_names_its_field(server, name, body, field):
    assert field in problem(server.http.post(f"/v1/analysis/{name}", json=body), 422)
