"""Which error of each offset explains a part's readings?

It is least squares through the gains, each reading weighted by 1 / tolerance². Two things make it
work on a part that brings only some characteristics:

- A characteristic that was not measured is taken, with a tiny weight, to be as expected. So an
  offset that the readings do not settle keeps its estimate, and the others take the surprise.
- Two characteristics on one tool usually disagree by a constant, their *gap*. Each one's gap is
  learned and taken out first, so that readings which come in turns do not look like jumps. The
  set-points then add the *compromise* between the gaps. That is least squares too, unless it leaves
  a characteristic near or past a limit while the others have room to give.

Errors here are in each offset's controller's units: the set-point's, times `Offset.gain`.
"""

from collections.abc import Collection, Mapping
from dataclasses import field

import numpy as np

from engine.control.layout import Layout
from engine.records import record
from engine.schema import Floats

_UNMEASURED = 1e-4
"""The precision of a characteristic that was not measured, as a share of its usual one."""
_INFORMED = 0.05
"""An offset learns from a part only if the readings show at least this share of its error."""
GAP_MEMORY = 30
"""Readings over which a gap is averaged: its error is then a fifth of the noise."""
GAP_MEMORY_AT_SETUP = 3
"""A new setup may have other gaps, so the old ones count as no more readings than this."""
_SAFE_SHARE = 0.75
"""A gap may use this share of the room between a target and a limit before the others give way."""
_UNSAFE_WEIGHT = 1000.0
"""What lies beyond that share counts as so many times its size: in effect, it is a limit."""
_RELIEF_ROUNDS = 8
"""Each round adds the characteristics that the last one pushed beyond the safe share."""
_SLIGHT_GAP = 0.05
"""Of the tolerance width. A gap this small is not to blame for a reject: its target is."""
_CACHED_SOLUTIONS = 256


@record
class Gaps:
    """How far each characteristic lies from what its offsets' errors explain."""

    sizes: Mapping[str, float] = field(default_factory=dict)
    readings: Mapping[str, int] = field(default_factory=dict)
    compromise: Mapping[str, float] = field(default_factory=dict)
    """By offset: the error to cancel, beyond its own, to share the gaps out by tolerance."""

    def started(self) -> "Gaps":
        readings = {name: min(n, GAP_MEMORY_AT_SETUP) for name, n in self.readings.items()}
        return Gaps(self.sizes, readings, self.compromise)

    def without(self, names: Collection[str]) -> "Gaps":
        """Forget these gaps. Each is learned again, in full, from its next reading."""
        return Gaps(
            {name: size for name, size in self.sizes.items() if name not in names},
            {name: count for name, count in self.readings.items() if name not in names},
            self.compromise,
        )


def expected(layout: Layout, gaps: Gaps, name: str, errors: Mapping[str, float]) -> float:
    """The deviation that these errors of the offsets would give a characteristic."""
    gains, offsets = layout.characteristics[name].gains, layout.offsets
    explained = sum(gain / offsets[each].gain * errors[each] for each, gain in gains.items())
    return explained + gaps.sizes.get(name, 0.0)


def errors_of(
    layout: Layout, gaps: Gaps, deviations: Mapping[str, float], levels: Mapping[str, float]
) -> dict[str, float]:
    """The error of each offset that these readings tell of. `levels` are the errors expected."""
    if layout.is_one_to_one:
        return {
            name: deviations[offset.characteristics[0]]
            for name, offset in layout.offsets.items()
            if offset.characteristics[0] in deviations
        }
    measured = tuple(name for name in layout.adjusted if name in deviations)
    if not measured:
        return {}
    solution, informed = _solution(layout, measured)
    surprises = [deviations[name] - expected(layout, gaps, name, levels) for name in measured]
    changes = (solution @ surprises).tolist()
    return {
        name: levels[name] + change
        for name, change, shown in zip(layout.offsets, changes, informed, strict=True)
        if shown
    }


def are_redundant(layout: Layout, names: Collection[str]) -> bool:
    """Whether the other characteristics would still tell every offset from the others."""
    if layout.is_one_to_one:
        return False
    others = _gains(layout)[[name not in names for name in layout.adjusted]]
    return bool(np.linalg.matrix_rank(others) == len(layout.offsets))


def updated(
    layout: Layout,
    gaps: Gaps,
    deviations: Mapping[str, float],
    levels: Mapping[str, float],
    known: set[str],
) -> Gaps:
    """Learn the gaps from readings. `known` are the offsets that have a reading in this setup."""
    if layout.is_one_to_one:
        return gaps
    # A part's own readings fix the errors, where they can, without a new characteristic's help.
    old = {name: value for name, value in deviations.items() if name in gaps.readings}
    basis = old if old or known else deviations
    fixed = errors_of(layout, gaps, basis, levels)
    sizes, readings = dict(gaps.sizes), dict(gaps.readings)
    steps = np.zeros(len(layout.adjusted))
    for index, name in enumerate(layout.adjusted):
        if name not in deviations:
            continue
        offsets, count = layout.characteristics[name].gains.keys(), readings.get(name, 0)
        readings[name] = min(count + 1, GAP_MEMORY)
        if not count and offsets <= known | fixed.keys():
            now = {**levels, **fixed}
            sizes[name] = deviations[name] - expected(layout, gaps, name, now)
        elif count and offsets <= known:
            steps[index] = (deviations[name] - expected(layout, gaps, name, levels)) / (count + 1)

    whole, gains = _solution(layout, layout.adjusted)[0], _gains(layout)
    # Remove what the offsets can explain. Their controllers learn that, and it is not a gap.
    steps -= gains @ (whole @ steps)
    totals = steps + [sizes.get(name, 0.0) for name in layout.adjusted]
    cancelled = whole @ totals
    cancelled += _relief(layout, totals - gains @ cancelled)
    compromise = dict(zip(layout.offsets, cancelled.tolist(), strict=True))
    return Gaps(dict(zip(layout.adjusted, totals.tolist(), strict=True)), readings, compromise)


def conflicts(layout: Layout, gaps: Gaps) -> tuple[str, ...]:
    """A warning for the characteristic that the compromise leaves furthest out of tolerance."""
    if not gaps.sizes:
        return ()
    cancelled = {name: -gaps.compromise.get(name, 0.0) for name in layout.offsets}
    left = {name: expected(layout, gaps, name, cancelled) for name in gaps.readings}
    own = layout.characteristics
    outside = [
        name
        for name, size in left.items()
        if gaps.readings[name] > 1
        and abs(size) * own[name].precision > _SLIGHT_GAP
        and own[name].settings.is_reject(own[name].settings.target + size)
    ]
    if not outside:
        return ()
    name = max(outside, key=lambda each: abs(left[each]) * own[each].precision)
    pairs = [
        (abs(left[name] - left[other] * gain / own[other].gains[offset]), other, offset)
        for offset, gain in own[name].gains.items()
        for other in layout.offsets[offset].characteristics
        if other != name and other in left
    ]
    if not pairs:
        return ()
    gap, other, offset = max(pairs)
    size = np.format_float_positional(gap, 3, fractional=False, trim="-")
    amount = f"{size} {own[name].settings.unit or ''}".strip()
    return (
        f"{name} and {other} are {amount} apart, and {offset} moves both, so {name} is left out "
        "of tolerance. Check their gains, correct the gap in the part program, or give one an "
        "offset of its own.",
    )


def _relief(layout: Layout, left: Floats) -> Floats:
    """What to add to the least-squares compromise, which leaves these deviations from target.

    Nothing is added if the result would not have every characteristic in tolerance.
    """
    below, above = layout.rooms
    none = relief = np.zeros(len(layout.offsets))
    edges = np.clip(left, _SAFE_SHARE * below, _SAFE_SHARE * above)
    if not (unsafe := edges != left).any():
        return none
    gains = _gains(layout)
    precisions = np.array([layout.characteristics[name].precision for name in layout.adjusted])
    for _ in range(_RELIEF_ROUNDS):
        weights = np.concatenate([precisions, _UNSAFE_WEIGHT * precisions * unsafe])
        rows = np.vstack([gains, gains]) * weights[:, None]
        lengths = np.linalg.norm(rows, axis=0)
        wanted = np.concatenate([left, left - edges]) * weights
        relief = np.linalg.lstsq(rows / lengths, wanted)[0] / lengths
        now = left - gains @ relief
        edges = np.where(unsafe, edges, np.clip(now, _SAFE_SHARE * below, _SAFE_SHARE * above))
        if not (more := (edges != now) & ~unsafe).any():
            break
        unsafe |= more
    return relief if np.all((below <= now) & (now <= above)) else none


def _gains(layout: Layout) -> Floats:
    """Shape (adjusted characteristics, offsets)."""
    if () not in layout.solutions:
        rows = [layout.characteristics[name].gains for name in layout.adjusted]
        layout.solutions[()] = np.array(
            [
                [row.get(name, 0.0) / each.gain for name, each in layout.offsets.items()]
                for row in rows
            ]
        )
    gains: Floats = layout.solutions[()]
    return gains


def _solution(layout: Layout, measured: tuple[str, ...]) -> tuple[Floats, list[bool]]:
    """Return the matrix from surprises to changes of error, and which offsets are updated.

    The matrix has the shape (offsets, measured).
    """
    found: tuple[Floats, list[bool]] | None = layout.solutions.get(measured)
    if found is None:
        gains, is_measured = _gains(layout), np.isin(layout.adjusted, measured)
        precisions = np.array([layout.characteristics[name].precision for name in layout.adjusted])
        precisions *= np.where(is_measured, 1.0, _UNMEASURED)
        weighted = gains * precisions[:, None]
        lengths = np.linalg.norm(weighted, axis=0)
        solution = (np.linalg.pinv(weighted / lengths) * precisions / lengths[:, None])[
            :, is_measured
        ]
        shares = np.einsum("om,mo->o", solution, gains[is_measured])
        found = solution, (shares >= _INFORMED).tolist()
        if len(layout.solutions) < _CACHED_SOLUTIONS:
            layout.solutions[measured] = found
    return found
