"""A simulated lathe with two offsets. Its gauge writes files, and it reads an offset program."""

import json
import random
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path
from typing import Any

from app.cli.client import Client
from app.connect.config import load
from app.connect.connector import running

_GUARDS = {"resolution": 0.001, "max_step": 0.02, "setpoint_min": -0.2, "setpoint_max": 0.2}
SETTINGS: dict[str, Any] = {
    "offsets": {
        "T01.x": {"label": "Finish turn, X wear", "wear_limit": 0.06, "guards": _GUARDS},
        "T03.z": {"label": "Part off, Z wear", "wear_limit": 0.08, "guards": _GUARDS},
    },
    "characteristics": {
        "od": {"target": 40, "lsl": 39.98, "usl": 40.02, "unit": "mm", "gains": {"T01.x": 1}},
        "step": {"target": 32, "lsl": 31.95, "usl": 32.05, "unit": "mm", "gains": {"T01.x": 1}},
        "length": {"target": 61, "lsl": 60.95, "usl": 61.05, "unit": "mm", "gains": {"T03.z": -1}},
        "runout": {"usl": 0.02, "unit": "mm"},
    },
}
WEAR_PER_PART = {"T01.x": 0.0006, "T03.z": -0.0003}
NOISE = {"od": 0.002, "step": 0.003, "length": 0.005}
FILES_KEPT = 20

_LINKS = """url = {url}

[[link]]
machine = {machine}
folder = {{ path = "cmm", pattern = "*.csv", settle = 0.2 }}

[link.program]
path = "O9001.nc"
dialect = "fanuc-lathe"
offsets = {{ "T01.x" = {{ tool = 1, axis = "X" }}, "T03.z" = {{ tool = 3, axis = "Z" }} }}
"""


class Lathe:
    def __init__(self, client: Client, name: str, folder: Path, rng: random.Random) -> None:
        self._client, self._name, self._rng = client, name, rng
        self.reports, self.program = folder / "cmm", folder / "O9001.nc"
        self._links = folder / "lathe.toml"
        self._serials, self._seq = count(1), 0
        self._errors = {offset: self._new_tool() for offset in WEAR_PER_PART}
        self._call("PUT", json=SETTINGS)

    def make_history(self, parts: int) -> None:
        """Make parts and post them straight to the service, which is faster than using files."""
        setpoints = dict.fromkeys(WEAR_PER_PART, 0.0)
        for _ in range(parts):
            decision = self._call("POST", "/parts", json=self._make(setpoints))
            setpoints, self._seq = decision["setpoints"], decision["seq"]

    def connected(self, key: str) -> AbstractContextManager[None]:
        """Run `lotwise connect` for this lathe, in this process."""
        self.reports.mkdir()
        names = {"url": json.dumps(self._client.url), "machine": json.dumps(self._name)}
        self._links.write_text(_LINKS.format(**names), encoding="utf-8")
        return running(load(self._links, key))

    def run(self, ticks_stopped: int) -> Iterator[None]:
        """Make one part per tick. Clear a stop that has lasted for `ticks_stopped` ticks."""
        waited = 0
        while True:
            yield
            self._follow_tool_changes()
            text = self.program.read_text() if self.program.exists() else ""
            if f"(DECISION {self._seq})" not in text:
                continue
            waited = waited + 1 if "#3000=" in text else 0
            if not waited:
                lines = re.findall(r"G10 P\d [XZ](\S+)", text)
                self._report(self._make(dict(zip(WEAR_PER_PART, map(float, lines), strict=True))))
            elif waited > ticks_stopped:
                self._clear_stop()

    def _make(self, setpoints: dict[str, float]) -> dict[str, Any]:
        values = {"runout": round(abs(self._rng.gauss(0.005, 0.002)), 4)}
        for name, noise in NOISE.items():
            own = SETTINGS["characteristics"][name]
            error = sum(g * (self._errors[o] + setpoints[o]) for o, g in own["gains"].items())
            values[name] = round(own["target"] + error + self._rng.gauss(0, noise), 4)
        for offset, wear in WEAR_PER_PART.items():
            self._errors[offset] += wear
        return {"lot": "B201", "part": next(self._serials), "values": values}

    def _report(self, part: dict[str, Any]) -> None:
        """Write the gauge's file for this part, and delete an old one."""
        rows = [f"{part['lot']},{part['part']},{n},{v:.4f}\n" for n, v in part["values"].items()]
        report = "".join(["Lot,Serial,Feature,Actual\n", *rows])
        (self.reports / f"part-{part['part']}.csv").write_text(report)
        (self.reports / f"part-{part['part'] - FILES_KEPT}.csv").unlink(missing_ok=True)

    def _follow_tool_changes(self) -> None:
        """Fit a new simulated tool for each tool change that a user has reported."""
        for row in self._call("GET", "/decisions", params={"cursor": self._seq})["items"]:
            self._seq = row["seq"]
            is_reset = row["kind"] == "readjustment" and any(row["adjustments"].values())
            for offset in WEAR_PER_PART if is_reset else row["offsets"]:
                self._errors[offset] = self._new_tool()

    def _clear_stop(self) -> None:
        stop, note = self._call("GET"), "The simulated machine waited, then saw to itself."
        if stop["reason"] == "wear":
            self._call("POST", "/tool-changes", json={"offsets": [stop["cause"]], "note": note})
        else:
            self._call("POST", "/readjustments", json={"note": note})

    def _new_tool(self) -> float:
        return self._rng.gauss(0.004, 0.002)

    def _call(self, method: str, route: str = "", **options: Any) -> Any:
        return self._client(method, f"/v1/machines/{self._name}{route}", **options)
