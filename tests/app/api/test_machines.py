"""Machines over HTTP, on both databases."""

import itertools
import re

import pytest

from benchmarks.shop_floor.machine import LATHE
from tests.app.api.shop import simulated
from tests.service import Process, ok, problem

SETTINGS = {
    "offsets": {
        "T01.x": {"label": "Finish turn", "wear_limit": 0.06, "guards": {"resolution": 0.001}},
        "T03.z": {},
    },
    "characteristics": {
        "od": {"target": 40, "lsl": 39.98, "usl": 40.02, "unit": "mm", "gains": {"T01.x": 1}},
        "step": {"target": 32, "lsl": 31.95, "usl": 32.05, "gains": {"T01.x": 1}},
        "length": {"target": 61, "lsl": 60.95, "usl": 61.05, "gains": {"T03.z": -1}},
        "runout": {"usl": 0.02},
    },
}
TARGETS = {"od": 40, "step": 32, "length": 61, "runout": 0.005}
_names = itertools.count(1)


class Machine(Process):
    def __init__(self, server, **settings):
        super().__init__(server.http, f"lathe-{next(_names)}")
        self.path = f"/v1/machines/{self.name}"
        self.put(**SETTINGS | settings)

    def part(self, values, **fields):
        return ok(self.send("parts", {"values": values, **fields}))

    def characteristic(self, name):
        return Process(self.http, f"{self.name}.{name}")

    def settle(self, parts=12):
        zero = dict.fromkeys(SETTINGS["offsets"], 0)
        for part in range(1, parts + 1):
            values = {k: v + 0.001 * ((part * len(k)) % 5 - 2) for k, v in TARGETS.items()}
            self.part(values, part=part, setpoints=zero)
        return self


def test_the_reply_is_exactly_as_specified_and_a_retry_is_safe(server):
    machine = Machine(server)
    sent = {"lot": "A17", "part": 3, "values": {"od": 40.011, "step": 32.009, "length": 61}}
    expected = (
        '{"seq":1,"code":2,"action":"adjust","reason":"offset","cause":"-","lot":"A17","part":"3",'
        '"replayed":false,"setpoints":{"T01.x":-0.011,"T03.z":0},'
        '"adjustments":{"T01.x":-0.011,"T03.z":0}}'
    )
    assert machine.send("parts", sent).text == expected
    assert server.http.get(f"{machine.path}/decision").text == expected
    assert machine.send("parts", sent).text == expected.replace("false", "true")
    machine.part({"od": 40.0})
    stale = ok(machine.send("parts", sent))
    assert (stale["seq"], stale["reason"], stale["adjustments"]["T01.x"]) == (1, "retry", 0)
    problem(machine.send("parts", sent | {"values": {"od": 40.012}}), 409, "part-conflict")


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"values": {"od": 40, "step": "32,1"}}, "values.step"),
        ({"values": {"od": 40, "bore": 1}}, "values.bore"),
        ({"values": {"od": None}}, "values"),
        ({"values": {"od": 40}, "setpoints": {"T09": 0}}, "setpoints.T09"),
    ],
)
def test_a_bad_value_stores_nothing(server, body, field):
    machine = Machine(server)
    assert problem(machine.send("parts", body), 422).startswith(f"{field}:")
    assert machine.get()["seq"] == machine.characteristic("od").get()["parts"] == 0


def test_the_tighter_tolerance_weighs_more(server):
    reply = Machine(server).part({"od": 40.0, "step": 32.029})
    assert reply["setpoints"]["T01.x"] == -0.004  # 0.029 × 0.04² / (0.04² + 0.1²)


@pytest.mark.parametrize("again", [{"od": 40.001}, TARGETS])
def test_a_wild_reading_is_asked_for_again_alone_or_with_the_rest(server, again):
    machine = Machine(server).settle()
    first = machine.part(TARGETS | {"od": 40.3, "step": 32.001}, part=13)
    assert (first["code"], first["cause"]) == (3, "od")
    assert machine.part(again, part=13)["code"] < 3
    assert machine.part(again, part=13)["replayed"]
    assert {each["parts"] for each in machine.get()["characteristics"].values()} == {13}


def test_corrections_that_a_second_measurement_held_back_come_with_its_answer(server):
    machine = Machine(server)
    assert machine.part({"od": 40.5, "length": 61.08}, part=1)["code"] == 3
    assert machine.part({"od": 40.001}, part=1)["setpoints"] == {"T01.x": -0.001, "T03.z": 0.08}
    assert machine.get("/decisions/1")["cause"] == "od"
    problem(server.http.get(f"{machine.path}/decisions/3"), 404)


def test_one_characteristic_that_runs_away_from_its_neighbour_stops_the_machine(server):
    machine, setpoint, rejects = Machine(server), 0, 0
    for part in range(60):
        noise = 0.001 * (part % 3 - 1) + setpoint
        values = {"od": 40 + noise, "step": 32 + 0.003 * part + noise}
        reply = machine.part(values)
        setpoint, rejects = reply["setpoints"]["T01.x"], rejects + (values["step"] > 32.05)
        if reply["code"] == 4:
            break
    assert (reply["reason"], reply["cause"], rejects) == ("unresponsive", "step", 5)


def test_a_stuck_gauge_is_found_while_another_characteristic_keeps_the_tool_moving(server):
    machine = simulated(server, drawing=LATHE, count=0.002)
    machine.wear["T02.x"] = 0.0004
    machine.run(40)
    machine.stuck["bore"] = 25.006
    machine.run(45)
    assert (machine.stop["reason"], machine.stop["cause"]) == ("gauge", "bore")


def test_gauges_that_take_turns_and_disagree_do_not_shake_the_tool(server):
    machine, setpoint, moves = Machine(server), 0, []
    for part in range(1, 31):
        noise = 0.001 * (part % 3 - 1)
        for name, error in (("od", 0.0), ("step", 0.029)):
            reply = machine.part({name: TARGETS[name] + error + noise + setpoint}, part=part)
            assert reply["code"] < 3
            setpoint = reply["setpoints"]["T01.x"]
            moves.append(setpoint)
    assert moves[4:] == pytest.approx([-0.004] * 56, abs=0.0011)
    assert not any("apart" in each for each in machine.get()["warnings"])


def test_two_that_cannot_both_be_held_are_named_with_their_gap(server):
    machine, setpoint = Machine(server), 0
    for part in range(8):
        noise = 0.001 * (part % 3 - 1)
        values = {"od": 40 + setpoint + noise, "step": 32.075 + setpoint + noise}
        setpoint = machine.part(values)["setpoints"]["T01.x"]
    assert any("step and od are 0.075 apart" in each for each in machine.get()["warnings"])


def test_a_watched_characteristic_counts_and_moves_nothing(server):
    machine = Machine(server, guards={"max_rejects": 2})
    first, second = (machine.part(TARGETS | {"runout": 0.03}) for _ in range(2))
    assert (first["code"], set(first["setpoints"].values())) == (1, {0})
    assert (second["reason"], second["cause"]) == ("rejects", "runout")
    runout, other = (machine.characteristic(name).get() for name in ("runout", "length"))
    assert (runout["out_of_tolerance"], runout["adjusts"], runout["target"]) == (2, False, None)
    assert other["status"] == "stopped"


def test_each_tool_has_its_own_life_and_change(server):
    machine = simulated(server, drawing=LATHE)
    changes = {"offsets": {"T02.x": {"wear_limit": 0.015}}}
    ok(server.http.patch(machine.link.path, json=changes))
    machine.wear |= {"T01.x": 0.0003, "T02.x": 0.0004}
    machine.run(25)
    assert machine.link.status()["offsets"]["T02.x"]["parts_left"] == pytest.approx(12, abs=6)
    machine.run(30)
    assert (machine.stop["reason"], machine.stop["cause"]) == ("wear", "T02.x")
    assert machine.change_tool("T01.x")["code"] == 4
    before = machine.link.status()["offsets"]
    setpoints = machine.change_tool("T02.x")["setpoints"]
    assert [setpoints["T01.x"], setpoints["T02.x"]] == pytest.approx([0, 0], abs=0.003)
    after = machine.link.status()["offsets"]
    assert all(after["T03.z"][key] == before["T03.z"][key] for key in ("estimate", "wear"))
    assert abs(after["T02.x"]["wear"]) < 0.001
    machine.run(15)
    assert machine.scrap() == 0


@pytest.mark.parametrize("offset", ["T01.x", "T02.x", "T03.z"])
def test_one_reversed_offset_among_three_is_stopped_and_named(server, offset):
    machine = simulated(server, drawing=LATHE)
    machine.setup[offset], machine.true_gain[offset] = 0.004, -1
    machine.run(40)
    assert (machine.stop["reason"], machine.stop["cause"]) == ("unresponsive", offset)
    assert machine.scrap() <= 5


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"offsets": {"T02": {}}}, "leave T02 undetermined"),
        (
            {"offsets": {"W": {}}, "characteristics": {"length": {"gains": {"W": 2}}}},
            "leave T03.z, W undetermined",
        ),
        ({"characteristics": {"od": {"gains": {"T9": 1}}}}, "od.gains.T9: there is no such offset"),
        ({"characteristics": {"od": {"target": None}}}, "od.target"),
        ({"characteristics": {"od": {"usl": 39}}}, "characteristics.od: lsl must be below"),
        ({"characteristics": {"x" * 60: {}}}, "shorten it"),
        ({"offsets": {f"T{n}": {} for n in range(63)}}, "at most 64 offsets"),
        ({"characteristics": {f"c{n}": {} for n in range(497)}}, "at most 500 characteristics"),
        ({"controller": {"kind": "ewma"}}, "T01.x.wear_limit"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(server, changes, complaint):
    machine = Machine(server)
    assert complaint in problem(server.http.patch(machine.path, json=changes), 422)
    assert machine.get()["revision"] == 1


def test_the_largest_machine_works(server):
    offsets = {f"T{n}": {} for n in range(64)}
    characteristics = {
        f"c{n}": {"target": 10, "lsl": 9.9, "usl": 10.1, "gains": {f"T{n % 64}": 1}}
        for n in range(500)
    }
    machine = Machine(server, offsets=offsets, characteristics=characteristics)
    reply = machine.part(dict.fromkeys(characteristics, 10.01))
    assert list(reply["setpoints"].items()) == [(name, -0.01) for name in offsets]


def test_adding_and_removing_keeps_what_was_learned(server):
    machine = Machine(server).settle()
    before = machine.get()["offsets"]["T01.x"]["estimate"]
    added = {
        "offsets": {"T05": {}},
        "characteristics": {"bore": {"target": 9, "gains": {"T05": 2}}, "runout": None},
    }
    status = ok(server.http.patch(machine.path, json=added))
    assert status["offsets"]["T01.x"]["estimate"] == pytest.approx(before)
    assert machine.part({"bore": 9.02})["setpoints"]["T05"] == -0.01
    gone = machine.characteristic("runout").get()
    assert (gone["archived"], gone["parts"]) == (True, 12)
    assert machine.characteristic("bore").get("/lots/1")["parts"] == 1


def test_a_characteristic_is_read_as_a_process_and_written_only_through_its_machine(server):
    machine = Machine(server).settle()
    length = machine.characteristic("length")
    assert [row["seq"] for row in length.rows()] == list(range(1, 13))
    assert length.get("/decision")["setpoint"] == machine.get("/decision")["setpoints"]["T03.z"]
    assert length.get("/capability")["indices"]["ppk"]["mean"] > 3
    assert (length.get()["machine"], length.get("/lots/1")["parts"]) == (machine.name, 12)
    assert length.get("/decisions/12")["explanation"]
    problem(length.send("measurements", {"value": 61}), 409, "part-of-machine")
    problem(server.http.put(length.path, json={"target": 1}), 409, "part-of-machine")
    problem(server.http.delete(length.path), 409, "part-of-machine")
    server.process(f"{machine.name}.bore")
    problem(server.http.patch(machine.path, json={"characteristics": {"bore": {}}}), 409)


def test_a_void_takes_a_whole_message_or_one_reading(server):
    machine, twin = Machine(server).settle(), Machine(server).settle()
    zero = dict.fromkeys(SETTINGS["offsets"], 0)
    seq = machine.part({"od": 40.006, "length": 61.006}, part=13, setpoints=zero)["seq"]
    machine.characteristic("od").void(seq)
    assert machine.rows()[seq - 1]["used"] == {"od": False, "length": True}
    assert machine.void(seq)["setpoints"] == twin.get("/decision")["setpoints"]
    assert machine.void(seq)["replayed"]
    assert {each["parts"] for each in machine.get()["characteristics"].values()} == {12}
    assert not machine.part({"od": 40.001}, part=13)["replayed"]


def test_shadow_mode_echoes_and_records(server):
    machine = Machine(server, shadow=True)
    reply = machine.part({"od": 40.011}, setpoints={"T01.x": -0.05})
    assert (reply["code"], reply["setpoints"]) == (1, {"T01.x": -0.05, "T03.z": 0})
    assert machine.rows()[0]["shadow_setpoints"]["T01.x"] == -0.061


def test_a_machine_is_listed_archived_and_deleted_with_its_characteristics(server):
    machine = Machine(server).settle(2)

    def listed():
        return [each["machine"] for each in ok(server.http.get("/v1/machines"))["items"]]

    assert machine.name in listed()
    problem(server.http.delete(machine.path), 409, "has-readings")
    ok(machine.send("archive"))
    assert machine.name not in listed()
    assert machine.characteristic("od").get()["archived"]
    problem(machine.send("parts", {"values": TARGETS}), 409, "archived")
    assert server.http.delete(machine.path).status_code == 204
    problem(server.http.get(machine.characteristic("od").path), 404)
    assert machine.put(**SETTINGS)["parts"] == 0


def test_a_key_for_its_characteristics_covers_the_machine_and_names_no_other(own_server):
    server = own_server(admin_key="k" * 32).start()
    server.http.auth = ("", "k" * 32)
    own, other = Machine(server), Machine(server)
    server.process("zzz")
    key = {"name": "gateway", "role": "gateway", "processes": [f"{own.name}.*"]}
    server.http.auth = ("", ok(server.http.post("/v1/keys", json=key))["key"])
    own.part({"od": 40})
    ok(own.send("tool-changes", {"offsets": ["T01.x"]}))
    problem(own.send("stops", {"note": "x"}), 403)
    problem(other.send("parts", {"values": {"od": 40}}), 403)
    assert [each["machine"] for each in ok(server.http.get("/v1/machines"))["items"]] == [own.name]
    cursors, query = [], {"limit": 1}
    while cursor := ok(server.http.get("/v1/processes", params=query))["next_cursor"]:
        cursors.append(cursor)
        query["cursor"] = cursor
    assert cursors == [f"{own.name}.{name}" for name in ("length", "od", "runout")]


def test_a_machines_capability_is_that_of_its_characteristics_worst_first(server):
    own = SETTINGS["characteristics"] | {"unmeasured": {"usl": 1}}
    machine = Machine(server, characteristics=own).settle()
    summary = machine.get("/capability", subgroup_size=3)
    assert [one["name"] for one in summary["characteristics"]] == ["runout", "od", "step", "length"]
    ppks = [one["indices"]["ppk"]["classical"] for one in summary["characteristics"]]
    assert ppks == sorted(ppks)
    alone = machine.characteristic("od").get("/capability", subgroup_size=3)
    del alone["unadjusted"]
    assert summary["characteristics"][1] == alone | {"name": "od", "unit": "mm"}
    assert "has no readings" in summary["warnings"][0]

    page = server.http.get(f"{machine.path}/capability?report=true&customer=<Acme>").text
    assert (
        page.count(f"<dt>Machine</dt><dd>{machine.name}</dd>")
        == page.count("&lt;Acme&gt;</dd>")
        == 5
    )
    assert re.search(r"<dt>Dates</dt><dd>\d{4}-\d\d-\d\d", page)
    assert "own" in problem(server.http.get(f"{machine.path}/capability?usl=3"), 422)
    assert "no readings" in problem(server.http.get(f"{Machine(server).path}/capability"), 422)
    problem(server.http.get("/v1/machines/nowhere/capability"), 404)


def test_a_target_on_a_limit_draws_a_warning_where_it_is_aimed_at(server):
    sizes = SETTINGS["characteristics"]
    sizes = sizes | {"od": sizes["od"] | {"lsl": 40}, "runout": {"target": 0, "lsl": 0, "usl": 1}}
    [warning] = Machine(server, characteristics=sizes).get()["warnings"]
    assert warning.startswith("The target of od is on a tolerance limit.")
    [warning] = server.process(target=25, lsl=25, usl=25.02).get()["warnings"]
    assert warning.startswith("The target is on a tolerance limit.")
