"""How often to inspect a wearing machine (Sarkar and Meeker, 1998, section 6)."""

from engine.analysis.inspection.models import Costs, InspectionReply, InspectionRequest, Plan
from engine.analysis.inspection.plan import plan_inspection

__all__ = ["Costs", "InspectionReply", "InspectionRequest", "Plan", "plan_inspection"]
