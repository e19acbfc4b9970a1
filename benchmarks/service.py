"""Decisions over HTTP: alone, under load, with a long history, and beside other work."""

import asyncio
import json
import multiprocessing
import random
import selectors
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from statistics import median, quantiles

from benchmarks.figures import Figure
from benchmarks.load import (
    CONTROLLERS,
    Connection,
    Gateway,
    MachineGateway,
    fill,
    flat_out,
    serving,
)
from tests.postgres import Postgres
from tests.reference import REFERENCE
from tests.service import Server

GATEWAYS = 50
STREAMS = 200
TURNS = 5


async def _medians(actions: list[Callable[[], Awaitable[float]]], count: int = 25) -> list[float]:
    """In milliseconds. The actions take turns, and the first four turns only warm up."""
    times: list[list[float]] = [[] for _ in actions]
    for _ in range(8 * TURNS):
        for own, action in zip(times, actions, strict=True):
            own += [await action() for _ in range(count)]
    return [1000 * median(own[4 * count :]) for own in times]


async def _rates(fleets: list[list[Gateway]]) -> list[float]:
    turns = [[await flat_out(fleet, 10) for fleet in fleets] for _ in range(3 * TURNS)]
    return [median(rates) for rates in zip(*turns[3:], strict=True)]


def _fleet(server: Server, kind: str | None = "setup") -> list[Gateway]:
    return [Gateway(server, f"machine-{number}", kind) for number in range(GATEWAYS)]


async def latency() -> list[Figure]:
    with serving() as ours, serving(floor=True) as bare:
        gateways = [Gateway(bare, "floor", None), *(Gateway(ours, k, k) for k in CONTROLLERS)]
        floor, *times = await _medians([gateway.post for gateway in gateways])
    return [
        Figure(
            f"A `{kind}` decision over HTTP, median",
            own,
            floor,
            "ms",
            "the floor",
            "at most 1.8",
            own <= 1.8 * floor,
        )
        for kind, own in zip(CONTROLLERS, times, strict=True)
    ]


async def whole_part() -> list[Figure]:
    with serving() as server:
        gateways = MachineGateway(server, "mill"), Gateway(server, "single", "tracking")
        part, single = await _medians([gateway.post for gateway in gateways])
    what = "A part with 8 characteristics on 4 offsets, over HTTP, median"
    beside = "a `tracking` decision"
    return [Figure(what, part, single, "ms", beside, "at most 2.5", part <= 2.5 * single)]


async def throughput() -> list[Figure]:
    with serving() as ours, serving(floor=True) as bare:
        own, floor = await _rates([_fleet(ours), _fleet(bare, None)])
    what = "Decisions per second, 50 gateways, one worker"
    return [Figure(what, own, floor, "/s", "the floor", "at least 1", own >= floor)]


async def on_postgresql() -> list[Figure]:
    with ExitStack() as stack:
        postgres = Postgres(fsync="on")
        stack.callback(postgres.remove)
        servers = [stack.enter_context(serving(url)) for url in (postgres.new_database(), None)]
        own, sqlite = await _rates([_fleet(server) for server in servers])
    what = "Decisions per second on PostgreSQL, one worker"
    return [Figure(what, own, sqlite, "/s", "on SQLite", "at least 0.6", own >= 0.6 * sqlite)]


async def workers() -> list[Figure]:
    with ExitStack() as stack:
        postgres = Postgres(fsync="on")
        stack.callback(postgres.remove)
        servers = [
            stack.enter_context(serving(postgres.new_database(), "--workers", n)) for n in "21"
        ]
        two, one = await _rates([_fleet(server) for server in servers])
    return [Figure("Decisions per second on PostgreSQL, two workers", two, one, "/s", "one worker")]


async def long_history() -> list[Figure]:
    with serving() as large, serving() as small:
        gateways = [Gateway(server, "machine") for server in (large, small)]
        fill(large, "machine", 1_000_000)
        fill(small, "machine", 1000)
        actions = {"A decision": [gateway.post for gateway in gateways]}
        reads = {
            "Lot status": "/lots/live-3",
            "The newest history page": "/decisions?order=desc&limit=100",
        }
        for what, path in reads.items():
            actions[what] = [partial(each.request, "GET", each.path + path) for each in gateways]
        times = {what: await _medians(pair) for what, pair in actions.items()}
    return [
        Figure(
            f"{what}, a million parts stored",
            many,
            few,
            "ms",
            "a thousand",
            "at most 1.3",
            many <= 1.3 * few,
        )
        for what, (many, few) in times.items()
    ]


async def under_other_work() -> list[Figure]:
    with serving() as server:
        fleet = _fleet(server)
        server.process("archive", target=25)
        fill(server, "archive", 40_000)
        await flat_out(fleet, 20)
        quiet: list[float] = []
        busy: list[float] = []
        for _ in range(2 * TURNS):
            # A shared machine's speed drifts, so full load is measured again in each turn.
            rate = await flat_out(fleet, 10) / 2
            quiet += await _paced(fleet, rate)
            until = time.perf_counter() + _PACED_SECONDS
            others = [_analyse(server, until), _export(server, until)]
            others += [_poll(server, gateway.path, until) for gateway in fleet]
            busy += (await asyncio.gather(_paced(fleet, rate), *others))[0] or []
    disturbed, alone = (1000 * quantiles(times, n=100)[98] for times in (busy, quiet))
    what = "99th percentile at half load, beside an analysis, an export and 50 pollers"
    return [
        Figure(what, disturbed, alone, "ms", "without them", "at most 2", disturbed <= 2 * alone)
    ]


async def beside_streams() -> list[Figure]:
    with serving() as watched, serving() as alone:
        gateways = [Gateway(server, "machine") for server in (watched, alone)]
        queries = ["", "?process=machine"] * (STREAMS // 2)
        with multiprocessing.get_context("spawn").Pool(1) as elsewhere:
            listening = elsewhere.apply_async(_listen, (watched.port, queries))
            await asyncio.sleep(5)
            beside, without = await _medians([gateway.post for gateway in gateways], 100)
            assert not listening.ready(), "a stream ended early"
    what = f"A decision beside {STREAMS} event streams that each get it, median"
    return [
        Figure(what, beside, without, "ms", "without them", "at most 1.5", beside <= 1.5 * without)
    ]


def _listen(port: int, queries: list[str]) -> None:
    """In a process of its own, so that reading the streams does not count as the gateway's time."""
    with selectors.DefaultSelector() as selector:
        for query in queries:
            stream = socket.create_connection(("127.0.0.1", port))
            stream.sendall(f"GET /v1/events{query} HTTP/1.1\r\nhost: localhost\r\n\r\n".encode())
            selector.register(stream, selectors.EVENT_READ, stream)
        while all(key.data.recv(1 << 20) for key, _ in selector.select()):
            pass


_PACED_SECONDS = 3


async def _paced(fleet: list[Gateway], rate: float) -> list[float]:
    """Parts arrive at random. Time counts from arrival, so a queue in a gateway counts too."""
    began, times = time.perf_counter(), []

    async def run(gateway: Gateway) -> None:
        due = began
        while (due := due + random.expovariate(rate / len(fleet))) < began + _PACED_SECONDS:
            await asyncio.sleep(due - time.perf_counter())
            await gateway.post()
            times.append(time.perf_counter() - due)

    await asyncio.gather(*map(run, fleet))
    return times


async def _poll(server: Server, path: str, until: float) -> None:
    """Once a second, as a gateway that cannot read a POST's reply does."""
    connection = Connection(server)
    await asyncio.sleep(random.random())
    while time.perf_counter() < until:
        await connection.request(
            "GET", f"{path}/decision", header=f"if-none-match: {connection.etag}\r\n"
        )
        await asyncio.sleep(1)
    connection.close()


async def _analyse(server: Server, until: float) -> None:
    drift = REFERENCE["drift"]
    plan = {"target": 0, "controller": drift["example"]["controller"]}
    plan |= {name: drift["inspection"][name] for name in ("costs", "intervals")}
    connection = Connection(server)
    while time.perf_counter() < until:
        await connection.request("POST", "/v1/analysis/inspection-plan", json.dumps(plan).encode())
    connection.close()


async def _export(server: Server, until: float) -> None:
    request = b"GET /v1/processes/archive/decisions?format=csv HTTP/1.1\r\nhost: localhost\r\n"
    while time.perf_counter() < until:
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
        writer.write(request + b"connection: close\r\n\r\n")
        while time.perf_counter() < until and await reader.read(1 << 20):
            pass
        writer.close()
