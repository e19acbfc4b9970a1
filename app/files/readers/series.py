"""Splitting a table's readings into characteristics or groups, and choosing among them."""

from dataclasses import dataclass

from app.files.cells.headings import Role, fold, stem
from app.files.limits import MAX_CHARACTERISTICS, check_size
from app.files.notes import listing, quote
from app.files.readers.source import Source
from app.files.tables.table import Column
from engine.schema import InputError


@dataclass(frozen=True)
class Series:
    """The cells of one characteristic: these rows of these columns."""

    name: str
    columns: list[Column]
    rows: list[int]


def split(source: Source, keys: list[Column]) -> list[Series]:
    """A series for each combination of the key columns and, in a wide table, each column."""
    readings = source.layout.readings
    varying = [column for column in keys if column.varies]
    if not varying and len(readings) == 1:
        varying = [column for column in keys if column.role is not Role.GROUP]
    source.use("named by", varying)
    groups: dict[tuple[str | None, ...], list[int]] = {}
    if varying:
        for row, key in enumerate(zip(*map(source.ids, varying), strict=True)):
            groups.setdefault(key, []).append(row)
    else:
        groups[()] = list(range(len(source.table.lines)))

    sets = {_common_name(readings): readings}
    if source.layout.kind == "characteristics":
        sets = dict(zip(distinct_names(readings), ([c] for c in readings), strict=True))
    check_size(len(groups) * len(sets), MAX_CHARACTERISTICS, "characteristics or groups")
    series = []
    for key, rows in groups.items():
        labels = [label or "(blank)" for label in key]
        for name, columns in sets.items():
            path = labels if labels and len(sets) == 1 else [*labels, name]
            series.append(Series("/".join(path), columns, rows))
    return series


def distinct_names(columns: list[Column]) -> list[str]:
    """The columns' names, each with its number if another has the same."""
    names = [str(column.name) for column in columns]
    return [name if names.count(name) == 1 else f"{name}/{at}" for at, name in enumerate(names, 1)]


def _common_name(columns: list[Column]) -> str:
    return (columns[0].heading and stem(columns[0].name)) or "value"


def matching(series: list[Series], wanted: str) -> list[Series]:
    """Find the series that a name given by the user means.

    An exact match comes first, then one with all the name's pieces between slashes, then one with
    all its words.
    """
    pieces = {fold(piece) for piece in wanted.split("/")}
    return (
        [one for one in series if one.name == wanted]
        or [one for one in series if one.name.casefold() == wanted.strip().casefold()]
        or [one for one in series if pieces <= {fold(piece) for piece in one.name.split("/")}]
        or [one for one in series if [column.heading for column in one.columns] == [wanted]]
        or [one for one in series if _words(wanted) <= _words(one.name)]
    )


def _words(name: str) -> set[str]:
    return {fold(word) for word in name.replace("/", " ").split()} or {""}


def select(source: Source, *roles: Role) -> list[Series]:
    """The series told apart by columns in these roles, narrowed by --characteristic."""
    keys = source.table.having(*roles)
    series = split(source, keys)
    if not (wanted := source.options.characteristic):
        return series
    found = matching(series, wanted)
    if not found and (groups := [c for c in source.table.having(Role.GROUP) if c not in keys]):
        series = split(source, keys + groups)
        found = matching(series, wanted)
    if not found:
        raise InputError(
            "characteristic",
            f"the file has no {quote(wanted)}; give --characteristic one of "
            f"{listing([one.name for one in series], 30)}",
        )
    if len(found) < len(series):
        source.notes.say(f"Read {len(found)} of {len(series)} characteristics or groups.")
    return found


def only(series: list[Series]) -> Series:
    """The one series, or a refusal that lists them."""
    if len(series) > 1:
        wide = len({one.columns[0] for one in series}) > 1
        raise InputError(
            "characteristic",
            f"the file holds {len(series)} characteristics or groups: "
            f"{listing([one.name for one in series], 30)}; choose one with --characteristic, or "
            f"read them as one with {'--layout lot-rows' if wide else '--group-column none'}",
        )
    return series[0]


def no_readings() -> InputError:
    return InputError("value_column", "no readings are left; check --value-column")
