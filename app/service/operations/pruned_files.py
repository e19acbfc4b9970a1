"""The files that pruning writes: compressed CSV, with every column of the log.

They also have the columns by which the file reader knows the service's own export, and the limits.
"""

import csv
import gzip
import io
import os
import secrets
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from app.service import times
from app.store.rows import LogRow
from app.store.tables import decisions
from engine.control.events import COUNTED
from engine.control.settings import ProcessSettings
from engine.schema import InputError

_STORED = tuple(decisions.c.keys())
_HEADER = ("process", *_STORED, "voided", "used", "lsl", "target", "usl", "unit")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_COMPRESSION = 6
"""zlib's own default. The gzip module's, 9, is slower and saves little."""


def check_folder(folder: Path) -> None:
    """Create the folder, and check that it can be written to.

    Its parents are not created, because they may be a disk that is not mounted.
    """
    with _faults_explained(folder):
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def content(process: str, settings: ProcessSettings | None, rows: Iterable[LogRow]) -> bytes:
    """The compressed CSV of these rows. `settings` give the limits, and are None for a machine."""
    packed = io.BytesIO()
    with gzip.open(packed, "wt", _COMPRESSION, "utf-8-sig", newline="") as text:
        lines = csv.writer(text)
        lines.writerow(_HEADER)
        lines.writerows(map(_exact_cell, _values(process, settings, row)) for row in rows)
    return packed.getvalue()


def write(path: Path, data: bytes) -> None:
    """Write a file. It gets its name only when it is whole and on disk."""
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    with _faults_explained(path.parent):
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except FileNotFoundError:
            if not path.exists():  # Else a run beside this one has written it, and tidied up.
                raise
        finally:
            for left in path.parent.glob(f"{path.name}.*.partial") if path.exists() else [partial]:
                left.unlink(missing_ok=True)
        sync_folder(path.parent)


def _values(process: str, settings: ProcessSettings | None, row: LogRow) -> list[object]:
    stored = row._asdict()
    for name in ("time", "received"):
        stored[name] = times.written(getattr(row, name), "microseconds")
    used = row.verdict and row.verdict in COUNTED and not row.voided
    limits: tuple[object, ...] = (None,) * 4
    if settings:
        limits = (settings.lsl, settings.given_target, settings.usl, settings.unit)
    return [process, *(stored[name] for name in _STORED), row.voided, used, *limits]


def cell(value: object) -> object:
    """Format a value for CSV. Text such as =1+1 gets an apostrophe, so no spreadsheet runs it."""
    if type(value) is str:
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    if type(value) is bool:
        return "true" if value else "false"
    return value


def _exact_cell(value: object) -> object:
    """As `cell`, but double a leading apostrophe, so a reader can always drop the first."""
    return f"'{value}" if type(value) is str and value.startswith("'") else cell(value)


def sync_folder(folder: Path) -> None:
    """Flush a folder's file names to disk. Windows cannot do this."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _faults_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = "name a folder that may be written to and has room, and run the command again"
        raise InputError(
            "--archive", f"cannot write in {folder} ({error.strerror}); {hint}"
        ) from None
