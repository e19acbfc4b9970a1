"""A warm `setup` step beside JAGS at the paper's settings: two chains of 10,000, burn-in 1,000.

Both estimate the last lot's offset after its last part, in turns, once a seed. The Monte Carlo
error is the standard deviation of that estimate across the seeds. Both of our priors are timed
against JAGS with the paper's prior, which it samples fastest, less the time JAGS takes to start.
Each error stands beside that of JAGS with the same prior.
"""

import json
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, as_table
from engine.control.contract import Frame, Reading, Start
from engine.control.setup import SETUP, SetupSettings
from engine.schema import Floats

REFERENCE = Path(__file__).parent.parent / "tests" / "data" / "reference.json"
OUR_SEEDS_A_TURN = 20
WARM_STEPS = 3

MODELS = {
    "vague": """model {
  for (i in 1:lots) {
    theta[i] ~ dnorm(mu, lot.precision)
    for (j in 1:parts) { x[i, j] ~ dnorm(theta[i], precision) }
  }
  mu ~ dnorm(0, 1.0E-10)
  lot.precision ~ dgamma(0.001, 0.001)
  precision ~ dgamma(0.001, 0.001)
}
""",
    # This one is not timed. It is given sufficient statistics, without which a run takes a
    # minute, and a very flat gamma for 1/σv², since JAGS takes no improper prior.
    "scale-free": """model {
  for (i in 1:lots) {
    theta[i] ~ dnorm(mu, lot.precision)
    means[i] ~ dnorm(theta[i], parts * precision)
  }
  within ~ dgamma(lots * (parts - 1) / 2, precision / 2)
  precision ~ dgamma(1.0E-6, 1.0E-6)
  ratio ~ dt(0, 1, 1) T(0,)
  lot.precision <- precision / ratio^2
  inverse.g ~ dgamma(0.5, 0.5)
  mu ~ dnorm(0, inverse.g / (1 / lot.precision + 1 / precision))
}
""",
}
SCRIPT = """model in model.bug
data in data.R
compile, nchains(2)
parameters in start1.R, chain(1)
parameters in start2.R, chain(2)
initialize
update 1000
monitor theta[{lots}], type(mean)
update 9000
coda *
exit
"""


def _jags_seconds(folder: Path, script: str) -> float:
    (folder / "script").write_text(script)
    began = time.perf_counter()
    subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - began


def _jags(lots: Floats, prior: str, seed: int) -> list[tuple[float, float]]:
    """For each chain: its estimate, and the seconds that the two took."""
    count, parts = lots.shape
    values = ", ".join(map(repr, lots.ravel(order="F").tolist()))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(MODELS[prior])
        (folder / "data.R").write_text(
            f"lots <- {count}\nparts <- {parts}\n"
            f"x <- structure(c({values}), .Dim = c({count}, {parts}))\n"
            f"means <- c{tuple(lots.mean(axis=1).tolist())}\n"
            f"within <- {parts * lots.var(axis=1).sum()}\n"
        )
        for chain, factor in (1, 0.1), (2, 10.0):
            (folder / f"start{chain}.R").write_text(
                f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {2 * seed + chain}\n'
                f"mu <- {lots.mean()}\nprecision <- {factor / lots.var()}\n"
            )
        seconds = _jags_seconds(folder, SCRIPT.format(lots=count)) - _jags_seconds(folder, "exit\n")
        means = [float((folder / f"CODAtable{n}.txt").read_text().split()[-1]) for n in (1, 2)]
    return [(mean, seconds) for mean in means]


def _ours(lots: Floats, prior: str, seeds: range) -> list[tuple[float, float]]:
    """The last estimate and the seconds of its step, for each seed."""
    settings, frame = SetupSettings.model_validate({"prior": prior}), Frame()
    events: list[Start | Reading] = []
    for number, lot in enumerate(lots.tolist(), 1):
        events += [Start(number), *map(Reading, lot)]
    assert SETUP.absorb
    history = SETUP.init(settings, frame)
    for event in events[:-WARM_STEPS]:
        history = SETUP.absorb(settings, frame, history, event)

    results = []
    for seed in seeds:
        state, rng = history, np.random.default_rng(seed)
        for deviation in lots[-1, -WARM_STEPS:].tolist():
            began = time.perf_counter()
            state, estimate = SETUP.step(settings, frame, state, Reading(deviation), rng)
            seconds = time.perf_counter() - began
        assert estimate.offset is not None
        results.append((estimate.offset, seconds))
    return results


def _compare(name: str, lots: Floats, turns: int, times_faster: int) -> list[Figure]:
    ours: dict[str, list[tuple[float, float]]] = {prior: [] for prior in MODELS}
    theirs: dict[str, list[tuple[float, float]]] = {prior: [] for prior in MODELS}
    installed = shutil.which("jags") is not None
    for turn in range(turns):
        for prior in MODELS:
            first = turn * OUR_SEEDS_A_TURN
            ours[prior] += _ours(lots, prior, range(first, first + OUR_SEEDS_A_TURN))
            if installed:
                theirs[prior] += _jags(lots, prior, turn)

    noise_sd = float(np.sqrt(lots.var(axis=1, ddof=1).mean()))
    peer = "JAGS" if installed else "JAGS is not installed"
    figures = []
    for prior in MODELS:
        our_ms = 1000 * statistics.median(seconds for _, seconds in ours[prior])
        our_error = statistics.stdev(estimate for estimate, _ in ours[prior]) / noise_sd
        their_ms = their_error = None
        if installed:
            their_ms = 1000 * statistics.median(seconds for _, seconds in theirs["vague"])
            # JAGS's answer is the mean of two independent chains.
            of_one_chain = statistics.stdev(estimate for estimate, _ in theirs[prior])
            their_error = of_one_chain / 2**0.5 / noise_sd
        figures += [
            Figure(
                what=f"A `setup` step, {name}, `{prior}` prior",
                ours=our_ms,
                beside=their_ms,
                unit="ms",
                beside_name=peer,
                target=f"at least {times_faster:,} times faster",
                met=None if their_ms is None else their_ms >= times_faster * our_ms,
            ),
            Figure(
                what=f"Its Monte Carlo error, {name}, `{prior}` prior",
                ours=our_error,
                beside=their_error,
                unit="noise sd",
                beside_name=peer,
                target="no larger",
                met=None if their_error is None else our_error <= their_error,
            ),
        ]
    return figures


def measure() -> list[Figure]:
    dyestuff = json.loads(REFERENCE.read_text())["setup"]["examples"]["dyestuff"]
    rng = np.random.default_rng(0)
    simulated = rng.normal(4, 2, (100, 1)) + rng.normal(0, 4, (100, 20))
    return [
        *_compare(
            "6 lots of 5", np.array(dyestuff["unadjusted_values"]) - dyestuff["target"], 30, 50
        ),
        *_compare("100 simulated lots of 20", simulated, 6, 1000),
    ]


if __name__ == "__main__":
    print(as_table(measure()))
