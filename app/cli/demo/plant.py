"""A simulated plant that keeps making parts, to watch in the console."""

import random
import time
from collections.abc import Generator, Iterator
from itertools import count

from app.cli.client import Client
from app.cli.demo import machines
from app.cli.demo.machines import Gateway

SECONDS_A_PART = 1.5
HEAD_START = 55
"""Parts made at once, so that the charts are not empty."""
PARTS_OF_PATIENCE = 40
"""A stopped machine waits this long for the console's user, and then readjusts itself."""


def run(client: Client, prefix: str) -> None:
    rng = random.Random(0)
    mill = Gateway(client, f"{prefix}mill-1.bore").set_up(machines.BORE)
    lathe = Gateway(client, f"{prefix}lathe-3.bore").set_up(machines.LATHE)
    die = Gateway(client, f"{prefix}caster-2.die").set_up(machines.DIE | {"unit": "µm"})
    plant = [_mill(mill, rng), _lathe(lathe, rng), _die(die, rng)]
    for tick in count():
        for machine in plant:
            next(machine)
        if tick == HEAD_START:
            print(f"A simulated plant is running. Open {client.url}/ ; Ctrl+C ends it.", flush=True)
        if tick >= HEAD_START:
            time.sleep(SECONDS_A_PART)


def _mill(gateway: Gateway, rng: random.Random) -> Iterator[None]:
    """Each setup is off, mostly the same way."""
    for lot in count(101):
        gateway.post("lots", lot=f"A{lot}")
        offset = rng.gauss(0.012, 0.003)
        for _ in range(12):
            yield from _part(gateway, 25 + offset + rng.gauss(0, 0.003))


def _lathe(gateway: Gateway, rng: random.Random) -> Iterator[None]:
    """The tool wears until it is changed."""
    for lot in count(201):
        gateway.post("lots", lot=f"B{lot}")
        offset = rng.gauss(0.004, 0.002)
        for part in count():
            if (yield from _part(gateway, 25 + offset + 0.0006 * part + rng.gauss(0, 0.002))):
                break


def _die(gateway: Gateway, rng: random.Random) -> Iterator[None]:
    """The die fouls until it is cleaned."""
    while True:
        level = rng.gauss(0, 0.25)
        while True:
            level += rng.gammavariate(4, 0.5)
            if (yield from _part(gateway, level + rng.gauss(0, 0.5), ticks=6)):
                break


def _part(gateway: Gateway, unadjusted: float, ticks: int = 1) -> Generator[None, None, bool]:
    """True if it stopped the machine, which has since been readjusted."""
    for _ in range(ticks):
        yield
    gateway.setpoint = gateway.get("/decision")["setpoint"]
    if gateway.make(round(unadjusted, 4))[1]["action"] != "stop":
        return False
    for _ in range(PARTS_OF_PATIENCE):
        yield
        if gateway.get("/decision")["action"] != "stop":
            return True
    gateway.post("readjustments", note="The simulated machine waited, then readjusted itself.")
    return True
