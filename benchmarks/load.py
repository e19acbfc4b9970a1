"""Servers on loopback, and simulated gateways light enough not to be what is measured."""

import asyncio
import json
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.coupled import MILL
from tests.service import Server

TARGET = 25.0
PARTS_PER_LOT = 20
CONTROLLERS: dict[str, dict[str, Any]] = {
    "setup": {"kind": "setup"},
    "tracking": {"kind": "tracking", "wear_limit": 1e3},
    "drift": {
        "kind": "drift",
        "critical_upper": TARGET + 60,
        "measurement_sd": 0.5,
        "reset_sd": 0.25,
        "interval": 10,
        "jump": {"distribution": "gamma", "mean": 0.2, "variance": 0.1},
    },
}


@contextmanager
def serving(
    url: str | None = None, *arguments: str, floor: bool = False, source: Path | None = None
) -> Iterator[Server]:
    """`source` is a folder with another version's code."""
    with tempfile.TemporaryDirectory(prefix="lotwise-benchmark-") as folder:
        url = url or f"sqlite:///{folder}/lotwise.db"
        server = Server(url, Path(folder, "log"), *arguments)
        if floor:
            server.command = [sys.executable, "-m", "benchmarks.floor", url, str(server.port)]
        if source:
            server.after(f"import sys; sys.path.insert(0, {str(source)!r})")
        try:
            yield server.start()
        finally:
            server.stop()


class Connection:
    """One kept-alive HTTP/1.1 connection. A full client would cost more than the floor does."""

    def __init__(self, server: Server) -> None:
        self._port = server.port
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self.etag = ""

    async def request(self, method: str, path: str, body: bytes = b"", header: str = "") -> float:
        """Seconds until the whole answer had come."""
        self._streams = self._streams or await asyncio.open_connection("127.0.0.1", self._port)
        reader, writer = self._streams
        head = f"{method} {path} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\n"
        began = time.perf_counter()
        writer.write(f"{head}{header}content-length: {len(body)}\r\n\r\n".encode() + body)
        status, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
        headers = dict(line.split(": ", 1) for line in lines)
        answer = await reader.readexactly(int(headers.get("content-length", 0)))
        seconds = time.perf_counter() - began
        self.etag = headers.get("etag", "")
        # A stop or a retry takes a shorter way, and would flatter the figures.
        if status.split()[1] not in ("200", "304") or b'"replayed":true' in answer:
            raise RuntimeError(f"{method} {path}: {status} {answer!r}")
        if method == "POST" and b'"code":4' in answer:
            raise RuntimeError(f"the simulated machine was stopped: {answer!r}")
        return seconds

    def close(self) -> None:
        if self._streams:
            self._streams[1].close()
            self._streams = None


class Gateway(Connection):
    """Posts simulated parts, in lots of 20, to a process of its own."""

    def __init__(self, server: Server, name: str, kind: str | None = "setup") -> None:
        """The floor has no processes to create: its `kind` is None."""
        super().__init__(server)
        self.path = f"/v1/processes/{name}"
        self._kind, self._parts, self._level = kind, 0, 0.0
        self._rng = random.Random(name)
        if kind:
            server.process(name, target=TARGET, controller=CONTROLLERS[kind])

    async def post(self) -> float:
        lot, part = divmod(self._parts, PARTS_PER_LOT)
        self._parts += 1
        if part == 0:
            self._level = (
                self._rng.gauss(0, 0.25) if self._kind == "drift" else self._rng.gauss(1, 0.5)
            )
        if self._kind == "drift":
            self._level += self._rng.gammavariate(4, 0.5)
        value = TARGET + self._level + self._rng.gauss(0, 0.5)
        body = {"value": value, "lot": f"live-{lot}", "part": str(part), "setpoint": 0}
        return await self.request("POST", f"{self.path}/measurements", json.dumps(body).encode())


class MachineGateway(Connection):
    """Posts whole parts of the study's mill: 8 characteristics on 4 coupled offsets."""

    def __init__(self, server: Server, name: str) -> None:
        super().__init__(server)
        self.path = f"/v1/machines/{name}"
        settings = MILL.settings().model_dump(mode="json")
        for offset in settings["offsets"].values():
            offset["wear_limit"] = CONTROLLERS["tracking"]["wear_limit"]
        server.http.put(self.path, json=settings).raise_for_status()
        self._names = list(settings["characteristics"])
        self._setpoints = dict.fromkeys(settings["offsets"], 0)
        # With no wear and small setup errors, it stays in tolerance although it follows no advice.
        self._rng, self._parts, self._level = np.random.default_rng(0), 0, np.zeros(0)

    async def post(self) -> float:
        lot, part = divmod(self._parts, PARTS_PER_LOT)
        self._parts += 1
        if part == 0:
            self._level = MILL.gains @ self._rng.normal(0, 1, len(self._setpoints))
        values = self._rng.normal(self._level + MILL.column("gap"), MILL.column("noise")).tolist()
        body = {
            "values": dict(zip(self._names, values, strict=True)),
            "lot": f"live-{lot}",
            "part": str(part),
            "setpoints": self._setpoints,
        }
        return await self.request("POST", f"{self.path}/parts", json.dumps(body).encode())


async def flat_out(gateways: list[Gateway], parts_each: int) -> float:
    """Decisions a second, when every gateway posts again as soon as it is answered."""

    async def run(gateway: Gateway) -> None:
        for _ in range(parts_each):
            await gateway.post()

    began = time.perf_counter()
    await asyncio.gather(*map(run, gateways))
    return len(gateways) * parts_each / (time.perf_counter() - began)


def history_file(parts: int) -> bytes:
    """Simulated lots, like those that a `Gateway` posts."""
    rng, lines = random.Random(parts), ["lot,part,value"]
    for lot in range(parts // PARTS_PER_LOT):
        level = TARGET + rng.gauss(1, 0.5)
        lines += [f"{lot},{part},{level + rng.gauss(0, 0.5):.4f}" for part in range(PARTS_PER_LOT)]
    return "\n".join(lines).encode()


def fill(server: Server, name: str, parts: int) -> None:
    path = f"/v1/processes/{name}/imports"
    server.http.post(path, content=history_file(parts), timeout=3600).raise_for_status()
