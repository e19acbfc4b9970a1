"""Dates and times as people and machines write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

from app.files.names import fold
from app.files.notes import Notes, quote
from engine.schema import InputError

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio",
    "february februar fevrier febrero febbraio",
    "march marz maerz mrz mars marzo",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_DAY_NAMES = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes
    martes miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato
    domenica"""
_FILLERS = {name[:length] for name in _DAY_NAMES.split() for length in (2, 3, 4, None)} | {
    *("t", "dt", "st", "nd", "rd", "th", "er", "of", "at", "de", "del", "um", "uhr", "a", "le"),
    *("年", "月", "日"),
}
_ZONE_HOURS = {
    **dict.fromkeys(("z", "utc", "gmt"), 0),
    **dict.fromkeys(("cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz"), 2),
}

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d?)(?::(?P<second>\d\d?)"
    r"(?:[.,](?P<fraction>\d+))?)?|(?= ?[ap]\.? ?m\b))(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
    rf"(?: ?(?P<zone>{'|'.join(_ZONE_HOURS)})\b)?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?$)?",
    re.I,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[T_ -]?(\d\d)(\d\d)(\d\d)?(Z?))?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_NUMERIC_DATE = re.compile(r"\b\d\d?[/-]\d\d?[/-]\d{4}\b")
_SERIAL_DAYS = (25_569, 73_051)
"""A spreadsheet's day numbers for 1970 and 2100."""
_EPOCH_SECONDS = (315_532_800, 4_102_444_800)
"""1980 and 2100."""
_ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 80


class _Open(NamedTuple):
    """A date of three numbers whose order is not yet known."""

    numbers: tuple[str, ...]
    clock: time
    mark: str

    def under(self, order: str) -> datetime | None:
        day, month, year = (self.numbers[order.index(letter)] for letter in "dmy")
        return _build(year, month, day, self.clock)


def _build(year: str, month: str | int, day: str, clock: time) -> datetime | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        midnight = datetime(century + int(year), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    return _plausible(datetime.combine(midnight.date(), clock))


def _plausible(moment: datetime) -> datetime | None:
    return moment if 1900 <= moment.year < 2200 else None


def _clock(match: re.Match[str]) -> time:
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    zone = None
    if match["sign"]:
        shift = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        zone = timezone(-shift if match["sign"] == "-" else shift)
    elif match["zone"]:
        zone = timezone(timedelta(hours=_ZONE_HOURS[match["zone"].lower()]))
    micro = int((match["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(match["minute"] or 0), int(match["second"] or 0), micro, zone)


def _counted(number: float) -> datetime | None:
    """A spreadsheet's day number, or seconds, ms, µs or ns since 1970."""
    start = datetime.fromtimestamp(0, UTC)
    if _SERIAL_DAYS[0] <= number < _SERIAL_DAYS[1]:
        seconds = round((number - _SERIAL_DAYS[0]) * 86_400)
        return (start + timedelta(seconds=seconds)).replace(tzinfo=None)
    for scale in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] <= number / scale < _EPOCH_SECONDS[1]:
            return start + timedelta(seconds=number / scale)
    return None


def _parse(text: str) -> datetime | _Open | None:
    if len(text) > _LONGEST:
        return None
    try:
        if _ISO.fullmatch(text):
            return _plausible(datetime.fromisoformat(text))
        if match := _COMPACT.fullmatch(text):
            year, month, day, *clock, zone = match.groups("0")
            hour, minute, second = map(int, clock)
            zone_info = UTC if zone == "Z" else None
            return _build(year, month, day, time(hour, minute, second, tzinfo=zone_info))
        if _NUMBER.fullmatch(text):
            return _counted(float(text.replace(",", ".")))
        if match := _CLOCK.search(text):
            return _date(f"{text[: match.start()]} {text[match.end() :]}", _clock(match))
    except ValueError:
        return None
    return _date(text, time())


def _date(text: str, clock: time) -> datetime | _Open | None:
    numbers, months = [], []
    for token in _TOKEN.findall(text):
        if token.isdecimal():
            numbers.append(token)
        elif (word := fold(token)) in _MONTHS:
            months.append(_MONTHS[word])
        elif word not in _FILLERS:
            return None
    if months and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        # The last one is the month: "mar" before it is a Tuesday.
        return _build(year, months[-1], day, clock)
    if (
        not months
        and len(numbers) == 1
        and (whole := _parse(numbers[0]) if numbers[0] != text else None)
    ):
        return datetime.combine(whole.date(), clock) if isinstance(whole, datetime) else None
    if months or len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        return _build(numbers[0], numbers[1], numbers[2], clock)
    return _Open(tuple(numbers), clock, next((mark for mark in ".-" if mark in text), "/"))


def is_date(text: str) -> bool:
    return _parse(text) is not None


def is_clock(text: str) -> bool:
    """A time of day with no date."""
    return len(text) <= _LONGEST and _CLOCK.fullmatch(text) is not None


def join(date: str, clock: str) -> str:
    """One text from a date column and a time column, either of which may hold both."""
    if not is_clock(clock):
        return clock if clock and (not date or is_date(clock)) else f"{date} {clock}".strip()
    match = _CLOCK.search(date) if len(date) <= _LONGEST else None
    return f"{date[: match.start()].rstrip('T ') if match else date} {clock}"


def read_times(
    cells: list[str], lines: list[int], order: str | None, titles: Iterable[str], notes: Notes
) -> list[datetime | None]:
    """An empty cell gives None. `titles` may hold a date that shows the file's order."""
    parsed = {cell: _parse(cell) for cell in dict.fromkeys(cells) if cell}
    unsettled = {cell: found for cell, found in parsed.items() if isinstance(found, _Open)}
    if unsettled:
        order = order or _settle(unsettled, titles, lines[cells.index(next(iter(unsettled)))])
        notes.say(f"Date order: {order}.")
    moments = {
        cell: found.under(order or "") if isinstance(found, _Open) else found
        for cell, found in parsed.items()
    }
    for cell, line in zip(cells, lines, strict=True):
        if cell and moments[cell] is None:
            notes.bad(
                "times that cannot be read (their readings are kept)",
                line,
                f"{quote(cell)} is not a date{f' in {order} order' if cell in unsettled else ''}",
                "write it as 2026-03-31 14:05, give --date-order or --time-column none",
            )
    return [moments.get(cell) for cell in cells]


def _settle(dates: dict[str, _Open], titles: Iterable[str], line: int) -> str:
    """The order that fits most dates, else that a title shows, else that keeps them in sequence."""
    days = list(dict.fromkeys(_Open(date.numbers, time(), date.mark) for date in dates.values()))
    readings = {order: [day.under(order) for day in days] for order in _ORDERS}
    misfits = {order: found.count(None) for order, found in readings.items()}
    orders = [order for order in _ORDERS if misfits[order] == min(misfits.values())]
    if days[0].mark == "." and "dmy" in orders:
        return "dmy"
    if days[0].mark != "-" and len(orders) > 1:
        orders = [order for order in orders if order != "ymd"]
    for text in _NUMERIC_DATE.findall(" ".join(titles)):
        if isinstance(date := _parse(text), _Open):
            orders = [order for order in orders if date.under(order)] or orders
    if all(readings[order] == readings[orders[0]] for order in orders):
        return orders[0]
    in_sequence = [order for order in orders if _short_steps(readings[order])]
    if len(in_sequence) == 1 and not any(
        _rising(readings[order]) for order in orders if order not in in_sequence
    ):
        return in_sequence[0]
    raise InputError(
        "date_order",
        f"line {line}: the date {quote(next(iter(dates)))} is ambiguous, and no other shows "
        f"whether the day or the month comes first; give --date-order {' or '.join(orders)}",
    )


def _rising(days: list[datetime | None]) -> bool:
    return all(a <= b for a, b in pairwise(filter(None, days)))


def _short_steps(days: list[datetime | None]) -> bool:
    """Rising by at most a month at a time, which a few shuffled dates seldom do by chance."""
    return all(0 <= (b - a).days <= 31 for a, b in pairwise(filter(None, days)))
