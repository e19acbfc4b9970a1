"""Stop before wear or jumps carry the level past a critical one (Sarkar and Meeker, 1998).

`settings` states the model, `increments` the law of the wear between two readings, `particles` and
`resampling` the filter, and `forecast` the cycles left. `controller` turns them into decisions.
"""

from engine.control.drift.controller import DRIFT
from engine.control.drift.settings import DriftSettings, Jump

__all__ = ["DRIFT", "DriftSettings", "Jump"]
