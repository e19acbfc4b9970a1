"""Variation transmission: which stage of a line the finished part's variance comes from."""

from engine.analysis.transmission.models import TransmissionReply, TransmissionRequest

__all__ = ["TransmissionReply", "TransmissionRequest"]
