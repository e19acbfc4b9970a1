"""Bayesian process capability, with one, two or three variance components."""

from engine.analysis.capability.assessment import assess_capability
from engine.analysis.capability.reply import CapabilityReply
from engine.analysis.capability.request import CapabilityRequest

__all__ = ["CapabilityReply", "CapabilityRequest", "assess_capability"]
