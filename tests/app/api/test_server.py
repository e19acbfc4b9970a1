"""The running service: killed, replicated, observed and shut down."""

import json
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import update

from app.config import Config
from app.service.backend import Backend
from app.store import log
from app.store.processes import get
from app.store.tables import processes
from tests.app.oracle import assert_matches_log
from tests.examples import KINDS, controller_settings, simulated_lots
from tests.postgres import Postgres
from tests.service import eventually, lotwise, ok, problem


def test_a_killed_service_gives_exactly_the_setpoints_of_an_unbroken_run(own_server, new_database):
    server, lots = own_server(new_database()).start(), simulated_lots()

    def run(interrupt):
        machines = [server.process(controller=controller_settings(kind)) for kind in KINDS]
        for number, lot in enumerate(lots, 1):
            held = [machine.open(number)["setpoint"] for machine in machines]
            for part, unadjusted in enumerate(lot, 1):
                sent = [{"value": unadjusted + each, "lot": number, "part": part} for each in held]
                if interrupt and (number, part) == (4, 3):
                    for machine, fields in list(zip(machines, sent, strict=True))[::2]:
                        machine.measure(**fields)
                    server.kill()
                    server.start()
                held = [m.measure(**f)["setpoint"] for m, f in zip(machines, sent, strict=True)]
        return [[(r["setpoint"], r["estimate"], r["risk"]) for r in m.rows()] for m in machines]

    assert run(interrupt=True) == run(interrupt=False)


def damage(server, process):
    with (
        Backend(Config(database_url=server.database_url)) as backend,
        backend.database.write() as connection,
    ):
        connection.execute(
            update(processes).where(processes.c.name == process.name).values(state=b"")
        )


def test_damaged_state_is_mended_unseen(server):
    process, twin = server.process(), server.process()
    for each in (process, twin):
        each.play(simulated_lots())
    damage(server, process)
    assert process.measure(1) == twin.measure(1)


def test_so_it_is_in_the_middle_of_a_batch(server):
    sound, damaged, twin = every = [server.process() for _ in range(3)]
    for each in every:
        each.measure(1)
    damage(server, damaged)
    items = [{"process": each.name, "value": n / 40} for n in range(40) for each in every]
    answers = ok(server.http.post("/v1/measurements", json={"items": items}))["items"]
    assert answers[0::3] == answers[1::3] == answers[2::3]
    for each in (sound, damaged, twin):
        assert [row["seq"] for row in each.rows()] == list(range(1, 42))


MACHINE = {
    "offsets": {"x": {}, "z": {}},
    "characteristics": {
        "od": {"target": 0, "gains": {"x": 1}},
        "step": {"target": 0, "gains": {"x": 1}},
        "length": {"target": 0, "gains": {"z": -1}},
        "runout": {},
    },
}


def machine_part(value):
    values = {name: value + at for at, name in enumerate(MACHINE["characteristics"])}
    return {"values": values, "setpoints": {"x": 0, "z": 0}}


def assert_whole_parts(server, acknowledged):
    """The machine's log, and each characteristic's, has just these parts: id to seq and value."""
    with Backend(Config(database_url=server.database_url)) as backend:
        rows = assert_matches_log(backend, "lathe.*")
        assert sorted((row.part, row.seq) for row in rows) == sorted(
            (part, seq) for part, (seq, _) in acknowledged.items()
        )
        for name in MACHINE["characteristics"]:
            with backend.database.read() as connection:
                own = log.between(connection, get(connection, f"lathe.{name}").id, 0, 2**60)
            assert sorted((row.part, row.seq, row.value) for row in own) == sorted(
                (part, seq, machine_part(value)["values"][name])
                for part, (seq, value) in acknowledged.items()
            )


def storm(servers, faults):
    """Eight gateways post to a process and four to a machine, retrying as the manual says."""
    process, parts = servers[0].process(), 40
    ok(servers[0].http.put("/v1/machines/lathe", json=MACHINE))
    readings, whole_parts, let_through = {}, {}, threading.Semaphore(0)

    def gateway(number):
        is_machine = number >= 8
        path = "/v1/machines/lathe/parts" if is_machine else f"{process.path}/measurements"
        acknowledged = whole_parts if is_machine else readings
        with servers[0].client() as http:
            addresses = cycle(
                server.url for server in servers[number % 2 :] + servers[: number % 2]
            )
            address = next(addresses)
            for part, value in enumerate(simulated_lots([parts], number, offset_sd=0, wear=0)[0]):
                sent = machine_part(value) if is_machine else {"value": value, "setpoint": 0}
                sent["part"] = f"{number}-{part}"
                for _ in range(1500):
                    try:
                        response = http.post(address + path, json=sent)
                        if response.status_code != 503:
                            acknowledged[sent["part"]] = (ok(response)["seq"], value)
                            break
                    except httpx.TransportError:
                        address = next(addresses)
                    time.sleep(0.05)
                let_through.release()

    with ThreadPoolExecutor(12) as threads:
        gateways = [threads.submit(gateway, number) for number in range(12)]
        for fault in faults:
            assert all(let_through.acquire(timeout=120) for _ in range(60))
            assert len(readings) < 8 * parts
            assert len(whole_parts) < 4 * parts
            fault()
        for each in gateways:
            each.result()
    with Backend(Config(database_url=servers[0].database_url)) as backend:
        rows = assert_matches_log(backend, process.name)
    assert len(rows) == len(readings) == 8 * parts
    assert {row.part: (row.seq, row.value) for row in rows} == readings
    assert len(whole_parts) == 4 * parts
    assert_whole_parts(servers[0], whole_parts)


def test_nothing_is_lost_or_doubled_when_a_replica_and_postgresql_die(own_server, request):
    postgres = Postgres()
    request.addfinalizer(postgres.remove)
    url = postgres.new_database()
    replicas = [own_server(url).launch(), own_server(url).launch()]
    for replica in replicas:
        replica.wait()
    storm(replicas, [replicas[0].kill, lambda: (postgres.crash(), postgres.start())])


def test_nothing_is_lost_or_doubled_when_the_service_dies_on_sqlite(own_server):
    server = own_server().start()
    storm([server], [lambda: (server.kill(), server.start())] * 2)


DIES_WHILE_STORING = """
import os
from app.store import processes
save_each = processes.save_each
def dying(connection, values):
    if len(values) > 1 and all(each.get("seq") == 3 for each in values.values()):
        os._exit(1)
    save_each(connection, values)
processes.save_each = dying
"""
"""At the third part, when all is written but the characteristics' totals."""


def test_a_part_that_was_half_written_at_a_kill_is_not_stored(own_server, new_database):
    server = own_server(new_database()).after(DIES_WHILE_STORING).start()
    ok(server.http.put("/v1/machines/lathe", json=MACHINE))

    def post(part):
        return server.http.post("/v1/machines/lathe/parts", json=machine_part(part))

    acknowledged = {str(part): (ok(post(part))["seq"], part) for part in (1, 2)}
    with pytest.raises(httpx.TransportError):
        post(3)
    assert_whole_parts(server, acknowledged)


SLOW_START = """
import sys, time
if "--multiprocessing-fork" in sys.argv:
    time.sleep(6)
"""


def test_workers_may_start_slowly_sum_their_metrics_and_end_with_their_parent(
    own_server, postgres, tmp_path
):
    (tmp_path / "sitecustomize.py").write_text(SLOW_START)
    server = own_server(postgres.new_database(), "--workers", "2")
    server.after(f"import os; os.environ['PYTHONPATH'] += os.pathsep + {str(tmp_path)!r}").start()
    while server.log.read_text().count("startup complete") < 2:
        assert server.child.poll() is None
        time.sleep(0.1)
    path = f"{server.process().path}/measurements"

    def post(_):
        with server.client() as http:
            return ok(http.post(path, json={"quality": False}))

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(post, range(40)))
    for _ in range(6):
        with server.client() as http:
            families = {
                f.name: f for f in text_string_to_metric_families(http.get("/metrics").text)
            }
        assert sum(sample.value for sample in families["lotwise_decisions"].samples) == 40
    routes = {sample.labels["route"] for sample in families["lotwise_requests"].samples}
    assert "/v1/processes/{process}/measurements" in routes
    assert "died" not in server.log.read_text()

    server.kill()
    eventually(lambda: server.log.read_text().count("Finished server process") == 2)
    with pytest.raises(httpx.TransportError):
        server.http.get("/healthz")


def test_series_start_at_zero_and_a_gauge_counts_the_stopped(own_server):
    def samples(name, **labels):
        families = text_string_to_metric_families(server.http.get("/metrics").text)
        found = (sample for family in families for sample in family.samples)
        return [s.value for s in found if s.name == name and labels.items() <= s.labels.items()]

    server = own_server(admin_key="1").start()
    assert "LOTWISE_ADMIN_KEY has fewer than 16 characters" in server.log.read_text()
    server.http.auth = ("", "1")
    stops = {"name": "lotwise_decisions_total", "action": "stop", "reason": "limit"}
    assert samples(**stops) == samples("lotwise_stopped") == [0]
    assert samples("lotwise_failures_total") == [0, 0]
    process = server.process(controller="grubbs", guards={"setpoint_min": -1})
    server.process().measure(0)
    assert [process.measure(5)["action"] for _ in range(3)][-1] == "stop"
    assert samples("lotwise_stopped") == [1]
    assert sum(samples("lotwise_decisions_total", action="stop")) > 0
    process.readjust()
    assert samples("lotwise_stopped") == [0]


ENDLESS_REBUILD = """
import sys, time
from app.api import server
from app.service.managing import processes

def put(backend, *_):
    print("rebuilding", file=sys.stderr, flush=True)
    for _ in range(1000):
        backend.ping()
        time.sleep(0.1)

processes.put = put
server.SERVER_OPTIONS["timeout_graceful_shutdown"] = 1
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_shutdown_does_not_wait_for_a_rebuild(own_server, number):
    """A rebuild reads its log a page at a time, as this one does for 100 seconds."""
    server = own_server().after(ENDLESS_REBUILD).start()
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(server.http.put, "/v1/processes/p", json={"target": 0})
        eventually(lambda: "rebuilding" in server.log.read_text())
        server.child.send_signal(number)
        assert "shutting down" in problem(answer.result(), 503, "unavailable")
    assert server.child.wait(30) in (0, -number)


def test_the_log_is_json_and_a_shutdown_finishes_what_was_begun(own_server):
    server = own_server().start()
    process = server.process()
    items = [{"process": process.name, "value": n % 3, "setpoint": 0} for n in range(400)]
    process.open('"},{"level":"error\u2028')
    with ThreadPoolExecutor(1) as thread, server.client() as http:
        batch = thread.submit(http.post, "/v1/measurements", json={"items": items})
        while process.get()["seq"] < 2:
            time.sleep(0.01)
        server.child.terminate()
        assert len(ok(batch.result())["items"]) == 400
    assert server.child.wait(30) in (0, -signal.SIGTERM)
    lines = [json.loads(line) for line in server.log.read_text().splitlines()]
    assert {line["level"] for line in lines} == {"info"}
    assert [line["seq"] for line in lines if "lot" in line] == [1]


@pytest.mark.parametrize(
    ("arguments", "settings", "hint"),
    [
        ([], {"time_zone": "Mars/Olympus"}, "LOTWISE_TIME_ZONE"),
        ([], {"database_url": "oracle://x"}, "LOTWISE_DATABASE_URL"),
        (["--ssl-certfile", "missing.pem"], {}, "--ssl-keyfile"),
    ],
)
def test_bad_settings_fail_at_start_with_a_hint(tmp_path, arguments, settings, hint):
    result = lotwise("serve", *arguments, cwd=tmp_path, **settings)
    assert (result.returncode, hint in result.stderr, "Traceback" in result.stderr) == (
        1,
        True,
        False,
    )
