"""The layout that belongs to each kind of reply."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from app.reports.backtest import backtest_report
from app.reports.blocks import Report
from app.reports.capability import capability_report
from app.reports.comparison import comparison_report
from app.reports.drift_fit import drift_fit_report
from app.reports.machine_backtest import machine_backtest_report
from app.reports.survey import survey_report
from app.reports.transmission import transmission_report
from app.service.file_analyses.source import FileReply
from app.service.file_analyses.wear import DriftFitFileReply
from app.service.stored_analyses.survey import Survey
from engine.analysis.backtest import BacktestReply
from engine.analysis.backtest.machine import MachineBacktestReply
from engine.analysis.capability import CapabilityReply
from engine.analysis.comparison import ComparisonReply
from engine.analysis.transmission import TransmissionReply

_LAYOUTS: dict[type[BaseModel], Callable[[Any], Report]] = {
    BacktestReply: backtest_report,
    MachineBacktestReply: machine_backtest_report,
    CapabilityReply: capability_report,
    Survey: survey_report,
    ComparisonReply: comparison_report,
    TransmissionReply: transmission_report,
    DriftFitFileReply: drift_fit_report,
}


def report_of(reply: BaseModel) -> Report:
    """Lay a reply out as a report. A file's reply also gives it a subject, a unit and notes."""
    report = next(layout for kind, layout in _LAYOUTS.items() if isinstance(reply, kind))(reply)
    if not isinstance(reply, FileReply):
        return report
    if reply.source and not report.head:
        title = ": ".join(filter(None, (report.title, reply.source.name)))
        report = replace(report, title=title, unit=reply.source.unit)
    return replace(report, notes=reply.notes)
