"""Writing a decision into a PLC's registers: first the set-points, and then the code."""

import math
from collections.abc import Mapping

from app.connect.config import Link
from app.connect.jobs import log
from app.connect.limits import Delivered, Limits
from app.connect.plc.device import Device
from app.connect.refusals import Refusals
from app.connect.state import State
from app.connect.subject import Setpoints, Standing

NO_DECISION, CONTINUE, ADJUST, REMEASURE, STOP = range(5)
CODES = {"continue": CONTINUE, "adjust": ADJUST, "remeasure": REMEASURE, "stop": STOP}


class Answers:
    """Writes the standing set-points, never older ones, so a repeat cannot move a machine back.

    Many PLC programs apply set-points only on code 2. So code 1 is written only if the PLC is known
    to have these set-points already. In every other case it gets code 2, which is always safe,
    because set-points are absolute.
    """

    def __init__(self, link: Link, state: State, device: Device, refusals: Refusals) -> None:
        assert link.tags
        self._name, self._tags, self._device = link.name, link.tags, device
        self._state, self._key, self._refusals = state, f"{link.state_key} made with", refusals
        self._limits = Limits(link.limit, is_program=False)
        self._delivered = Delivered(state, link.state_key)
        self._taken: Setpoints | None = None
        """The set-points that the PLC took with its last answer, if nothing was written since."""
        self.seq: int | None = None
        """The decision that the PLC's registers hold, if that is known."""

    @property
    def has_delivered(self) -> bool:
        return bool(self._delivered.setpoints)

    @property
    def made_with(self) -> Setpoints | None:
        """What the next part is made with, if the advice is refused. Otherwise None.

        The service assumes that its advice is applied. Unless it is told, it would add one more
        correction for each part, and the PLC would get their sum once the refusal ends.
        """
        setpoints: Setpoints | None = self._state.get(self._key)
        return setpoints

    def forget(self) -> None:
        """Note that the PLC may have lost its registers, so that they are written again."""
        self.seq = self._taken = None

    def answer(self, standing: Standing, code: int, applied: Mapping[str, float | None]) -> None:
        """Write the answer to a part. `applied` is what the PLC says the part was made with."""
        advice = self._advice(standing)
        is_applied = all(
            value is not None and math.isclose(value, advice.get(name, value), rel_tol=1e-6)
            for name, value in applied.items()
        )
        code = self._write(standing, code, is_held=is_applied and advice == self._taken)
        if code in (CONTINUE, ADJUST) and not standing.shadow:
            self._taken = advice
        elif advice != self._taken:
            self._taken = None

    def update(self, standing: Standing, code: int) -> None:
        """Write a decision between parts. It is not known when the PLC reads it."""
        self._taken = None
        self._write(standing, code, is_held=False)

    def _advice(self, standing: Standing) -> Setpoints:
        return {name: standing.setpoints[name] for name in self._tags.setpoints}

    def _write(self, standing: Standing, code: int, *, is_held: bool) -> int:
        """Returns the code that was written."""
        setpoints = self._advice(standing)
        objection = self._limits.objection(standing, setpoints)
        objection = objection or self._delivered.objection(standing)
        refusal = None if standing.shadow else objection
        if standing.action == "stop" or refusal:
            code = STOP
        elif code == STOP:
            code = CODES[standing.action]
        if standing.shadow:
            # Without `applied`, the service's set-point would erase what the operator has set.
            setpoints = {n: value for n, value in setpoints.items() if n in self._tags.applied}
        elif code == CONTINUE and setpoints and not is_held:
            code = ADJUST
        if not objection:
            self._device.write({f"setpoints.{name}": value for name, value in setpoints.items()})
            self._delivered.record(standing)
        self._note_refusal(standing, refusal)
        self._device.write({"code": code})
        self.seq = standing.seq
        return code

    def _note_refusal(self, standing: Standing, why: str | None) -> None:
        self._refusals.update("offset-refused", standing.seq, why)
        made_with = None
        if (began := self._refusals.began_at("offset-refused")) is not None:
            log.error("%s: the PLC gets a stop, because %s.", self._name, why)
            # The parts that were already on their way to the gauge are as the service assumes.
            if standing.seq - began >= standing.guards.delay:
                delivered = self._delivered.setpoints or {}
                made_with = {name: delivered.get(name, 0.0) for name in self._tags.setpoints}
        self._state.put(self._key, made_with)
