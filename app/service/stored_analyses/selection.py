"""The stored readings that an analysis takes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pydantic import Field

from app.service import times
from app.service.backend import Backend
from app.service.loop import totals
from app.service.loop.messages import Message
from app.service.times import Time
from app.store import history, lots, processes
from app.store.rows import ReadingRow
from engine.analysis.capability.request import MAX_READINGS
from engine.control.settings import ProcessSettings
from engine.schema import InputError, Interval, Name

TOLERANCE = ("lsl", "usl", "target")


class Selection(Message):
    """Which readings to analyse. The default is all that are not set aside or voided."""

    start: Time | None = Field(None, alias="from")
    """Measured at or after this time."""
    end: Time | None = Field(None, alias="to")
    """Measured at or before this time."""
    from_lot: Name | None = None
    to_lot: Name | None = None
    last_lots: Interval | None = None
    """Take only this many of the newest lots."""


def tolerance_of(settings: ProcessSettings) -> dict[str, float | None]:
    return {"lsl": settings.lsl, "usl": settings.usl, "target": settings.given_target}


def selected(
    backend: Backend, name: str, selection: Selection, limit: int = MAX_READINGS
) -> tuple[ProcessSettings, Sequence[ReadingRow]]:
    zone = backend.config.time_zone
    with backend.database.read() as connection:
        process = processes.get(connection, name)

        def lot_number(field: str, default: int) -> int:
            if (lot_name := getattr(selection, field)) is None:
                return default
            if lot := lots.find(connection, process.id, lot_name):
                return lot.number
            raise InputError(field, f"{name} has no such lot; list its lots")

        newest = lots.page(connection, process.id, None, 1, descending=True)
        last = lot_number("to_lot", newest[0].number if newest else 0)
        first = max(lot_number("from_lot", 1), last + 1 - (selection.last_lots or last))
        window = history.Window(process.id, 1, process.seq).of_times(
            connection, times.stored(selection.start, zone), times.stored(selection.end, zone)
        )
        rows: Sequence[ReadingRow] = []
        for opening in lots.page(connection, process.id, first - 1, 1, descending=False):
            # Parts of different sizes cannot be analysed together, so take only the newest size.
            for size in reversed(totals.sizes(connection, process.id)):
                of_size = window.of_lots(opening, last).of_revisions(size.first, size.last)
                if rows := history.readings(connection, of_size, limit + 1):
                    break
    if not rows:
        raise InputError("process", f"{name} has no readings in use there; widen the window")
    if len(rows) > limit:
        raise InputError("process", f"{name} has too many readings; give last_lots or from and to")
    return size.settings, rows


def sample_of(
    settings: ProcessSettings, rows: Sequence[ReadingRow], *, unadjusted: bool, by_lot: bool = True
) -> dict[str, Any]:
    """Group the readings into `lots`, or into `values` if there is one lot or one part per lot."""
    grouped: defaultdict[int, list[float]] = defaultdict(list)
    for row in rows:
        value = row.value - settings.gain * row.applied * unadjusted
        grouped[row.lot_number if by_lot else 0].append(value)
    if len(grouped) in (1, len(rows)):
        return {"values": [value for lot in grouped.values() for value in lot]}
    return {"lots": list(grouped.values())}
