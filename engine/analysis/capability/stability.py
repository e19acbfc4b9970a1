"""Whether a process is stable, at a false-alarm rate that does not grow with its readings.

Nelson's rules mark about 3 points in 100 of a stable process, so a long chart always has signals.
The verdict therefore comes from tests that allow for the number of points: of each subgroup and
each stretch of subgroups against all the others, of the variance between subgroups, and for a
trend or zigzag. A change must also be large enough to matter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from engine.analysis.capability.checks import Doubts, gauge_step
from engine.analysis.capability.readings import Integers, Readings
from engine.analysis.capability.reply import Instability
from engine.analysis.capability.sigma import estimate_sigmas
from engine.analysis.capability.wear import looks_like_wear
from engine.schema import Floats

_FALSE_ALARM = 0.01
"""The false-alarm rate for single subgroups, and again for stretches, by Bonferroni's bound."""
_FALSE_ALARM_OF_VARIANCES = 0.004
"""This rate is lower, because tests of variances depend more on the readings being normal."""
_LEAST_SHIFT = 0.5
"""The smallest shift of level that is reported, in sigmas of one part."""
_LEAST_VARIANCE_RATIO = 1.5**2
_LEAST_VARIANCE_BETWEEN = 0.1
"""The smallest variance between subgroups that is reported, as a share of the variance within them.
It puts Ppk 5% below Cpk."""
_STARTS_PER_STRETCH = 4
"""Stretches of one length overlap by three quarters."""


@dataclass(frozen=True)
class Unstable:
    kind: Instability
    description: str
    """A clause that can follow "Not stable:"."""


@dataclass(frozen=True)
class Subgroups:
    """A control chart's points: the lots, or the single readings of a series without lots."""

    readings: Readings
    values: Floats

    @property
    def are_single(self) -> bool:
        return len(self.readings.sizes) == 1

    @property
    def noun(self) -> str:
        return "reading" if self.are_single else "subgroup"

    @cached_property
    def sizes(self) -> Integers:
        return np.ones(len(self.values), dtype=int) if self.are_single else self.readings.sizes

    @cached_property
    def means(self) -> Floats:
        """Each subgroup's mean, minus the overall mean."""
        return self.values - self.readings.mean if self.are_single else self.readings.lot_means

    @cached_property
    def squares(self) -> Floats:
        """Each subgroup's sum of squares about its own mean."""
        residuals = self.values - self.readings.mean - np.repeat(self.means, self.sizes)
        return np.add.reduceat(residuals**2, np.cumsum(self.sizes) - self.sizes)

    def named(self, start: int, length: int) -> str:
        if length == 1:
            return f"{self.noun} {start + 1:,}"
        return f"{self.noun}s {start + 1:,} to {min(start + length, len(self.sizes)):,}"


def find_instability(groups: Subgroups, doubts: Doubts) -> Unstable | None:
    """Describe why the process is unstable, or return None. Subgroups must have some spread."""
    # With a coarse gauge most readings are equal, and one step would look like an outlier.
    least_sigma = gauge_step(groups.values) / 2
    shifted = _shifted_stretch(groups, least_sigma)
    trends = bool(doubts.keys() & {"trend", "lot-trend"})
    differ = _subgroups_differ(groups, least_sigma)
    if (shifted or trends or differ) and looks_like_wear(groups.values):
        return Unstable("wear", "the readings drift steadily, as with tool wear")
    if doubts.keys() & {"zigzag", "lot-zigzag"}:
        return Unstable("alternation", "the readings alternate up and down")
    if shifted:
        where = groups.named(*shifted)
        if groups.are_single and shifted[1] == 1 and not trends:
            return Unstable("level", f"{where} stands apart")
        return Unstable("level", f"the level moves, most clearly at {where}")
    if trends or differ:
        return Unstable("level", "the level drifts" if trends else "the subgroups differ in level")
    if scattered := _scattered_stretch(groups, least_sigma):
        return Unstable("spread", f"the spread is wider at {scattered}")
    return None


def _stretches(count: int) -> tuple[Integers, Integers]:
    """The starts and lengths of stretches of 1, 2, 4… points, up to half of all."""
    lengths = [2**power for power in range(max(count // 2, 1).bit_length())]
    starts = [
        np.arange(count - length, -1, -max(length // _STARTS_PER_STRETCH, 1)) for length in lengths
    ]
    return np.concatenate(starts), np.repeat(lengths, list(map(len, starts)))


def _sums(terms: Floats | Integers, starts: Integers, lengths: Integers) -> Floats:
    running = np.append(0.0, np.cumsum(terms))
    return np.asarray(running[starts + lengths] - running[starts])


def _shifted_stretch(groups: Subgroups, least_sigma: float) -> tuple[int, int] | None:
    """The start and length of the stretch whose mean differs most clearly from the others'."""
    count, n = len(groups.sizes), groups.readings.n
    estimate = estimate_sigmas(groups.readings)["moving-range" if groups.are_single else "pooled"]
    sigma = max(estimate.scale, least_sigma)
    starts, lengths = _stretches(count)
    inside = _sums(groups.sizes, starts, lengths)
    weights = inside * (n - inside) / n
    shifts = np.abs(_sums(groups.means * groups.sizes, starts, lengths)) / weights / sigma
    scores = shifts * np.sqrt(weights)
    single, longer = (
        -special.stdtrit(estimate.dof, _FALSE_ALARM / 2 / max(tests, 1))
        for tests in (count, len(starts) - count)
    )
    scores[(scores < np.where(lengths == 1, single, longer)) | (shifts < _LEAST_SHIFT)] = 0
    clearest = int(scores.argmax())
    return (starts[clearest], lengths[clearest]) if scores[clearest] else None


def _subgroups_differ(groups: Subgroups, least_sigma: float) -> bool:
    """Test by the analysis of variance, which finds many small differences between subgroups."""
    if groups.are_single:
        return False
    readings, dof = groups.readings, len(groups.sizes) - 1
    within = max(readings.pooled_sd, least_sigma) ** 2
    p_value = special.fdtrc(dof, readings.within_dof, readings.between_squares / dof / within)
    is_large = readings.variance_between > _LEAST_VARIANCE_BETWEEN * within
    return bool(is_large and p_value < _FALSE_ALARM_OF_VARIANCES)


def _scattered_stretch(groups: Subgroups, least_sigma: float) -> str | None:
    """The stretch whose variance most clearly exceeds the others', by an F test."""
    squares, dofs, width = groups.squares, groups.sizes - 1, 1
    if groups.are_single:
        # Pairs that do not overlap have independent differences.
        squares, width = np.diff(groups.values)[::2] ** 2 / 2, 2
        dofs = np.ones(len(squares), dtype=int)
    starts, lengths = _stretches(len(squares))
    dof_inside, inside = _sums(dofs, starts, lengths), _sums(squares, starts, lengths)
    dof_outside, outside = dofs.sum() - dof_inside, squares.sum() - inside
    others = np.maximum(outside / np.maximum(dof_outside, 1), least_sigma**2)
    wider = np.flatnonzero(
        (dof_inside * dof_outside * others > 0)
        & (inside > _LEAST_VARIANCE_RATIO * dof_inside * others)
    )
    ratios = inside[wider] / dof_inside[wider] / others[wider]
    p_values = special.fdtrc(dof_inside[wider], dof_outside[wider], ratios)
    if not len(wider) or p_values.min() > _FALSE_ALARM_OF_VARIANCES / len(starts):
        return None
    clearest = wider[p_values.argmin()]
    return groups.named(width * starts[clearest], width * lengths[clearest])
