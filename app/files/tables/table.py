"""A table of named columns, which is what every format is turned into."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, islice

from app.files.cells.headings import Role, fold
from app.files.cells.numbers import is_missing, is_number, smallest_value
from app.files.facts import Facts
from app.files.notes import listing, quote
from app.files.options import flag
from engine.schema import InputError

_SAMPLE = 500


@dataclass(eq=False)
class Column:
    """One column's cells, and what is known of it."""

    heading: str
    """As written; empty where the file gives none."""
    name: str
    cells: list[str]
    role: Role | None = None
    rank: int = 0
    """Of two columns with one role, the one with the lower rank is taken."""
    unit: str | None = None
    specification: dict[Role, dict[str, int]] = field(default_factory=dict)
    """What rows such as Nominal or USL say of this column: each text, with its first line."""
    specification_units: dict[Role, str] = field(default_factory=dict)
    """The unit in such a row's label, as in "USL (µm)"."""
    toleranced: bool = False
    """Whether it has a nominal or a limit of its own, and not only one for the whole file."""
    fixed: bool = False
    """Whether a known format gave it its role, so that the guesser leaves it alone."""

    @cached_property
    def sample(self) -> list[str]:
        """The first cells that hold something."""
        return list(islice((c for c in self.cells if c and not is_missing(c)), _SAMPLE))

    @cached_property
    def numeric(self) -> bool:
        """Whether at least half of the sample is numbers."""
        return 2 * sum(map(is_number, self.sample)) >= len(self.sample) > 0

    @property
    def rough_values(self) -> list[float]:
        """The numbers in `sample`, before the decimal mark is settled. Only for guessing."""
        return [value for value in map(smallest_value, self.sample) if value is not None]

    @cached_property
    def varies(self) -> bool:
        return len(set(self.cells) - {""}) > 1


@dataclass
class Table:
    """Columns of equal length, and the line of the file that each row comes from."""

    columns: list[Column]
    lines: list[int]
    separator: str = ""
    headed: bool = True
    titles: list[str] = field(default_factory=list)
    """The cells above the header."""
    facts: Facts = field(default_factory=Facts)
    in_workbook: bool = False
    has_summary_rows: bool = False
    """Whether rows such as Mean or Range were skipped."""
    known_format: bool = False
    """Whether the format says what each column is, so that nothing was guessed."""
    exchange_format: bool = False
    """Numbers have no grouping, tolerances are from the nominal, and empty cells repeat nothing."""
    date_orders: dict[str, str] = field(default_factory=dict)
    """By the mark between a date's numbers, the order that the format prescribes."""
    sources: list[Column] = field(default_factory=list)
    """Columns that were used to make another one."""
    unread: list[str] = field(default_factory=list)
    """Characteristics that the file describes, and has no rows for."""

    def keep(self, mask: list[bool]) -> None:
        """Drop the rows that are false in the mask."""
        self.lines = list(compress(self.lines, mask))
        for column in self.columns:
            column.cells = list(compress(column.cells, mask))
            vars(column).pop("varies", None)

    def having(self, *roles: Role | None) -> list[Column]:
        """The columns with any of these roles."""
        return [column for column in self.columns if column.role in roles]

    def find(self, option: str, text: str) -> list[Column]:
        """The columns that an option names, by heading or by number, with commas between them."""
        if found := self._matching(text):
            return found
        columns = []
        for name in text.split(","):
            if not (found := self._matching(name)):
                raise InputError(
                    option,
                    f"there is no column {quote(name.strip())}; "
                    f"give {flag(option)} one of {names(self.columns, 30)}",
                )
            columns += found
        return list(dict.fromkeys(columns))

    def find_one(self, option: str, text: str) -> Column:
        first, *others = self.find(option, text)
        if others:
            raise InputError(
                option,
                f"{quote(text)} names several columns; give {flag(option)} one, by its number "
                f"if headings repeat",
            )
        return first

    def _matching(self, text: str) -> list[Column]:
        text, key = text.strip(), "," not in text and fold(text)
        return (
            [column for column in self.columns if text and text in (column.heading, column.name)]
            or [c for c in self.columns if key in (fold(c.heading) or None, fold(c.name) or None)]
            or [column for at, column in enumerate(self.columns, 1) if str(at) == text]
        )


def names(columns: Iterable[Column], most: int = 8) -> str:
    """The names of these columns, for a message."""
    return listing([column.name for column in columns], most)
