"""Part ids from a counter that wraps or restarts within a lot: 1, 2, …, 99, then 1~2, 2~2, …"""

import re
from dataclasses import replace
from typing import Any

from app.connect.state import State
from app.connect.subject import Part


class Numbering:
    def __init__(self, state: State, link_key: str) -> None:
        self._state, self._key = state, f"{link_key} numbering"

    def has_restarted(self, part: Part) -> bool:
        """Whether the number fell by half or more. A smaller fall is a part measured late."""
        last, number = self._of_lot(part)["last"], _number(part)
        return last is not None and number is not None and 2 * number <= last

    def begin_round(self, part: Part) -> None:
        count = self._of_lot(part)
        self._state.put(self._key, count | {"round": count["round"] + 1, "last": None})

    def named(self, part: Part) -> Part:
        round_number = self._of_lot(part)["round"]
        is_plain = round_number == 1 or part.part is None
        return part if is_plain else replace(part, part=f"{part.part}~{round_number}")

    def note(self, part: Part) -> None:
        if part.part is not None:
            self._state.put(self._key, self._of_lot(part) | {"last": _number(part)})

    def _of_lot(self, part: Part) -> dict[str, Any]:
        count: dict[str, Any] | None = self._state.get(self._key)
        is_same = count is not None and count["lot"] == part.lot
        return count if count and is_same else {"lot": part.lot, "round": 1, "last": None}


def _number(part: Part) -> int | None:
    return int(part.part) if part.part and re.fullmatch("[0-9]{1,18}", part.part) else None
