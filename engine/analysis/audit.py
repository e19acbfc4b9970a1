"""A second opinion on a `setup` decision, by the protocol of Colosimo, Pan and del Castillo.

Two chains start cold and far apart, and run 10,000 sweeps of which 1,000 are burn-in. Raftery-Lewis
(median, ±0.05, 95%) is applied to each chain's draws of the offset, then Gelman-Rubin (≤ 1.2) to
both. While either fails, the chains are run again, longer in steps of 500 and 5,000.

The audit shares the sufficient statistics and the fixed rules with the controller, and nothing of
its sampler. Its chains move on the variances themselves, one scalar at a time.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field

from engine.analysis.convergence import RunLength, gelman_rubin, raftery_lewis
from engine.control.contract import Estimate
from engine.control.setup import rules
from engine.control.setup.history import Evidence, SetupState, evidence_of
from engine.control.setup.settings import VAGUE, ConjugatePrior, SetupSettings
from engine.schema import Floats, Model

BURN_IN, BURN_IN_STEP = 1_000, 500
LENGTH, LENGTH_STEP = 10_000, 5_000
MAX_GELMAN_RUBIN = 1.2
MAX_WORK = 1_000_000
"""Sweeps of one chain over all runs, each weighted by `_cost`. It bounds the time to seconds."""
BATCHES = 20
"""The batches per chain, for the Monte Carlo error."""
FAR = 100.0
"""The chains start with variances this many times above and below the readings' own."""
MAX_ERRORS_APART = 6.0
"""Estimates agree within this many Monte Carlo errors. It is generous, because a decision's error
is estimated from only eight groups of chains."""
NEGLIGIBLE = 1e-3
"""A further allowed difference, as a share of the posterior sd, or of the estimate if there is no
sd. It covers estimates that come from a rule, which have no Monte Carlo error."""


class AuditReply(Model):
    """The estimate behind a `setup` decision, computed afresh by the published protocol."""

    estimate: float
    """The lot's setup error. Before the lot's first part, it is the error that is expected."""
    monte_carlo_error: float
    """The standard error of `estimate`, by batch means. 0 where a rule gives it exactly."""
    converged: bool
    """Whether both diagnostics passed. True where nothing had to be sampled."""
    burn_in: int = 0
    """Sweeps discarded from each chain."""
    sweeps: int = 0
    """The length of each chain in the last run, the burn-in included."""
    raftery_lewis: list[RunLength | None] = Field(default_factory=list)
    """The run length that each chain needs; null for a chain that hardly moved."""
    gelman_rubin: float | None = None
    """The potential scale reduction of the two chains."""
    warnings: list[str] = Field(default_factory=list)
    """Why nothing was sampled, or why the estimate is not to be relied on."""
    recorded_estimate: float | None = None
    """The decision's own estimate. Null where it has none, as for a late or an imported part."""
    agrees: bool | None = None
    """Whether the two estimates differ by no more than their Monte Carlo errors explain."""

    def compared_with(self, recorded: Estimate) -> Self:
        if recorded.offset is None:
            return self
        error = math.hypot(self.monte_carlo_error, recorded.diagnostics.get("monte_carlo_error", 0))
        allowed = MAX_ERRORS_APART * error + NEGLIGIBLE * (recorded.offset_sd or abs(self.estimate))
        agrees = abs(self.estimate - recorded.offset) <= allowed
        return self.model_copy(update={"recorded_estimate": recorded.offset, "agrees": agrees})


Chain = Callable[[float, int, Generator], tuple[Floats, Floats]]
"""Takes a starting variance and a length. Returns the error's conditional means and variances."""


def audit(settings: SetupSettings, state: SetupState, seed: int) -> AuditReply:
    evidence = evidence_of(state)
    ruled = rules.without_sampling(settings, evidence)
    if ruled is not None:
        return AuditReply(
            estimate=ruled.next_offset or 0.0,
            monte_carlo_error=0.0,
            converged=True,
            warnings=[
                "Nothing was sampled: a rule sets this estimate, as the lot is not yet pre-set"
                " or the readings have no spread so far."
            ],
        )
    chain: Chain = partial(_hierarchical_chain, evidence, settings.conjugate)
    if rules.first_vague_lot(settings, evidence):
        chain = partial(_first_lot_chain, evidence)
    reply = _protocol(chain, evidence, np.random.default_rng(seed))
    lowest, highest = rules.bounds(settings, evidence)
    bounded = {
        "estimate": min(max(reply.estimate, lowest), highest),
        "monte_carlo_error": min(reply.monte_carlo_error, highest - lowest),
    }
    return reply.model_copy(update=bounded)


def _cost(evidence: Evidence) -> int:
    return 12 + len(evidence.classes)


def _protocol(chain: Chain, evidence: Evidence, rng: Generator) -> AuditReply:
    spread = evidence.total_squares / evidence.readings
    if evidence.total_squares < rules.NO_SPREAD:
        spread = 1.0
    starts = (spread / FAR, (spread + evidence.grand_mean**2) * FAR)
    burn_in, length, work = BURN_IN, LENGTH, 0
    while True:
        work += length * _cost(evidence)
        runs = np.array([chain(start, length, rng) for start in starts])[:, :, burn_in:]
        means = runs[:, 0]
        draws = means + np.sqrt(runs[:, 1]) * rng.standard_normal(means.shape)
        needs = [raftery_lewis(row) for row in draws]
        reduction = gelman_rubin(draws)

        longer = _lengthened(burn_in, length, needs, reduction)
        converged = longer == (burn_in, length)
        if converged or work + longer[1] * _cost(evidence) > MAX_WORK:
            break
        burn_in, length = longer

    batch_means = means.reshape(2 * BATCHES, -1).mean(axis=1)
    gave_up = "The chains did not converge in the time that an audit has; treat it as rough."
    return AuditReply(
        estimate=evidence.centre + float(batch_means.mean()),
        monte_carlo_error=float(batch_means.std(ddof=1)) / math.sqrt(2 * BATCHES),
        converged=converged,
        burn_in=burn_in,
        sweeps=length,
        raftery_lewis=needs,
        gelman_rubin=reduction,
        warnings=[] if converged else [gave_up],
    )


def _lengthened(
    burn_in: int, length: int, needs: list[RunLength | None], reduction: float | None
) -> tuple[int, int]:
    """The burn-in and length that the diagnostics ask for: the same if both pass."""
    known = [need for need in needs if need]
    asked_burn_in = max([burn_in, *(need.burn_in for need in known)])
    asked_burn_in = math.ceil(asked_burn_in / BURN_IN_STEP) * BURN_IN_STEP
    asked_length = max([length, *(asked_burn_in + need.total - need.burn_in for need in known)])
    asked = asked_burn_in, math.ceil(asked_length / LENGTH_STEP) * LENGTH_STEP
    agree = len(known) == len(needs) and reduction is not None and reduction <= MAX_GELMAN_RUBIN
    if agree or asked != (burn_in, length):
        return asked
    return burn_in + BURN_IN_STEP, length + LENGTH_STEP


def _first_lot_chain(
    evidence: Evidence, noise: float, length: int, rng: Generator
) -> tuple[Floats, Floats]:
    """The paper's model M2: Gibbs sampling of one offset and the noise."""
    parts = evidence.readings
    gammas = rng.standard_gamma(VAGUE.noise_shape + parts / 2, length).tolist()
    path = []
    for normal, gamma in zip(rng.standard_normal(length).tolist(), gammas, strict=True):
        variance = 1 / (parts / noise + 1 / VAGUE.mean_variance)
        mean = (VAGUE.mean - evidence.centre) * variance / VAGUE.mean_variance
        path.append((mean, variance))
        miss = mean + math.sqrt(variance) * normal
        noise = (VAGUE.noise_scale + (evidence.within_squares + parts * miss * miss) / 2) / gamma
    means, variances = np.array(path).T
    return means, variances


class _Position(NamedTuple):
    lot: float
    noise: float
    """σθ² and σv²."""
    log_likelihood: float
    """The log likelihood of the variances, with the setup errors integrated out and μ fitted."""
    level: float
    level_variance: float
    """That value of μ, less `Evidence.centre`, and its sampling variance."""


def _position(evidence: Evidence, within_squares: float, lot: float, noise: float) -> _Position:
    precision = total = 0.0
    deviance = (evidence.readings - evidence.lots) * math.log(noise) + within_squares / noise
    for inverse_size, lots, sums, squares in evidence.classes:
        weight = 1 / (lot + noise * inverse_size)
        precision += weight * lots
        total += weight * sums
        deviance += weight * squares - lots * math.log(weight)
    level = total / precision
    return _Position(lot, noise, (total * level - deviance) / 2, level, 1 / precision)


def _log_density(
    at: _Position, prior: ConjugatePrior | None, prior_gap: float, mean_variance: float
) -> float:
    """The log density of log σθ² and log σv², given μ's prior variance, with μ integrated out."""
    gap, gap_variance = at.level + prior_gap, at.level_variance + mean_variance
    of_mean = (math.log(at.level_variance / gap_variance) - gap * gap / gap_variance) / 2
    if prior:
        of_lot = prior.lot_shape * math.log(at.lot) + prior.lot_scale / at.lot
        of_noise = prior.noise_shape * math.log(at.noise) + prior.noise_scale / at.noise
        return at.log_likelihood + of_mean - of_lot - of_noise
    # The half-Cauchy's √(σθ²σv²)/part, times the density of μ's prior variance g·part.
    part = at.lot + at.noise
    of_prior = (math.log(at.lot / part * at.noise) - part / mean_variance) / 2
    return at.log_likelihood + of_mean + of_prior


def _hierarchical_chain(
    evidence: Evidence, prior: ConjugatePrior | None, start: float, length: int, rng: Generator
) -> tuple[Floats, Floats]:
    """The paper's model M1, by Metropolis within Gibbs.

    The textbook sweep, which draws σθ² given the offsets, crawls when σθ is near 0 and takes
    longer with every lot. So the offsets are integrated out of the moves, and a sweep is: σv²; σθ²;
    their ratio, with their sum held, which lots of one part need; then μ and its prior variance.
    """
    squares = evidence.within_squares if prior else rules.floored_within_squares(evidence)
    prior_gap = evidence.centre - (prior.mean if prior else 0.0)
    mean_variance = prior.mean_variance if prior else start + prior_gap**2
    # Symmetric steps of many sizes suit a posterior of any width, and cross the way from the start.
    scales = np.array([3 / math.sqrt(evidence.readings), 4 / math.sqrt(evidence.lots), 2.0])
    steps = np.exp(np.clip(scales * rng.standard_cauchy((length, 3)), -40, 40)).tolist()
    slack = rng.standard_exponential((length, 4)).tolist()
    normals = rng.standard_normal(length).tolist()

    at = _position(evidence, squares, start, start)
    path = []
    for factors, exponentials, normal in zip(steps, slack, normals, strict=True):
        height = _log_density(at, prior, prior_gap, mean_variance)
        for move, factor in enumerate(factors):
            lot, noise = _moved(at, move, factor)
            offer = _position(evidence, squares, lot, noise)
            offered = _log_density(offer, prior, prior_gap, mean_variance)
            if offered + exponentials[move] > height:
                at, height = offer, offered
        variance = 1 / (1 / at.level_variance + 1 / mean_variance)
        systematic = at.level - variance / mean_variance * (at.level + prior_gap)
        path.append((at.lot, at.noise, systematic, variance))
        if prior is None:
            drawn = prior_gap + systematic + math.sqrt(variance) * normal
            mean_variance = (at.lot + at.noise + drawn * drawn) / (2 * exponentials[3])

    lots, noises, systematics, variances = np.array(path).T
    shrinkage = noises / (noises + evidence.parts * lots)
    own = evidence.mean - evidence.centre if evidence.parts else 0.0
    return own + shrinkage * (systematics - own), shrinkage * (lots + shrinkage * variances)


def _moved(at: _Position, move: int, factor: float) -> tuple[float, float]:
    if move == 0:
        return at.lot, at.noise * factor
    if move == 1:
        return at.lot * factor, at.noise
    back = (at.lot + at.noise) / (at.lot * factor + at.noise)
    return at.lot * factor * back, at.noise * back
