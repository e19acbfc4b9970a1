"""The demo's data, and a gateway that posts it as a real one would."""

from dataclasses import dataclass
from typing import Any

from app.cli.client import Client

DYESTUFF_TARGET = 1400
DYESTUFF = (
    (1545, 1440, 1440, 1520, 1580),
    (1540, 1555, 1490, 1560, 1495),
    (1595, 1550, 1605, 1510, 1560),
    (1445, 1440, 1595, 1465, 1545),
    (1595, 1630, 1515, 1635, 1625),
    (1520, 1455, 1450, 1480, 1445),
)
"""Yields in grams (Box and Tiao, 1973), as Colosimo, Pan and del Castillo use them."""

DIE = {
    "target": 0,
    "controller": {
        "kind": "drift",
        "critical_upper": 5.1,
        "threshold": 0.1,
        "measurement_sd": 0.5,
        "reset_sd": 0.25,
        "interval": 10,
        "jump": {"distribution": "gamma", "mean": 0.2, "variance": 0.1},
    },
}
DIE_READINGS = (2.8, 3.8, 3.9, 4.1)
"""Sarkar and Meeker's die-casting example."""

BORE = {"target": 25, "lsl": 24.98, "usl": 25.02, "unit": "mm", "guards": {"resolution": 0.0005}}
LATHE = BORE | {"controller": {"kind": "tracking", "wear_limit": 0.06}}


@dataclass
class Gateway:
    """A simulated machine that applies every set-point that it is given."""

    client: Client
    process: str
    setpoint: float = 0.0

    def set_up(self, settings: dict[str, Any]) -> "Gateway":
        self.client("PUT", f"/v1/processes/{self.process}", json=settings)
        return self

    def get(self, path: str = "") -> Any:
        return self.client("GET", f"/v1/processes/{self.process}{path}")

    def post(self, route: str, **body: object) -> dict[str, Any]:
        path = f"/v1/processes/{self.process}/{route}"
        decision: dict[str, Any] = self.client("POST", path, json=body)
        self.setpoint = decision["setpoint"]
        return decision

    def make(self, unadjusted: float) -> tuple[float, dict[str, Any]]:
        """Make and measure a part that, with no set-point, would have been `unadjusted`."""
        value = round(unadjusted + self.setpoint, 7)
        return value, self.post("measurements", value=value, setpoint=self.setpoint)
