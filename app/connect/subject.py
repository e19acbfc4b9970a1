"""A process or a machine in the service, behind one interface. Only this module has code for each.

A process is shown as a machine whose one offset and one characteristic have the process's name.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import urlencode

from pydantic import BaseModel, ConfigDict, ValidationError

from app.connect.client import Client, SetupError
from app.connect.jobs import LinkError
from app.files import listing, quote

Kind = Literal["process", "machine"]
Action = Literal["continue", "adjust", "remeasure", "stop"]
Setpoints = dict[str, float]


class _Answer(BaseModel):
    """The part of an answer that is used here. Later services may add fields."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Guards(_Answer):
    resolution: float | None = None
    max_step: float | None = None
    setpoint_min: float | None = None
    setpoint_max: float | None = None
    delay: int = 0


class Offset(_Answer):
    setpoint: float
    guards: Guards = Guards()


class Characteristic(_Answer):
    label: str | None = None
    target: float | None = None
    lsl: float | None = None
    usl: float | None = None
    unit: str | None = None
    gains: dict[str, float] = {}


class Decision(_Answer):
    seq: int
    action: Action
    reason: str
    cause: str | None = None
    replayed: bool = False

    def __str__(self) -> str:
        if self.replayed:
            return f"already stored, as decision {self.seq}"
        about = "" if self.cause in (None, "-") else f", {self.cause}"
        return f"{self.action} ({self.reason}{about})"


class Standing(Decision):
    """The latest decision and the settings, read together so that `shadow` belongs to it."""

    shadow: bool
    explanation: str
    guards: Guards = Guards()
    offsets: dict[str, Offset]
    characteristics: dict[str, Characteristic]

    @property
    def setpoints(self) -> Setpoints:
        return {name: offset.setpoint for name, offset in self.offsets.items()}

    def check_names(
        self, key: str, names: Iterable[str], what: Literal["offset", "characteristic"]
    ) -> None:
        known = list(self.offsets if what == "offset" else self.characteristics)
        for name in names:
            if name not in known:
                raise SetupError(f"{key}: there is no {what} {quote(name)}, only {listing(known)}")


@dataclass(frozen=True)
class Part:
    values: dict[str, float | None]
    """None marks a bad reading."""
    lot: str | None = None
    part: str | None = None
    time: str | None = None
    cycle: int | None = None
    setpoints: Setpoints | None = None
    """What it was made with."""
    held: Setpoints | None = None
    """What the machine holds now."""


class Subject:
    def __init__(self, client: Client, kind: Kind, name: str) -> None:
        self.client, self.name, self.is_process = client, name, kind == "process"
        self._path = f"/v1/{'processes' if self.is_process else 'machines'}/{name}"

    def standing(self) -> Standing:
        status = self.client.get(self._path)
        if self.is_process and isinstance(status, dict):
            if machine := status.get("machine"):
                raise SetupError(f'{self.name} belongs to a machine; write machine = "{machine}"')
            characteristic = status | {"gains": {self.name: status.get("gain")}}
            sides = {"offsets": {self.name: status}, "characteristics": {self.name: characteristic}}
            status = status | sides
        try:
            return Standing.model_validate(status)
        except ValidationError:
            raise LinkError(f"{self.client.url} does not answer as Lotwise does") from None

    def post(self, part: Part, key: str) -> Decision:
        body = {field: value for field, value in vars(part).items() if value is not None}
        if self.is_process:
            body = self._of_process(body)
        else:
            # To the service, null alone means that the characteristic was not measured.
            body["quality"] = {name: False for name, each in part.values.items() if each is None}
        route = "measurements" if self.is_process else "parts"
        return Decision.model_validate(self.client.post(f"{self._path}/{route}", body, key))

    def change_tools(self, offsets: list[str], key: str) -> None:
        body = {} if self.is_process else {"offsets": offsets}
        self.client.post(f"{self._path}/tool-changes", body, key)

    def explanation_of(self, seq: int) -> str:
        if self.is_process:
            decision = self.client.get(f"{self._path}/decisions/{seq}")
        else:
            decision = self.client.get(f"{self._path}/decisions?cursor={seq - 1}&limit=1")["items"][
                0
            ]
        return " ".join(filter(None, [decision["explanation"], decision["note"]]))

    def _of_process(self, body: dict[str, Any]) -> dict[str, Any]:
        singular = {"values": "value", "setpoints": "setpoint", "held": "held"}
        body = {
            singular.get(field, field): value[self.name] if field in singular else value
            for field, value in body.items()
        }
        return body | {"quality": body["value"] is not None}


def names_in_service(client: Client) -> set[str]:
    """The ids of all the machines and lone processes that the key may see."""
    names, cursor = set(), ""
    while cursor is not None:
        page = client.get(f"/v1/processes?{urlencode({'cursor': cursor})}")
        names |= {each["machine"] or each["process"] for each in page["items"]}
        cursor = page["next_cursor"]
    return names


def owner_of(client: Client, process: str) -> tuple[Kind, str]:
    """The machine that a process is a characteristic of, or else the process itself."""
    machine = client.get(f"/v1/processes/{process}").get("machine")
    return ("machine", machine) if machine else ("process", process)
