"""A message sent twice counts once."""

import re

import pytest

from tests.service import ok, problem


def test_an_old_message_never_takes_the_machine_back(server):
    process = server.process(controller="grubbs")
    opening, first = process.open("A"), process.measure(2, part=1)
    latest = process.measure(2, part=2)
    standing = {"setpoint": latest["setpoint"], "adjustment": 0, "replayed": True}
    standing |= {"code": 1, "action": "continue", "reason": "retry"}
    assert process.measure(2, part=1) == first | standing
    assert process.open("A") == opening | standing
    assert process.get("/decision") == latest


def test_a_lot_opened_twice_is_opened_once(server):
    process = server.process()
    assert (
        process.open("A") | {"replayed": True}
        == process.open("A")
        == process.open("A", reopen=True)
    )


def test_opening_the_lot_that_a_measurement_opened_repeats_no_adjustment(server):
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
def test_an_idempotency_key(server, route, body, other):
    process, headers = server.process(), {"Idempotency-Key": "k-1"}
    first = ok(process.send(route, body, headers=headers))
    assert ok(process.send(route, body, headers=headers)) == first | {"replayed": True}
    problem(process.send(route, other, headers=headers), 409, "key-reused")
    assert len(process.rows()) == 1


def test_another_value_is_a_conflict_unless_the_first_was_set_aside_or_voided(server):
    process = server.process(controller="grubbs")
    first = process.measure(1, part=1)
    assert "wraps" in problem(process.send("measurements", {"value": 2, "part": 1}), 409)
    process.void(first["seq"])
    assert process.measure(1, part=1)["replayed"]
    assert process.measure(2, part=1)["setpoint"] == -2
    assert process.measure(0, part=2, quality=False)["action"] == "remeasure"
    assert not process.measure(0, part=2)["replayed"]
    assert process.get("/lots/1")["parts"] == 2


def test_a_new_key_marks_a_second_measurement_with_the_same_value(server):
    process = server.process(usl=1)
    replies = [
        ok(process.send("measurements", {"value": 99, "part": 1}, headers={"Idempotency-Key": k}))
        for k in "aab"
    ]
    assert [reply["replayed"] for reply in replies] == [False, True, False]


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
