"""An upload answers as the JSON route does for the same readings, and so does the command."""

from html import escape

import pytest

from app.reports import report_of
from app.service.file_analyses.backtest import BacktestFileReply
from tests.app.cli.commands import EXAMPLES, grouped, reply, rows_of
from tests.examples import simulated_lots
from tests.service import Process, Server, ok, problem

TOLERANCE = {"lsl": 24.98, "usl": 25.02}
LOTS = list(grouped("lathe-bore.csv").values())
RUNS = grouped("wear-runs.csv", lambda row: {"cycle": row[1], "value": row[2]})
CASES = {
    "backtest": (
        "lathe-bore.csv",
        {"target": 25, "controller": "ewma", "resolution": 0.001},
        {"target": 25, "unit": "mm", "lots": LOTS, "controllers": ["ewma"]}
        | {"guards": {"resolution": 0.001}},
    ),
    "capability": ("lathe-bore.dfq", {"level": 0.9}, {"lots": LOTS, "level": 0.9} | TOLERANCE),
    "comparison": (
        "suppliers.csv",
        {"index": "ppk"} | TOLERANCE,
        {"groups": [{"name": k, "values": v} for k, v in grouped("suppliers.csv").items()]}
        | {"index": "ppk"}
        | TOLERANCE,
    ),
    "transmission": (
        "stages.csv",
        {"measurement_sd": "0.001,0.002,0"},
        {"parts": [row[1:] for row in rows_of("stages.csv")], "measurement_sd": [0.001, 0.002, 0]}
        | {"stage_names": ["turned", "hardened", "ground"]},
    ),
    "drift-fit": (
        "wear-runs.csv",
        {"critical_lower": 24.98},
        {"runs": list(RUNS.values()), "critical_lower": 24.98},
    ),
}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uploads")
    server = Server(f"sqlite:///{folder / 'lotwise.db'}", folder / "log").start()
    yield server.http
    server.stop()


def upload(http, kind, content, **query):
    return http.post(f"/v1/analysis/{kind}/file", content=content, params=query)


@pytest.mark.parametrize("kind", CASES)
def test_upload_command_and_json_route_agree(http, kind):
    name, query, body = CASES[kind]
    expected = ok(http.post(f"/v1/analysis/{kind}", json=body))
    uploaded = ok(upload(http, kind, (EXAMPLES / name).read_bytes(), **query))
    assert any(note.startswith("Columns:") for note in uploaded.pop("notes"))
    assert uploaded == expected
    flags = [f"--{option.replace('_', '-')}={value}" for option, value in query.items()]
    assert reply(kind.replace("comparison", "compare"), EXAMPLES / name, *flags) == expected


def test_the_source_of_a_long_history_is_thinned_and_keeps_its_outlier(http):
    values = [(at * 7919 % 101) / 100 for at in range(9000)]
    values[4321] = 3.5
    content = "width (mm)\n" + "\n".join(map(str, values))
    source = ok(upload(http, "capability", content, usl=4, with_source=True))["source"]
    assert (source["name"], source["unit"]) == ("width", "mm")
    assert len(source["traces"][0]) <= 2000
    assert [4322, 3.5] in source["traces"][0]


@pytest.mark.parametrize("kind", CASES)
@pytest.mark.parametrize("content", [b"", b"\x00\x01\x02\xff" * 50, b"PK\x03\x04cut short"])
def test_what_is_no_measurement_file_is_refused(http, kind, content):
    problem(upload(http, kind, content), 422, "invalid")


@pytest.mark.parametrize(
    ("kind", "content", "query", "message"),
    [
        ("backtest", "value\n1.5\n1.x\n1.7\n1.6\n", {"target": 1}, "file: line 3: '1.x'"),
        ("backtest", "value\n1\n2\n", {"taget": 1}, "taget: there is no such field"),
        ("capability", "value\n1\n", {"usl": 2}, "file: a spread needs at least 2"),
        ("capability", "value\n1\n2\n", {"usl": "2,5"}, "usl: a comma is ambiguous"),
        ("drift-fit", "cycle,value\n-5,1\n0,2\n", {}, "cycle_column: run 1 has the cycle -5"),
    ],
)
def test_a_fault_is_told_in_terms_of_the_file_or_the_query(http, kind, content, query, message):
    assert problem(upload(http, kind, content, **query), 422).startswith(message)


def test_an_export_imported_elsewhere_holds_the_readings_that_were_in_use(http):
    process, copy = Process(http, "original"), Process(http, "copy")
    for each in (process, copy):
        each.put(target=0, usl=50)
    process.play(simulated_lots())
    process.measure(9999, part="x")
    process.void(process.measure(1, part="x")["seq"])
    process.measure(0.5, part="x")
    export = http.get(f"{process.path}/decisions?format=csv&order=desc").content
    ok(http.post(f"{copy.path}/imports", content=export))
    first, second = (
        [(row["lot"], row["part"], row["value"], row["applied"]) for row in rows if row["used"]]
        for rows in (process.rows(), copy.rows())
    )
    assert first == second


@pytest.mark.parametrize("kind", CASES)
def test_an_upload_answers_with_the_reports_page_on_request(http, kind):
    name, query, _ = CASES[kind]
    content = (EXAMPLES / name).read_bytes()
    page = upload(http, kind, content, **query, report=True, file_name="<b>.csv")
    assert page.headers["content-type"] == "text/html; charset=utf-8"
    assert page.headers["content-security-policy"].startswith("sandbox")
    found = ok(upload(http, kind, content, **query))
    # A backtest's reply speaks of the loss, and its report of what follows from it.
    said = found["conclusion"]
    if kind == "backtest":
        reply = BacktestFileReply.model_validate(found)
        said = report_of(reply).conclusion
        assert f"best controller is {reply.best}" in said
    assert escape(said) in page.text
    assert "&lt;b&gt;.csv" in page.text
    assert "<b>" not in page.text


def test_an_upload_is_named_as_asked_and_may_drop_a_limit(http):
    content = (EXAMPLES / "lathe-bore.dfq").read_bytes()
    found = ok(upload(http, "capability", content, lsl="none", file_name="bore.dfq"))
    assert (found["lsl"], found["usl"], found["notes"][0]) == (None, 25.02, "File: 'bore.dfq'.")
    assert "upload" not in " ".join(ok(upload(http, "capability", content))["notes"])
