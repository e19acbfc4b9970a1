"""A `drift` step on the paper's example, beside the bootstrap filter of the `particles` library.

    python -m benchmarks.drift_step

`particles` needs an older NumPy, so it gets an environment of its own, made on first use. Times
are CPU time of the calling thread. Ours includes the forecast; the peer's is its filter step and
the risk. The error is the root mean square, over seeds, of the last risk less its exact value.
The peer is timed with its own `Bootstrap` class, and again stripped of its distribution objects.
"""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, as_table
from engine.control.contract import Frame, Reading
from engine.control.drift import DRIFT, DriftSettings

ROOT = Path(__file__).parent.parent
EXAMPLE = json.loads((ROOT / "tests/data/reference.json").read_text())["drift"]["example"]
PEER = "`particles`, bootstrap, 4,096 particles"
BARE_PEER = "the same with its model written in bare NumPy"
TURNS, SEEDS = 20, 20

Turn = tuple[list[float], list[float]]

_PEER_PROGRAM = """
import json, sys, time
import numpy as np
import particles
from particles import distributions, state_space_models

example = json.loads(sys.argv[1])
settings, values = example["controller"], example["values"]
scale = settings["jump"]["variance"] / settings["jump"]["mean"]
shape = settings["interval"] * settings["jump"]["mean"] / scale

class Moved(distributions.ProbDist):
    def __init__(self, start):
        self.start = start
    def rvs(self, size=None):
        return self.start.rvs(size) + distributions.Gamma(a=shape, b=1 / scale).rvs(size)

class Model(state_space_models.StateSpaceModel):
    def PX0(self):
        return Moved(distributions.Normal(scale=settings["reset_sd"]))
    def PX(self, t, xp):
        return distributions.LinearD(distributions.Gamma(a=shape, b=1 / scale), b=xp)
    def PY(self, t, xp, x):
        return distributions.Normal(loc=x, scale=settings["measurement_sd"])

class Bare(particles.FeynmanKac):
    def M0(self, N):
        return self.M(0, np.random.normal(0, settings["reset_sd"], N))
    def M(self, t, xp):
        return xp + np.random.gamma(shape, scale, xp.size)
    def logG(self, t, xp, x):
        return -0.5 * ((values[t] - x) / settings["measurement_sd"]) ** 2

for line in sys.stdin:
    seconds, risks = [], []
    bare, seeds = json.loads(line)
    for seed in seeds:
        np.random.seed(seed)
        fk = Bare(T=len(values)) if bare else state_space_models.Bootstrap(Model(), values)
        smc = particles.SMC(fk=fk, N=4096)
        began = time.thread_time()
        for _ in values:
            next(smc)
            risk = float(smc.W @ (smc.X > settings["critical_upper"]))
        seconds.append((time.thread_time() - began) / len(values))
        risks.append(risk)
    print(json.dumps([seconds, risks]), flush=True)
"""


def _peer_python() -> Path:
    home = ROOT / ".venv-particles"
    python = home / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
    if subprocess.run([python, "-c", "import particles"], capture_output=True).returncode:
        subprocess.run([python, "-m", "pip", "install", "--quiet", "particles==0.4"], check=True)
    return python


def _ours(seeds: list[int]) -> Turn:
    """For each seed, the mean seconds a step and the last risk."""
    settings, frame = DriftSettings(**EXAMPLE["controller"]), Frame(EXAMPLE["target"])
    readings = [Reading(value - frame.target, settings.interval) for value in EXAMPLE["values"]]
    seconds, risks = [], []
    for seed in seeds:
        rng, state = np.random.default_rng(seed), DRIFT.init(settings, frame)
        began = time.thread_time()
        for reading in readings:
            state, estimate = DRIFT.step(settings, frame, state, reading, rng)
        seconds.append((time.thread_time() - began) / len(readings))
        assert estimate.risk is not None
        risks.append(estimate.risk)
    return seconds, risks


def _summary(turns: list[Turn]) -> tuple[float, float]:
    """The median milliseconds a step, and the error of the risk."""
    seconds, risks = np.hstack(turns)
    error = np.sqrt(np.mean((risks - EXAMPLE["exact_risk"][-1]) ** 2))
    return 1000 * float(statistics.median(seconds)), float(error)


def measure() -> list[Figure]:
    ours: list[Turn] = []
    theirs: list[Turn] = []
    bare: list[Turn] = []
    command = [str(_peer_python()), "-c", _PEER_PROGRAM, json.dumps(EXAMPLE)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        assert peer.stdin
        assert peer.stdout
        for turn in range(TURNS + 1):
            seeds = list(range(turn * SEEDS, (turn + 1) * SEEDS))
            for turns in (theirs, bare):
                print(json.dumps([turns is bare, seeds]), file=peer.stdin, flush=True)
                turns.append(json.loads(peer.stdout.readline()))
            ours.append(_ours(seeds))
    # The first turn warms both up, and lets the peer compile its resampling.
    our_time, our_error = _summary(ours[1:])
    peer_time, peer_error = _summary(theirs[1:])
    return [
        Figure(
            "A `drift` step on the paper's example",
            our_time,
            peer_time,
            "ms",
            PEER,
            "no slower",
            our_time <= peer_time,
        ),
        Figure("The same step", our_time, _summary(bare[1:])[0], "ms", BARE_PEER),
        Figure(
            "The error of its last risk",
            100 * our_error,
            100 * peer_error,
            "percentage points",
            PEER,
            "at most a third",
            our_error <= peer_error / 3,
        ),
    ]


if __name__ == "__main__":
    print(as_table(measure()))
