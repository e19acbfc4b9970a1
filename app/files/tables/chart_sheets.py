"""Control chart sheets: subgroups of readings, with each subgroup's mean and range beside them."""

from collections.abc import Callable
from statistics import fmean, stdev

from app.files.cells.headings import Role, fold, stem
from app.files.cells.numbers import is_rounded_from, smallest_value
from app.files.tables.table import Column, Table

_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    "x": fmean,
    "r": lambda values: max(values) - min(values),
    "s": stdev,
}
"""By folded heading, so x also stands for x with a bar."""
_ROWS_CHECKED = 50
_MOST_SLIPS = 0.2
"""The share of rows that may have been worked out wrongly by hand."""


def without_statistics(columns: list[Column]) -> list[Column]:
    """Drop columns headed x̄, R or s, if they hold that statistic of the other columns.

    The heading alone is not enough, because R may be a radius.
    """
    readings = [column for column in columns if fold(column.name) not in _STATISTICS]
    if len(readings) < 2:
        return columns
    return [c for c in columns if c in readings or not _holds_statistic(c, readings)]


def has_lots_in_columns(table: Table, readings: list[Column]) -> bool:
    """Whether numbered columns are the subgroups, as on the paper form of an Xbar-R chart.

    There the rows are labelled x1, x2, …, or they are few and have means or ranges below them.
    """
    labels = table.columns[0]
    if labels in readings or any(stem(column.name) != "" for column in readings):
        return False
    is_numbered_x = [fold(cell) for cell in labels.cells] == [
        f"x{number}" for number in range(1, len(labels.cells) + 1)
    ]
    is_wide = len(readings) >= 2 * len(table.lines)
    clues = (is_numbered_x, table.has_summary_rows, labels.role is not Role.LOT)
    return len(table.lines) > 1 and (is_numbered_x or is_wide) and sum(clues) >= 2


def _holds_statistic(column: Column, readings: list[Column]) -> bool:
    statistic, fits = _STATISTICS[fold(column.name)], []
    for row, text in enumerate(column.cells[:_ROWS_CHECKED]):
        cells = (smallest_value(each.cells[row]) for each in readings)
        values = [value for value in cells if value is not None]
        if len(values) > 1 and smallest_value(text) is not None:
            fits.append(is_rounded_from(text, statistic(values)))
    return bool(fits) and fits.count(False) <= _MOST_SLIPS * len(fits)
