"""Posting a link's queued parts, in order, each until it is answered."""

from dataclasses import replace
from typing import Any

from app.connect.client import RefusedError
from app.connect.config import Link
from app.connect.folder.matching import names_in_file, part_of
from app.connect.folder.reading import FoundPart
from app.connect.jobs import Job, log
from app.connect.limits import shown
from app.connect.numbering import Numbering
from app.connect.state import State
from app.connect.subject import Decision, Part, Setpoints, Standing, Subject
from app.files import quote

_IDLE = 60.0
"""Seconds to wait while the queue is empty. The watcher wakes the sender sooner."""
_CONFLICT_HINT = (
    ' If that column names the product and not the piece, set folder.part_column = "none".'
)


class Sender(Job):
    def __init__(self, link: Link, subject: Subject, state: State, follower: Job) -> None:
        super().__init__(link.name)
        self._link, self._subject, self._state, self._follower = link, subject, state, follower
        self._key = link.state_key
        self._numbering = Numbering(state, self._key)

    def step(self) -> float:
        if (queued := self._state.first(self._key)) is None:
            return _IDLE
        item_id, item = queued
        found, standing = FoundPart.model_validate(item["found"]), self._subject.standing()
        memory = self._state.get(f"{self._key} sent", {"name": None, "delivered": [], "blind": 0})
        try:
            names = names_in_file(self._link, found, standing, memory["name"])
            part = part_of(self._link, found, standing, names)
            part, memory = _as_made(part, item["delivered"], standing, memory)
            decision = self._post(part, item["key"])
        except RefusedError as error:
            hint = _CONFLICT_HINT * (error.code == "part-conflict")
            log.warning("%s: %s is not used: %s.%s", self.name, quote(found.file), error, hint)
            self._state.remove(item_id)
            return 0
        with self._state.transaction():
            self._state.remove(item_id)
            self._numbering.note(part)
            name = names[self._link.name] if self._link.process else None
            self._state.put(f"{self._key} sent", memory | {"name": name})
        self._follower.wake.set()
        log.info("%s: %s, %s: %s.", self.name, quote(found.file), shown(part.values), decision)
        return 0

    def close(self) -> None:
        self._subject.client.close()

    def _post(self, part: Part, key: str) -> Decision:
        try:
            return self._subject.post(self._numbering.named(part), key)
        except RefusedError as error:
            if error.field == "time" and part.time:
                # A gauge whose clock was never set still measures.
                return self._post(replace(part, time=None), key)
            if error.code != "part-conflict" or not self._numbering.has_restarted(part):
                raise
        self._numbering.begin_round(part)
        return self._subject.post(self._numbering.named(part), key)


def _as_made(
    part: Part, delivered: Setpoints | None, standing: Standing, memory: dict[str, Any]
) -> tuple[Part, dict[str, Any]]:
    """Say what a part was made with, where the service would guess wrongly.

    The service takes it that each answer reaches the machine `delay` parts later. That is not so
    for a file of many parts, a backlog, or a program that could not be written. It would then see
    the same error again and again, and correct it each time. `delivered` is what had been handed
    to the machine when the part was found, and `blind` counts the parts that are still affected.
    """
    if part.setpoints or standing.shadow:
        return part, memory | {"delivered": [], "blind": 0}
    # Before the service was first reached, nothing had been handed over.
    delivered = delivered or (memory["delivered"] or [standing.setpoints])[-1]
    delay = standing.guards.delay
    recent = [*memory["delivered"], delivered][-1 - delay :]
    blind = delay + 1 if delivered != standing.setpoints else max(memory["blind"] - 1, 0)
    if blind:
        made_with, held = (
            {n: each.get(n, 0.0) for n in standing.offsets} for each in (recent[0], delivered)
        )
        part = replace(part, setpoints=made_with, held=held if delay else None)
    return part, memory | {"delivered": recent, "blind": blind}
