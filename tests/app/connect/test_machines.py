"""Links to a machine, with several offsets and characteristics."""

import math
import random
import re

import pytest

from app.connect import connector
from app.connect.alerts import Feed, Outlet
from app.connect.config import load
from app.connect.fitting import warnings_of
from app.connect.folder.sender import Sender
from app.connect.plc import handshake
from app.connect.plc.handshake import Handshake
from app.connect.preview import preview
from app.connect.subject import Standing
from app.errors import StartupError
from tests.app.connect.plc import TAGS
from tests.app.connect.shop import FOLDER, PROGRAM, write_config
from tests.service import ok

LATHE = {
    "offsets": {"T01.x": {}, "T03.z": {}},
    "characteristics": {
        "od": {"target": 40, "lsl": 39.98, "usl": 40.02, "unit": "mm", "gains": {"T01.x": 1}},
        "step": {"target": 32, "lsl": 31.95, "usl": 32.05, "gains": {"T01.x": 1}},
        "length": {"target": 61, "lsl": 60.95, "usl": 61.05, "gains": {"T03.z": -1}},
        "runout": {"usl": 0.02},
    },
}
PLACES = {"T01.x": {"tool": 1, "axis": "X"}, "T03.z": {"tool": 3, "axis": "Z"}}


class Lathe:
    def __init__(self, shop):
        self.shop, self.path, self._rng = shop, f"/v1/machines/{shop.name}-lathe", random.Random(0)
        self.link = {"machine": f"{shop.name}-lathe"}
        self.call("PUT", json=LATHE)

    def call(self, method, route="", **options):
        return ok(self.shop.server.http.request(method, self.path + route, **options))

    def watch(self, **settings):
        self.call("PATCH", json=settings)
        program = PROGRAM | {"offsets": PLACES}
        return self.shop.configure(**self.link, folder=FOLDER, program=program).start()

    def offsets(self):
        return [
            float(each) for each in re.findall(r"G10 P. [XZ](.*)", self.shop.program.read_text())
        ]

    def part(self, x, z, wear=0.0):
        """A simulated part: X is off by 0.012 and its wear, and the length by 0.02."""
        sizes = {"od": 40.012 + wear + x, "step": 32.012 + wear + x, "length": 61.02 - z}
        return {name: round(size + self._rng.gauss(0, 0.001), 4) for name, size in sizes.items()}

    def parts(self):
        return [row for row in self.call("GET", "/decisions")["items"] if row["kind"] == "part"]


def report(serial, sizes):
    rows = (f"{serial},{name.upper()},{size}\n" for name, size in sizes.items())
    return "Serial,Feature,Actual\n" + "".join(rows)


@pytest.fixture
def lathe(shop):
    return Lathe(shop)


@pytest.mark.parametrize("delay", [0, 2])
def test_a_folder_holds_every_size_and_a_tool_change_takes_back_one_offset(shop, lathe, delay):
    lathe.watch(guards={"delay": delay})
    made = [lathe.part(0, 0) for _ in range(delay)]
    for serial in range(1, 19):
        made.append(lathe.part(*lathe.offsets(), wear=0.0005 * serial))
        shop.drop(f"{serial}.csv", report(serial, made[serial - 1] | {"not ours": 5}))
    assert [row["values"] for row in lathe.parts()] == made[:18]
    assert all(abs(p["od"] - 40) < 0.006 and abs(p["length"] - 61) < 0.006 for p in made[8:])
    x, z = lathe.offsets()
    lathe.call("POST", "/tool-changes", json={"offsets": ["T01.x"]})
    shop.work()
    assert lathe.offsets()[0] > x + 0.004
    assert lathe.offsets()[1] == z


@pytest.mark.parametrize("delay", [0, 3])
def test_a_backlog_moves_each_offset_by_one_step_at_most(shop, lathe, delay):
    step = {"guards": {"max_step": 0.005}}
    lathe.watch(offsets={"T01.x": step}, guards={"delay": delay}).end()
    for serial in range(1, 21):
        shop.save(f"{serial}.csv", report(serial, lathe.part(0, 0)))
    shop.start().work()
    assert len(lathe.parts()) == 20
    assert lathe.offsets() == pytest.approx([-0.005, 0.02], abs=0.002)


def test_a_wild_reading_moves_nothing_and_the_whole_part_may_be_measured_again(shop, lathe):
    lathe.watch().drop("1.csv", report(1, lathe.part(0, 0)))
    x, z = lathe.offsets()
    shop.drop("2.csv", report(2, lathe.part(x, z) | {"od": 4.0}))
    assert lathe.offsets()[0] == pytest.approx(x, abs=0.004)
    shop.drop("2b.csv", report(2, again := lathe.part(x, z)))
    assert [row["action"] == "remeasure" for row in lathe.parts()] == [False, True, False]
    assert lathe.parts()[-1]["values"] == {"od": again["od"]}


def test_two_gauges_measure_one_part(shop, lathe):
    (shop.root / "air").mkdir()
    links = [lathe.link | {"folder": FOLDER | {"path": path}} for path in ("cmm", "air")]
    shop.file = write_config(shop.root / "links.toml", url=shop.server.url, link=links)
    shop.start().save("1.csv", "part,length,runout\n7,61.002,0.004\n")
    (shop.root / "air" / "1.csv").write_text("part,od\n7,40.003\n")
    shop.look()
    shop.step(Sender)
    assert [(row["part"], list(row["values"])) for row in lathe.parts()] == [
        ("7", ["length", "runout"]),
        ("7", ["od"]),
    ]


def test_a_stop_names_its_cause_and_is_told_once(shop, lathe, hook):
    lathe.call("PATCH", json={"characteristics": {"runout": {"guards": {"max_rejects": 1}}}})
    alert = {"url": hook.url, "only": [lathe.link["machine"]]}
    shop.configure([alert], **lathe.link, program=PROGRAM | {"offsets": PLACES}).start()
    (feed,) = (job for job in shop.jobs if isinstance(job, Feed))
    feed.step()
    for _ in range(2):
        lathe.call("POST", "/parts", json={"values": lathe.part(0, 0) | {"runout": 0.03}})
    for _ in range(8):
        feed.step()
    shop.step(Outlet)
    shop.work()
    assert "(LOTWISE STOP REJECTS RUNOU" in shop.program.read_text()
    ((body, _),) = hook.posts
    assert f'"machine": "{lathe.link["machine"]}"' in body.decode()
    assert "runout" in body.decode()


def test_an_offset_that_the_machine_lacks_fails_at_start(shop, lathe):
    program = PROGRAM | {"offsets": {"T1.x": PLACES["T01.x"]}}
    with pytest.raises(StartupError, match=r"link\[1\]\.program\.offsets: .* 'T1\.x', only 'T01"):
        shop.configure(**lathe.link, program=program).run()


def test_check_finds_a_misspelt_name(shop, lathe):
    shop.save("1.csv", report(1, {"diameter": 40.01, "runout": 0.004}))
    shop.configure(**lathe.link, folder=FOLDER | {"names": {"od": "diametre"}})
    lines = []
    assert not preview(load(shop.file), lines.append)
    assert "  PROBLEM: folder.names: the file has none of 'diametre'." in lines


def test_a_copied_link_is_warned_of(shop, lathe):
    modbus = {"host": "127.0.0.1", "word_order": "low-first", "scale": 100}
    tags = TAGS | {"values": {"od": 10}, "setpoints": {"T01.x": 20}}
    links = [
        lathe.link | {"folder": FOLDER, "program": PROGRAM | {"offsets": PLACES}},
        lathe.link | {"modbus": modbus, "tags": tags},
        {"machine": "lathe-4", "folder": FOLDER},
    ]
    config = load(write_config(shop.root / "links.toml", link=links))
    standing = Standing.model_validate(lathe.call("GET"))
    first, second = (str(warnings_of(config, link, standing)) for link in config.link[:2])
    assert "lathe-4 reads the same files" in first
    assert "T01.x is written to 2 places" in first
    assert "raise modbus.scale" in second


def test_a_characteristic_is_not_linked_as_a_process(shop, lathe):
    with pytest.raises(StartupError, match="belongs to a machine"):
        shop.configure(process=f"{lathe.link['machine']}.od", folder=FOLDER).run()


class Registers(dict):
    def read(self, keys):
        return {key: self.get(key, 0) for key in keys}

    write = dict.update

    def close(self):
        pass


def test_a_plc_changes_one_tool(shop, lathe, monkeypatch, caplog):
    registers = Registers()
    monkeypatch.setattr(connector, "device_of", lambda link: registers)
    monkeypatch.setattr(handshake, "HEARTBEAT", 0)
    tags = {"check": 0, "request": 2, "acknowledge": 3, "code": 4, "heartbeat": 5} | {
        "values": {"od": 10, "step": 12, "length": 14},
        "setpoints": {"T01.x": 20, "T03.z": 22},
        "tool_change": {"T01.x": 6, "T03.z": 7},
    }
    modbus = {"host": "127.0.0.1", "word_order": "low-first"}
    shop.configure(**lathe.link, modbus=modbus, tags=tags).start()

    def setpoints():
        shop.step(Handshake)
        return [registers.get(f"setpoints.{name}", 0) for name in PLACES]

    for count in range(1, 16):
        sizes = lathe.part(*setpoints(), wear=0.001 * count)
        registers.update({f"values.{name}": size for name, size in sizes.items()}, request=count)
    x, z = setpoints()
    assert (x, z) == pytest.approx((-0.028, 0.02), abs=0.004)

    registers.update({"values.od": math.nan, "values.step": math.nan, "request": 16})
    assert (setpoints()[0], registers["code"]) == (pytest.approx(x, abs=0.002), 3)
    x, z = setpoints()

    registers["tool_change.T01.x"] = 40_000
    assert setpoints() == [x, z]
    assert "not taken for a tool change" in caplog.text
    registers.update({"code": 0, "tool_change.T01.x": 40_001})
    new_x, new_z = setpoints()
    assert (new_x > x + 0.01, new_z, registers["code"]) == (True, z, 2)
    shop.start()
    for count in (0, 40_001):
        registers["tool_change.T01.x"] = count
        setpoints()
    assert [row["kind"] for row in lathe.call("GET", "/decisions")["items"]].count(
        "tool-change"
    ) == 1
