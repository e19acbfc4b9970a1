"""An independent oracle for the drift model: Bayes' rule on a fine grid, and a simulator.

It shares no code with the filter. Convolutions are direct sums, which keep the far tails.
"""

import numpy as np
from scipy import stats


def _change(jump, cycles, step, size):
    """P(the change is nearest to each multiple of step), for multiples -size to size."""
    edges = (np.arange(-size, size + 2) - 0.5) * step
    counts = np.arange(cycles + 1)
    chances = stats.binom.pmf(counts, cycles, jump.probability)
    cells = np.zeros(2 * size + 1)
    cells[size] = chances[0]
    for count in counts[(counts > 0) & (chances > 1e-13)]:
        if jump.distribution == "normal":
            law = stats.norm(count * abs(jump.mean), np.sqrt(count * jump.variance))
        else:
            shape, scale = jump.mean**2 / jump.variance, jump.variance / abs(jump.mean)
            law = stats.gamma(count * shape, scale=scale)
        rising, falling = np.diff(law.cdf(edges)), -np.diff(law.sf(edges))
        cells += chances[count] * np.where(edges[1:] < law.mean(), rising, falling)
    return cells if jump.mean >= 0 else cells[::-1]


class GridFilter:
    """Levels are relative to target. `step` is the grid's spacing, `reach` its half width."""

    def __init__(self, settings, step, reach, target=0.0):
        self.settings, self.step, self.size = settings, step, int(reach / step)
        self.levels = np.arange(-self.size, self.size + 1) * step
        self.beyond = np.zeros(self.levels.size)
        if settings.critical_upper is not None:
            self.beyond += np.clip(
                (self.levels + target - settings.critical_upper) / step + 0.5, 0, 1
            )
        if settings.critical_lower is not None:
            self.beyond += np.clip(
                (settings.critical_lower - target - self.levels) / step + 0.5, 0, 1
            )
        self.changes = {}
        self.reset()

    def reset(self):
        self.mass = stats.norm.pdf(self.levels, 0, self.settings.reset_sd or self.step / 100)
        self.mass /= self.mass.sum()

    def predicted(self, cycles):
        if cycles not in self.changes:
            self.changes[cycles] = _change(self.settings.jump, cycles, self.step, 2 * self.size)
        first, last = np.flatnonzero(self.mass > 1e-40)[[0, -1]]
        reachable = self.changes[cycles][2 * self.size - last : 4 * self.size + 1 - first]
        return np.convolve(reachable, self.mass[first : last + 1], "valid")

    def risk_after(self, cycles):
        """What has left the grid is beyond a critical level too."""
        return 1 - self.predicted(cycles) @ (1 - self.beyond)

    def update(self, deviation, cycles):
        """The risk before the reading, and the risk and mean level after it."""
        prior = self.predicted(cycles)
        misses = (self.levels - deviation) / self.settings.measurement_sd
        self.mass = prior * np.exp(-0.5 * np.minimum(misses**2, 400))
        self.mass /= self.mass.sum()
        return 1 - prior @ (1 - self.beyond), self.mass @ self.beyond, self.mass @ self.levels


def jumps(jump, shape, rng):
    """The true change in each of an array of cycles."""
    if jump.distribution == "normal":
        sizes = rng.normal(jump.mean, np.sqrt(jump.variance), shape)
    else:
        sizes = rng.gamma(jump.mean**2 / jump.variance, size=shape) * jump.variance / jump.mean
    return sizes * (rng.random(shape) < jump.probability)
