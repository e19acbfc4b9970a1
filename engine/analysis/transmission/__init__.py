"""Variation transmission: which stage of a line the finished part's variance comes from."""

from engine.analysis.transmission.models import TransmissionReply, TransmissionRequest
from engine.analysis.transmission.tracing import trace_transmission

__all__ = ["TransmissionReply", "TransmissionRequest", "trace_transmission"]
