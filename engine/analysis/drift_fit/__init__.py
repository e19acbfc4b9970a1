"""Estimate the settings of a `drift` controller from past runs."""

from engine.analysis.drift_fit.fit import fit_drift
from engine.analysis.drift_fit.models import DriftFitReply, DriftFitRequest, Fitted, WearReading

__all__ = ["DriftFitReply", "DriftFitRequest", "Fitted", "WearReading", "fit_drift"]
