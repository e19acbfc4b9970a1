"""Reading a gauge's file into parts."""

import errno
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from app.connect.config import Folder
from app.files import (
    Characteristics,
    FileOptions,
    History,
    cause_of,
    files_to_read,
    group_parts,
    quote,
    read_characteristics,
    read_joined,
)
from engine.schema import InputError, Model


class Measured(Model):
    """A reading, with what its file says that it should be."""

    value: float
    target: float | None
    lsl: float | None
    usl: float | None
    unit: str | None


class FoundPart(Model):
    """A part as its file gives it, under the file's own names."""

    file: str
    measured: dict[str, Measured]
    lot: str | None
    part: str | None
    time: str | None
    cycle: int | None
    setpoint: float | None


class OtherFileError(InputError):
    """The file is meant for another link."""


class Companions(NamedTuple):
    """What is read before and after a file's own bytes: Q-DAS's .dfd, or Calypso's header."""

    head: bytes = b""
    tail: bytes = b""


def companions_of(path: Path, data: bytes) -> Companions:
    if len(paths := files_to_read(path)) < 2:
        return Companions()
    head, found, tail = read_joined(paths).rpartition(data)
    if not found:
        raise OSError(errno.EAGAIN, "it is being written")
    return Companions(head, tail)


def read(
    folder: Folder, data: bytes, beside: Companions, *, may_skip: bool
) -> tuple[list[History], str | None]:
    """The file's characteristics and, with `may_skip`, why some cells were skipped, if so."""
    options, whole, damage = folder.options, beside.head + data + beside.tail, None
    try:
        found = _read(whole, options)
    except InputError as error:
        if error.field == "where":
            raise OtherFileError(error.field, in_config_words(error)) from None
        if not may_skip:
            raise
        try:
            found = _read(whole, options.model_copy(update={"skip_bad": True}))
        except InputError:
            raise error from None
        damage = error.message.partition("; ")[0]
    for fact, wanted in folder.facts:
        if wanted and (given := getattr(found.facts, fact) or "").casefold() != wanted.casefold():
            raise OtherFileError("facts", f"its {fact} is {quote(given)}, not {quote(wanted)}")
    return found.histories, damage


def _read(data: bytes, options: FileOptions) -> Characteristics:
    """Read the file with its times, or without them if they cannot be read."""
    with suppress(InputError):
        return read_characteristics(data, "", options, times=True)
    return read_characteristics(data, "", options, times=False)


def in_config_words(error: InputError) -> str:
    """The reader's message, with each command-line flag replaced by its key of `folder`."""
    return re.sub(
        r"--([a-z][a-z-]+)", lambda m: "folder." + m[1].replace("-", "_"), cause_of(error)
    )


def parts_of(folder: Folder, name: str, histories: list[History]) -> list[FoundPart]:
    """Group the readings into parts, oldest first."""
    stated = {
        h.name: {"target": h.target, "lsl": h.lsl, "usl": h.usl, "unit": h.unit} for h in histories
    }
    parts = group_parts({each.name: each.readings for each in histories})
    if all(first.time for first, _ in parts):
        parts.sort(key=lambda part: part.first.time.timestamp() if part.first.time else 0)
    return [
        FoundPart(
            file=name,
            measured={
                called: Measured.model_validate({"value": reading.value, **stated[called]})
                for called, reading in readings.items()
            },
            lot=first.lot,
            part=first.part,
            time=first.time.isoformat() if first.time else None,
            # These two move the machine, so they are read only from a column that is named.
            cycle=round(first.cycle) if folder.cycle_column and first.cycle is not None else None,
            setpoint=first.setpoint if folder.setpoint_column else None,
        )
        for first, readings in parts
    ]
