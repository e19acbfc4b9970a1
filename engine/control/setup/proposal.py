"""The proposal distribution of the chains: a histogram that follows the density of log λ.

The bins are fine where the stored chains stand, and coarse over every other ratio that data can
produce. So an ordinary reading needs one scan of the density, and a surprising one, which takes
the posterior far from the chains, is still seen and is closed in on with a few more.
"""

from typing import NamedTuple

import numpy as np

from engine.control.setup.posterior import Posterior
from engine.schema import Floats

MAX_SCANS = 10
MAX_PEAKS = 3
"""The most peaks to refine per scan. Rounding can make a profile jagged, with many false peaks."""
MAX_ROUGHNESS = 0.25
"""The density's mean change across a bin, relative to the sum of its values at the two edges."""
NEGLIGIBLE = 15.0
"""A mode this far below the highest, in log density, is left coarse."""

_EVERYWHERE = 3 * np.sinh(np.linspace(-4.6, 4.6, 49))
_AROUND = 1.5 * np.sinh(np.linspace(-2.0, 2.0, 48))
_SHARES = (np.arange(32) + 0.5) / 32


class Proposal(NamedTuple):
    edges: Floats
    heights: Floats
    cumulative: Floats
    scans: int

    def draw(self, uniform: Floats) -> tuple[Floats, Floats]:
        """Values of log λ, and the histogram's height at each."""
        mass = uniform * self.cumulative[-1]
        bins = self.cumulative.searchsorted(mass)
        heights = self.heights[bins]
        return self.edges[1:][bins] - (self.cumulative[bins] - mass) / heights, heights

    def height_at(self, log_ratio: Floats) -> Floats:
        return self.heights[self.edges[1:-1].searchsorted(log_ratio)]


def propose(posterior: Posterior, log_ratios: Floats) -> Proposal:
    """Fit the histogram to the posterior, given where the chains stand."""
    centre = float(log_ratios.sum()) / log_ratios.size
    away = log_ratios - centre
    width = min((float(away.dot(away)) / away.size) ** 0.5, 8.0)
    edges = np.concatenate((_EVERYWHERE, min(max(centre, -100), 100) + width * _AROUND))
    scans = 0
    while True:
        scans += 1
        edges.sort()
        log_density = posterior.profile(edges)
        log_density -= log_density.max()
        density = np.exp(log_density)
        widths = edges[1:] - edges[:-1]
        # The floor makes every ratio reachable, and lets a chain in an unlikely place leave at
        # once.
        heights = density[1:] + density[:-1] + 1e-14
        proposal = Proposal(edges, heights, (heights * widths).cumsum(), scans)

        more = _around_sharp_peaks(edges, log_density)
        roughness = np.abs(density[1:] - density[:-1]).dot(widths) / proposal.cumulative[-1]
        if roughness > MAX_ROUGHNESS:
            more.append(proposal.draw(_SHARES)[0])
        if not more or scans == MAX_SCANS:
            return proposal
        edges = np.unique(np.concatenate((edges, *more)))


def _around_sharp_peaks(edges: Floats, log_density: Floats) -> list[Floats]:
    """New edges around each peak where a narrow, higher mode could lie between two edges."""
    rising = log_density[1:] > log_density[:-1]
    peaks = []
    for index in (rising[:-1] > rising[1:]).nonzero()[0].tolist():
        left, middle, right = edges[index : index + 3].tolist()
        before, peak, after = log_density[index : index + 3].tolist()
        # A concave log density stays under each side's chord, extended across the other side.
        lopsided = max(right - middle, 1e-9) / max(middle - left, 1e-9)
        hidden = max((peak - before) * lopsided, (peak - after) / lopsided)
        if hidden > 1 and peak + hidden > -NEGLIGIBLE:
            peaks.append((peak + hidden, left, right))
    return [left + (right - left) * _SHARES for _, left, right in sorted(peaks)[-MAX_PEAKS:]]
