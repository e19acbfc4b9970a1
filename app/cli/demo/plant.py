"""A simulated plant that keeps making parts, to watch in the console."""

import random
import tempfile
import time
from collections.abc import Generator, Iterator
from itertools import count
from pathlib import Path

from app.cli.client import Client
from app.cli.demo import machines
from app.cli.demo.lathe import Lathe
from app.cli.demo.machines import Gateway
from app.connect.jobs import show_log

SECONDS_PER_PART = 1.5
HEAD_START = 55
"""The parts that are made at the start, so that the charts are not empty."""
TICKS_STOPPED = 40
"""A stopped machine waits this long for the console's user, and then readjusts itself."""


def run(client: Client, prefix: str, key: str) -> None:
    rng = random.Random(0)
    mill = Gateway(client, f"{prefix}mill-1.bore").set_up(machines.BORE)
    die = Gateway(client, f"{prefix}caster-2.die").set_up(machines.DIE | {"unit": "µm"})
    plant = [_mill(mill, rng), _die(die, rng)]
    for _ in range(HEAD_START):
        for machine in plant:
            next(machine)
    with tempfile.TemporaryDirectory(prefix="lotwise-", ignore_cleanup_errors=True) as folder:
        lathe = Lathe(client, f"{prefix}lathe-3", Path(folder), rng)
        lathe.make_history(HEAD_START)
        with lathe.connected(key):
            print(f"A simulated plant is running. Open {client.url}/ ; Ctrl+C ends it.")
            print(f"The lathe's gauge writes files into {lathe.reports}")
            print(f"and `lotwise connect` keeps its offsets in {lathe.program}", flush=True)
            show_log()
            plant.append(lathe.run(TICKS_STOPPED))
            while True:
                for machine in plant:
                    next(machine)
                time.sleep(SECONDS_PER_PART)


def _mill(gateway: Gateway, rng: random.Random) -> Iterator[None]:
    """Simulate a mill whose setups all have an error in the same direction."""
    for lot in count(101):
        gateway.post("lots", lot=f"A{lot}")
        offset = rng.gauss(0.012, 0.003)
        for _ in range(12):
            yield from _part(gateway, 25 + offset + rng.gauss(0, 0.003))


def _die(gateway: Gateway, rng: random.Random) -> Iterator[None]:
    """Simulate a die that gets dirtier until a stop, and is then cleaned."""
    while True:
        level = rng.gauss(0, 0.25)
        while True:
            level += rng.gammavariate(4, 0.5)
            if (yield from _part(gateway, level + rng.gauss(0, 0.5), ticks=6)):
                break


def _part(gateway: Gateway, unadjusted: float, ticks: int = 1) -> Generator[None, None, bool]:
    """Make and post one part. If it stops the machine, wait for a readjustment and return True."""
    for _ in range(ticks):
        yield
    gateway.setpoint = gateway.get("/decision")["setpoint"]
    if gateway.make(round(unadjusted, 4))[1]["action"] != "stop":
        return False
    for _ in range(TICKS_STOPPED):
        yield
        if gateway.get("/decision")["action"] != "stop":
            return True
    gateway.post("readjustments", note="The simulated machine waited, then readjusted itself.")
    return True
