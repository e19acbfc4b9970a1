"""A file opened for reading: its table, its layout, and its columns as ids, units and times."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import chain, compress
from operator import not_

from app.files.cells import dates
from app.files.cells.headings import Role, spell_unit
from app.files.cells.numbers import (
    is_missing,
)
from app.files.facts import Facts
from app.files.formats.recognition import load
from app.files.limits import MAX_READINGS, check_size
from app.files.notes import Notes, listing, quote
from app.files.options import FileOptions
from app.files.readers.quantities import QUANTITIES, Quantities
from app.files.readers.times import read_times
from app.files.tables.columns import Layout, arrange, best
from app.files.tables.table import Column, Table, names
from app.files.tables.title_facts import facts_of
from engine.schema import InputError

_FLOAT_ID = re.compile(r"[0-9]+[.,]0")
_CONDITION = re.compile(r"(.+?)(!?=)(.*)", re.S)
_REPEATED = (Role.LOT, Role.RUN, Role.CHARACTERISTIC, Role.GROUP, Role.STAGE)
"""People write these only where they change, or in merged cells."""


_READ_SO_FAR = ". Read so far: "
_LONGEST_ACCOUNT = 1000
"""Characters of notes in a refusal."""


@contextmanager
def opened(data: bytes, name: str, options: FileOptions | None) -> Iterator["Source"]:
    """Open a file for reading. A refusal inside the block also says how it was read so far."""
    options = options or FileOptions()
    notes, source = Notes(options.skip_bad), None
    try:
        source = Source(load(data, options, notes), name, options, notes)
        yield source
    except InputError as error:
        if source:
            source.note_columns()
        account = " ".join(notes.sentences())
        if len(account) > _LONGEST_ACCOUNT:
            account = account[:_LONGEST_ACCOUNT] + "…"
        message = f"{error.message}{_READ_SO_FAR}{account}" if account else error.message
        raise InputError(error.field, message) from None


def cause_of(error: InputError) -> str:
    """The message of a refusal, without the notes on how the file was read so far."""
    return error.message.partition(_READ_SO_FAR)[0]


class Source:
    """A table whose columns have their roles, without the rows that are not wanted."""

    def __init__(self, table: Table, name: str, options: FileOptions, notes: Notes) -> None:
        self.table, self.options, self.notes = table, options, notes
        self._name = name
        self.layout = arrange(self.table, options)
        self._taken: dict[Column, str] = dict.fromkeys(table.sources, "named by")
        self._all_cells = {column: column.cells for column in self.table.columns}
        self.quantities = Quantities(self.table, self._all_cells, options.decimal, self.notes)
        self._drop_unlabelled_summary()
        for column in self.table.having(*_REPEATED):
            self.fill_down(column)
        self._filter()
        check_size(len(self.table.lines) * len(self.layout.readings), MAX_READINGS, "readings")

    def read_together(self, columns: list[Column]) -> None:
        """Treat these columns as one characteristic, as stages and runs side by side are."""
        self.layout = Layout(columns, "lot-columns")

    def read_apart(self) -> None:
        """Treat each column of readings as a characteristic of its own."""
        self.layout = Layout(self.layout.readings, "characteristics")

    def take(self, purpose: str, *roles: Role) -> Column | None:
        """The best column for these roles, which the notes will name as serving this purpose."""
        if column := best(self.table, *roles):
            self.use(purpose, [column])
        return column

    def use(self, purpose: str, columns: Iterable[Column]) -> None:
        """Have the notes name these columns as serving this purpose."""
        for column in columns:
            self._taken.setdefault(column, purpose)

    def all_cells(self, column: Column) -> list[str]:
        """The cells of a column, with those of the rows that --where leaves out."""
        return self._all_cells[column]

    def unused(self) -> list[Column]:
        """The columns that hold something, and serve no purpose so far."""
        return [c for c in self.table.columns if c not in self._taken and c.sample]

    def note_columns(self) -> None:
        """Add to the notes which columns were used, and which were not."""
        purposes: dict[str, list[Column]] = {}
        for column, purpose in self._taken.items():
            purposes.setdefault(purpose, []).append(column)
        if taken := "; ".join(f"{use} {names(columns)}" for use, columns in purposes.items()):
            self.notes.say(f"Columns: {taken}.")
        if unused := self.unused():
            self.notes.say(f"Columns not used: {names(unused)}.")
        if empty := [c for c in self.table.columns if c.heading and not c.sample]:
            self.notes.say(f"Empty columns: {names(empty)}.")

    def finish(self) -> list[str]:
        """The notes for the result."""
        self.note_columns()
        return [f"File: {quote(self._name)}."] * bool(self._name) + self.notes.sentences()

    def facts(self) -> Facts:
        """The header facts, and those from columns that are the same in every row."""
        table = self.table
        constant = [c for c in table.columns if c.sample and not c.varies and not c.fixed]
        more = facts_of((c.name, c.sample[0]) for c in constant if self._taken.get(c) != "part")
        return more.model_copy(update=table.facts.model_dump(exclude_none=True))

    def fill_down(self, column: Column) -> None:
        """Give each empty cell the text above it."""
        if self.table.exchange_format or "" not in column.cells:
            return
        cells, above, filled = [], "", []
        for line, cell in zip(self.table.lines, column.cells, strict=True):
            if above and not cell:
                filled.append(line)
            above = cell or above
            cells.append(above)
        column.cells = cells
        self.notes.count(f"Empty cells of {names([column])} filled from above", filled)

    def ids(self, column: Column | None) -> list[str | None]:
        """Each row's id in this column, or None."""
        if column is None:
            return [None] * len(self.table.lines)
        texts = set(column.cells) - {""}
        # Whole numbers gain a ".0" when a program holds their column as floating point.
        floats = all(_FLOAT_ID.fullmatch(text) or text.isdigit() for text in texts)
        ids = {text: text[:-2] if floats and not text.isdigit() else str(text) for text in texts}
        return [ids.get(cell) for cell in column.cells]

    def unit(self, columns: list[Column], rows: list[int]) -> str | None:
        """The one unit of these readings, from their cells, a unit column or the headings."""
        holder = self.take("unit", Role.UNIT)
        places: dict[str, str] = {}
        for column in columns:
            if column.unit and (column in self.quantities.cell_units or not holder):
                places.setdefault(spell_unit(column.unit), f"column {names([column])}")
            if cells := self.quantities.cell_units.get(column) or (holder and holder.cells):
                for text, row in {cells[row]: row for row in reversed(rows)}.items():
                    if not is_missing(text):
                        places.setdefault(spell_unit(text), f"line {self.table.lines[row]}")
        units = list({unit.casefold(): unit for unit in places}.values())
        if len(units) > 1:
            raise InputError(
                "file",
                f"{places[units[0]]} is in {quote(units[0])} and {places[units[1]]} in "
                f"{quote(units[1])}; convert the readings to one unit, "
                "or keep one kind with --where",
            )
        return units[0] if units else columns[0].unit

    def times(self, rows: list[int]) -> dict[int, datetime | None]:
        """The time of each of these rows, from one column or from a date and a time of day."""
        columns = sorted(self.table.having(Role.TIME), key=lambda column: column.rank)
        clocks = [c for c in columns if 2 * sum(map(dates.is_clock, c.sample)) > len(c.sample)]
        days = [column for column in columns if column not in clocks]
        if not days:
            if clocks:
                self.notes.say(f"{names(clocks)} gives no date, so the readings have no times.")
            return {}
        # A date with its time of day says more than the date alone.
        day = max(days, key=lambda column: any(":" in text for text in column.sample))
        self.use("time", [day, *clocks[:1]])
        if clocks:
            self.fill_down(day)
        texts = ["" if is_missing(cell := day.cells[row]) else cell for row in rows]
        if clocks:
            texts = list(map(dates.join, texts, (clocks[0].cells[row] for row in rows)))
        lines = [self.table.lines[row] for row in rows]
        self.notes.count("Readings with no time", compress(lines, map(not_, texts)))
        evidence = chain(self.table.titles, *(self._all_cells[column] for column in days))
        moments = read_times(
            texts, lines, self.options.date_order, self.table.date_orders, evidence, self.notes
        )
        return dict(zip(rows, moments, strict=True))

    def _drop_unlabelled_summary(self) -> None:
        """Drop last rows that have numbers and no ids, if all the other rows have an id."""
        table, lines = self.table, self.table.lines
        ids = best(table, Role.PART, Role.CYCLE, Role.TIME, Role.LOT)
        if ids is None or table.known_format or "" not in ids.cells:
            return
        end = ids.cells.index("")
        # An empty lot straight after the others is the same lot, so it takes a blank line.
        if end <= len(lines) / 2 or (ids.role is Role.LOT and lines[end] == lines[end - 1] + 1):
            return
        labels = [column for column in table.columns if column.role not in QUANTITIES]
        if not any(any(column.cells[end:]) for column in (ids, *labels)):
            self.notes.count("Skipped rows with no ids below the table", lines[end:])
            table.keep([row < end for row in range(len(lines))])

    def _filter(self) -> None:
        table = self.table
        if voided := self.take("voided", Role.VOIDED):
            self._keep(
                [c.casefold() not in ("true", "1", "yes") for c in voided.cells], "as voided"
            )
            # The service's own export has both columns.
            if used := self.take("used", Role.USED):
                self._keep([cell.casefold() != "false" for cell in used.cells], "as set aside")
        conditions: dict[tuple[Column, str], set[str]] = {}
        for condition in self.options.where:
            if not (match := _CONDITION.fullmatch(condition)):
                raise InputError(
                    "where", f"{quote(condition)} is no condition; write --where COLUMN=TEXT"
                )
            key = table.find_one("where", match[1]), match[2]
            conditions.setdefault(key, set()).add(match[3].strip().casefold())
        for (column, relation), texts in conditions.items():
            self.use("filter", [column] if column.role in (None, Role.OTHER) else [])
            ids = [text or "" for text in self.ids(column)]
            mask = [
                (text.casefold() in texts or cell.casefold() in texts) == (relation == "=")
                for text, cell in zip(ids, column.cells, strict=True)
            ]
            if ids and not any(mask):
                raise InputError(
                    "where",
                    f"--where leaves no rows; {names([column])} holds "
                    f"{listing(list(dict.fromkeys(ids)))}",
                )
            if unmatched := texts - {text.casefold() for text in {*ids, *self._all_cells[column]}}:
                self.notes.warn(
                    f"No row has {listing(sorted(unmatched))} in {names([column])}. Check the "
                    "spelling in --where."
                )
            self._keep(mask, "by --where")

    def _keep(self, mask: list[bool], reason: str) -> None:
        lines = zip(self.table.lines, mask, strict=True)
        self.notes.count(f"Rows left out {reason}", (line for line, kept in lines if not kept))
        self.table.keep(mask)
