"""The lines of a Q-DAS file, gathered by characteristic and turned into a table."""

import re
from collections import Counter
from dataclasses import dataclass, field

from app.files.cells.headings import Role
from app.files.cells.numbers import is_whole
from app.files.facts import Facts
from app.files.formats.document import Document
from app.files.formats.qdas import keys
from app.files.formats.qdas.value_lines import NEXT_CHARACTERISTIC, NEXT_FIELD, split_values
from app.files.limits import MAX_CELLS, MAX_CHARACTERISTICS, MAX_READINGS, check_size
from app.files.notes import Notes, listing, quote
from app.files.storage.grid import tidy
from app.files.tables.table import Column, Table
from engine.schema import InputError

_KEYED = re.compile(r"K(\d{4})(?:/(\d{1,9}))?(?:/(\d{1,9}))?(?:/\d{1,9})*(?:\s(.*))?", re.I | re.A)


@dataclass(slots=True)
class _Value:
    characteristic: int
    line: int
    fields: dict[int, str]
    shared: dict[int, str]
    """What index 0 says of all the values of one measured part."""

    def get(self, key: int) -> str:
        return self.fields.get(key) or self.shared.get(key, "")


@dataclass
class _Characteristic:
    part: int
    fields: dict[int, str] = field(default_factory=dict)
    values: list[_Value] = field(default_factory=list)


def _is_qdas(lines: list[str]) -> bool:
    """Whether the lines are Q-DAS.

    One key is not enough, because a table's rows may begin with lot ids such as K2001.
    """
    matches = (_KEYED.fullmatch(line.strip()) for line in lines[:500])
    found = {int(match[1]) for match in matches if match}
    first = next((line.strip() for line in lines if line.strip()), "")
    if "\t" in first and not _KEYED.fullmatch(first):
        return False
    if any(NEXT_FIELD in line or NEXT_CHARACTERISTIC in line for line in lines[:50]):
        return bool(found) or first[:1] in "+-0123456789"
    is_named = not found.isdisjoint({keys.NUMBER, keys.NAME})
    details = {keys.VALUE, keys.PART_NUMBER, *keys.CHARACTERISTIC_COLUMNS} - {keys.NUMBER}
    only_values = found == {keys.VALUE} or (
        {keys.VALUE, keys.TIME} <= found <= {*keys.LINE_FIELDS, keys.PART}
    )
    return keys.COUNT in found or (is_named and not found.isdisjoint(details)) or only_values


def read(document: Document, notes: Notes) -> Table | None:
    lines = document.lines
    if document.options.separator or not _is_qdas(lines):
        return None
    check_size(sum(line.count(NEXT_CHARACTERISTIC) for line in lines), MAX_CELLS, "cells")
    parser = _Parser(notes)
    for number, line in enumerate(lines, 1):
        if not (text := line.strip()):
            continue
        if match := _KEYED.fullmatch(text):
            key, index, position, content = match.groups("")
            for at, piece in enumerate(content.split(NEXT_CHARACTERISTIC), int(index or 1)):
                parser.keyed(int(key), at, int(position or 0), tidy(piece), number)
        elif text[0] in "Kk":
            notes.bad("damaged keys", number, f"{quote(text)} is not a line such as K0001/1 25.01")
        else:
            parser.value_line(text, number)
    return parser.table()


class _Parser:
    def __init__(self, notes: Notes) -> None:
        self._notes = notes
        self._parts: dict[int, dict[int, str]] = {}
        self._part = 1
        self._defaults: dict[int, str] = {}
        self._characteristics: dict[int, _Characteristic] = {}
        self._values: list[_Value] = []
        self._shared: dict[int, str] = {}
        self._by_position: dict[int, dict[int, str]] = {}
        """What index 0 says of the first, second, … value of every characteristic."""
        self._announced = 0
        self._first_unseparated: int | None = None
        self._has_separators = False

    def keyed(self, key: int, index: int, position: int, content: str, line: int) -> None:
        """Read one field of a keyed line."""
        if key == keys.VALUE and index and not self._addressed(index, position):
            self._add(index, {key: content}, line)
        elif key == keys.VALUE and not index:
            self._notes.bad("damaged keys", line, "K0001/0 gives a value to no characteristic")
        elif key in keys.READING_COLUMNS or key == keys.ATTRIBUTE:
            self._annotate(key, index, position, content, line)
        elif 1000 <= key < 2000:
            self._part = index or self._part
            self._parts.setdefault(self._part, {})[key] = content
        elif key == keys.COUNT and is_whole(content):
            self._announced = int(content)
        elif 2000 <= key < 3000 and content:
            self._describe(key, index, content, line)

    def value_line(self, text: str, line: int) -> None:
        """Read a line with no key."""
        self._shared = {}
        values = split_values(text, (len(self._characteristics), self._announced))
        if NEXT_CHARACTERISTIC in text:
            self._has_separators = True
        elif len(values) > 1:
            self._notes.count("Lines with no 0x0F between characteristics, split by count", [line])
        else:
            self._first_unseparated = self._first_unseparated or line
        for index, cells in enumerate(values, 1):
            if not any(cells):
                continue
            fields = {key: cell for key, cell in zip(keys.LINE_FIELDS, cells, strict=False) if cell}
            for earlier in self._characteristic(index).values[-1:]:
                for key in (keys.TIME, keys.BATCH):
                    if key not in fields and key in earlier.fields:
                        fields[key] = earlier.fields[key]
            self._add(index, fields, line)

    def _describe(self, key: int, index: int, content: str, line: int) -> None:
        fields = self._characteristic(index).fields if index else self._defaults
        has_values = self._characteristic(index).values if index else self._values
        matters = key == keys.NAME or key in keys.CHARACTERISTIC_COLUMNS
        if has_values and matters and fields.get(key, content) != content:
            raise InputError(
                "file",
                f"line {line}: K{key}/{index} changes from {quote(fields[key])} to "
                f"{quote(content)} after its first values; if files were joined, read them apart",
            )
        fields[key] = content

    def _characteristic(self, index: int) -> _Characteristic:
        if index not in self._characteristics:
            self._characteristics[index] = _Characteristic(self._part)
            check_size(len(self._characteristics), MAX_CHARACTERISTICS, "characteristics")
        return self._characteristics[index]

    def _addressed(self, index: int, position: int) -> bool:
        return 0 < position <= len(self._characteristic(index).values)

    def _add(self, index: int, fields: dict[int, str], line: int) -> None:
        values = self._characteristic(index).values
        if values and values[-1].shared is self._shared:
            self._shared = {}
        values.append(_Value(index, line, fields, self._shared))
        self._values.append(values[-1])
        check_size(len(self._values), MAX_READINGS, "readings")

    def _annotate(self, key: int, index: int, position: int, content: str, line: int) -> None:
        if not index and position:
            self._by_position.setdefault(position, {})[key] = content
        elif not index:
            self._shared[key] = content
        elif (values := self._characteristic(index).values) and position <= len(values):
            values[position - 1].fields[key] = content
        else:
            self._notes.count("Skipped keys that follow no value", [line])

    def _field(self, index: int, key: int) -> str:
        return self._characteristics[index].fields.get(key) or self._defaults.get(key, "")

    def _names(self) -> dict[int, str]:
        several = len({found.part for found in self._characteristics.values()}) > 1
        names = {}
        for index, found in self._characteristics.items():
            part = self._parts.get(found.part, {})
            owner = part.get(keys.PART_NUMBER) or part.get(keys.PART_NAME) or f"part {found.part}"
            name = self._field(index, keys.NAME) or self._field(index, keys.NUMBER) or str(index)
            names[index] = f"{owner}/{name}" if several else name
        uses = Counter(names.values())
        return {at: name if uses[name] == 1 else f"{name}/{at}" for at, name in names.items()}

    def _readings(self) -> list[_Value]:
        counted = {
            at for at in self._characteristics if self._field(at, keys.KIND) in keys.COUNTED_KINDS
        }
        readings = []
        for characteristic in self._characteristics.values():
            for position, value in enumerate(characteristic.values, 1):
                if position in self._by_position:
                    value.fields = self._by_position[position] | value.fields
        for value in self._values:
            attribute = value.get(keys.ATTRIBUTE)
            if value.characteristic in counted:
                self._notes.count("Skipped values of attributive characteristics", [value.line])
            elif attribute in keys.NO_READING:
                self._notes.count(f"Skipped values with attribute {attribute}", [value.line])
            else:
                if attribute.strip("0"):
                    self._notes.count("Kept values with an attribute other than 0", [value.line])
                readings.append(value)
        return readings

    def table(self) -> Table:
        """One row for each value that is a reading."""
        readings, names = self._readings(), self._names()
        if not readings:
            raise InputError(
                "file",
                "this Q-DAS file has no readings in use; if they are in .dfx files, keep those in "
                "the folder of the .dfd file, or join them to its end for an upload",
            )
        owners = [value.characteristic for value in readings]
        without = sorted(names.keys() - set(owners))
        unread = [names[index] for index in without if self._is_measured(index)]
        if others := [names[index] for index in without if not self._is_measured(index)]:
            self._notes.say(f"Counts of defects and groups, with no readings: {listing(others)}.")
        if self._first_unseparated and not self._has_separators and set(owners) == {1} and unread:
            self._notes.bad(
                "characteristics after the first",
                self._first_unseparated,
                f"no line of values has the separator 0x0F, so {listing(unread)} got no values",
                "export the file again with 0x0F between characteristics",
            )
        cells = {("characteristic", Role.CHARACTERISTIC): [names[index] for index in owners]}
        for key, column in keys.READING_COLUMNS.items():
            texts = [value.get(key) for value in readings]
            cells[column] = (
                [t.removeprefix("#").strip() for t in texts] if key == keys.BATCH else texts
            )
        for key, column in keys.CHARACTERISTIC_COLUMNS.items():
            fields = {index: self._field(index, key) for index in names}
            cells[column] = [fields[index] for index in owners]
        columns = [
            Column(name, name, texts, role, fixed=True)
            for (name, role), texts in cells.items()
            if any(texts) or role is Role.VALUE
        ]
        return Table(
            columns,
            [value.line for value in readings],
            facts=self._facts(),
            known_format=True,
            exchange_format=True,
            date_orders=keys.DATE_ORDERS,
            unread=unread,
        )

    def _is_measured(self, index: int) -> bool:
        """Whether a characteristic should have readings. Defect counts and groups have none."""
        is_group = self._field(index, keys.GROUP_TYPE) not in ("", "0")
        return not is_group and self._field(index, keys.KIND) not in keys.COUNTED_KINDS

    def _facts(self) -> Facts:
        owners = [
            self._parts.get(c.part, {}) | self._defaults | c.fields
            for c in self._characteristics.values()
        ]
        return Facts.agreed(
            (fact, next(filter(None, map(fields.get, holders)), ""))
            for fields in owners
            for fact, holders in keys.FACT_KEYS.items()
        )
