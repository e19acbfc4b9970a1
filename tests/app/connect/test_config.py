"""A bad configuration fails at start, and names its key."""

import re

import pytest

from app.connect.config import base, load
from app.connect.connector import running
from app.connect.preview import preview
from app.errors import StartupError
from tests.app.connect.plc import TAGS
from tests.app.connect.shop import BORE, FOLDER, PROGRAM, write_config
from tests.service import free_port

MODBUS = {"host": "127.0.0.1", "word_order": "high-first"}
OPCUA = {"url": "opc.tcp://127.0.0.1:4840"}
NODES = {name: f"ns=2;s={name}" for name in TAGS if name != "check"}


def program(**changes):
    return {"program": PROGRAM | changes}


def refusal(tmp_path, **tables):
    with pytest.raises(StartupError) as caught:
        load(write_config(tmp_path / "links.toml", **tables))
    return str(caught.value).partition(": ")[2]


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({}, "folder: give a `folder`"),
        ({"machine": "m", "folder": FOLDER}, "machine: give either"),
        ({"folder": FOLDER | {"patern": "*"}}, "folder.patern: there is no such field"),
        ({"folder": FOLDER | {"decimal": "dot"}}, "folder.decimal: "),
        ({"folder": FOLDER | {"path": "C:\temp"}}, "folder.path: a backslash"),
        ({"folder": {"path": "nc"}} | program(), "folder.pattern: it matches our own O9001.nc"),
        (program(dialect=None), "program.dialect: there is no default"),
        (program(path="offsets.nc"), "program.path: name the file by its number"),
        (program(offsets={"tool": 0, "axis": "X"}), "program.offsets.p.tool: "),
        (program(offsets={"tool": 10_001, "axis": "X"}), "program.offsets.p.tool: "),
        (program(offsets={"tool": "0", "axis": "X"}), "program.offsets.p.tool: give the number"),
        (program(offsets={"tool": 1, "axis": "U"}), "program.offsets.p.axis: fanuc-lathe takes"),
        (program(offsets={"variable": 5221}), "program.offsets.p.variable: that is not a user's"),
        (program(offsets={"variable": 500}, seq_variable=500), "program.offsets.p: seq_variable"),
        (program(offsets={"a": {}, "b": {}}), "program.offsets: a process has exactly one"),
        (program(dialect="linuxcnc", path="a.ngc"), "program.offsets.p.tool: LinuxCNC has no wear"),
        ({"modbus": MODBUS}, "tags: "),
        ({"modbus": {"host": "127.0.0.1"}, "tags": TAGS}, "modbus.word_order: "),
        ({"modbus": MODBUS, "tags": TAGS | {"check": None}}, "tags.check: Modbus needs"),
        ({"modbus": MODBUS, "tags": TAGS | {"setpoints": 11}}, "tags.setpoints.p: values.p is at"),
        ({"modbus": MODBUS, "tags": TAGS | {"code": 400_001}}, "tags.code: give a holding"),
        ({"modbus": MODBUS, "tags": TAGS | {"code": 1.5}}, "tags.code: give a register"),
        ({"modbus": MODBUS, "tags": TAGS, "folder": FOLDER}, "modbus: this link has folder"),
        ({"opcua": OPCUA, "tags": NODES | {"code": "DB.Code"}}, "tags.code: give a node id"),
        ({"opcua": OPCUA | {"password": "x"}, "tags": NODES}, "opcua.password: secrets come from"),
        ({"opcua": {"url": "opc.tcp://a:b@127.0.0.1"}, "tags": NODES}, "opcua.url: secrets come"),
        (
            {"opcua": OPCUA | {"user": "a", "password_env": "PATH"}, "tags": NODES},
            "opcua.certificates: a password or a policy needs encryption",
        ),
    ],
)
def test_a_bad_link(tmp_path, link, message):
    good = {"process": "good", "folder": FOLDER}
    assert refusal(tmp_path, link=[good, {"process": "p"} | link]).startswith(f"link[2].{message}")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "link: there is nothing to do"),
        ({"url": "lotwise:8000"}, "url: give an address"),
        ({"url": "http://127.0.0.1:8000/v1/"}, "url: give the address without /v1"),
        ({"key": "abc"}, "key: secrets come from the environment"),
        ({"link": {"process": "p"}}, "link: give a list"),
        ({"link": [{"process": p} | program() for p in "ab"]}, "link[2].program.path: link[1]"),
        ({"link": [{"process": "p", "folder": FOLDER}] * 2}, "link[2]: link[1] has the same"),
        ({"alert": [{}]}, "alert[1].url: give one of"),
        ({"alert": [{"url_env": "hunter2"}]}, "alert[1].url_env: no environment variable"),
        ({"alert": [{"url": "http://127.0.0.1", "secret_env": "PATH"}]}, "alert[1].secret_env: "),
    ],
)
def test_a_bad_file(tmp_path, tables, message):
    assert (said := refusal(tmp_path, **tables)).startswith(message)
    assert "hunter2" not in said


@pytest.mark.parametrize(
    ("extra", "tables"),
    [
        ("modbus", {"link": [{"process": "p", "modbus": MODBUS, "tags": TAGS}]}),
        ("opcua", {"link": [{"process": "p", "opcua": OPCUA, "tags": NODES}]}),
        ("apprise", {"alert": [{"apprise_env": "PATH"}]}),
    ],
)
def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, extra, tables):
    monkeypatch.setattr(base, "find_spec", lambda _: None)
    assert re.search(rf"pip install .*\[{extra}\]", refusal(tmp_path, **tables))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read_and_its_paths_lie_beside_it(tmp_path, encoding):
    text = "[[link]]\r\nprocess = 'p'\r\nfolder = { path = 'Maße' }\r\n"
    (tmp_path / "links.toml").write_bytes(text.encode(encoding))
    assert load(tmp_path / "links.toml").link[0].folder.path == tmp_path / "Maße"


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"process": "absent", "folder": FOLDER}, r"link\[1\]\.process: "),
        ({"folder": {"path": "cmn"}}, r"link\[1\]\.folder\.path: there is no folder"),
        (program(path="cn/O9001.nc"), r"link\[1\]\.program\.path: there is no folder"),
    ],
)
def test_what_is_not_there_fails_at_start(shop, link, message):
    with pytest.raises(StartupError, match=message):
        shop.configure(**link).run()


def test_links_to_one_plc_may_share_only_what_the_plc_writes(tmp_path):
    second = {key: at + 40 for key, at in TAGS.items()} | {"check": TAGS["check"]}

    def links(**changes):
        tags = {"a": TAGS, "b": second | changes}
        return [{"process": name, "modbus": MODBUS, "tags": tags[name]} for name in tags]

    assert len(load(write_config(tmp_path / "links.toml", link=links())).link) == 2
    said = refusal(tmp_path, link=links(setpoints=TAGS["setpoints"]))
    assert said.startswith("link[2].tags.setpoints.b: link[1].tags.setpoints.a is at 20 too")


def test_a_name_with_a_dot_needs_no_quotes(tmp_path):
    (tmp_path / "links.toml").write_text(
        "[[link]]\nmachine = 'm'\nfolder = { path = 'cmm', names = { od.1 = 'D' } }\n"
        "[link.program]\npath = 'O1.nc'\ndialect = 'macro'\n"
        "offsets = { T01.x = { variable = 501 }, T01.z = { variable = 502 } }\n"
    )
    (link,) = load(tmp_path / "links.toml").link
    assert (link.folder.names, list(link.program.offsets)) == ({"od.1": "D"}, ["T01.x", "T01.z"])


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("limit = 0,1", "decimal point"),
        ("machine = “m”", "straight"),
        ('a = "C:\\users"', "single"),
    ],
)
def test_a_slip_in_the_toml_gets_a_hint_for_its_own_line(tmp_path, line, hint):
    (tmp_path / "links.toml").write_text(f"state = 'C:\\state'\n[[link]]\n{line}\n", "utf-8")
    with pytest.raises(StartupError, match=f"at line 3.*{hint}"):
        load(tmp_path / "links.toml")


def test_a_second_connector_on_the_same_file_is_refused(shop):
    with pytest.raises(StartupError, match="Another `lotwise connect` runs"):
        shop.watch().run()


def test_it_starts_while_the_service_is_away(shop, caplog):
    link = {"process": "p", "folder": FOLDER}
    file = write_config(shop.root / "a.toml", url=f"http://127.0.0.1:{free_port()}", link=[link])
    with running(load(file)):
        assert "Starting without it" in caplog.text


def checked(shop, **link):
    lines = []
    return preview(load(shop.configure(**link).file), lines.append), "\n".join(lines)


def test_check_shows_what_it_would_read_and_write_and_changes_nothing(shop):
    shop.process.put(**BORE, shadow=True)
    shop.save("7.csv", "lot,part,bore,length\nA17,7,25.011,61\n")
    before = {*shop.root.rglob("*"), shop.root / "links.toml"}
    is_fine, report = checked(shop, folder=FOLDER, program=PROGRAM)
    assert is_fine
    for piece in ("Shadow", "25.011 (+0.011 from target)", "Not used: 'length'", "G10 P1 X0.0000"):
        assert piece in report
    assert "moves between -0.4 and 0.4" in report
    assert (set(shop.root.rglob("*")), shop.parts()) == (before, [])


def test_check_finds_a_file_that_does_not_fit_and_a_loop_with_no_bounds(shop):
    shop.process.put(target=25)
    shop.save("7.csv", "part,a,b\n7,25.011,61\n")
    is_fine, report = checked(shop, folder=FOLDER, program=PROGRAM)
    assert not is_fine
    assert "PROBLEM: it has 'a', 'b' and none of 'bore'" in report
    assert "Warning: one wrong reading can move" in report


def test_check_finds_settings_that_match_nothing(shop):
    shop.save("7.csv", "bore\n25.011\n")
    alert = {"url": "http://127.0.0.1:9000", "only": [f"{shop.name}.*", "lath-*"]}
    _, report = checked(shop, alert=[alert], folder=FOLDER | {"pattern": ".csv"})
    assert re.findall("Warning: (.*)", report) == [
        "folder.pattern matches none of '7.csv'.",
        "in `only`, 'lath-*' matches no machine or process.",
    ]
    assert "no id and no time" in checked(shop, folder=FOLDER)[1]
