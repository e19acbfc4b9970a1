"""The posterior of the mean and sigma of what the limits apply to: a part, or a mean of parts.

Every model here has the same form once its variance ratios are fixed:

    σ = scale / √(χ²(dof) / dof),    μ | σ ~ N(centre, leverage × σ²).

One sample under the prior 1/σ² has no ratios (chapter 2 of the capability thesis).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from engine.analysis.capability import lattice
from engine.analysis.capability.grids import Points
from engine.analysis.capability.ratios import Ratios
from engine.analysis.capability.sigma import Sigma
from engine.schema import Floats


@dataclass(frozen=True)
class Conditional:
    """The posterior at given variance ratios. `centre` is measured from the readings' mean."""

    centre: Floats
    scale: Floats
    leverage: Floats
    matching_scale: Floats | None = None
    """The scale of the sigma in the probability-matching prior; None where none is known."""


@dataclass(frozen=True)
class Draws:
    mean: Floats
    sigma: Floats
    matching_sigma: Floats | None


@dataclass(frozen=True)
class Posterior:
    """A posterior, and the classical mean and sigma that the textbook formulas use."""

    classical_mean: float
    classical_sigma: float
    dof: float
    given: Callable[[Points], Conditional]
    ratios: Ratios = field(default_factory=Ratios)
    at_edge: "Posterior | None" = None
    """The posterior with no variance between lots, if the data allow that. The main posterior
    always has some, so its intervals alone would miss the truth when lots do not differ."""

    def draw(self, seed: int) -> Draws:
        of_chi, of_normal, *of_ratios = lattice.strata(seed, 2 + self.ratios.dimensions)
        law = self.given(self.ratios.draw([lattice.MIDPOINTS[at] for at in of_ratios]))
        chi = lattice.chi_quantiles(self.dof)[of_chi]
        sigma = law.scale / chi
        return Draws(
            mean=law.centre + sigma * np.sqrt(law.leverage) * lattice.normal_quantiles()[of_normal],
            sigma=sigma,
            matching_sigma=None if law.matching_scale is None else law.matching_scale / chi,
        )


def one_sample(sigma: Sigma, n: int) -> Posterior:
    scale = np.array([sigma.scale])
    law = Conditional(np.zeros(1), scale, np.array([1 / n]), matching_scale=scale)
    return Posterior(0.0, sigma.value, sigma.dof, lambda _: law)
