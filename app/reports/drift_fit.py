"""The layout of a drift fit."""

from decimal import Decimal
from typing import Any

from app.reports import formats
from app.reports.blocks import Charts, Code, Facts, Report
from app.service.file_analyses.wear import DriftFitFileReply
from engine.analysis.drift_fit.models import Fitted

_DIGITS = 3
"""No rate or spread is known better. A cycle's wear lies far below the gauge's last digit."""
_FLOAT32_DIGITS = 7
"""Past these, a reading shows only the rounding error of a PLC's number."""


def drift_fit_report(reply: DriftFitFileReply) -> Report:
    estimates = Facts(
        f"Estimates, with {formats.exact(100 * reply.level)}% intervals",
        {
            "Mean wear in a cycle": _fitted(reply.mean),
            "Variance of the wear in a cycle": _fitted(reply.variance),
            "Gauge standard deviation": _fitted(reply.measurement_sd),
            "Level after a reset": _fitted(reply.start_level, reply.controller.reset_sd),
            "Its standard deviation between runs": formats.optional(reply.reset_sd, _fitted),
        },
    )
    blocks = (
        estimates,
        Facts("Data", {"Runs": str(reply.runs), "Readings": str(reply.readings)}),
        Charts("drift-fit", reply.model_dump(mode="json")),
        Code("Settings to PUT to /v1/processes/ID", formats.settings_json(_settings(reply))),
    )
    return Report("Drift fit", reply.conclusion, reply.warnings, blocks)


def _fitted(one: Fitted, size: float | None = None) -> str:
    figures = one.estimate, one.lower, one.upper
    return formats.with_range(formats.like(size) if size else formats.like(*figures), *figures)


def _settings(reply: DriftFitFileReply) -> dict[str, Any]:
    """The suggested settings, with estimates rounded and given values unchanged.

    An estimated target gets as many decimals as the readings have.
    """
    controller = reply.controller.model_dump(mode="json", exclude_none=True)
    is_gauge_given = reply.measurement_sd.lower == reply.measurement_sd.upper
    for name in ("reset_sd",) if is_gauge_given else ("reset_sd", "measurement_sd"):
        controller[name] = float(formats.exact(controller[name], _DIGITS))
    for name in ("mean", "variance"):
        controller["jump"][name] = float(formats.exact(controller["jump"][name], _DIGITS))
    target = reply.target
    if reply.source and target == reply.start_level.estimate:
        readings = {value for trace in reply.source.traces for _, value in trace}
        target = round(target, max(map(_decimals, readings)))
    return {"target": target, "controller": controller}


def _decimals(reading: float) -> int:
    return max(0, -int(Decimal(f"{reading:.{_FLOAT32_DIGITS}g}").as_tuple().exponent))
