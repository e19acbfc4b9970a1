"""What a new lot keeps of the last one, when no tool change was reported between them.

    afresh       nothing: the tool was changed or touched off
    refixtured   the wear, but not the setup error
    onward       both, and the new setup may add to them

Each kind forecasts every lot's first reading, and is weighed by how far it has missed. The filters
follow the likeliest kind, and a pre-set is the weighted mean of those that are near it.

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
_ODD_MISS = 5.0
"""Times the usual miss, beyond which a lot's first reading is an accident or a change of habit."""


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
        squares = misses**2
        if self.lots:
            usual = self.variances + self.noise / self.lots
            is_stale = squares[REFIXTURED] > _ODD_MISS**2 * usual[REFIXTURED]
            # One far-off lot must not outweigh the record of all the others.
            squares = np.minimum(squares, _ODD_MISS**2 * usual.min())
        else:
            is_stale = False
        added = (1.0, *squares.tolist(), noise)
        sums = [_KEPT * old + new for old, new in zip(self, added, strict=False)]
        # After a tool change that nobody reported, the wear is stale and so is `unworn`. Starting
        # it again makes that forecast stay where the machine now is.
        return Openings._make([*sums, 0.0 if is_stale else self.setups, self.unworn])

    def jumped(self, size: float) -> "Openings":
        """A jump within a lot, such as a chipped edge, stays for as long as the wear does."""
        return self._replace(unworn=self.unworn + size)

    def blend(self, forecasts: Floats, kind: int) -> float:
        """What to add to this kind's forecast, to allow for the chances of the others.

        One that is far away is left out: a small share of it would be a large move on a guess.
        """
        if not self.lots:
            return 0.0
        apart = forecasts - forecasts[kind]
        is_near = apart**2 <= _ODD_MISS**2 * (self.variances[kind] + self.noise / self.lots)
        return float(self.chances @ (apart * is_near))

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
