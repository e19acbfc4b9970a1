"""Finding the readings that are new in a file, by comparing it with its last version.

Readings with a part id or a time are compared by those. Without them, only the order of the values
tells a new part from an old one. In doubt a part is left out: one that is sent twice has its error
corrected twice, while one that is left out only delays a correction.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from app.connect.config import Folder
from app.connect.folder.endings import adds_lines, count_lines
from app.connect.folder.reading import Companions, read
from app.files import History, Reading, group_parts
from engine.schema import InputError

Values = tuple[tuple[str, float], ...]
"""One part's readings, with the name of each characteristic."""

_LEAST_EVIDENCE = 3
"""Fewer equal readings than this, in the same order, are often chance."""
_SURE_EVIDENCE = 20
"""So many equal readings in the same order are not chance, however long the file is."""
_UNEDITED_SHARE = 0.75
"""A file was only edited if this share of its parts, or all but one, are unchanged and in place."""


def only_new(
    folder: Folder,
    histories: list[History],
    data: bytes,
    before: bytes,
    beside: Companions,
    *,
    may_repeat: bool,
) -> list[History]:
    """Leave out of `histories`, which were read from `data`, the readings that `before` held.

    With `may_repeat`, a file's only part is new even if it has the same readings as the last one.
    """
    if adds_lines(before, data):
        known = count_lines(beside.head + before)
        return [replace(h, readings=[r for r in h.readings if r.line > known]) for h in histories]
    try:
        earlier = read(folder, before, beside, may_skip=True)[0]
    except InputError:
        return histories
    readings = [reading for history in earlier + histories for reading in history.readings]
    # Times count only if both versions could be read with them.
    is_timed = all(each.time for each in readings)
    if is_timed or all(each.part for each in readings):
        old = {history.name: history.readings for history in earlier}
        return [
            replace(h, readings=_not_among(old.get(h.name, []), h.readings, is_timed))
            for h in histories
        ]
    old_parts, parts = _parts(earlier), _parts(histories)
    # A gauge always writes in one format. Equal readings in another were saved again by a person.
    may_repeat &= _format_of(before) == _format_of(data)
    added = parts[_new_places(_values(old_parts), _values(parts), may_repeat)]
    return [replace(h, readings=[p[h.name] for p in added if h.name in p]) for h in histories]


def is_saved_copy(
    folder: Folder, histories: list[History], data: bytes, others: list[bytes]
) -> bool:
    """Whether a file with no ids has the same readings as one of `others`, in another format."""
    if any(each.part or each.time for history in histories for each in history.readings):
        return False
    for other in others:
        if _format_of(other) != _format_of(data):
            with suppress(InputError):
                earlier = read(folder, other, Companions(), may_skip=False)[0]
                if _values(_parts(earlier)) == _values(_parts(histories)):
                    return True
    return False


def _not_among(old: list[Reading], new: list[Reading], is_timed: bool) -> list[Reading]:
    def identity(reading: Reading) -> object:
        return reading.lot, reading.part, reading.value, is_timed and reading.time

    unmatched, added = Counter(map(identity, old)), []
    for reading in new:
        unmatched[identity(reading)] -= 1
        if unmatched[identity(reading)] < 0:
            added.append(reading)
    return added


def _parts(histories: list[History]) -> list[dict[str, Reading]]:
    return [readings for _, readings in group_parts({h.name: h.readings for h in histories})]


def _values(parts: list[dict[str, Reading]]) -> list[Values]:
    return [tuple(sorted((name, each.value) for name, each in part.items())) for part in parts]


def _format_of(data: bytes) -> bytes:
    """The file with every digit made 0. Its encoding, separators and decimal places remain."""
    return re.sub(rb"[0-9]", b"0", data)


def _new_places(was: list[Values], now: list[Values], may_repeat: bool) -> slice:
    """Which of the parts `now` are new, in a file with no ids that was written again."""
    everything, nothing = slice(None), slice(0)
    if len(now) == 1:
        return everything if may_repeat or was != now else nothing
    if now[: len(was)] == was:
        return slice(len(was), None)
    at_start, at_end = _equal_start(was, now), _equal_start(was[::-1], now[::-1])
    if len(now) < len(was) and at_start + at_end >= len(now):
        return nothing  # Rows were deleted.
    if (count := _readings_in(was)) < _LEAST_EVIDENCE:
        return everything
    if at_end == len(was):
        return slice(len(now) - len(was))  # The newest part comes first.
    evidence = max(_LEAST_EVIDENCE, count // 2)
    for dropped in range(1, len(was) // 2 + 2):
        # The gauge keeps only its last few parts.
        kept = len(was) - dropped
        is_shifted = kept > 0 and was[dropped] == now[0] and was[dropped:] == now[:kept]
        if is_shifted and _readings_in(now[:kept]) >= evidence:
            return slice(kept, None)
    unchanged = [old for old, new in zip(was, now, strict=False) if old == new]
    most = min(_UNEDITED_SHARE * len(was), len(was) - 1)
    if len(unchanged) >= most and _readings_in(unchanged) >= _LEAST_EVIDENCE:
        return slice(len(was), None)  # Values were corrected, and parts may have been added.
    ends = _readings_in(was[:at_start]) + _readings_in(was[len(was) - at_end :])
    is_edited = ends >= min(evidence, _SURE_EVIDENCE) or Counter(was) == Counter(now)
    return nothing if is_edited else everything


def _readings_in(parts: list[Values]) -> int:
    return sum(map(len, parts))


def _equal_start(first: list[Values], second: list[Values]) -> int:
    """How many parts are equal at the start of both lists."""
    differing = (at for at, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differing, min(len(first), len(second)))
