"""What real databases do, a test for each habit."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import psycopg
import pytest
from sqlalchemy import event, update

from app.config import Config
from app.errors import RefusalError, StartupError
from app.service.backend import Backend
from app.service.loop import control
from app.service.loop.locking import locked
from app.service.loop.messages import Measurement
from app.service.managing import processes
from app.service.operations import monitoring
from app.service.reading import history
from app.store import schema, tables
from app.store.database import Database
from app.store.entries import Envelope
from engine.control.events import Event
from engine.control.settings import ProcessSettings
from tests.app.oracle import assert_matches_log
from tests.service import lotwise, ok, problem

SENT = Envelope(0)


def started(url, *names):
    backend = Backend(Config(database_url=url))
    backend.migrate()
    for name in names:
        processes.put(backend, name, ProcessSettings(target=0, controller="grubbs"), SENT)
    return backend


def measure(backend, name="p"):
    return control.measure(backend, name, Measurement(value=1, setpoint=0), SENT)


@pytest.mark.parametrize(
    "url", ["", "lotwise.db", "mysql://h/x", "sqlite://", "sqlite:///:memory:"]
)
def test_other_urls_are_refused_with_a_hint(url):
    with pytest.raises(StartupError, match="sqlite:///PATH or postgresql://"):
        Database(url)


def test_concurrent_updates_are_all_kept(new_database):
    url = new_database()
    with started(url, "p") as one, started(url) as other, ThreadPoolExecutor(4) as threads:
        replies = threads.map(measure, [one, other] * 50)
        assert sorted(reply.seq for reply in replies) == list(range(1, 101))
        assert_matches_log(one, "p")


def test_sqlite_syncs_each_commit_and_has_one_writer(tmp_path):
    with started(f"sqlite:///{tmp_path}/x.db", "p") as backend:
        with backend.database.write() as connection:
            assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2
            assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        with pytest.raises(RefusalError), backend.database.read() as connection:
            connection.execute(update(tables.processes).values(seq=5))
    assert "SQLite takes one worker" in lotwise("serve", "--workers", 2, cwd=tmp_path).stderr


def test_postgresql_syncs_each_commit_even_where_that_is_turned_off(postgres):
    url = postgres.new_database() + "?options=-csynchronous_commit%3Doff"
    with started(url) as backend, backend.database.write() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"


def test_a_decision_is_one_transaction(new_database):
    with started(new_database(), "p") as backend:
        commits = []
        event.listen(backend.database._writer, "commit", commits.append)
        measure(backend)
        assert len(commits) == 1


def test_the_feed_waits_for_a_late_commit(postgres):
    with started(postgres.new_database(), "slow", "fast") as backend:
        with locked(backend, "slow") as (connection, process):
            process.record(connection, None, Event("readjustment", 0), SENT)
            measure(backend, "fast")
            with pytest.raises(RefusalError):
                history.feed_end(backend, None)
        found = history.feed(backend, None, 0, history.feed_end(backend, None))
        assert [row["process"] for _, row in found] == ["slow", "fast"]


def test_a_full_disk_stores_nothing_and_passes(tmp_path):
    def limit(pages):
        with backend.database.write() as connection:
            connection.exec_driver_sql(f"PRAGMA max_page_count={pages}")

    with started(f"sqlite:///{tmp_path}/x.db", "p") as backend:
        limit(1)
        acknowledged = []
        with pytest.raises(RefusalError, match="full"):
            acknowledged.extend(measure(backend) for _ in range(500))
        limit(10**6)
        assert measure(backend).seq == len(acknowledged) + 1
        assert_matches_log(backend, "p")


def test_postgresql_in_another_encoding_is_refused_unless_it_is_in_use(
    postgres, monkeypatch, caplog
):
    with psycopg.connect(postgres.url("postgres"), autocommit=True) as connection:
        connection.execute("CREATE DATABASE western ENCODING WIN1252 LOCALE 'C' TEMPLATE template0")
    with Backend(Config(database_url=postgres.url("western"))) as backend:
        with pytest.raises(StartupError, match=r"WIN1252.* ENCODING 'UTF8'"):
            backend.migrate()
        with monkeypatch.context() as as_the_first_release:
            as_the_first_release.setattr(schema, "_check_encoding", lambda *_, **__: None)
            backend.migrate()
    with started(postgres.url("western"), "p") as backend:
        assert "WIN1252" in caplog.text
        with pytest.raises(RefusalError, match="UTF8"):
            control.measure(backend, "p", Measurement(value=1, lot="Партия"), SENT)
        assert control.measure(backend, "p", Measurement(value=1, lot="Größe"), SENT).seq == 1


def test_the_service_is_not_ready_while_the_disk_is_full(own_server):
    server = own_server().start()
    process, service = server.process(controller="grubbs"), psutil.Process(server.child.pid)
    unlimited = service.rlimit(psutil.RLIMIT_FSIZE)
    service.rlimit(psutil.RLIMIT_FSIZE, (500_000, unlimited[1]))
    answers = (process.send("measurements", {"value": 0}) for _ in range(200))
    assert_unavailable(next(answer for answer in answers if answer.is_error))
    for _ in range(2):
        assert_unavailable(server.http.get("/readyz"))
    stored = process.get("/decision")["seq"]
    service.rlimit(psutil.RLIMIT_FSIZE, unlimited)
    ok(server.http.get("/readyz"))
    assert process.measure(0)["seq"] == stored + 1
    assert ok(server.http.get("/v1/keys"))["items"] == []


def test_postgresql_is_not_ready_while_it_takes_no_writes(postgres):
    with started(url := postgres.new_database(), "p") as backend:
        with psycopg.connect(url, autocommit=True) as admin:

            def set_read_only(value):
                name = admin.info.dbname
                admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {value}")
                backend.database.close()

            set_read_only("on")
            for work in (measure, monitoring.check_ready, monitoring.check_ready):
                with pytest.raises(RefusalError):
                    work(backend)
            set_read_only("off")
        monitoring.check_ready(backend)
        assert not backend.database.write_failed


def assert_unavailable(response):
    problem(response, 503, "unavailable")
    assert int(response.headers["retry-after"]) > 0


def test_a_locked_database_gives_503_and_the_service_recovers(own_server, new_database):
    server = own_server(url := new_database()).start()
    process = server.process()
    if url.startswith("sqlite"):
        holder, lock = sqlite3.connect(url.removeprefix("sqlite:///")), "BEGIN IMMEDIATE"
    else:
        holder, lock = psycopg.connect(url), "SELECT * FROM processes FOR UPDATE"
    with closing(holder):
        holder.execute(lock)
        assert_unavailable(process.send("measurements", {"value": 1}))
        items = [{"process": process.name, "value": 1}]
        assert_unavailable(server.http.post("/v1/measurements", json={"items": items}))
        assert process.get("/decision")["seq"] == 0
    assert process.measure(1)["seq"] == 1


def test_a_connection_that_the_server_has_just_ended_is_replaced_unseen(postgres):
    url = postgres.new_database()
    with Backend(Config(database_url=url)) as backend, psycopg.connect(url, autocommit=True) as own:
        backend.migrate()
        processes.put(backend, "p", ProcessSettings(target=0), SENT)
        for seq in (1, 2, 3):
            assert control.measure(backend, "p", Measurement(value=0), SENT).seq == seq
            ended = own.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                "WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
            assert (True,) in ended.fetchall()


def test_a_database_that_is_down_gives_503_and_the_service_recovers(own_server, postgres):
    server = own_server(postgres.new_database()).start()
    process = server.process()
    process.get()
    postgres.crash()
    try:
        assert_unavailable(process.send("measurements", {"value": 1}))
        assert_unavailable(server.http.get("/readyz"))
        assert_unavailable(server.http.get(process.path))
        ok(server.http.get("/healthz"))
        assert 'lotwise_failures_total{status="503"} 3' in server.http.get("/metrics").text
    finally:
        postgres.start()
    assert process.get()["seq"] == 0
    assert process.measure(1)["seq"] == 1
