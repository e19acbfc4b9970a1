"""Record this version's public surface, and a small database for later versions to continue."""

import gzip
import json
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from typer.main import get_command

from app.api.application import create_app
from app.cli.main import cli
from app.config import Config
from app.connect.config import Config as ConnectorConfig
from app.errors import STATUSES
from engine import public
from tests.examples import KINDS, controller_settings, simulated_lots
from tests.service import Process, Server, lotwise, ok

FOLDER = Path(__file__).parent
OLD_PARTS = [(3, 5, -2), (4, 5, -3), (2, 5, -1), (3, 4, -2), (4, 7, -4), (3, 6, -2)]


def surface():
    """A line for each thing that a program may rely on."""
    document = create_app(Config()).openapi()
    lines = {f"python {name}" for name in public.__all__}
    lines |= {f"variable LOTWISE_{name.upper()}" for name in Config.model_fields}
    lines |= {f"problem {code} {status}" for code, status in STATUSES.items()}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            lines |= {
                route,
                *(f"{route} ?{each['name']}" for each in operation.get("parameters", [])),
            }
            for side, part in (
                ("<", operation.get("requestBody")),
                (">", operation["responses"].get("200")),
            ):
                lines |= {f"{route} {side} {name}" for name in _fields(part, document)}
    tables = ConnectorConfig.model_json_schema()
    own = {"components": {"schemas": tables.pop("$defs")}}
    lines |= {f"connector {name}" for name in _fields(tables, own)}
    return sorted(lines | set(_flags(get_command(cli), "lotwise")))


def _fields(node, document, prefix=""):
    if isinstance(node, list):
        for each in node:
            yield from _fields(each, document, prefix)
    elif isinstance(node, dict):
        if "$ref" in node:
            node = document["components"]["schemas"][node["$ref"].rpartition("/")[2]]
        for name, inner in node.get("properties", {}).items():
            yield prefix + name
            yield from _fields(inner, document, f"{prefix}{name}.")
        yield from _fields([v for k, v in node.items() if k != "properties"], document, prefix)


def _flags(command, name):
    yield name
    yield from (f"{name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-")
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{name} {word}")


def stored(process):
    reads = ("", "/revisions", "/lots", "/decisions", "/decisions/9")
    return {path: process.get(path) for path in reads}


def go_on(process):
    """The last reading is voided, which needs the log as well as the state."""
    replies = [process.measure(2.5, setpoint=0), process.readjust(), process.open("next")]
    replies.append(process.measure(3.5, setpoint=0))
    return [*replies, process.void(replies[-1]["seq"])]


class Machine(Process):
    def __init__(self, http, name):
        self.http, self.name, self.path = http, name, f"/v1/machines/{name}"

    def part(self, od, step, length, **fields):
        values = {"od": od, "step": step, "length": length, "runout": 3}
        return ok(self.send("parts", {"values": values, **fields}))


def machine_stored(machine):
    reads = {path: machine.get(path) for path in ("", "/revisions", "/decisions")}
    od = Process(machine.http, f"{machine.name}.od")
    return reads | {f"od{path}": od.get(path) for path in ("", "/lots", "/decisions")}


def machine_goes_on(machine):
    """A retry of a pruned part, and a void that replays the pruned log, are among these."""
    unmoved = {"setpoints": {"X": 0, "Z": 0}}
    replies = [machine.part(*OLD_PARTS[0], lot="old", part=0), machine.readjust()]
    replies += [machine.part(3, 5, -2, **unmoved), machine.open("next")]
    replies.append(machine.part(2, 4, -3, **unmoved))
    return [*replies, machine.void(replies[-1]["seq"])]


def _fill_machine(machine):
    """It ends stopped. Its first lot is old enough to be pruned."""
    size = {"target": 0, "lsl": -30, "usl": 30, "unit": "µm"}
    characteristics = {
        "od": size | {"gains": {"X": 1}},
        "step": size | {"usl": 60, "gains": {"X": 1}},
        "length": size | {"gains": {"Z": -1}},
        "runout": {"usl": 20},
    }
    offsets = {"X": {"wear_limit": 50, "guards": {"resolution": 0.001}}, "Z": {}}
    machine.put(offsets=offsets, characteristics=characteristics)
    setpoints = {"X": 0, "Z": 0}
    for number, (od, step, length) in enumerate(OLD_PARTS * 2):
        when = {"lot": "old", "time": "2020-01-01T00:00:00Z"} if number < len(OLD_PARTS) else {}
        made = (od + setpoints["X"], step + setpoints["X"], length - setpoints["Z"])
        setpoints = machine.part(*made, part=number, setpoints=setpoints, **when)["setpoints"]
    ok(machine.send("tool-changes", {"offsets": ["Z"], "note": "new insert"}))
    machine.void(machine.part(0, 2, 1, lot="new", setpoints=setpoints)["seq"])
    ok(machine.http.patch(machine.path, json={"characteristics": {"runout": {"usl": 25}}}))
    ok(machine.send("held", {"setpoints": {"X": -2}}))
    ok(machine.send("stops", {"note": "end of shift"}))


def _fill(process, kind):
    settings = {
        "target": 0,
        "lsl": -30,
        "usl": 30,
        "unit": "µm",
        "controller": controller_settings(kind),
    }
    process.put(**settings, shadow=True)
    history = [f"H{n},{x:.3f}" for n, lot in enumerate(simulated_lots([10] * 6)) for x in lot]
    process.http.post(f"{process.path}/imports", content="\n".join(["lot,value", *history]))
    process.play(simulated_lots([3]))
    process.put(**settings, guards={"resolution": 0.001, "delay": 1})
    process.open("2026/117", cycle=500)
    process.void(process.measure(4, cycle=502, time="2026-09-01T12:00:00Z")["seq"])
    process.measure(None, quality=False)
    process.measure(2, lot=1, part="late")
    process.readjust(note="cleaned")
    process.send("measurements", {"value": 3, "setpoint": 0}, headers={"Idempotency-Key": "k"})


def main():
    destination = FOLDER / version("lotwise")
    if destination.exists():
        sys.exit(f"{destination.name} is frozen already; raise the version first.")
    with tempfile.TemporaryDirectory() as folder:
        url, copy = f"sqlite:///{folder}/lotwise.db", Path(folder, "copy.db")
        key = lotwise(
            "keys", "create", "fixture", "--role", "admin", database_url=url
        ).stdout.strip()
        server = Server(url, Path(folder, "log")).start()
        try:
            server.http.auth = ("", key)
            processes = [Process(server.http, kind) for kind in KINDS]
            for process in processes:
                _fill(process, process.name)
            _fill_machine(machine := Machine(server.http, "lathe"))
            for command in (
                ("prune", "--before", "2021-01-01", "--archive", folder),
                ("backup", copy),
            ):
                lotwise(*command, database_url=url).check_returncode()
            machines = {"lathe": {"stored": machine_stored(machine)}}
            machines["lathe"]["next"] = machine_goes_on(machine)
            expected = {
                each.name: {"stored": stored(each), "next": go_on(each)} for each in processes
            }
        finally:
            server.stop()
        destination.mkdir()
        answers = json.dumps({"key": key, "processes": expected, "machines": machines}).encode()
        for name, data in (("lotwise.db.gz", copy.read_bytes()), ("answers.json.gz", answers)):
            (destination / name).write_bytes(gzip.compress(data, mtime=0))
    (destination / "surface.txt").write_text("\n".join(surface()) + "\n")


if __name__ == "__main__":
    main()
