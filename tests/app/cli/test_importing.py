import pytest

from tests.app.cli.commands import EXAMPLES, LIMITS, printed, refused, reply, rows_of, written
from tests.service import Process, Server

KEY = "a-key-for-the-tests-of-import-0123456789"
BORE = EXAMPLES / "lathe-bore.csv"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("import")
    server = Server(f"sqlite:///{folder / 'lotwise.db'}", folder / "log", admin_key=KEY).start()
    server.http.headers["x-api-key"] = KEY
    yield server
    server.stop()


@pytest.fixture
def process(service, request):
    """One that does not exist yet."""
    return Process(service.http, request.node.originalname[-40:] + str(id(request)))


@pytest.fixture
def command(service, process, monkeypatch):
    monkeypatch.setenv("LOTWISE_KEY", KEY)
    return ("import", "--url", service.url, "--process", process.name)


def exists(process):
    return process.http.get(process.path).status_code != 404


def test_a_q_das_file_creates_its_process_and_may_be_sent_again(command, process):
    out = printed(*command, EXAMPLES / "lathe-bore.dfq")
    assert out.splitlines()[-1].startswith("Imported 240 of 240")
    stored = process.get()
    assert [stored[name] for name in ("lsl", "target", "usl", "unit")] == [24.98, 25, 25.02, "mm"]
    values = [row["value"] for row in process.rows(order="asc") if row["value"] is not None]
    assert values == [float(row[-1]) for row in rows_of(BORE.name)]
    again = reply(*command, BORE, "--target", 25)
    assert (again["imported"], again["already_there"]) == (0, 240)


def test_a_dry_run_creates_nothing_and_foretells_the_import(command, process):
    arguments = (*command, BORE, *LIMITS, "--where", "lot=L101", "--where", "lot=L102")
    dry = reply(*arguments, "--dry-run")
    assert not exists(process)
    assert dry["notes"][-1].startswith("Would create")
    real = reply(*arguments)
    counts = ("readings", "imported", "set_aside", "lots")
    assert [dry[name] for name in counts] == [real[name] for name in counts]
    assert (real["imported"], real["lots"]) == (24, 2)


def test_a_dry_run_on_a_process_stores_nothing(command, process):
    before = process.put(target=25, controller="ewma")["seq"]
    assert reply(*command, BORE, "--dry-run")["imported"] == 240
    assert process.get()["seq"] == before


def test_a_refused_file_or_target_leaves_no_process(command, process, tmp_path):
    bad = written(tmp_path / "bad.csv", [["value"], [1.5], [1.7], ["1.x"], [1.6]])
    assert "bad.csv: line 4" in refused(*command, bad, "--target", 1)
    assert "--target: there is no" in refused(*command, BORE)
    assert "implausible" in refused(*command, BORE, "--lsl", 0.98, "--usl", 1.02)
    assert not exists(process)


def test_settings_that_differ_from_the_processs_are_not_dropped_silently(command, process):
    process.put(target=25)
    assert "its target is 25" in refused(*command, BORE, "--target", 24)
    assert "its lsl is none" in refused(*command, BORE, "--lsl", 24)


def test_the_services_refusal_names_the_flag(command, process):
    process.put(target=25)
    assert refused(*command, BORE, "--lot-column", "x").startswith("--lot-column: ")


def test_a_wrong_key_address_or_id_is_explained(command):
    assert "--key" in refused(*command, BORE, "--key", "wrong")
    assert "--process: an id is" in refused(*command, BORE, "--process", "a/b")
    assert "--url must begin" in refused(*command, BORE, "--url", "lathe")
