"""Signs that past runs do not follow the model of steady wear, in words for the user."""

import math

import numpy as np
from scipy.special import fdtrc

from engine.analysis.drift_fit.steps import Steps
from engine.analysis.drift_fit.wear import Wear
from engine.schema import Floats

_SIGNIFICANT = 0.002
"""Low, because the F tests take the steps as normal and a false alarm costs trust."""


def misfits(steps: Steps, wear: Wear, gamma: bool) -> list[str]:
    ratio = wear.variance / wear.noise
    residuals = steps.changes - wear.mean * steps.spans
    sizes = np.bincount(steps.run)
    position = np.arange(steps.run.size) - (np.cumsum(sizes) - sizes)[steps.run]
    early = steps.spans * (position < sizes[steps.run] / 2)
    columns = np.column_stack([early, steps.spans - early, residuals])
    solved, _ = steps.solve(ratio, columns)
    products = columns.T @ solved
    squares = float(products[2, 2])

    warnings = []
    if early.any() and (steps.spans - early).any():
        excess = np.linalg.lstsq(products[:2, :2], products[:2, 2])[0]
        if _rejected(float(excess @ products[:2, 2]), 1, squares, steps.spans.size):
            first, second = wear.mean + excess
            warnings.append(
                f"The wear is not steady: {first:.3g} per cycle over each run's earlier readings"
                f" and {second:.3g} over its later ones. Leave out a running-in phase, or fit the"
                " part of the life in which the stop is decided."
            )
    weighted = solved[:, 0] + solved[:, 1]
    precisions = _by_run(steps, weighted * steps.spans)
    moved = precisions > 0
    gain = float(np.sum(_by_run(steps, weighted * residuals)[moved] ** 2 / precisions[moved]))
    if _rejected(gain, int(moved.sum()) - 1, squares, steps.spans.size):
        warnings.append(
            "The runs wear at different rates, which the model does not allow for. The intervals"
            " are too narrow, and the controller will lag behind a fast run. Fit unlike tools or"
            " loads separately."
        )
    falls = -math.copysign(1.0, wear.mean) * steps.changes
    if gamma and falls.max() > 4.5 * math.sqrt(2 * np.quantile(wear.noises, 0.9)):
        warnings.append(
            f"A reading goes back by {falls.max():.3g}, more than gauge noise explains. Split a run"
            " where the machine was readjusted, drop a faulty reading, or ask for the normal"
            " distribution."
        )
    return warnings


def _by_run(steps: Steps, terms: Floats) -> Floats:
    return np.bincount(steps.run, terms).astype(np.float64)


def _rejected(gain: float, added: int, squares: float, count: int) -> bool:
    """The F test of `added` more rates, which take `gain` off the weighted sum of squares."""
    left = count - 1 - added
    if added < 1 or left < 1 or gain >= squares:
        return False
    return bool(fdtrc(added, left, gain / added / ((squares - gain) / left)) < _SIGNIFICANT)
