"""Times as gateways spell them, and as the service writes them: microseconds since 1970, UTC."""

import re
import time
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated

from pydantic import PlainValidator

from engine.schema import PADDING

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_YEARS = range(1970, 3000)
_NUMBER = re.compile(r"\+?[0-9]{1,20}(\.[0-9]*)?([eE]\+?[0-9]{1,2})?")
_PLC = re.compile(
    r"(?:L?DT|DTL|L?DATE_AND_TIME)#([0-9]+)-([0-9]+)-([0-9]+)-([0-9]+):([0-9]+)"
    r"(?::([0-9]+)(\.[0-9]+)?)?",
    re.IGNORECASE,
)
_CURE = (
    "send a time from 1970 on: RFC 3339 (2026-09-01T12:00:00Z), seconds, ms, us or ns since 1970, "
    "or DT#2026-9-1-12:0:0"
)


def _parsed(raw: object) -> datetime:
    try:
        moment = _from_text(raw.strip(PADDING)) if isinstance(raw, str) else _from_epoch(raw)
    except (ValueError, OverflowError):
        raise ValueError(_CURE) from None
    if moment.year not in _YEARS:
        raise ValueError(_CURE)
    return moment


def _from_text(text: str) -> datetime:
    if _NUMBER.fullmatch(text):
        return _from_epoch(int(text) if text.isdigit() else float(text))
    if plc := _PLC.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in plc.groups()[:6])
        text = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{plc[7] or ''}"
    # In a query string, the plus sign of an offset arrives as a space.
    return datetime.fromisoformat(re.sub(r"(:[0-9.]+) ([0-9:]{4,5})$", r"\1+\2", text.upper()))


def _from_epoch(number: object) -> datetime:
    """The unit follows from the size: 1e11 is the year 5138 in seconds, and 1973 in ms."""
    if isinstance(number, bool) or not isinstance(number, int | float):
        raise ValueError(_CURE)
    for below, microseconds in ((1e11, 1_000_000), (1e14, 1000), (1e17, 1)):
        if number < below:
            return _EPOCH + round(number * microseconds) * _MICROSECOND
    return _EPOCH + int(number) // 1000 * _MICROSECOND


Time = Annotated[datetime, PlainValidator(_parsed, json_schema_input_type=str | float)]


def now() -> int:
    return time.time_ns() // 1000


def stored(moment: datetime | None, zone: tzinfo) -> int | None:
    """A time with no zone is in the plant's."""
    if moment is None:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or zone) - _EPOCH) // _MICROSECOND


def written(microseconds: int) -> str:
    moment = _EPOCH + microseconds * _MICROSECOND
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
