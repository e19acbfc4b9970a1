"""Keep the totals of a process and its lots right when a reading is voided or settings change.

A reading counts under the latest settings for *its own size* of part. So a corrected tolerance
recounts the parts before it, and another size or unit leaves them as they were.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import Connection

from app.service.backend import Backend, settings_of
from app.service.loop.locking import Series
from app.store import log, lots, processes
from app.store.lots import Lot
from app.store.rows import CountedRow, LogRow, ProcessRow
from engine.control.settings import ProcessSettings
from engine.control.tally import Tally

_PAGE = 20_000


class Size(NamedTuple):
    """The revisions in which a process made one size of part, and the last one's settings."""

    first: int
    last: int
    settings: ProcessSettings


def sizes(connection: Connection, process_id: int) -> list[Size]:
    """Oldest first."""
    found: list[Size] = []
    for row in processes.all_revisions(connection, process_id):
        first = found.pop().first if found and not row.new_size else row.revision
        found.append(Size(first, row.revision, settings_of(row.settings)))
    return found


def size_at(every: list[Size], revision: int) -> Size:
    return next((each for each in every if revision <= each.last), every[-1])


def uncount(connection: Connection, series: Series, reading: LogRow) -> None:
    """Take out a reading whose void has been stored."""
    process_id, every = series.process_id, sizes(connection, series.process_id)

    def tally(row: LogRow | CountedRow) -> Tally:
        settings = size_at(every, row.revision).settings
        return Tally.of(settings, row.value or 0.0, row.applied or 0.0, row.shadow_applied)

    if lot := lots.find(connection, process_id, reading.lot_number):
        rest = lot.tally.without(tally(reading)) or sum(
            map(tally, _readings_of(connection, lot)), Tally()
        )
        lots.change(connection, process_id, {lot.number: rest.as_dict()})
    series.tally = series.tally.without(tally(reading)) or lots.total(connection, process_id)
    processes.save(connection, process_id, series.tally.as_dict())


def _readings_of(connection: Connection, lot: Lot) -> Iterator[CountedRow]:
    for after in range(lot.first_seq - 1, lot.last_seq, _PAGE):
        rows = log.counted(connection, lot.process_id, after, min(after + _PAGE, lot.last_seq))
        yield from (row for row in rows if row.lot_number == lot.number)


class Recount:
    """One characteristic's readings of the present size, counted under its old and new settings."""

    def __init__(self, backend: Backend, row: ProcessRow, new: ProcessSettings) -> None:
        """Read and count the readings, without a lock."""
        self._process_id, self._seq = row.id, row.seq
        self._old, self._new = settings_of(row.settings), new
        self._was: defaultdict[int, Tally] = defaultdict(Tally)
        self._now: defaultdict[int, Tally] = defaultdict(Tally)
        with backend.database.read() as connection:
            *earlier, size = sizes(connection, row.id)
        self._had_other_sizes = bool(earlier)
        self._revisions = range(size.first, row.revision + 1)
        for after in range(0, row.seq, _PAGE):
            with backend.database.read() as connection:
                self._count(connection, after, min(after + _PAGE, row.seq))

    def store(self, connection: Connection, series: Series) -> None:
        """Store the new totals. Call it under the lock, and only if no void has come meanwhile."""
        self._count(connection, self._seq, series.seq)
        tallies = {}
        for lot in lots.page(connection, self._process_id, None, 2**31 - 1, descending=False):
            if (now := self._now.get(lot.number)) is not None:
                if lot.tally.parts > now.parts:  # Its other parts are of an earlier size.
                    now += lot.tally - self._was[lot.number]
                tallies[lot.number] = now.as_dict()
        lots.change(connection, self._process_id, tallies)
        series.tally = lots.total(connection, self._process_id)

    def _count(self, connection: Connection, after: int, last: int) -> None:
        by_lot = defaultdict(list)
        for row in log.counted(connection, self._process_id, after, last):
            if row.revision in self._revisions:
                by_lot[row.lot_number].append(row)
        for number, rows in by_lot.items():
            if self._had_other_sizes:
                self._was[number] += _sum(self._old, rows)
            self._now[number] += _sum(self._new, rows)


def _sum(settings: ProcessSettings, rows: Iterable[CountedRow]) -> Tally:
    return Tally.total(
        Tally.of(settings, row.value, row.applied, row.shadow_applied) for row in rows
    )
