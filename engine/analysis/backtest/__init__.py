"""What each controller would have made of a recorded history.

The history is taken as what the machine does when left alone. Each controller then meets those
parts through the same loop and guards as in the service: every lot is opened for its pre-set, and
the machine follows the advice. Nobody can measure a past part again, so a reading that is set
aside still counts in the loss, and a stop is resumed at once with what was learned.
"""

from engine.analysis.backtest.compare import backtest
from engine.analysis.backtest.models import (
    MAX_READINGS,
    BacktestReply,
    BacktestRequest,
    BacktestResult,
)

__all__ = ["MAX_READINGS", "BacktestReply", "BacktestRequest", "BacktestResult", "backtest"]
