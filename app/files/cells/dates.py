"""Dates and times as people and machines write them: the one reader, for files and requests.

Both take the same spellings. They differ only in what a bare number may be: in a file it may be a
spreadsheet's day number, and in a request a count from a clock that started in 1970.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from app.files.cells.date_words import FILLERS, MONTHS, ZONE_HOURS
from app.files.cells.headings import fold

TIME_HINT = (
    "send a time from 1970 on: RFC 3339 (2026-09-01T12:00:00Z), seconds, ms, us or ns since 1970, "
    "or DT#2026-9-1-12:0:0"
)

_ISO = re.compile(r"\d{4}(?!\d*(?:\.\d*)?(?:e\+?\d\d?)?$)-?(?:\d\d-?\d\d|W\d\d).*", re.I | re.S)
"""How an ISO 8601 date begins, unless the whole text is a number."""
_DOTTED_HOUR = re.compile(r"\d{4}-?\d\d-?\d\d\D\d\d[.,]")
"""14.05 may be five past two or, by ISO 8601, three minutes past."""
_PLC = re.compile(
    r"(?:L?DT|DTL|L?DATE_AND_TIME)#(\d+)-(\d+)-(\d+)-(\d+):(\d+)(?::(\d+)(\.\d+)?)?", re.I | re.A
)
_CLOCK = re.compile(
    r"(?<![\d:])(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d?)(?::(?P<second>\d\d?)"
    r"(?:[.,](?P<fraction>\d+))?)?|(?= ?[ap]\.? ?m\b))(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
    rf"(?: ?(?P<zone>{'|'.join(ZONE_HOURS)})\b)?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?$)?",
    re.I,
)
_USUAL = re.compile(r"([0-9./-]{6,10})[ /](\d\d:\d\d(?::\d\d)?)")
"""The commonest spelling after ISO 8601, which is worth a faster way."""
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(?:(\d{4})|(\d{6})(\d{3}|\.\d+)?)?(Z?)", re.A)
"""20260901, with the time of day to the minute, the second or the millisecond."""
_LONG_COMPACT = re.compile(r"(?:19|20)\d{12}(?:\d{3})?")
_NUMBER = re.compile(r"\+?\d{1,20}(?:\.\d*)?(?:e\+?\d\d?)?", re.I | re.A)
_LIKE_AN_ID = re.compile(r"\d{4}-?W.*|\d{8}[A-SU-Z].*", re.I)
"""Valid ISO 8601, such as 2026W10, but in a file more often the id of a lot."""
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_NUMERIC_DATE = re.compile(r"\b\d\d?[/-]\d\d?[/-]\d{4}\b")
_SERIAL_DAYS = (25_569, 73_051)
"""A spreadsheet's day numbers for 1970 and 2100."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_COUNTED_YEARS = range(1980, 2100)
"""In a file, a number outside these years as a count since 1970 is something else."""
_YEARS = range(1900, 2200)
_ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 80
"""No date has more characters."""


class UnorderedDate(NamedTuple):
    """A date of three numbers whose order is not yet known."""

    numbers: tuple[str, ...]
    mark: str

    def under(self, order: str) -> date | None:
        """The date if its numbers are in this order, such as "dmy"; None if they cannot be."""
        day, month, year = (self.numbers[order.index(letter)] for letter in "dmy")
        return _build(year, month, day)


Parsed = datetime | tuple[UnorderedDate, time] | None


def _build(year: str, month: str | int, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if found.year in _YEARS else None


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
        zone = timezone(timedelta(hours=ZONE_HOURS[match["zone"].lower()]))
    micro = int((match["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(match["minute"] or 0), int(match["second"] or 0), micro, zone)


def _since_1970(text: str) -> datetime | None:
    """Read a count of seconds, ms, µs or ns since 1970.

    The size shows the unit: 1e11 is the year 5138 in seconds, and 1973 in milliseconds.
    """
    number = int(text) if text.isdigit() else float(text)
    units = ((1e11, 1_000_000), (1e14, 1000), (1e17, 1))
    scaled = (round(number * unit) for below, unit in units if number < below)
    try:
        return _EPOCH + timedelta(microseconds=next(scaled, int(number) // 1000))
    except OverflowError:
        return None


def _standard(text: str) -> datetime | None:
    """A time in ISO 8601, in its digits alone, or as a PLC's literal (IEC 61131-3)."""
    if match := _COMPACT.fullmatch(text):
        day, minutes, seconds, fraction, zone = match.groups("")
        text = f"{day}T{minutes or seconds or '00'}{fraction and '.' + fraction.lstrip('.')}{zone}"
    elif match := _PLC.fullmatch(text):
        numbers = (int(part or 0) for part in match.groups()[:6])
        text = "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*numbers) + (match[7] or "")
    elif not _ISO.fullmatch(text) or _DOTTED_HOUR.match(text):
        return None
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError:
        return None


def _parse(text: str) -> Parsed:
    """Any spelling of a date. A number that only counts days or seconds gives None."""
    if len(text) > _LONGEST:
        return None
    if (moment := _standard(text)) or _NUMBER.fullmatch(text.replace(",", ".")):
        return moment
    try:
        if match := _USUAL.fullmatch(text):
            day, clock = _day(match[1]), time.fromisoformat(match[2])
        elif match := _CLOCK.search(text):
            day, clock = _day(f"{text[: match.start()]} {text[match.end() :]}"), _clock(match)
        else:
            day, clock = _day(text), time()
    except ValueError:
        return None
    return (day, clock) if isinstance(day, UnorderedDate) else at_time(day, clock)


def at_time(day: date | None, clock: time) -> datetime | None:
    """The day at this time of day."""
    return None if day is None else datetime.combine(day, clock)


@lru_cache(maxsize=4096)
def _day(text: str) -> date | UnorderedDate | None:
    numbers, months = [], []
    for token in _TOKEN.findall(text):
        if token.isdecimal():
            numbers.append(token)
        elif (word := fold(token)) in MONTHS:
            months.append(MONTHS[word])
        elif word not in FILLERS:
            return None
    if months:
        if len(numbers) != 2:
            return None
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        # The last one is the month: "mar" before it is a Tuesday.
        return _build(year, months[-1], day)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        return _build(*numbers)
    return UnorderedDate(tuple(numbers), next((mark for mark in ".-" if mark in text), "/"))


def is_date(text: str) -> bool:
    return parse_cell(text) is not None and not _LIKE_AN_ID.fullmatch(text)


def is_clock(text: str) -> bool:
    """Whether a text is a time of day with no date."""
    return len(text) <= _LONGEST and _CLOCK.fullmatch(text) is not None


def join(day: str, clock: str) -> str:
    """One text from a date column and a time column, either of which may hold both."""
    if not is_clock(clock):
        return clock if clock and (not day or is_date(clock)) else f"{day} {clock}".strip()
    match = _CLOCK.search(day) if ":" in day and len(day) <= _LONGEST else None
    return f"{day[: match.start()].rstrip('T ') if match else day} {clock}"


def parse_cell(text: str) -> Parsed:
    """A date in a file, where a small number is a spreadsheet's day. None if it is no date."""
    found = _parse(text)
    if isinstance(found, datetime) and found.year not in _YEARS:
        return None
    digits = text.replace(",", ".")
    if found or len(text) > _LONGEST or not _NUMBER.fullmatch(digits):
        return found
    if _SERIAL_DAYS[0] <= float(digits) < _SERIAL_DAYS[1]:
        seconds = round((float(digits) - _SERIAL_DAYS[0]) * 86_400)
        return (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=None)
    counted = _since_1970(digits)
    return counted if counted and counted.year in _COUNTED_YEARS else None


def parse_time(text: str) -> datetime:
    """One time with no others beside it, as in a request. Raises ValueError with a hint."""
    found = _parse(text)
    if _NUMBER.fullmatch(text):
        counted = _since_1970(text)
        if isinstance(found, datetime) and counted and counted.year < _YEARS.stop:
            raise ValueError(
                f"{text} is ambiguous: it may be {found:%Y-%m-%d} or a count since 1970; "
                f"send it as RFC 3339, such as {found:%Y-%m-%dT%H:%M:%S}"
            )
        # As a count, 20261301120000 would be in the year 2612. It is a date with a wrong month.
        found = found if _LONG_COMPACT.fullmatch(text) else found or counted
    if isinstance(found, tuple):
        day, clock = found
        orders = possible_orders([day], ())
        if len(orders) > 1:
            raise ValueError(
                "the order of day and month is ambiguous; send the year first, "
                "as 2026-09-01T12:00:00"
            )
        found = at_time(day.under(orders[0]), clock)
    if found is None:
        raise ValueError(TIME_HINT)
    return found


def possible_orders(days: list[UnorderedDate], evidence: Iterable[str]) -> list[str]:
    """The orders that fit most dates, narrowed by other dates and by the sequence of the rows."""
    readings = {order: [day.under(order) for day in days] for order in _ORDERS}
    misfits = {order: found.count(None) for order, found in readings.items()}
    orders = [order for order in _ORDERS if misfits[order] == min(misfits.values())]
    if days[0].mark == "." and "dmy" in orders:
        return ["dmy"]
    if days[0].mark != "-" and len(orders) > 1:
        orders = [order for order in orders if order != "ymd"]
    others = _NUMERIC_DATE.findall(" ".join(evidence)) if len(orders) > 1 else []
    for text in dict.fromkeys(others):
        if isinstance(other := _day(text), UnorderedDate):
            orders = [order for order in orders if other.under(order)] or orders
    if all(readings[order] == readings[orders[0]] for order in orders):
        return orders[:1]
    steps = {o: [(b - a).days for a, b in pairwise(filter(None, readings[o]))] for o in orders}
    rising = [order for order in orders if min(steps[order], default=0) >= 0]
    # A few shuffled dates may rise by chance, but seldom by less than a month at a time.
    return rising if len(rising) == 1 and max(steps[rising[0]], default=0) <= 31 else orders
