"""From the runs to the reply: figures, the test against chance, and warnings."""

import math
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from engine.analysis.backtest.models import (
    FEW_READINGS,
    BacktestReply,
    BacktestRequest,
    BacktestResult,
)
from engine.analysis.backtest.runs import Run
from engine.analysis.percentages import percent
from engine.control.settings import ProcessSettings
from engine.schema import Floats

CURVE_POINTS = 400
_BLOCKS = 20
"""A history with few lots is cut into this many blocks for the test against chance."""


def summary(
    request: BacktestRequest, candidates: dict[str, ProcessSettings], runs: dict[str, Run]
) -> BacktestReply:
    losses = {label: run.losses(request.target) for label, run in runs.items()}
    best = min(losses, key=lambda label: losses[label].sum())
    count, left_alone = len(losses["none"]), float(losses["none"].sum())
    curve = np.unique(np.linspace(1, count, CURVE_POINTS).round().astype(int))
    blocks = block_starts(request.lots)
    judge = next(iter(candidates.values()))
    results = [
        BacktestResult(
            controller=label,
            loss=float(losses[label].sum()),
            saving=1 - float(losses[label].sum()) / left_alone if left_alone else None,
            out_of_tolerance=run.rejects(judge),
            ppk=ppk_of(run.values, request.lsl, request.usl),
            adjustments=run.actions["adjust"],
            set_aside=run.actions["remeasure"],
            stops=run.actions["stop"],
            within_chance_of_best=is_chance(losses[label] - losses[best], blocks, request.level),
            cumulative_loss=losses[label].cumsum()[curve - 1].tolist(),
            settings=candidates.get(label),
        )
        for label, run in runs.items()
    ]
    recorded = np.array([value for lot in request.lots for value in lot])
    return BacktestReply(
        conclusion=_conclusion(results, best),
        warnings=_warnings(request, results, losses["none"], recorded),
        n=count,
        lots=sum(map(bool, request.lots)),
        recorded_loss=float(((recorded - request.target) ** 2).sum()),
        best=best,
        settings=candidates.get(best),
        results=results,
        curve_parts=curve.tolist(),
    )


def ppk_of(values: Floats, lsl: float | None, usl: float | None) -> float | None:
    mean = float(values.mean())
    margins = [] if lsl is None else [mean - lsl]
    margins += [] if usl is None else [usl - mean]
    if not margins or values.min() == values.max():
        return None
    return min(margins) / (3 * float(values.std(ddof=1)))


def block_starts(lots: list[list[float]]) -> list[int]:
    """Losses within a lot hang together, so whole lots are compared where there are enough."""
    sizes = [len(lot) for lot in lots if lot]
    if len(sizes) >= 5:
        return [0, *np.cumsum(sizes[:-1]).tolist()]
    return list(range(0, sum(sizes), max(math.ceil(sum(sizes) / _BLOCKS), 5)))


def is_chance(extra_loss: Floats, starts: list[int], level: float) -> bool:
    """A paired t test, as every controller met the same parts."""
    blocks = np.add.reduceat(extra_loss, starts)
    if len(blocks) < 2:
        return True
    error = float(blocks.std(ddof=1)) / math.sqrt(len(blocks))
    return bool(blocks.mean() <= stdtrit(len(blocks) - 1, (1 + level) / 2) * error)


def _conclusion(results: list[BacktestResult], best: str) -> str:
    winner = next(result for result in results if result.controller == best)
    close = [r.controller for r in results if r.within_chance_of_best and r is not winner]
    names = ", ".join("no adjustment" if label == "none" else label for label in close)
    caveat = f"; its lead over {names} is within chance." if close else "."
    if best == "none":
        return f"No controller would have done better than leaving the machine alone{caveat}"
    saving = f"cut the loss by {percent(winner.saving or 0)} against no adjustment"
    return f"The best, {best}, would have {saving}{caveat}"


def _warnings(
    request: BacktestRequest, results: list[BacktestResult], losses: Floats, recorded: Floats
) -> list[str]:
    """`losses` are each reading's, with no adjustment."""
    warnings = []
    if request.setpoints is None:
        warnings.append("No set-points were given, so the readings are taken as unadjusted.")
    if request.lsl is None and request.usl is None:
        warnings.append("Parts out of tolerance and Ppk need lsl or usl.")
    elif any(result.ppk is None for result in results):
        warnings.append("Ppk is undefined where the readings do not vary.")
    if len(losses) < FEW_READINGS:
        warnings.append(f"With under {FEW_READINGS} readings, the ranking may well not hold.")
    elif (worst := losses.max()) > losses.sum() / 2:
        at = int(losses.argmax())
        warnings.append(
            f"Reading {at + 1}, {recorded[at]:.10g}, makes {percent(worst / losses.sum())} of the "
            "loss, and hides the differences. If it is a slip, correct it or leave it out."
        )
    if any(b < a for lot in request.cycles or [] for a, b in pairwise(lot)):
        warnings.append(
            "The cycle counter falls within a lot, and is taken to have restarted from 0. "
            "If the machine was set up afresh there, begin a new lot."
        )
    best = min(results, key=lambda result: result.loss).settings
    if best and not getattr(best.controller, "carry_over", True):
        warnings.append(
            "With carry_over false, wear is counted from 0 in each lot. Use it only if every lot "
            "starts with a new tool, or a stop for wear will come too late."
        )
    if any(result.set_aside or result.stops for result in results):
        warnings.append(
            "The guards would have set readings aside or stopped the machine. Those parts "
            "count in the loss, and each stop was resumed at once."
        )
    return warnings
