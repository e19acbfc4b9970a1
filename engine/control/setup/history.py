"""All that the model needs of the readings, in a state of bounded size.

The likelihood depends on the within-lot sum of squares and, for each lot size, on the count, mean
and spread of the lot means. The latest setups are kept one by one, so that a late part can still
join its own. Older ones are pooled into classes of like size. Every sum is a Welford update, which
stays accurate when the offset is millions of times the noise.

To the model each setup is a lot, also one that a reset began in the middle of the user's lot.
"""

import math
from dataclasses import field, replace

import numpy as np
from numpy.typing import NDArray

from engine.records import record
from engine.schema import Floats

RECENT_SETUPS = 16
EXACT_SIZES = 8
"""Up to this size a class holds one size. Above it, sizes within a factor of √2."""
LAST_CLASS = 42
"""From about 740,000 parts on, all sizes share a class."""
TREND_MEMORY = 0.99
"""Each new lot multiplies the trend's sums by this, so that drift that starts or ends is seen."""


@record
class SetupState:
    lot: int = 0
    """The number of the current setup's lot; 0 before the first start."""
    parts: int = 0
    mean: float = 0.0
    squares: float = 0.0
    """`parts`, `mean` and `squares` are the current setup's."""
    odd: bool = False
    """Whether the current setup began with a confirmed jump. If so, later setups ignore it."""
    readings: int = 0
    within_squares: float = 0.0
    """`readings` and `within_squares` are summed over all setups."""
    trend_freedom: float = 0.0
    trend_xx: float = 0.0
    trend_xy: float = 0.0
    trend_yy: float = 0.0
    """Pooled within-lot sums of products of a part's position (x) and its deviation (y)."""
    recent: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """One row per closed setup, oldest first: lot number, parts, mean."""
    pooled: Floats = field(default_factory=lambda: np.empty((0, 5)))
    """One row per size class: its number, lots, mean of 1/size, mean and spread of the lot
    means."""
    chains: NDArray[np.float32] = field(default_factory=lambda: np.empty((2, 0), np.float32))
    """The sampler's last positions, with one column per chain."""


def add_reading(state: SetupState, deviation: float) -> SetupState:
    parts = state.parts + 1
    surprise = deviation - state.mean
    weight = state.parts / parts
    position = parts / 2  # How far this part comes after the middle of the earlier ones.
    squares = weight * surprise * surprise
    return SetupState(
        lot=state.lot,
        parts=parts,
        mean=state.mean + surprise / parts,
        squares=state.squares + squares,
        odd=state.odd,
        readings=state.readings + 1,
        within_squares=state.within_squares + squares,
        trend_freedom=state.trend_freedom + (parts > 1),
        trend_xx=state.trend_xx + weight * position * position,
        trend_xy=state.trend_xy + weight * position * surprise,
        trend_yy=state.trend_yy + squares,
        recent=state.recent,
        pooled=state.pooled,
        chains=state.chains,
    )


def begin_setup(state: SetupState, lot: int, *, odd: bool = False) -> SetupState:
    recent, pooled = state.recent, state.pooled
    readings, within_squares = state.readings, state.within_squares
    if state.odd:
        # One wrong fixture would otherwise pull every later pre-set towards it. The lot's other
        # setups lose their number, so that its late parts join none of them.
        readings, within_squares = readings - state.parts, max(within_squares - state.squares, 0.0)
        recent = recent.copy()
        recent[recent[:, 0] == state.lot, 0] = 0
    elif state.lot or state.parts:
        recent = np.concatenate((recent, [(state.lot, state.parts, state.mean)]))
    if len(recent) > RECENT_SETUPS:
        _, parts, mean = recent[0].tolist()
        recent = recent[1:]
        if parts:
            pooled = _pool(pooled, parts, mean)
    memory = TREND_MEMORY if state.parts > 1 else 1.0
    return SetupState(
        lot=lot,
        odd=odd,
        readings=readings,
        within_squares=within_squares,
        trend_freedom=memory * state.trend_freedom,
        trend_xx=memory * state.trend_xx,
        trend_xy=memory * state.trend_xy,
        trend_yy=memory * state.trend_yy,
        recent=recent,
        pooled=pooled,
        chains=state.chains,
    )


def add_late_reading(state: SetupState, lot: int, deviation: float) -> SetupState:
    """Add a part to its lot's last setup. Its position is unknown, so the trend ignores it."""
    if lot == state.lot:
        return add_reading(state, deviation)
    rows = np.flatnonzero(state.recent[:, 0] == lot)
    if not rows.size:
        return state
    recent = state.recent.copy()
    _, parts, mean = recent[rows[-1]].tolist()
    surprise = deviation - mean
    recent[rows[-1]] = lot, parts + 1, mean + surprise / (parts + 1)
    return replace(
        state,
        recent=recent,
        readings=state.readings + 1,
        within_squares=state.within_squares + parts / (parts + 1) * surprise * surprise,
    )


def _pool(pooled: Floats, parts: float, lot_mean: float) -> Floats:
    number = parts
    if parts > EXACT_SIZES:
        number = min(EXACT_SIZES + math.ceil(2 * math.log2(parts / EXACT_SIZES)), LAST_CLASS)
    numbers = pooled[:, 0].tolist()
    if number not in numbers:
        return np.concatenate((pooled, [(number, 1, 1 / parts, lot_mean, 0)]))
    row = numbers.index(number)
    _, lots, inverse_size, mean, spread = pooled[row].tolist()
    # A lot mean's variance is linear in 1/size, so the mean of 1/size keeps the class unbiased.
    inverse_size += (1 / parts - inverse_size) / (lots + 1)
    pooled = pooled.copy()
    pooled[row] = number, lots + 1, inverse_size, *_join(lots, mean, spread, 1, lot_mean, 0)
    return pooled


def _join(
    lots: float, mean: float, spread: float, more: float, their_mean: float, their_spread: float
) -> tuple[float, float]:
    """The mean and the sum of squares about it of two groups of lot means together."""
    gap, share = their_mean - mean, more / (lots + more)
    return mean + share * gap, spread + their_spread + lots * share * gap * gap


@record
class Evidence:
    """The sufficient statistics of all setups that have readings, the current one included."""

    parts: int
    mean: float
    """`parts` and `mean` are the current setup's; it may have no part yet."""
    readings: int
    lots: int
    centre: float
    """The mean of the lot means."""
    grand_mean: float
    """The mean of the readings."""
    within_squares: float
    total_squares: float
    """The readings' sum of squares about `grand_mean`."""
    classes: list[tuple[float, float, float, float]]
    """For each size: 1/size; lots; the sum and the sum of squares of (lot mean − `centre`)."""


def evidence_of(state: SetupState) -> Evidence:
    """Compute the sufficient statistics. Plain Python is faster than NumPy for so few numbers."""
    groups = {row[2]: (row[1], row[3], row[4]) for row in state.pooled.tolist()}
    for _, parts, mean in [*state.recent.tolist(), (state.lot, state.parts, state.mean)]:
        if parts:
            lots, so_far, spread = groups.get(1 / parts, (0, mean, 0.0))
            groups[1 / parts] = lots + 1, *_join(lots, so_far, spread, 1, mean, 0.0)

    all_lots = all_parts = centre = grand_mean = between_squares = 0.0
    for inverse_size, (lots, mean, spread) in groups.items():
        centre += (mean - centre) * (lots / (all_lots + lots))
        grand_mean, between_squares = _join(
            all_parts, grand_mean, between_squares, lots / inverse_size, mean, spread / inverse_size
        )
        all_lots += lots
        all_parts += lots / inverse_size
    return Evidence(
        parts=state.parts,
        mean=state.mean,
        readings=state.readings,
        lots=round(all_lots),
        centre=centre,
        grand_mean=grand_mean,
        within_squares=state.within_squares,
        total_squares=state.within_squares + between_squares,
        classes=[
            (inverse_size, lots, lots * (mean - centre), spread + lots * (mean - centre) ** 2)
            for inverse_size, (lots, mean, spread) in groups.items()
        ],
    )
