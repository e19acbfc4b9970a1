"""The counter handshake, step by step, with the PLC's registers in memory."""

import json
import math
from collections import defaultdict
from itertools import count

import pytest

from app.connect import connector
from app.connect.alerts import Outlet
from app.connect.client import Client
from app.connect.jobs import LinkError
from app.connect.plc import handshake
from app.connect.plc.handshake import Handshake
from app.connect.state import State
from tests.app.connect.plc import REGISTERS, TAGS, Plc
from tests.app.connect.shop import BORE, killed_at


class Memory(defaultdict):
    """A device whose registers the test reads and writes by the names of their tags."""

    def __init__(self):
        super().__init__(int)
        self.written = []

    def read(self, keys):
        return {key: self[key.partition(".")[0]] for key in keys}

    def write(self, values):
        for key, value in values.items():
            self[key.partition(".")[0]] = value
            self.written.append(key.partition(".")[0])

    def close(self):
        pass


class Bench(Plc):
    def __init__(self, shop):
        super().__init__(Memory())
        self.shop = shop

    def connect(self, *optional, **link):
        tags = TAGS | {name: REGISTERS[name] for name in optional}
        modbus = {"host": "127.0.0.1", "word_order": "high-first"}
        self.shop.configure(modbus=modbus, tags=tags, **link).start()
        self.step()
        return self

    def step(self):
        self.shop.step(Handshake)

    def measure(self, value, **others):
        self.offer(value, **others)
        self.step()
        assert self.is_answered()
        return self.registers["code"]

    def restart(self):
        self.registers.clear()
        self.count = 0


@pytest.fixture
def plc(shop, monkeypatch):
    bench = Bench(shop)
    monkeypatch.setattr(connector, "device_of", lambda link: bench.registers)
    monkeypatch.setattr(handshake, "HEARTBEAT", 0)
    return bench


def test_the_acknowledgement_is_written_after_the_answer(shop, plc):
    plc.connect().registers.written.clear()
    assert plc.measure(25.011) == 2
    assert plc.registers.written == ["setpoints", "code", "acknowledge", "heartbeat"]
    assert plc.registers["setpoints"] == shop.process.get()["setpoint"] < 0


def test_equal_readings_are_each_a_part_also_when_the_counter_wraps(shop, plc):
    plc.connect().count = 32_765
    for _ in range(4):
        plc.measure(25.001)
    assert (plc.count, shop.parts()) == (2, [25.001] * 4)


def test_a_counter_that_restarts_counts_new_parts(shop, plc):
    plc.connect()
    for _ in range(3):
        plc.measure(25.001)
        plc.restart()
        plc.step()
    assert shop.parts() == [25.001] * 3


def test_a_plc_that_restarts_gets_the_standing_setpoint_back(plc):
    plc.connect().measure(25.011)
    setpoint = plc.registers["setpoints"]
    plc.restart()
    plc.step()
    assert plc.registers["setpoints"] == setpoint != 0


def test_a_lost_acknowledgement_is_given_again(shop, plc):
    plc.connect().measure(25.011)
    plc.registers["acknowledge"] = 0
    plc.step()
    assert plc.is_answered()
    assert shop.parts() == [25.011]


def test_an_acknowledgement_that_outlives_a_restart_is_cleared(plc):
    plc.connect().measure(25.011)
    plc.registers["request"] = 0
    plc.step()
    assert plc.registers["acknowledge"] == 0


def test_a_part_counter_that_wraps_within_a_lot(shop, plc):
    plc.connect("lot", "part")
    for part in (1, 65_535, 1, 65_535):
        plc.measure(25.001, lot=17, part=part)
    assert shop.parts("part") == ["1", "65535", "1~2", "65535~2"]


@pytest.mark.parametrize("meanwhile", ["holds", "restarts and offers it again", "goes on"])
@pytest.mark.parametrize("first_count", [5, 32_767])
def test_a_kill_at_any_moment_loses_and_doubles_no_part(shop, plc, meanwhile, first_count):
    plc.connect()
    sizes = []
    for moment in count():
        plc.restart()
        plc.step()
        sizes.append(25 + moment / 10_000)
        plc.offer(sizes[-1], first_count)
        with killed_at(moment, (State, "put"), (Client, "post"), (Memory, "write")):
            plc.step()
            break
        if meanwhile == "restarts and offers it again" and not plc.is_answered():
            plc.restart()
            plc.offer(sizes[-1])
        elif meanwhile == "goes on" and plc.is_answered():
            sizes.append(sizes[-1])
            plc.offer(sizes[-1])
        shop.start()
        plc.step()
        assert plc.is_answered()
    assert moment > 12
    assert shop.parts() == sizes


def test_while_the_service_is_away_nothing_is_acknowledged_and_the_heart_stands_still(shop, plc):
    def away(*_):
        raise LinkError("away")

    plc.connect().registers.written.clear()
    with pytest.MonkeyPatch.context() as patches:
        patches.setattr(Client, "get", away)
        patches.setattr(Client, "post", away)
        for change in (lambda: None, lambda: plc.offer(25.011), plc.restart):
            change()
            with pytest.raises(LinkError):
                plc.step()
    assert plc.registers.written == []
    plc.step()
    assert shop.parts() == [25.011]


def test_a_stop_and_its_readjustment_reach_the_plc_between_parts(shop, plc):
    shop.process.put(**BORE, guards={"max_rejects": 1})
    assert plc.connect().measure(25.03) == 4
    shop.process.readjust()
    plc.step()
    assert plc.registers["code"] in (1, 2)


def test_a_void_reaches_the_plc_between_parts(shop, plc):
    plc.connect().measure(25.011)
    shop.process.void(1)
    plc.step()
    assert plc.registers["setpoints"] == 0


@pytest.mark.parametrize("value", [math.nan, math.inf, 3e38, 3.8e-24, 0.0, None])
def test_a_register_that_holds_no_measurement_moves_nothing(plc, value):
    assert plc.connect().measure(value) == 3
    assert plc.registers["setpoints"] == 0


@pytest.mark.parametrize("applied", [25.0, -11.0, math.nan])
def test_a_wrong_applied_register_never_comes_back_as_a_setpoint(shop, plc, caplog, applied):
    assert plc.connect("applied").measure(25.0, applied=applied) == 0
    plc.step()
    shop.start()
    plc.step()
    assert (plc.registers["code"], plc.registers["setpoints"], shop.parts()) == (0, 0, [])
    assert "tags.applied" in caplog.text


def test_advice_past_the_links_limit_is_a_stop(plc):
    assert plc.connect(limit=0.005).measure(25.015) == 4
    assert plc.registers["setpoints"] == 0


def test_shadow_mode_leaves_the_operators_offset_alone(shop, plc):
    shop.process.put(**BORE, shadow=True)
    plc.registers["setpoints"] = -0.05
    assert plc.connect().measure(25.011) == 1
    assert plc.registers["setpoints"] == -0.05


def test_advice_that_was_not_applied_comes_again_with_code_2(shop, plc):
    plc.connect("applied")
    assert [plc.measure(25.011, applied=0.0) for _ in range(2)] == [2, 2]
    assert shop.process.get()["action"] == "continue"


@pytest.mark.parametrize("reads_between_parts", [False, True])
def test_a_plc_that_acts_only_on_code_2_misses_no_setpoint(shop, plc, reads_between_parts):
    shop.process.put(**BORE, guards={"deadband": 0.005})
    plc.connect()
    events = {
        1: lambda: shop.process.void(1),
        3: lambda: shop.process.put(**BORE, guards={"deadband": 0.006}),
        5: lambda: shop.process.send("held", {"setpoint": -0.008}),
        7: plc.restart,
    }
    offset, codes = 0, []
    for part in range(1, 11):
        codes.append(plc.measure(25.011 + offset + part / 100_000))
        offset = plc.registers["setpoints"] if codes[-1] == 2 else offset
        assert offset == shop.process.get()["setpoint"]
        events.get(part, lambda: None)()
        offset = 0 if plc.count == 0 else offset
        plc.step()
        if reads_between_parts:
            offset = plc.registers["setpoints"] if plc.registers["code"] == 2 else offset
            assert offset == shop.process.get()["setpoint"]
    assert codes[-2:] == [1, 1]


@pytest.mark.parametrize("delay", [0, 2])
def test_refused_advice_is_not_taken_to_have_been_applied(shop, plc, delay):
    shop.process.put(**BORE, guards={"delay": delay})
    plc.connect(limit=0.005)
    assert {plc.measure(25.015 + 0.001 * (part % 3 - 1)) for part in range(6)} == {4}
    assert shop.parts("applied") == [0] * 6
    plc.connect(limit=0.1)
    assert plc.registers["setpoints"] == pytest.approx(-0.015, abs=0.003)


def test_each_refusal_that_stops_the_plc_gives_one_alert(shop, plc, hook):
    plc.connect("applied", limit=0.005, alert=[{"url": hook.url}])
    assert [plc.measure(25.0, applied=each) for each in (25.0, 25.0, 0.0)] == [0, 0, 2]
    assert [plc.measure(25.015), plc.measure(25.016)] == [4, 4]
    shop.start()
    plc.step()
    shop.step(Outlet)
    alerts = [json.loads(body) for body, _ in hook.posts]
    assert [(a["reason"], a["code"]) for a in alerts] == [
        ("part-refused", 0),
        ("offset-refused", 4),
    ]


def test_a_tool_change_is_answered_after_a_refused_part(plc):
    assert plc.connect("applied", "tool_change").measure(25.0, applied=25.0) == 0
    plc.registers["tool_change"] = 1
    plc.step()
    assert plc.registers["code"] == 2
