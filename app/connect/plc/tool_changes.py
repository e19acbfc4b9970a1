"""The counters that a PLC raises when a tool is changed."""

import uuid
from typing import Any

from app.connect.client import RefusedError
from app.connect.config import Link
from app.connect.jobs import log
from app.connect.plc.device import Value
from app.connect.state import State
from app.connect.subject import Subject

_LARGEST_RISE = 3
"""A counter that rises by more is not believed: a false tool change would undo all the wear."""


class ToolChanges:
    def __init__(self, link: Link, subject: Subject, state: State) -> None:
        assert link.tags
        self._subject, self._state, self._key = subject, state, f"{link.state_key} tools"
        self.keys = [tag.key for tag in link.tags.each() if tag.key.startswith("tool_change")]
        self._offsets = list(link.tags.setpoints)

    def post(self, counters: dict[str, Value]) -> bool:
        """Post the change that the counters show, once. True if the service took one."""
        if not self.keys:
            return False
        stored = self._state.get(self._key, {"counts": {}, "pending": None})
        if stored["pending"] is None:
            stored = self._compared(stored["counts"], counters)
            self._state.put(self._key, stored)
        if (pending := stored["pending"]) is None:
            return False
        named = [key.partition(".")[2] for key in pending["tags"]]
        offsets = named if all(named) else self._offsets or list(self._subject.standing().offsets)
        try:
            self._subject.change_tools(offsets, pending["key"])
            log.info("%s: tool change for %s.", self._subject.name, ", ".join(offsets))
        except RefusedError as error:
            log.error("%s: the tool change was refused: %s.", self._subject.name, error)
            offsets = []
        self._state.put(self._key, stored | {"pending": None})
        return bool(offsets)

    def _compared(self, counts: dict[str, list[int]], counters: dict[str, Value]) -> dict[str, Any]:
        """Find the counters that rose. `counts` has each one's last and last non-zero value."""
        raised, now = [], {}
        for key in self.keys:
            count = counters[key]
            assert isinstance(count, int)
            last, last_counted = counts.get(key, [count, count])
            now[key] = [count, count or last_counted]
            if count in (0, last):
                continue
            if count == 1 or 0 < count - last_counted <= _LARGEST_RISE:
                raised.append(key)
            elif count != last_counted:
                log.error(
                    "%s: tags.%s went from %d to %d, which is not taken for a tool change.",
                    *(self._subject.name, key, last_counted, count),
                )
        pending = {"tags": raised, "key": uuid.uuid4().hex} if raised else None
        return {"counts": now, "pending": pending}
