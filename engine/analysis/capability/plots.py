"""The readings, reduced to what a histogram and a probability plot need."""

import math

import numpy as np
from scipy import special

from engine.analysis.capability.checks import gauge_step
from engine.analysis.capability.families import Family
from engine.analysis.capability.readings import rounding_noise
from engine.analysis.capability.reply import Histogram, ProbabilityPlot
from engine.schema import Floats

_MOST_PLOTTED = 300
_PERCENTS = (0.001, 0.01, 0.1, 1, 5, 20, 50, 80, 95, 99, 99.9, 99.99, 99.999)


def histogram(values: Floats) -> Histogram:
    low, high = float(values.min()), float(values.max())
    bins = min(max(round(2 * len(values) ** (1 / 3)), 5), 60)
    width = (high - low) / bins
    if width <= rounding_noise(max(abs(low), abs(high))):
        margin = max(abs(low) * 1e-3, 1e-9)
        return Histogram(edges=[low - margin, high + margin], counts=[len(values)])
    if step := gauge_step(values):
        # Give each bin a whole number of gauge steps, or the bars would be uneven.
        width = step * max(round(width / step), 1)
        low -= step / 2
        edges = low + width * np.arange(math.floor((high - low) / width) + 2)
    else:
        edges = np.linspace(low, high, bins + 1)
    return Histogram(edges=edges.tolist(), counts=np.histogram(values, edges)[0].tolist())


def probability_plot(ordered: Floats, family: Family) -> ProbabilityPlot:
    """Plot by Benard's median ranks.

    Points are thinned evenly in normal score, to keep the tails.
    """
    n = len(ordered)
    scores = special.ndtri((np.arange(n) + 0.7) / (n + 0.4))
    kept = np.arange(n)
    if n > _MOST_PLOTTED:
        kept = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_PLOTTED)))
    return ProbabilityPlot(
        readings=ordered[kept].tolist(),
        expected=family.value_at(scores[kept]).tolist(),
        percents=list(_PERCENTS),
        quantiles=family.value_at(special.ndtri(np.array(_PERCENTS) / 100)).tolist(),
    )
