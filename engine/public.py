"""The public Python names. Every other module and name may change in any release.

Each analysis is a function from a request to a reply, with the same fields as its route:

    from engine.public import CapabilityRequest, assess_capability

    reply = assess_capability(CapabilityRequest(values=[9.8, 9.9, 10.1, 10.2], usl=10.6))
    print(reply.indices["ppk"].mean)

A request that is ill formed raises pydantic's `ValidationError`; one that cannot be used,
`InputError`.
"""

from engine.analysis.backtest import BacktestReply, BacktestRequest, backtest
from engine.analysis.capability import CapabilityReply, CapabilityRequest, assess_capability
from engine.analysis.comparison import ComparisonReply, ComparisonRequest, compare
from engine.analysis.drift_fit import DriftFitReply, DriftFitRequest, fit_drift
from engine.analysis.inspection import InspectionReply, InspectionRequest, plan_inspection
from engine.analysis.transmission import TransmissionReply, TransmissionRequest, trace_transmission
from engine.schema import InputError

__all__ = [
    "BacktestReply",
    "BacktestRequest",
    "CapabilityReply",
    "CapabilityRequest",
    "ComparisonReply",
    "ComparisonRequest",
    "DriftFitReply",
    "DriftFitRequest",
    "InputError",
    "InspectionReply",
    "InspectionRequest",
    "TransmissionReply",
    "TransmissionRequest",
    "assess_capability",
    "backtest",
    "compare",
    "fit_drift",
    "plan_inspection",
    "trace_transmission",
]
