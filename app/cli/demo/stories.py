"""Three worked examples, each played over HTTP."""

import random
import secrets
from collections.abc import Sequence
from typing import Any

from app.cli.client import Client
from app.cli.demo import machines
from app.cli.demo.machines import Gateway
from app.cli.tables import print_table

_RULES: dict[str, dict[str, Any]] = {
    "Grubbs' rule": {"kind": "grubbs"},
    "EWMA, weight 0.4": {"kind": "ewma", "weight": 0.4},
    "EWMA, weight 0.1": {"kind": "ewma", "weight": 0.1},
}
_DECISION_HEADINGS = ["lot", "part", "reading", "action", "set-point", "reason"]


def fresh_prefix() -> str:
    """A random prefix for process ids, so that each run on a permanent service has its own."""
    return f"demo-{secrets.token_hex(3)}."


def tell(client: Client, prefix: str) -> None:
    _dyestuff(client, prefix)
    _die(client, prefix)
    _lathe(client, prefix)


def _dyestuff(client: Client, prefix: str) -> None:
    print("1. Setup errors: six lots of dyestuff (Box and Tiao, 1973), target 1,400 g\n")
    settings = {"target": machines.DYESTUFF_TARGET, "unit": "g"}
    gateway = Gateway(client, f"{prefix}dyestuff").set_up(settings)
    print_table(_DECISION_HEADINGS, _play(gateway, machines.DYESTUFF))
    _compare(gateway, "setup", settings, machines.DYESTUFF)


def _die(client: Client, prefix: str) -> None:
    print("\n2. Stop or continue: a fouling die (Sarkar and Meeker, 1998), critical level 5.1\n")
    gateway = Gateway(client, f"{prefix}die").set_up(machines.DIE)
    rows = []
    for inspection, reading in enumerate(machines.DIE_READINGS, 1):
        _, decision = gateway.make(reading)
        detail = gateway.get(f"/decisions/{decision['seq']}")
        level, risk = round(detail["estimate"], 2), round(detail["risk"], 3)
        rows.append([10 * inspection, reading, level, risk, decision["action"]])
    print_table(["cycle", "reading", "level", "risk", "action"], rows)


def _lathe(client: Client, prefix: str) -> None:
    print("\n3. Offset and wear: a simulated lathe, 25 mm bore, a new tool for each lot of 40\n")
    rng = random.Random(1)
    offsets = [25 + rng.gauss(0.006, 0.002) for _ in range(5)]
    lots = [[at + 0.0006 * part + rng.gauss(0, 0.002) for part in range(40)] for at in offsets]
    settings = machines.BORE | {"controller": {"kind": "tracking"}}
    gateway = Gateway(client, f"{prefix}lathe").set_up(settings)
    _play(gateway, lots)
    rows = [
        [lot["lot"], lot["setpoint"], round(lot["wear_rate"], 5), lot["out_of_tolerance"]]
        for lot in gateway.get("/lots")["items"]
    ]
    print_table(["lot", "last set-point", "wear per part (true: 0.0006)", "out of tolerance"], rows)
    _compare(gateway, "tracking", settings, lots)


def _play(gateway: Gateway, lots: Sequence[Sequence[float]]) -> list[list[object]]:
    rows = []
    for number, lot in enumerate(lots, 1):
        answers = [(None, gateway.post("lots", lot=number)), *map(gateway.make, lot)]
        for value, decision in answers:
            told = (decision[name] for name in ("action", "setpoint", "reason"))
            rows.append([decision["lot"], decision["part"], value, *told])
    return rows


def _compare(
    ours: Gateway, kind: str, settings: dict[str, Any], lots: Sequence[Sequence[float]]
) -> None:
    status = ours.get()
    rows = [[f"Lotwise ({kind})", status["loss"]]]
    for number, (name, controller) in enumerate(_RULES.items(), 1):
        rival = Gateway(ours.client, f"{ours.process}.rule-{number}")
        _play(rival.set_up(settings | {"controller": controller}), lots)
        rows.append([name, rival.get()["loss"]])
    print()
    rows.append(["No adjustment", status["unadjusted_loss"]])
    print_table(["controller", "loss (sum of squared deviations)"], rows)
