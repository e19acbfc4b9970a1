"""The model of Agrawal, Lawless and MacKay (1996), and its moment estimates.

The true value at a stage is a straight line in the true value at the stage before, plus new
variation. It is read with a gauge of known variance. The stages' true variances and the
correlations ρ between neighbours determine the rest: stage i's share of the final variance is
(1 − ρ²ᵢ₋₁) ρ²ᵢ … ρ²ₖ₋₁.

Arrays may have leading axes, so that a bootstrap is estimated all at once. The last is the stage.
"""

from dataclasses import dataclass

import numpy as np

from engine.schema import Floats

TINY_VARIANCE = 1e-10
"""Stands for no variance, among readings scaled to a variance of 1."""


@dataclass(frozen=True)
class Chain:
    variances: Floats
    correlations: Floats

    @property
    def fresh(self) -> Floats:
        """The share of each stage's own variance that is new there."""
        return np.insert(1 - self.correlations**2, 0, 1, axis=-1)

    @property
    def carried(self) -> Floats:
        """Each stage's correlation with the last."""
        backwards = np.cumprod(self.correlations[..., ::-1], axis=-1)
        return np.insert(backwards, 0, 1, axis=-1)[..., ::-1]

    @property
    def shares(self) -> Floats:
        return self.fresh * self.carried**2

    @property
    def components(self) -> Floats:
        return self.shares * self.variances[..., -1:]

    @property
    def slopes(self) -> Floats:
        return self.correlations * np.sqrt(self.variances[..., 1:] / self.variances[..., :-1])

    def bounded(self) -> "Chain":
        """Clip the correlations to ±1. Subtracting the gauges' variance can push them past that."""
        return Chain(self.variances, np.clip(self.correlations, -1, 1))

    def covariance(self) -> Floats:
        """The covariance matrix of the true values."""
        return propagate(self.fresh * self.variances, self.slopes)[1]


def propagate(added: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The effect on each stage (row) of what each stage adds (column), and their covariance."""
    stages = added.shape[-1]
    effects = np.broadcast_to(np.eye(stages), (*added.shape, stages)).copy()
    for stage in range(1, stages):
        effects[..., stage, :stage] = effects[..., stage - 1, :stage] * slopes[..., stage - 1, None]
    return effects, (effects * added[..., None, :]) @ effects.mT


def from_band(variances: Floats, neighbours: Floats) -> Chain:
    """Build a chain from the true variances and the covariances of neighbouring stages."""
    variances = np.maximum(variances, TINY_VARIANCE)
    return Chain(variances, neighbours / np.sqrt(variances[..., 1:] * variances[..., :-1]))


def from_covariance(covariance: Floats, gauge: Floats | float = 0.0) -> Chain:
    """The moment estimates, not yet bounded, from the readings' covariance with divisor n."""
    return from_band(np.diagonal(covariance, 0, -2, -1) - gauge, np.diagonal(covariance, 1, -2, -1))
