"""What a report is made of. Everything but a chart's data is already text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")
MISSING = "-"

_MOST_NARROW_COLUMNS = 4
"""A table with more takes a page's whole width."""


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_numeric: bool = True


def column(heading: str, values: Iterable[T | None], write: Callable[[T], str]) -> Column:
    return Column(heading, [MISSING if value is None else write(value) for value in values])


def words(heading: str, cells: Iterable[str]) -> Column:
    return Column(heading, list(cells), is_numeric=False)


class Table:
    """A titled table. A column with nothing in it is left out."""

    def __init__(
        self, title: str, *columns: Column, note: str = "", is_wide: bool | None = None
    ) -> None:
        self.title = title
        self.note = note
        self.columns = [each for each in columns if set(each.cells) - {MISSING, ""}]
        self.rows = list(zip(*(each.cells for each in self.columns), strict=True))
        self.is_wide = len(self.columns) > _MOST_NARROW_COLUMNS if is_wide is None else is_wide

    def __bool__(self) -> bool:
        return bool(self.rows)


class Facts:
    """Single figures, each under its name. One that is None is left out."""

    def __init__(
        self, title: str, facts: Mapping[str, str | None], *, is_wide: bool = False
    ) -> None:
        self.title = title
        self.is_wide = is_wide
        self.rows = [(name, text) for name, text in facts.items() if text is not None]

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class Code:
    """JSON to copy."""

    title: str
    text: str


@dataclass(frozen=True)
class Charts:
    """A place for the charts that `CHARTS[name]` in `app/console/reports/index.js` draws."""

    name: str
    data: dict[str, Any]


Block = Table | Facts | Code | Charts


@dataclass(frozen=True)
class Report:
    title: str
    conclusion: str
    warnings: Sequence[str]
    blocks: Sequence[Block | None]
    """In order. One that is None or empty is left out."""
    details: Sequence[Block | None] = ()
    """Rarely needed: folded away on a page, and not shown in the terminal."""
    notes: Sequence[str] = ()
    """How the file was read."""
    unit: str | None = None
    head: dict[str, str | None] = field(default_factory=dict)
    """What the report is about, for one that is signed. None leaves a blank to fill in by hand."""
    parts: Sequence["Report"] = ()
    """The reports that a summary sums up. Each starts a new printed page."""

    @property
    def is_summary(self) -> bool:
        """Whether it sums up other reports. Then its many warnings come after its table."""
        return bool(self.parts)
