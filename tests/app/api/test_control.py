"""The control loop over HTTP, on both databases."""

import re

import numpy as np
import pytest

from tests.examples import KINDS, controller_settings, simulated_lots
from tests.reference import REFERENCE, public_lots
from tests.service import ok, problem

EXAMPLES = REFERENCE["setup"]["examples"]
DIE = REFERENCE["drift"]["example"]
GRUBBS = {"kind": "grubbs"}


def loss(server, example, scale=1.0, target=None, gain=1, **settings):
    target = example["target"] if target is None else target
    lots = (np.array(example["unadjusted_values"]) - example["target"]) * scale + target
    process = server.process(target=target, gain=gain, **settings)
    values, setpoints = process.play(lots.tolist(), gain)
    total = ((np.array(values) - target) ** 2).sum()
    assert process.get()["loss"] == pytest.approx(total)
    return total / scale**2, np.array(setpoints)


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
class TestThePapersExamples:
    def test_the_classical_rules_give_the_published_losses(self, server, example):
        rules = {"grubbs": GRUBBS} | {
            f"ewma_{w}": {"kind": "ewma", "weight": w} for w in (0.4, 0.1)
        }
        for name, controller in rules.items():
            published = example["published_loss"][name]
            assert loss(server, example, controller=controller)[0] == pytest.approx(
                published, abs=0.02
            )

    def test_the_papers_prior_gives_the_exact_setpoints(self, server, example):
        controller = {"kind": "setup", "prior": "vague", "preset_from_lot": 3}
        total, setpoints = loss(server, example, controller=controller)
        noise_sd = np.sqrt(np.var(example["unadjusted_values"], axis=1, ddof=1).mean())
        assert abs(setpoints - example["exact_vague_setpoints"]).max() < 0.1 * noise_sd
        assert total == pytest.approx(example["exact_vague_loss"], rel=0.02)

    def test_the_default_does_better_in_any_unit_and_at_any_gain(self, server, example):
        total = loss(server, example)[0]
        assert total <= (145_000 if example["target"] else 550)
        assert loss(server, example, scale=1e-5, target=25)[0] == pytest.approx(total, rel=0.02)
        assert loss(server, example, gain=-2)[0] == pytest.approx(total, rel=0.02)


def test_the_default_beats_grubbs_on_real_line_widths(server):
    values, _ = server.process(target=2.5).play(public_lots("lithography.csv"))
    assert ((np.array(values) - 2.5) ** 2).sum() < 131.14


@pytest.mark.parametrize("kind", ["setup", "tracking"])
def test_identical_readings_single_parts_and_empty_lots(server, kind):
    _, setpoints = server.process(target=10, controller=kind).play([[10.5] * 4, [], [10.5], [10.5]])
    assert setpoints[0][1:] == pytest.approx([-0.5] * 4, abs=1e-3)
    assert all(-0.501 <= setpoint <= 0 for row in setpoints for setpoint in row)
    assert setpoints[-1][-1] == pytest.approx(-0.5, abs=1e-3)


def test_the_reply_is_exactly_as_specified(server):
    process = server.process(target=25, controller=GRUBBS, guards={"resolution": 0.001})
    process.measure(25.008, lot="A17", part=2)
    sent = {"value": 25.006, "part": "3"}
    expected = (
        '{"seq":2,"code":2,"action":"adjust","setpoint":-0.011,"adjustment":-0.003,'
        '"reason":"offset","lot":"A17","part":"3","replayed":false}'
    )
    assert process.send("measurements", sent).text == expected
    assert server.http.get(f"{process.path}/decision").text == expected
    assert process.send("measurements", sent).text == expected.replace("false", "true")


def test_a_new_process_has_a_standing_decision_and_numbers_its_own_lot_and_parts(server):
    process = server.process()
    assert list(process.get("/decision").values()) == [
        0,
        1,
        "continue",
        0,
        0,
        "start",
        "-",
        "-",
        False,
    ]
    replies = [process.measure(1), process.measure(0, part=3), process.measure(0.1)]
    assert [(r["seq"], r["lot"], r["part"]) for r in replies] == [
        (1, "1", "1"),
        (2, "1", "3"),
        (3, "1", "4"),
    ]


def test_a_measurement_that_opens_a_lot_was_made_with_the_last_advice(server):
    process = server.process(controller=GRUBBS)
    process.measure(2, lot="A")
    assert process.measure(1, lot="B")["setpoint"] == -3


def test_a_delay_causes_no_oscillation_and_ignored_advice_is_not_added_twice(server):
    deadbeat = {"kind": "ewma", "weight": 1}
    delayed = server.process(controller=deadbeat, guards={"delay": 2})
    assert [delayed.measure(value)["setpoint"] for value in (1, 1, 1, 0, 0, 0)] == [-1] * 6
    ignoring = server.process(controller=deadbeat)
    assert [ignoring.measure(1, setpoint=0)["adjustment"] for _ in range(3)] == [-1, 0, 0]


class TestRetries:
    def test_an_old_message_never_takes_the_machine_back(self, server):
        process = server.process(controller=GRUBBS)
        opening, first = process.open("A"), process.measure(2, part=1)
        latest = process.measure(2, part=2)
        standing = {"setpoint": latest["setpoint"], "adjustment": 0, "replayed": True}
        standing |= {"code": 1, "action": "continue", "reason": "retry"}
        assert process.measure(2, part=1) == first | standing
        assert process.open("A") == opening | standing
        assert process.get("/decision") == latest

    def test_a_lot_opened_twice_is_opened_once(self, server):
        process = server.process()
        assert (
            process.open("A") | {"replayed": True}
            == process.open("A")
            == process.open("A", reopen=True)
        )

    def test_opening_the_lot_that_a_measurement_opened_repeats_no_adjustment(self, server):
        process = server.process()
        process.measure(2, lot="A")
        reply = process.open("A")
        assert (reply["setpoint"], reply["adjustment"], reply["part"]) == (-2, 0, "-")

    @pytest.mark.parametrize(
        ("route", "body", "other"),
        [
            ("measurements", {"value": 1}, {"value": 2}),
            ("lots", {"lot": "A"}, {"lot": "B"}),
            ("readjustments", {}, {"reset": False}),
        ],
    )
    def test_an_idempotency_key(self, server, route, body, other):
        process, headers = server.process(), {"Idempotency-Key": "k-1"}
        first = ok(process.send(route, body, headers=headers))
        assert ok(process.send(route, body, headers=headers)) == first | {"replayed": True}
        problem(process.send(route, other, headers=headers), 409, "key-reused")
        assert len(process.rows()) == 1

    def test_another_value_is_a_conflict_unless_the_first_was_set_aside_or_voided(self, server):
        process = server.process(controller=GRUBBS)
        first = process.measure(1, part=1)
        assert "wraps" in problem(process.send("measurements", {"value": 2, "part": 1}), 409)
        process.void(first["seq"])
        assert process.measure(1, part=1)["replayed"]
        assert process.measure(2, part=1)["setpoint"] == -2
        assert process.measure(0, part=2, quality=False)["action"] == "remeasure"
        assert not process.measure(0, part=2)["replayed"]
        assert process.get("/lots/1")["parts"] == 2

    def test_a_new_key_marks_a_second_measurement_with_the_same_value(self, server):
        process = server.process(usl=1)
        replies = [
            ok(
                process.send(
                    "measurements", {"value": 99, "part": 1}, headers={"Idempotency-Key": k}
                )
            )
            for k in "aab"
        ]
        assert [reply["replayed"] for reply in replies] == [False, True, False]


@pytest.mark.parametrize("limits", [{}, {"lsl": 24.98, "usl": 25.02}])
@pytest.mark.parametrize("kind", ["setup", "tracking"])
def test_a_typo_moves_nothing_and_a_real_shift_stops(server, kind, limits):
    process = server.process(target=25, controller=kind, **limits)
    values, setpoints = process.play([np.random.default_rng(0).normal(25, 0.002, 30).tolist()])
    replies = [process.measure(value) for value in (250.01, 25.0, 25.200, 25.201)]
    assert [reply["action"] for reply in replies] == ["remeasure", "adjust", "remeasure", "stop"]
    assert (replies[0]["setpoint"], replies[0]["adjustment"]) == (setpoints[0][-1], 0)
    retry = process.measure(values[4], part=5)
    assert (retry["action"], retry["replayed"]) == ("stop", True)
    assert process.void(replies[-1]["seq"])["action"] == process.open("B")["action"] == "stop"
    assert process.get()["status"] == process.get("/lots/B")["status"] == "stopped"
    assert process.readjust(note="new tool")["action"] != "stop"


def test_the_die_stops_at_the_fourth_inspection_and_a_readjustment_resets_it(server):
    process = server.process(controller=DIE["controller"])
    assert [process.measure(value)["action"] for value in DIE["values"]] == DIE["actions"]
    assert [row["risk"] for row in process.rows()] == pytest.approx(DIE["exact_risk"], abs=0.015)
    assert process.readjust(reset=False)["action"] == "continue"
    assert process.get("/lots/1")["risk"] > 0.1
    process.readjust()
    assert process.get("/lots/1")["cycles_left"] > 10
    assert process.measure(2.8)["action"] == "continue"


@pytest.mark.parametrize("counted", [True, False])
def test_a_part_measured_again_has_its_cycles_counted_once(server, counted):
    process = server.process(controller=DIE["controller"])
    for part, value in enumerate(DIE["values"], 1):
        which = {"part": part, "cycle": 10 * part if counted else None}
        if part == 2:
            process.void(process.measure(3.0, **which)["seq"])
        if part == 3:
            process.measure(None, quality=False, **which)
        process.measure(value, **which)
    levels = [row["estimate"] for row in process.rows() if row["used"]]
    assert levels == pytest.approx(DIE["exact_level"], abs=0.03)


def test_a_wearing_tool_shows_its_life_and_stops_in_time(server):
    process = server.process(controller={"kind": "tracking", "wear_limit": 30})
    setpoint = 0
    for part, unadjusted in enumerate(simulated_lots([120], wear=0.3)[0], 1):
        reply = process.measure(unadjusted + setpoint)
        setpoint = reply["setpoint"]
        if part == 50:
            lot = process.get("/lots/1")
            assert lot["wear"] == pytest.approx(15, abs=2)
            assert lot["parts_left_lower"] < lot["parts_left"] < lot["parts_left_upper"]
            width = lot["parts_left_upper"] - lot["parts_left_lower"]
            assert abs(lot["parts_left"] - 50) < width < 20  # The width is four standard errors.
        if reply["action"] == "stop":
            break
    assert 85 <= part <= 103
    assert reply["reason"] == "wear"
    process.readjust()
    assert process.get("/lots/1")["wear"] == pytest.approx(0, abs=0.5)


def test_a_setup_process_that_drifts_points_to_tracking(server):
    process = server.process()
    process.play(simulated_lots([30, 30], wear=0.4))
    assert any("tracking" in warning for warning in process.get()["warnings"])


def feed(process, lots, skip=None):
    """Open-loop readings, which say themselves that no set-point was applied."""
    replies = {}
    for number, lot in enumerate(lots, 1):
        process.open(number)
        for part, value in enumerate(lot, 1):
            if (number, part) != skip:
                replies[number, part] = process.measure(value, part=part, setpoint=0)
    return replies


def lot_figures(process):
    names = ("lot", "parts", "estimate", "loss", "out_of_tolerance")
    return [lot[name] for lot in process.get("/lots")["items"] for name in names]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reading", [(1, 2), (2, 1), (5, 3)])
def test_a_void_is_as_if_the_reading_had_never_come(server, kind, reading):
    process, twin = (server.process(usl=3, controller=controller_settings(kind)) for _ in range(2))
    seq = feed(process, simulated_lots())[reading]["seq"]
    feed(twin, simulated_lots(), skip=reading)
    voided = process.void(seq)
    assert voided["setpoint"] == twin.get("/decision")["setpoint"]
    assert process.void(seq) == voided | {"replayed": True}
    assert lot_figures(process) == pytest.approx(lot_figures(twin))
    assert process.get()["loss"] == pytest.approx(twin.get()["loss"])
    assert [row["seq"] for row in process.rows() if row["voided"]] == [seq]
    assert process.measure(2, setpoint=0)["setpoint"] == twin.measure(2, setpoint=0)["setpoint"]


def test_voiding_an_enormous_reading_leaves_the_exact_loss(server):
    process = server.process(controller=GRUBBS)
    feed(process, [[1e11, 0.001]])
    assert process.void(2)["setpoint"] == -0.001
    assert process.get()["loss"] == process.get("/lots/1")["loss"] == 0.001**2


def test_only_a_reading_can_be_voided_and_with_a_note(server):
    process = server.process()
    feed(process, [[1]])
    problem(process.send("decisions/1/void", {"note": "x"}), 409, "not-a-reading")
    problem(process.send("decisions/3/void", {"note": "x"}), 404)
    assert "note" in problem(process.send("decisions/2/void", {}), 422)


class TestLateParts:
    def test_one_counts_towards_its_own_lot_with_that_lots_setpoint(self, server):
        process, twin = server.process(), server.process()
        feed(twin, [[5, 6, 4, 9], [1, 2, 1.5]])
        held = feed(process, [[5, 6, 4], [1, 2]])
        late = process.measure(9 + held[1, 3]["setpoint"], lot=1)
        assert (late["action"], late["reason"], late["lot"]) == ("continue", "late", "1")
        assert late["setpoint"] == held[2, 2]["setpoint"]
        lot = process.get("/lots/1")
        assert (lot["status"], lot["parts"], lot["mean_offset"]) == ("closed", 4, pytest.approx(6))
        process.measure(1.5, setpoint=0)
        ours, expected = (each.get("/decisions/9") for each in (process, twin))
        error = np.hypot(*(each["diagnostics"]["monte_carlo_error"] for each in (ours, expected)))
        assert abs(ours["setpoint"] - expected["setpoint"]) < 4 * error < 0.15
        # Without the late 9, the noise would be about 0.9 and not 1.8.
        noise = [each["diagnostics"]["noise_sd"] for each in (ours, expected)]
        assert noise[0] == pytest.approx(noise[1], rel=0.05)

    def test_those_that_a_delay_explains_had_their_own_setpoints_and_raise_no_warning(self, server):
        process = server.process(controller=GRUBBS, guards={"delay": 3})
        for value in (1, 3):
            process.measure(value, lot="A")
        process.open("B")
        for _ in range(3):
            process.measure(0, lot="A")
        assert [row["applied"] for row in process.rows()[-3:]] == [0, 0, -1]
        assert process.get()["warnings"] == []

    def test_a_job_that_comes_back_is_warned_of_and_can_be_reopened(self, server):
        process = server.process()
        feed(process, [[1], [2]])
        for part in (2, 3, 4):
            process.measure(0, lot=1, part=part)
        assert "reopen" in process.get()["warnings"][0]
        assert not process.open(1, reopen=True)["replayed"]
        assert process.measure(0.5, lot=1, part=1)["reason"] == "offset"
        assert (process.get("/lots/1")["number"], process.get()["warnings"]) == (3, [])


class TestSettings:
    def test_put_creates_then_changes_nothing(self, server):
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
    def test_a_wrong_setting_is_refused_by_name(self, server, body, name):
        assert name in problem(server.http.put("/v1/processes/never", json=body), 422, "invalid")
        problem(server.http.get("/v1/processes/never"), 404, "not-found")

    @pytest.mark.parametrize("kind", ["setup", "tracking"])
    def test_new_ones_rebuild_the_state_from_the_measurements(self, server, kind):
        new = {"target": 0.5, "usl": 3, "gain": -2, "controller": kind}
        process, twin = server.process(controller=GRUBBS), server.process(**new)
        for each in (process, twin):
            feed(each, simulated_lots())
        assert process.put(**new)["revision"] == 2
        assert process.get("/decision")["setpoint"] == twin.get("/decision")["setpoint"]
        assert lot_figures(process) == lot_figures(twin)
        kinds = [
            each["settings"]["controller"]["kind"] for each in process.get("/revisions")["items"]
        ]
        assert kinds == ["grubbs", kind]

    def test_narrowed_limits_stop_a_machine_that_is_outside_them(self, server):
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


def test_a_batch_answers_for_each_item_and_is_safe_to_repeat(server):
    one, two = server.process(), server.process()
    items = [
        {"process": one.name, "value": 0.00001},
        {"process": "missing", "value": 1},
        {"process": two.name, "value": True},
        17,
        {"process": two.name, "value": 2},
    ]
    for replayed in (False, True):
        response = server.http.post(
            "/v1/measurements", json={"items": items}, headers={"Idempotency-Key": "backlog"}
        )
        answers = ok(response)["items"]
        assert [answer.get("status") for answer in answers] == [None, 404, 422, 422, None]
        assert [(a["setpoint"], a["replayed"]) for a in answers[::4]] == [
            (-1e-5, replayed),
            (-2, replayed),
        ]
        assert not re.search(r"\de-", response.text)
    assert "There is no process missing" in server.log.read_text()
