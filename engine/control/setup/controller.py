"""The `setup` controller: update the statistics, then answer by rule or resume the chains."""

from dataclasses import replace

from numpy.random import Generator

from engine.control.contract import Controller, Estimate, Frame, Reading, Start
from engine.control.setup import history, rules
from engine.control.setup.history import Evidence, SetupState
from engine.control.setup.posterior import posterior_of
from engine.control.setup.sampler import Sample, sample
from engine.control.setup.settings import SetupSettings
from engine.control.setup.trend import drifts

FLAGS = {
    "unconverged": (
        "The sampler used all its sweeps without passing its checks, so this estimate is less"
        " precise than usual. Audit the decision, and check a prior of your own against the data."
    ),
    "drift": (
        "The parts drift within their lots, and the `setup` controller falls behind a drift."
        " The `tracking` controller follows it."
    ),
}


def _init(settings: SetupSettings, frame: Frame) -> SetupState:
    return SetupState()


def _absorb(
    settings: SetupSettings, frame: Frame, state: SetupState, event: Start | Reading
) -> SetupState:
    if isinstance(event, Start):
        return history.begin_setup(state, event.lot, odd=event.cause == "shift")
    return history.add_reading(state, event.deviation)


def _late(settings: SetupSettings, state: SetupState, lot: int, deviation: float) -> SetupState:
    return history.add_late_reading(state, lot, deviation)


def _decide(
    settings: SetupSettings, frame: Frame, state: SetupState, event: Start | Reading, rng: Generator
) -> tuple[SetupState, Estimate]:
    state = _absorb(settings, frame, state, event)
    evidence = history.evidence_of(state)
    flags = ("drift",) if drifts(state) else ()
    ruled = rules.without_sampling(settings, evidence)
    if ruled is None and rules.first_vague_lot(settings, evidence):
        ruled = rules.running_mean(evidence)
    if ruled is not None:
        exact = {**ruled.diagnostics, "monte_carlo_error": 0.0, "sweeps": 0}
        return state, replace(ruled, flags=flags, diagnostics=exact)
    result = sample(posterior_of(evidence, settings.conjugate), state.chains, rng)
    return replace(state, chains=result.chains), _estimate(settings, evidence, result, flags)


def _estimate(
    settings: SetupSettings, evidence: Evidence, result: Sample, flags: tuple[str, ...]
) -> Estimate:
    lowest, highest = rules.bounds(settings, evidence)
    offset = min(max(result.offset, lowest), highest)
    diagnostics = {
        "monte_carlo_error": min(result.monte_carlo_error, highest - lowest),
        "r_hat": result.r_hat,
        "sweeps": result.sweeps,
        "noise_sd": result.noise_sd,
        "systematic_offset": result.systematic_offset if evidence.parts else offset,
    }
    if evidence.lots > 1:
        diagnostics["lot_sd"] = result.lot_sd
    return Estimate(
        offset=offset,
        offset_sd=result.offset_sd,
        next_offset=offset,
        flags=flags if result.converged else (*flags, "unconverged"),
        diagnostics=diagnostics,
    )


SETUP = Controller(
    settings=SetupSettings,
    state=SetupState,
    version=1,
    adjusts=True,
    counts_cycles=False,
    init=_init,
    start=_decide,
    step=_decide,
    absorb=_absorb,
    late=_late,
    draws=True,
    flags=FLAGS,
)
