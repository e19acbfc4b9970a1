"""The `tracking` controller: setup offset and tool wear, learned together from the readings."""

from engine.control.tracking.controller import TRACKING
from engine.control.tracking.settings import TrackingSettings

__all__ = ["TRACKING", "TrackingSettings"]
