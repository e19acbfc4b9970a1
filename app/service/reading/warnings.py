"""A status's warnings about the gateway's messages and about the tolerances."""

from collections.abc import Iterator, Mapping

from app.service.loop.locking import LATENESS_WARNING
from app.store.rows import StatusRow
from engine.control.settings import ProcessSettings

CONFLICTS_WARNING = 5
"""Warn after this many parts in a row get a 409. One or two may be typing mistakes, but more
suggest that a part counter has restarted."""
_LATE = (
    "Late parts keep coming for a closed lot, and move nothing. If that job has come back, "
    "open its lot again with reopen true."
)
_CONFLICTS = (
    "The last {} parts were refused with a 409, as their ids or keys had been used with other "
    "values. Nothing is being controlled. If a part counter has restarted, open a new lot."
)
_NO_TOLERANCE = (
    "There is no tolerance{}, so the machine is less protected: a wrong reading or a wrong gain "
    "can move it further before it is stopped. Give lsl and usl."
)
_TARGET_ON_A_LIMIT = (
    "The target{} is on a tolerance limit. Lotwise aims at the target, so half of the parts will "
    "be out of tolerance. For a size such as 25 +0.02/0, give the target 25.01."
)
_NAMED_IN_A_WARNING = 3


def status_warnings(row: StatusRow, adjusted: Mapping[str, ProcessSettings]) -> list[str]:
    """`adjusted` has the characteristics that offsets move."""
    warnings = []
    if row.machine_lateness >= LATENESS_WARNING:
        warnings.append(_LATE)
    if row.machine_conflicts >= CONFLICTS_WARNING:
        warnings.append(_CONFLICTS.format(row.machine_conflicts))
    warnings += _tolerance_warnings(adjusted)
    return warnings


def _tolerance_warnings(adjusted: Mapping[str, ProcessSettings]) -> Iterator[str]:
    bare = [name for name, own in adjusted.items() if own.lsl is None and own.usl is None]
    on_a_limit = [name for name, own in adjusted.items() if own.target in (own.lsl, own.usl)]
    for sentence, word, names in (
        (_NO_TOLERANCE, "on", bare),
        (_TARGET_ON_A_LIMIT, "of", on_a_limit),
    ):
        if names:
            listed = ", ".join(names[:_NAMED_IN_A_WARNING])
            more = " and others" if names[_NAMED_IN_A_WARNING:] else ""
            yield sentence.format(listed and f" {word} {listed}{more}")
