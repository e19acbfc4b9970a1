"""Polls and streams of what has not changed read nothing, and never show an older state."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

import pytest

from app.api import caching
from app.config import Config
from app.service.backend import Backend
from app.service.loop import control
from app.service.loop.messages import Measurement
from app.service.managing import processes
from app.store.entries import Envelope
from engine.control.settings import ProcessSettings
from tests.service import Process, Server, ok

LOG_READS = """
import sys, threading
from app.store.database import Database

def read(self, read=Database.read):
    if not threading.current_thread().name.startswith("checks"):
        sys.stderr.write("a read\\n")
    return read(self)

Database.read = read
"""
"""It leaves out the reads of the keys, which on PostgreSQL are repeated twice a second."""


@pytest.fixture(scope="module")
def counted(new_database, tmp_path_factory):
    server = Server(new_database(), tmp_path_factory.mktemp("counted") / "log")
    server.reads = lambda: server.log.read_text().count("a read\n")
    yield server.after(LOG_READS).start()
    server.stop()


def measure(backend, name):
    return control.measure(backend, name, Measurement(value=0), Envelope(0))


def run(coroutine):
    # The browser tests leave an event loop running in this thread.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


def test_polls_of_an_unchanged_process_read_nothing(counted):
    quiet, busy = counted.process(), counted.process()
    quiet.measure(1)
    paths = ("", "/decision", "/lots", "/decisions")
    first = [quiet.get(path) for path in paths]
    before = counted.reads()
    for _ in range(25):
        busy.measure(0)
        assert [quiet.get(path) for path in paths] == first
    assert counted.reads() == before


def test_a_poll_shows_the_latest_decision_and_on_sqlite_needs_no_read_for_it(counted):
    process = counted.process()
    before = counted.reads()
    for part in range(5):
        assert process.measure(part / 10, part=part) == process.get("/decision")
    assert (counted.reads() == before) == counted.database_url.startswith("sqlite")
    latest = process.get("/decision")
    assert process.measure(0, part=0)["replayed"]
    assert process.get("/decision") == latest
    assert process.void(latest["seq"]) == process.get("/decision")


def test_a_poll_after_a_write_by_anyone_shows_it(counted):
    """Other pollers keep reads in flight, which began before the write and must not be shared."""
    process, done = counted.process(controller="grubbs"), threading.Event()

    def poll():
        with counted.client() as http:
            seen = [0]
            while not done.is_set() and len(seen) < 5000:
                seen.append(Process(http, process.name).get("/decision")["seq"])
        assert seen == sorted(seen)

    with (
        Backend(Config(database_url=counted.database_url)) as replica,
        ThreadPoolExecutor(3) as threads,
    ):
        pollers = [threads.submit(poll) for _ in range(3)]
        try:
            for _ in range(30):
                assert process.measure(0)["seq"] == process.get("/decision")["seq"]
                assert measure(replica, process.name).seq == process.get("/decision")["seq"]
        finally:
            done.set()
        for poller in pollers:
            poller.result()


def test_no_write_to_a_machine_leaves_a_kept_answer_behind(counted):
    machine, od = "/v1/machines/cell.lathe", "/v1/processes/cell.lathe.od"
    sizes = {name: {"target": 0, "usl": 9, "gains": {name: 1}} for name in ("od", "length")}
    settings = {"offsets": {name: {} for name in sizes}, "characteristics": sizes}
    writes = [
        ("PUT", machine, settings),
        ("POST", f"{machine}/parts", {"part": 1, "values": {"od": 1, "length": 1}}),
        ("POST", f"{machine}/parts", {"part": 2, "values": {"length": 2}}),
        ("POST", f"{machine}/stops", {"note": "noise"}),
        ("POST", f"{machine}/readjustments", {}),
        ("POST", f"{od}/decisions/1/void", {"note": "chip on the gauge"}),
        ("POST", f"{machine}/tool-changes", {"offsets": ["od"]}),
        ("PATCH", machine, {"characteristics": {"od": {"usl": 8}}}),
        ("POST", f"{machine}/archive", None),
        ("DELETE", f"{machine}/archive", None),
    ]
    polled = [machine, f"{machine}/decision", "/v1/machines", "/v1/processes"]
    polled += [od + path for path in ("", "/decision", "/decisions", "/lots")]
    for number, (method, path, body) in enumerate(writes, 1):
        ok(counted.http.request(method, path, json=body))
        for each in polled:
            # Nothing is kept yet for a URL with a new query string.
            never_asked = counted.http.get(f"{each}?{'&' * number}")
            assert ok(counted.http.get(each)) == ok(never_asked), (path, each)


def test_one_read_serves_every_stream_and_idle_streams_read_nothing(counted):
    machines = [counted.process(controller="grubbs") for _ in range(10)]
    names = [*(machine.name for machine in machines), ""] * 3

    def rows(lines, count):
        return [json.loads(x[6:]) for x in islice((x for x in lines if x[:4] == "data"), count)]

    def next_heartbeat():
        for lines in streams:
            assert ": alive" in lines

    with counted.client() as http, ExitStack() as stack:
        opened = (http.stream("GET", "/v1/events", params={"process": name}) for name in names)
        streams = [islice(stack.enter_context(each).iter_lines(), 200) for each in opened]
        next_heartbeat()
        before = counted.reads()
        items = [{"process": machine.name, "value": 1} for machine in machines]
        ok(counted.http.post("/v1/measurements", json={"items": items}))
        received = [rows(x, 1 if name else 10) for name, x in zip(names, streams, strict=True)]
        assert counted.reads() - before < len(streams) / 2
        next_heartbeat()
        before = counted.reads()
        next_heartbeat()
        assert counted.reads() - before <= (0 if counted.database_url.startswith("sqlite") else 4)
    expected = [machine.rows() for machine in machines]
    assert received == [*expected, [own[0] for own in expected]] * 3


def test_a_version_changes_with_its_own_machine_and_with_any_other_write(tmp_path):
    with Backend(Config(database_url=f"sqlite:///{tmp_path}/x.db")) as backend:
        backend.migrate()
        database, scopes = backend.database, ("lathe", "lathe.od", None)

        def changed(write):
            before = [database.version(scope) for scope in scopes]
            write()
            return [database.version(s) != old for s, old in zip(scopes, before, strict=True)]

        def put(name):
            processes.put(backend, name, ProcessSettings(target=0), Envelope(0))

        def decide(name):
            with database.one_commit(), database.changing_only(name):
                measure(backend, name)
                assert database.version(name) != database.version(name)

        assert changed(lambda: (put("lathe.od"), put("mill"))) == [True] * 3
        assert changed(backend.ping) == [False] * 3
        assert changed(lambda: decide("lathe.od")) == [True] * 3
        assert changed(lambda: decide("mill")) == [False, False, True]


def test_a_fresh_value_is_never_one_whose_load_had_begun():
    async def ask():
        loads, begun, go = [], asyncio.Event(), asyncio.Event()

        async def load():
            loads.append(number := len(loads))
            begun.set()
            await go.wait()
            return number

        fresh = caching.Fresh(load)
        first = asyncio.create_task(fresh())
        await begun.wait()
        later = [asyncio.create_task(fresh()) for _ in range(3)]
        await asyncio.sleep(0)
        go.set()
        return await asyncio.gather(first, *later)

    assert run(ask()) == [0, 1, 1, 1]


def test_the_cache_forgets_what_was_used_longest_ago():
    async def loaded(keys):
        async def version(_):
            return 1

        async def load():
            loads.append(key)

        cache, loads = caching.ReadCache(version), []
        for key in keys:
            await cache.get(key, None, load, size=lambda _: caching.MAX_BYTES // 3)
        return "".join(loads)

    assert run(loaded("abacab")) == "abcb"
