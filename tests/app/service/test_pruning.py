"""A pruned process is held against a twin that got the same messages and was never pruned."""

import csv
import gzip
from datetime import UTC, datetime

import pytest
from sqlalchemy import delete, func, select, update

from app.config import read_config
from app.errors import RefusalError
from app.files import read_history
from app.service import times
from app.service.backend import Backend
from app.service.managing import archive, imports
from app.service.managing.imports import ImportOptions
from app.service.operations import pruned_files, pruning
from app.service.reading import history
from app.service.stored_analyses import analyses, stored_capability
from app.store import pruned, tables
from engine.control import state
from tests.app.cli.commands import printed, refused, reply
from tests.app.oracle import assert_matches_log
from tests.app.service.histories import Subject, hour
from tests.service import ok, problem

each_kind = pytest.mark.parametrize("kind", ["tracking", "machine"])


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(pruned, "BLOCK", 16)
    monkeypatch.setattr(pruning, "FILE_ROWS", 40)


def prune(backend, folder, before=60):
    return list(pruning.prune(backend, hour(before), folder))


def filled(backend, kind, name="pruned", parts=70):
    subject = Subject(backend, name, kind)
    subject.make(parts)
    return subject


def twins(backend, kind, folder):
    first = filled(backend, kind)
    assert prune(backend, folder)
    return first, filled(backend, kind, "whole")


def logged(backend):
    with backend.database.read() as connection:
        return {row.id: row._asdict() for row in connection.execute(select(tables.decisions))}


def archived(folder):
    rows = []
    for path in sorted(folder.iterdir()):
        with gzip.open(path, "rt", encoding="utf-8-sig", newline="") as file:
            rows += csv.DictReader(file)
    return rows


def as_stored(cell, column):
    if column.name in ("time", "received"):
        return times.stored(datetime.fromisoformat(cell), UTC)
    read = {bool: "true".__eq__, str: lambda text: text.removeprefix("'")}
    kind = column.type.python_type
    return read.get(kind, kind)(cell) if cell else None


def assert_nothing_lost_or_doubled(backend, folder, before):
    """Only voids are both in a file and in the log."""
    files = [
        {c.name: as_stored(row[c.name], c) for c in tables.decisions.c} for row in archived(folder)
    ]
    kept = logged(backend)
    assert len({row["id"] for row in files}) == len(files) > 0
    assert {row["id"]: row for row in files} | kept == before
    assert {row["kind"] for row in files if row["id"] in kept} == {"void"}


def refusal(code, action, *arguments, **options):
    with pytest.raises(RefusalError) as caught:
        action(*arguments, **options)
    assert caught.value.code == code
    return caught.value.detail


@each_kind
def test_the_files_hold_every_column_of_the_old_rows_and_the_status_stays(backend, kind, tmp_path):
    subject = filled(backend, kind)
    before, standing = logged(backend), subject.standing()
    done = prune(backend, tmp_path)
    assert_nothing_lost_or_doubled(backend, tmp_path, before)
    assert sum(each.decisions for each in done) == len(before) - len(logged(backend))
    assert [row["part"] for row in subject.rows() if row["kind"] != "void"][:2] == ["60", "61"]
    assert subject.standing() == standing
    assert prune(backend, tmp_path) == []

    prune(backend, tmp_path, before=10_000)
    assert_nothing_lost_or_doubled(backend, tmp_path, before)
    assert [row["part"] for row in subject.rows() if row["kind"] != "void"] == ["69"]
    no_pace = dict.fromkeys(("seconds_per_reading", "seconds_per_part"))
    assert subject.standing() == [standing[0] | no_pace, *standing[1:]]


@pytest.mark.parametrize("kind", ["setup", "tracking", "machine"])
def test_what_was_learned_and_counted_outlasts_every_rebuild(backend, kind, tmp_path, monkeypatch):
    both = twins(backend, kind, tmp_path)

    def assert_alike():
        assert both[0].make(1) == both[1].make(1)
        assert both[0].standing() == both[1].standing()

    monkeypatch.setattr(state, "FORMAT", state.FORMAT + 1)
    monkeypatch.setattr("app.service.loop.locking._saved", {})
    assert_alike()
    with backend.database.write() as connection:
        connection.execute(update(tables.processes).values(state=b"damaged"))
        connection.execute(delete(tables.checkpoints))
    assert_alike()
    for change in ({"usl": 25.005}, {"target": 25.001, "usl": 25.02}):
        for each in both:
            each.patch(**change)
        assert_alike()
    assert both[0].void(61) == both[1].void(61)
    assert_alike()
    assert_matches_log(backend, both[0].name)
    if kind == "setup":
        audits = [analyses.audit(backend, each.name, each.seqs[65]) for each in both]
        assert audits[0] == audits[1]


@each_kind
def test_an_old_retry_is_answered_as_before_and_moves_nothing(backend, kind, tmp_path):
    subject, whole = twins(backend, kind, tmp_path)
    standing = subject.standing()
    for retry in (
        lambda each: each.part(3),
        lambda each: each.part(55),
        lambda each: each.part(3, key="part-3", lot=None, part=None),
        lambda each: each.part(7, error=0.01, quality=False),
        lambda each: each.part(10),
        lambda each: each.open("L0"),
        lambda each: each.change_tool("tool-39"),
        lambda each: each.void(10, "void-10"),
        lambda each: each.void(10),
    ):
        answer = retry(subject)
        assert (answer.reason, answer.action, answer.replayed) == ("retry", "continue", True)
        assert answer == retry(whole)
    assert f"at seq {subject.seqs[3]}" in refusal("part-conflict", subject.part, 3, error=0.001)
    refusal("key-reused", subject.part, 99, key="part-3")
    assert subject.standing() == standing
    # What is new in a pruned lot is still taken: a voided part's correction, and a late part.
    for new in ({"number": 10, "error": 0.001}, {"number": 5, "part": None}):
        assert subject.part(**new) == whole.part(**new)
    assert subject.standing() == whole.standing()


@each_kind
def test_a_pruned_decision_is_refused_with_the_name_of_its_file(backend, kind, tmp_path):
    subject = filled(backend, kind)
    prune(backend, tmp_path)
    (file,) = tmp_path.glob(f"{subject.series}_*_000000001_*")
    for name in (subject.name, subject.series):
        assert f"{file.name}; it can no longer" in refusal("pruned", subject.void, 3, name=name)
    assert file.name in refusal("pruned", history.detail, backend, subject.series, 3)


class KilledError(BaseException):
    pass


def test_a_run_that_is_cut_off_at_any_step_is_finished_by_the_next(backend, tmp_path, monkeypatch):
    """Runs end before their first write, second write and so on, and ask for later dates."""
    subject = filled(backend, "machine", parts=45)
    before, steps = logged(backend), []

    def counted(step):
        def run(*arguments):
            if not steps:
                raise KilledError
            steps.pop()
            return step(*arguments)

        return run

    for module, name in ((pruned, "add_file"), (pruned_files, "write"), (pruned, "move")):
        monkeypatch.setattr(module, name, counted(getattr(module, name)))
    for run in range(15):
        steps[:] = range(run % 4)
        with pytest.raises(KilledError):
            prune(backend, tmp_path, before=25 + run)
        assert subject.part(3).reason == "retry"
    steps[:] = range(1000)
    prune(backend, tmp_path)
    assert_nothing_lost_or_doubled(backend, tmp_path, before)
    assert_matches_log(backend, subject.name)


def test_two_runs_at_once_and_a_void_meanwhile_leave_true_files(backend, tmp_path, monkeypatch):
    subject = filled(backend, "tracking")
    before, pages = logged(backend), pruning.pages

    def interrupted(*arguments):
        monkeypatch.setattr(pruning, "pages", pages)
        refusal("pruned", subject.void, 3)
        prune(backend, tmp_path)
        return pages(*arguments)

    monkeypatch.setattr(pruning, "pages", interrupted)
    prune(backend, tmp_path)
    assert_nothing_lost_or_doubled(backend, tmp_path, before)


def test_an_import_is_refused_and_deleting_leaves_no_row(backend, tmp_path):
    subject = Subject(backend, "p", "tracking")

    def plan(lot):
        lines = "".join(f"{lot},{n},25.00{n},2020-01-0{n}\n" for n in range(1, 6))
        data = f"lot,part,value,time\n{lines}".encode()
        return imports.plan(backend, "p", data, ImportOptions(), subject.envelope())[1]

    imports.store(backend, "p", plan("A"))
    begun = plan("B")
    assert [each.decisions for each in prune(backend, tmp_path, before=-1)] == [4]
    refusal("pruned", imports.store, backend, "p", begun)
    assert "new id" in refusal("pruned", plan, "A")
    assert_matches_log(backend, "p")

    archive.set_archived(backend, "p", True)
    archive.delete(backend, "p")
    with backend.database.read() as connection:
        every = tables.metadata.sorted_tables
        assert not any(connection.scalar(select(func.count()).select_from(t)) for t in every)


@each_kind
def test_the_command_writes_files_that_the_analyses_read(backend, kind, tmp_path, monkeypatch):
    monkeypatch.setattr(pruning, "FILE_ROWS", 1000)
    monkeypatch.setenv("LOTWISE_DATABASE_URL", backend.config.database_url)
    subject = filled(backend, kind)
    subject.patch(target=50, lsl=49.98, usl=50.02)
    query = stored_capability.StoredCapabilityQuery()
    stored = stored_capability.process_capability(backend, subject.series, query).model_dump(
        mode="json"
    )
    for number in range(70, 73):
        subject.part(number, error=25, lot="large")
    assert "Decisions: " in printed("prune", "--before", "2026-01-01", "--archive", tmp_path / "a")
    small, large = sorted((tmp_path / "a").glob(f"{subject.series}_*.csv.gz"))
    found = reply("capability", small)
    assert found == {name: stored[name] for name in found}
    readings = read_history(small.read_bytes(), "", None).readings
    assert {each.setpoint for each in readings} == {0}, "the one applied, and not the one advised"
    assert b",49.98,50.0,50.02,mm" in gzip.decompress(large.read_bytes())


def test_the_command_explains_what_it_cannot_do(tmp_path, monkeypatch, postgres):
    monkeypatch.chdir(tmp_path)
    good = ("prune", "--before", "2026-01-01", "--archive")
    assert "service's folder" in refused(*good, "a")
    monkeypatch.setenv("LOTWISE_DATABASE_URL", postgres.new_database())
    assert "no Lotwise database" in refused(*good, "a")
    with Backend(read_config()) as backend:
        backend.migrate()
    assert "in the future" in refused("prune", "--before", "2620-01-01", "--archive", "a")
    assert "name a folder" in refused(*good, "")
    assert "year-month-day" in refused("prune", "--before", "01/02/2026", "--archive", "a")
    assert refused(*good, "unmounted/a").startswith("--archive: cannot write in unmounted")
    assert "nothing to prune" in printed(*good, "a")
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_service_shows_at_once_what_was_pruned_beside_it(server, tmp_path, monkeypatch):
    monkeypatch.setenv("LOTWISE_DATABASE_URL", server.database_url)
    path = "/v1/machines/pruned-lathe"
    settings = {"offsets": {"x": {}}, "characteristics": {"od": {"target": 0, "gains": {"x": 1}}}}
    ok(server.http.put(path, json=settings))
    for day in range(1, 6):
        ok(server.http.post(f"{path}/parts", json={"values": {"od": 0}, "time": f"1980-01-0{day}"}))

    def seqs():
        pages = (f"{each}/decisions" for each in (path, "/v1/processes/pruned-lathe.od"))
        return [[row["seq"] for row in ok(server.http.get(page))["items"]] for page in pages]

    assert seqs() == [[1, 2, 3, 4, 5]] * 2
    command = ("prune", "--before", "1980-01-04", "--archive", tmp_path)
    assert "pruned-lathe.od  3\n" in printed(*command, "--dry-run")
    assert seqs() == [[1, 2, 3, 4, 5]] * 2
    printed(*command)
    assert seqs() == [[4, 5]] * 2
    problem(server.http.post(f"{path}/decisions/2/void", json={"note": "x"}), 410, "pruned")
