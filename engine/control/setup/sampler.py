"""Warm-started Metropolis chains on the collapsed posterior, run as one array.

The chains resume from their stored positions. In a sweep each gets a proposal that does not
depend on where it stands (an independence sampler), so the density is evaluated for a whole round
of sweeps in one call. The estimate averages conditional means rather than draws: after two
readings the offset's law is Cauchy-like, and a mean of draws never settles.

The chains form independent groups. A group's proposals come from a randomly shifted lattice. Each
chain sees plain uniform numbers, while the group covers the posterior evenly. That makes the error
several times smaller, and the spread between the groups still measures it.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from engine.control.setup.posterior import Points, Posterior
from engine.control.setup.proposal import Proposal, propose
from engine.records import record
from engine.schema import Floats

GROUPS = 8
GROUP_SIZE = 16
CHAINS = GROUPS * GROUP_SIZE
ROUND = 4
"""Sweeps in a warm step, of which the first is burn-in."""
ROUGH_SWEEPS = 32
"""The fewest sweeps when the proposal fits badly, since a short run can miss a mode unnoticed."""
MAX_SWEEPS = 64
MAX_R_HAT = 1.2
MAX_ERROR = 0.02
"""The Monte Carlo error that is accepted, as a share of the offset's posterior spread."""

_EDGE = 1e-6
"""Quantiles keep this far from 0 and 1, which single precision would round them to."""
_LATTICE = np.array([[1], [5]]) * np.arange(GROUP_SIZE) % GROUP_SIZE / GROUP_SIZE
_COLD = np.array([np.linspace(-8, 8, CHAINS), np.full(CHAINS, 0.5)])


@record
class Sample:
    chains: NDArray[np.float32]
    """The last positions: a row of log λ, and a row of the second coordinate."""
    offset: float
    offset_sd: float | None
    systematic_offset: float
    noise_sd: float
    lot_sd: float
    """`noise_sd` and `lot_sd` are posterior geometric means, which exist where means do not."""
    monte_carlo_error: float
    r_hat: float
    sweeps: int
    converged: bool


def sample(posterior: Posterior, chains: NDArray[np.float32], rng: Generator) -> Sample:
    """Sweep until the diagnostics pass, doubling the run up to a bound."""
    positions = chains.astype(np.float64) if chains.size else _COLD
    proposal = propose(posterior, positions[0])
    warm = chains.size > 0 and proposal.scans == 1
    burn_in = 1 if warm else ROUND + 1
    sweeps = ROUGH_SWEEPS if posterior.rough else burn_in - 1 + ROUND
    positions, draws = _run(posterior, proposal, positions, sweeps, rng)
    draws = draws[:, burn_in:]
    while True:
        result = _summarise(posterior, positions, draws, sweeps)
        if result.converged or sweeps >= MAX_SWEEPS:
            return result
        positions, more = _run(posterior, proposal, positions, sweeps, rng)
        draws = np.concatenate((draws, more), axis=1)
        sweeps *= 2


def _run(
    posterior: Posterior, proposal: Proposal, positions: Floats, sweeps: int, rng: Generator
) -> tuple[Floats, Floats]:
    """The new positions, and the draws by quantity, sweep and chain."""
    uniform = rng.random((2, sweeps * GROUPS, 1)) + _LATTICE[:, None]
    # Folding keeps each number uniform, and cancels the lattice's error on a steady slope.
    uniform = 2 * np.abs(uniform - np.rint(uniform)).reshape(2, -1)
    offers, heights = proposal.draw(uniform[0])
    log_ratio = np.concatenate((positions[0], offers))
    quantile = np.concatenate((positions[1], _EDGE + (1 - 2 * _EDGE) * uniform[1]))
    points = posterior.at(log_ratio, quantile)

    heights = np.concatenate((proposal.height_at(positions[0]), heights))
    log_weights = points.log_density - np.log(heights)
    # Metropolis-Hastings: move if the weights' ratio exceeds a uniform number.
    thresholds = log_weights[CHAINS:].reshape(sweeps, CHAINS) + rng.standard_exponential(
        (sweeps, CHAINS)
    )
    visited = np.arange(log_ratio.size).reshape(-1, CHAINS)
    for here, offered, threshold in zip(visited, visited[1:], thresholds, strict=False):
        np.copyto(offered, here, where=threshold < log_weights[here])

    last = visited[-1]
    draws = _quantities(posterior, points, log_ratio).take(visited[1:], axis=1)
    return np.array((log_ratio[last], quantile[last])), draws


def _quantities(posterior: Posterior, points: Points, log_ratio: Floats) -> Floats:
    offset, variance = posterior.offset_moments(points)
    return np.array((log_ratio, offset, variance, points.systematic, np.log(points.noise)))


def _summarise(posterior: Posterior, positions: Floats, draws: Floats, sweeps: int) -> Sample:
    kept = draws.shape[1]
    chain_means = draws.sum(axis=1) / kept
    means = chain_means.sum(axis=1) / CHAINS
    log_ratio, offset, variance, systematic, log_noise = means.tolist()

    group_errors = chain_means[1].reshape(GROUPS, GROUP_SIZE).sum(axis=1) / GROUP_SIZE - offset
    error = math.sqrt(_squares(group_errors) / (GROUPS * (GROUPS - 1)))
    spread = _squares(draws[1] - offset) / (kept * CHAINS)

    # R-hat of log λ, the coordinate that a chain could be stuck in.
    between = _squares(chain_means[0] - log_ratio) / (CHAINS - 1)
    within = _squares(draws[0] - chain_means[0]) / (CHAINS * (kept - 1))
    r_hat = math.sqrt((kept - 1) / kept + between / max(within, 1e-30))

    factor, centre = posterior.variance_factor, posterior.evidence.centre
    log_noise += posterior.log_noise_shift
    return Sample(
        chains=positions.astype(np.float32),
        offset=centre + offset,
        offset_sd=math.sqrt(factor * variance + spread) if factor else None,
        systematic_offset=centre + systematic,
        noise_sd=math.exp(log_noise / 2),
        lot_sd=math.exp((log_noise + log_ratio) / 2),
        monte_carlo_error=error,
        r_hat=r_hat,
        sweeps=sweeps,
        converged=r_hat <= MAX_R_HAT and error <= MAX_ERROR * math.sqrt(variance + spread),
    )


def _squares(values: Floats) -> float:
    return float(np.vdot(values, values))
