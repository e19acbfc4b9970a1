"""Creating a process and changing its settings."""

import pytest

from tests.app.api.feeding import feed, lot_figures
from tests.examples import simulated_lots
from tests.reference import REFERENCE
from tests.service import ok, problem

DIE = REFERENCE["drift"]["example"]


def test_put_creates_then_changes_nothing(server):
    path, body = "/v1/processes/lathe-3.bore", {"target": 25, "unit": "µm"}
    assert server.http.put(path, json=body).status_code == 201
    ok(server.http.post(f"{path}/measurements", json={"value": 25.1}))
    again = server.http.put(path, json=body | {"gain": 1, "controller": {"kind": "setup"}})
    assert (again.status_code, again.json()["revision"], again.json()["seq"]) == (200, 1, 1)


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ({"traget": 1}, "traget"),
        ({"target": 1, "guards": {"dead_band": 1}}, "dead_band"),
        ({"target": 1, "controller": {"kind": "ewma", "lambda": 1}}, "lambda"),
        ({"target": 1, "controller": {"kind": "pid"}}, "controller.kind"),
        ({"target": 9, "controller": DIE["controller"]}, "critical_upper"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(server, body, name):
    assert name in problem(server.http.put("/v1/processes/never", json=body), 422, "invalid")
    problem(server.http.get("/v1/processes/never"), 404, "not-found")


@pytest.mark.parametrize("kind", ["setup", "tracking"])
def test_new_ones_rebuild_the_state_from_the_measurements(server, kind):
    new = {"target": 0.5, "usl": 3, "gain": -2, "controller": kind}
    process, twin = server.process(controller="grubbs"), server.process(**new)
    for each in (process, twin):
        feed(each, simulated_lots())
    assert process.put(**new)["revision"] == 2
    assert process.get("/decision")["setpoint"] == twin.get("/decision")["setpoint"]
    assert lot_figures(process) == lot_figures(twin)
    kinds = [each["settings"]["controller"]["kind"] for each in process.get("/revisions")["items"]]
    assert kinds == ["grubbs", kind]


def test_narrowed_limits_stop_a_machine_that_is_outside_them(server):
    process = server.process()
    process.measure(2)
    assert process.put(target=0, guards={"setpoint_min": -1})["status"] == "stopped"


def test_shadow_mode_records_the_loss_that_its_advice_would_have_given(server):
    lots = simulated_lots()
    shadowed, live = server.process(shadow=True), server.process()
    assert {s for row in shadowed.play(lots)[1] for s in row} == {0}
    live.play(lots)
    assert shadowed.get()["shadow_loss"] == pytest.approx(live.get()["loss"])
    assert shadowed.get()["loss"] == pytest.approx(live.get()["unadjusted_loss"])
    assert shadowed.rows()[-1]["shadow_setpoint"] == pytest.approx(live.rows()[-1]["setpoint"])
    assert shadowed.put(target=0, guards={"max_step": 0.1})["setpoint"] == -0.1
