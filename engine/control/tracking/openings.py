"""What a new lot keeps of the last one, when no tool change was reported between them.

    afresh       nothing: the tool was changed or touched off
    refixtured   the wear, but not the setup error
    onward       both, and the new setup may add to them

Each kind forecasts every lot's first reading, and is weighed by how far it has missed. The filters
follow the likeliest kind, and a pre-set is the weighted mean of all three.

The filters do not decide this. They are weighed by every reading, so whichever fits best within a
lot would win, whatever it supposed about the gaps between lots.
"""

from typing import NamedTuple

import numpy as np

from engine.control.tracking.filters import LEVEL, MEAN_RATE, RATE, SYSTEMATIC, WEAR, Bank
from engine.schema import Floats

AFRESH, REFIXTURED, ONWARD = range(3)
_PRIOR_ODDS = np.array([4.0, 2.0, 1.0])
"""Afresh leads, since keeping the wear wrongly puts a whole lot's wear into a first part."""
_KEPT = 0.95
"""The share of the record that is kept at each lot, so it rests on the last twenty or so."""


class Openings(NamedTuple):
    lots: float = 0.0
    """Those whose first reading was forecast."""
    afresh_misses: float = 0.0
    refixtured_misses: float = 0.0
    onward_misses: float = 0.0
    """Sums of the squared misses of each forecast."""
    noise: float = 0.0
    """The sum of σ², weighted in the same way."""
    setups: float = 0.0
    unworn: float = 0.0
    """The mean, over those setups, of the first reading less the wear."""

    def forecasts(self, bank: Bank, lead: float, first_lead: float) -> Floats:
        """Each kind's, of a first reading that comes `lead` after the bank's last."""
        mean = (bank.mean @ bank.weights()).tolist()
        afresh = mean[SYSTEMATIC] + (lead - first_lead) * mean[MEAN_RATE]
        starts = (self.unworn + mean[WEAR], mean[LEVEL])
        return np.array([afresh, *(start + lead * mean[RATE] for start in starts)])

    def scored(self, bank: Bank, misses: Floats) -> "Openings":
        noise = float((bank.squares / bank.degrees) @ bank.weights())
        added = (1.0, *(misses**2).tolist(), noise)
        sums = [_KEPT * old + new for old, new in zip(self, added, strict=False)]
        return Openings._make([*sums, self.setups, self.unworn])

    def with_setup(self, unworn: float) -> "Openings":
        setups = _KEPT * self.setups + 1
        return self._replace(setups=setups, unworn=self.unworn + (unworn - self.unworn) / setups)

    @property
    def variances(self) -> Floats:
        misses: Floats = np.array([self.afresh_misses, self.refixtured_misses, self.onward_misses])
        return misses / self.lots

    @property
    def chances(self) -> Floats:
        """Of each kind, taking its misses as normal with an unknown variance."""
        if not self.lots:
            return np.array([1.0, 0.0, 0.0])
        # The noise is added to all, so that no lucky hit counts as proof.
        spreads = self.variances + self.noise / self.lots
        fits = (spreads.min() / spreads) ** (self.lots / 2)
        # Only a fit that is better than afresh counts, so a doubt alone moves no pre-set.
        fits[REFIXTURED:] = np.maximum(fits[REFIXTURED:] - fits[AFRESH], 0.0)
        odds: Floats = _PRIOR_ODDS * fits
        return odds / float(odds.sum())
