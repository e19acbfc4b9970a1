"""Following the standing decision, and keeping an offset program equal to it."""

import os
from pathlib import Path

from app.connect import dialects
from app.connect.client import SetupError
from app.connect.config import Link, Program
from app.connect.jobs import Job, LinkError, log
from app.connect.limits import Delivered, Limits, shown
from app.connect.refusals import Refusals
from app.connect.subject import Standing, Subject

FOLLOW = 1.0
"""Seconds between reads of the decision. After a posted part, it is read at once."""
_SEQ_WRAP = 10**8
"""A macro variable holds eight digits."""
_LONGEST = 65_536
"""Bytes. No program of ours is longer."""


class Follower(Job):
    """Keeps a link's program up to date. With none, it only records the advice as delivered."""

    def __init__(
        self, link: Link, subject: Subject, delivered: Delivered, refusals: Refusals
    ) -> None:
        super().__init__(f"{link.name} program" if link.program else f"{link.name} decision")
        self._link, self._subject, self.delivered = link, subject, delivered
        self._refusals, self._said = refusals, ""

    def step(self) -> float:
        standing, program = self._subject.standing(), self._link.program
        if program is None:
            self.delivered.record(standing)
        elif standing.shadow:
            self.delivered.record(standing)
            self._refusals.update("offset-refused", standing.seq, None)
            stays = " The file that is there stays as it is." * program.path.exists()
            self._say(f"shadow mode, so nothing is written.{stays}")
        else:
            self._write(program, standing)
        return FOLLOW

    def close(self) -> None:
        self._subject.client.close()

    def _write(self, program: Program, standing: Standing) -> None:
        try:
            objection = objection_to(self._link, standing) or self.delivered.objection(standing)
        except SetupError as error:
            objection = str(error)
        text = program_text(self._link, standing, is_refused=bool(objection))
        with self.delivered.changing:
            write_whole(program.path, text)
            if standing.action != "stop" and not objection:
                self.delivered.record(standing)
        self._refusals.update("offset-refused", standing.seq, objection)
        if standing.action == "stop":
            self._say(f"wrote an alarm. {standing.explanation}")
        elif objection:
            self._say(f"wrote an alarm, because {objection}.", is_error=True)
        else:
            self._say(f"wrote {shown({n: standing.setpoints[n] for n in program.offsets})}.")

    def _say(self, news: str, *, is_error: bool = False) -> None:
        if news != self._said:
            (log.error if is_error else log.info)("%s: %s", self.name, news)
        self._said = news


def objection_to(link: Link, standing: Standing) -> str | None:
    """Why the standing set-points must not go into the link's program, if so."""
    assert link.program
    standing.check_names("program.offsets", link.program.offsets, "offset")
    setpoints = {name: standing.setpoints[name] for name in link.program.offsets}
    return Limits(link.limit, is_program=True).objection(standing, setpoints)


def program_text(link: Link, standing: Standing, *, is_refused: bool = False) -> str:
    """The program's text. For a stop or refused advice, it raises an alarm and sets nothing."""
    assert link.program
    program, dialect = link.program, dialects.DIALECTS[link.program.dialect]
    heading = (f"{dialects.MARK} - DO NOT EDIT", f"FOR {link.name}", f"DECISION {standing.seq}")
    lines = [dialects.comment(dialect, text) for text in heading]
    if standing.action == "stop":
        cause = "" if standing.cause in (None, "-") else standing.cause
        lines.append(dialects.alarm(dialect, f"STOP {standing.reason} {cause}"))
    elif is_refused:
        lines.append(dialects.alarm(dialect, "OFFSET REFUSED"))
    else:
        for name, place in program.offsets.items():
            value = dialects.fixed(standing.setpoints[name], program.decimals)
            template = dialect.axes[place.axis] if place.axis else dialect.variable
            lines.append(dialects.comment(dialect, f"OFFSET {name}"))
            is_named = isinstance(place.tool, str)
            tool = dialect.named_tool.format(name=place.tool) if is_named else place.tool
            lines.append(template.format(**dict(place) | {"tool": tool, "value": value}))
        if program.seq_variable is not None:
            seq = f"{standing.seq % _SEQ_WRAP}."
            lines.append(dialect.variable.format(variable=program.seq_variable, value=seq))
    body = "\n".join(lines)
    return dialect.frame.format(body=body, number=program.o_number, name=program.path.stem)


def present_text(path: Path) -> bytes:
    """The file's content. Raises if Lotwise did not write it: it may be somebody's part program."""
    try:
        with path.open("rb") as file:
            present = file.read(_LONGEST)
    except FileNotFoundError:
        return b""
    if present.strip(b"\0 \r\n") and dialects.MARK.encode() not in present:
        raise SetupError(f"program.path: {path} was not written by Lotwise; move it away first")
    return present


def write_whole(path: Path, text: str) -> None:
    """Write a temporary file and rename it, so that a control never reads half a number."""
    data = text.encode("ascii")
    if present_text(path) == data:
        return
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise LinkError(f"{path} cannot be written ({error.strerror})") from None
