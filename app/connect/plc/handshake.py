"""The counter handshake. docs/connect-reference.md gives the PLC's side of it.

The PLC writes a part's data, raises `request`, and holds both. We store the part with a new
idempotency key, post it, write the set-points and the code, and last copy `request` to
`acknowledge`. After a kill at any step the stored key makes the second post a retry.
"""

import math
import time
import uuid
from dataclasses import replace
from typing import Any

from app.connect.client import RefusedError
from app.connect.config import Link, Tags
from app.connect.jobs import Job, LinkError, log
from app.connect.limits import Limits, shown
from app.connect.numbering import Numbering
from app.connect.plc.answers import CODES, NO_DECISION, Answers
from app.connect.plc.device import Device, Value
from app.connect.plc.tool_changes import ToolChanges
from app.connect.refusals import Refusals
from app.connect.state import State
from app.connect.subject import Part, Standing, Subject
from engine.schema import MAX_MAGNITUDE

POLL = 0.1
HEARTBEAT = 1.0
HIGHEST_COUNT = 32_767
"""The most that a signed 16-bit integer holds."""

Request = dict[str, Any]
"""A PLC's request as stored: its `count`, `data`, `made_with`, `key` and `is_acknowledged`.

Once it has been posted, it also has its `code`, and with code 0 the cause in `refusal`.
"""


class Handshake(Job):
    def __init__(
        self,
        link: Link,
        subject: Subject,
        state: State,
        device: Device,
        refusals: Refusals,
        follower: Job | None,
    ) -> None:
        super().__init__(link.name)
        assert link.tags
        self._tags, self._subject, self._device = link.tags, subject, device
        self._state, self._key, self._follower = state, f"{link.state_key} request", follower
        self._limits = Limits(link.limit, is_program=False)
        self._refusals, self._answers = refusals, Answers(link, state, device, refusals)
        self._numbering = Numbering(state, link.state_key)
        self._tool_changes = ToolChanges(link, subject, state)
        self._request = self._beat = 0
        self._next_beat = 0.0

    def step(self) -> float:
        try:
            self._exchange()
        except LinkError:
            # A PLC that was away may have lost its registers.
            self._answers.forget()
            raise
        return POLL

    def close(self) -> None:
        self._device.close()
        self._subject.client.close()

    def _exchange(self) -> None:
        counters = self._device.read(
            ["request", "acknowledge", "heartbeat", *self._tool_changes.keys]
        )
        request, acknowledged = _count(counters["request"]), _count(counters["acknowledge"])
        last = self._catch_up(request, acknowledged)
        is_due = time.monotonic() >= self._next_beat
        if self._tool_changes.post(counters):
            if last and last["code"] == NO_DECISION and last["is_acknowledged"]:
                # The PLC has gone on from the refused part, and waits for a code other than 0.
                last = self._store(last | {"code": CODES["continue"]})
            self._answers.forget()
            is_due = True
        if request == 0 and (acknowledged or self._request or counters["heartbeat"] != self._beat):
            # The PLC has restarted, and may have lost its set-points.
            self._answers.forget()
            is_due = True
        self._request = request
        if request not in (0, acknowledged):
            self._answer(request, last)
        elif is_due:
            self._follow(self._standing())
            if request != acknowledged:
                self._device.write({"acknowledge": 0})
        if is_due:
            # The service has just answered, so this heartbeat proves that both of them work.
            self._beat = _count(counters["heartbeat"]) % HIGHEST_COUNT + 1
            self._device.write({"heartbeat": self._beat})
            self._next_beat = time.monotonic() + HEARTBEAT

    def _catch_up(self, request: int, acknowledged: int) -> Request | None:
        """Finish the last request, which a kill or a restart of the PLC may have cut short."""
        last: Request | None = self._state.get(self._key)
        if last and last["code"] is None:
            last = self._post(last)
        if last and acknowledged == last["count"] and not last["is_acknowledged"]:
            last = self._store(last | {"is_acknowledged": True})
        if last and last["is_acknowledged"] and request == 0:
            self._state.put(self._key, None)
            return None
        return last

    def _answer(self, count: int, last: Request | None) -> None:
        if (data := self._held_data(count)) is None:
            return
        if not (last and _is_same_part(last, count, data)):
            last = {"data": data, "key": uuid.uuid4().hex, "code": None}
            last["made_with"] = self._answers.made_with
        request: Request = last | {"count": count, "is_acknowledged": False}
        if request["code"] is None:
            with self._state.transaction():
                self._number(part_of(self._tags, data))
                self._store(request)
            request = self._post(request)
        else:
            # The PLC asks again, so it may not have taken the first answer.
            self._answers.forget()
            self._store(request)
        standing = self._standing()
        if self._held_data(count) != data:
            return
        self._refusals.update("part-refused", standing.seq, request.get("refusal"))
        self._answers.answer(standing, request["code"], part_of(self._tags, data).setpoints or {})
        self._device.write({"acknowledge": count})
        self._store(request | {"is_acknowledged": True})

    def _held_data(self, count: int) -> dict[str, Value] | None:
        """The part's data, or None if the PLC changed `request` while they were being read."""
        data = read_data(self._device, self._tags)
        return data if _count(self._device.read(["request"])["request"]) == count else None

    def _number(self, part: Part) -> None:
        if self._numbering.has_restarted(part):
            self._numbering.begin_round(part)
        self._numbering.note(part)

    def _post(self, request: Request) -> Request:
        part = self._numbering.named(part_of(self._tags, request["data"]))
        try:
            self._check_applied(request["data"], part)
            if request["made_with"]:
                part = replace(part, setpoints=request["made_with"] | (part.setpoints or {}))
            decision = self._subject.post(part, request["key"])
        except RefusedError as error:
            log.error("%s: request %d gets code 0: %s.", self.name, request["count"], error)
            return self._store(request | {"code": NO_DECISION, "refusal": str(error)})
        log.info(
            "%s: request %d, %s: %s.", self.name, request["count"], shown(part.values), decision
        )
        if self._follower:
            self._follower.wake.set()
        return self._store(request | {"code": CODES[decision.action]})

    def _check_applied(self, data: dict[str, Value], part: Part) -> None:
        """Refuse an `applied` that is out of range. The service would repeat it as a set-point."""
        for name in self._tags.applied:
            if data[f"applied.{name}"] is None:
                raise RefusedError(f"tags.applied.{name} holds no number")
        if part.setpoints and (
            objection := self._limits.objection(self._standing(), part.setpoints)
        ):
            raise RefusedError(f"in tags.applied, {objection}")

    def _follow(self, standing: Standing) -> None:
        """Between parts, pass on a void, a tool change, a readjustment or a stop."""
        answers, last = self._answers, self._state.get(self._key)
        if standing.seq == answers.seq or (standing.seq == 0 and not answers.has_delivered):
            return
        # The PLC may not yet have seen that its last part got no decision.
        is_refused = last and last["code"] == NO_DECISION and answers.seq is None
        answers.update(standing, NO_DECISION if is_refused else CODES[standing.action])

    def _standing(self) -> Standing:
        standing = self._subject.standing()
        check_names(self._tags, standing)
        return standing

    def _store(self, request: Request) -> Request:
        self._state.put(self._key, request)
        return request


def _is_same_part(last: Request, count: int, data: dict[str, Value]) -> bool:
    """Whether this repeats the last request. After a restart, a PLC repeats it with count 1."""
    is_offered_again = count == 1 and not last["is_acknowledged"]
    return bool(data == last["data"] and (count == last["count"] or is_offered_again))


def check_names(tags: Tags, standing: Standing) -> None:
    standing.check_names("tags.values", tags.values, "characteristic")
    standing.check_names("tags.setpoints", tags.setpoints, "offset")
    standing.check_names("tags.applied", tags.applied, "offset")
    if isinstance(tags.tool_change, dict):
        standing.check_names("tags.tool_change", tags.tool_change, "offset")


def read_data(device: Device, tags: Tags) -> dict[str, Value]:
    """Read a part's tags. NaN, and numbers too large to be measurements, become None."""
    fields = ("values", "applied", "lot", "part")
    data = device.read(tag.key for tag in tags.each() if tag.key.partition(".")[0] in fields)
    return {key: None if _is_wild(value) else value for key, value in data.items()}


def part_of(tags: Tags, data: dict[str, Any]) -> Part:
    """The part to post. A lot or part id that is 0 or empty is left out."""
    lot, part = (str(data[key]) if data.get(key) else None for key in ("lot", "part"))
    applied = {name: data[f"applied.{name}"] for name in tags.applied}
    values = {name: data[f"values.{name}"] for name in tags.values}
    return Part(values, lot, part, setpoints=applied or None)


def _is_wild(value: Value) -> bool:
    return isinstance(value, float) and (math.isnan(value) or abs(value) > MAX_MAGNITUDE)


def _count(value: Value) -> int:
    assert isinstance(value, int)
    return value
