"""Alerts for the stops that the connector causes itself. The service knows nothing of them."""

import uuid
from datetime import UTC, datetime
from typing import Literal

from app.connect.alerts import Outlet, queue_alert
from app.connect.config import Link
from app.connect.state import State

Reason = Literal["offset-refused", "part-refused"]
_CODES: dict[Reason, int] = {"offset-refused": 4, "part-refused": 0}
"""The code that a PLC gets in each case."""


class Refusals:
    """Remembers whether a link is refusing, so that a refusal that lasts gives one alert."""

    def __init__(self, link: Link, key: str, state: State, outlets: list[Outlet]) -> None:
        self._link, self._key, self._state, self._outlets = link, key, state, outlets

    def began_at(self, reason: Reason) -> int | None:
        """The `seq` of the decision at which the present refusal began, or None with no refusal."""
        seq: int | None = self._state.get(f"{self._key} {reason}")
        return seq

    def update(self, reason: Reason, seq: int, why: str | None) -> None:
        """Record that the link refuses because of `why`, or with None that it does not."""
        if (why is None) == (self.began_at(reason) is None):
            return
        name = self._link.name
        with self._state.transaction():
            self._state.put(f"{self._key} {reason}", None if why is None else seq)
            if why is None:
                return
            now = datetime.now(UTC).isoformat(timespec="milliseconds")
            message = {
                "type": "stop",
                "id": f"stop_{uuid.uuid4().hex}",
                self._link.kind: name,
                "seq": seq,
                "code": _CODES[reason],
                "action": "stop",
                "reason": reason,
                "lot": None,
                "part": None,
                "time": now.replace("+00:00", "Z"),
                "text": f"{name} was stopped by the connector ({reason}): {why}.",
            }
            queue_alert(self._outlets, name, message)
