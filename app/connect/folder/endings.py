"""Whether a text file stops in the middle of a line, where 25.011 may so far be only 25.0 or 2."""

import re
from typing import NamedTuple

_SELF_CHECKING = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""Workbooks. Like XML, they cannot be read at all until they are whole."""
_BYTE_ORDER_MARKS = {
    b"\xff\xfe\0\0": "utf-32",
    b"\0\0\xfe\xff": "utf-32",
    b"\xff\xfe": "utf-16",
    b"\xfe\xff": "utf-16",
    b"\xef\xbb\xbf": "utf-8-sig",
}
_LINE_END = re.compile(r"\r{0,2}\n|\r")


class Ending(NamedTuple):
    has_line_end: bool
    shape: str
    """The last line's count of separators and of final digits. A line that is cut has another."""


def ending_of(data: bytes) -> Ending:
    text = "" if data.startswith(_SELF_CHECKING) else _text(data)
    if not text or text.lstrip().startswith("<"):
        return Ending(True, "")
    # Old programs end a file with Ctrl+Z.
    text = text.rstrip(" \t\x1a")
    last = _LINE_END.split(text.rstrip()[-100_000:])[-1]
    separators = len(re.findall(r"[,;|\t\x0f\x14]| +", last.strip()))
    digits = len(last) - len(last.rstrip("0123456789"))
    has_point = last[: len(last) - digits].endswith((".", ","))
    return Ending(text.endswith(("\n", "\r")), f"{separators} {has_point} {digits}")


def adds_lines(before: bytes, data: bytes) -> bool:
    """Whether `data` is `before` and further lines. 25.011 after 25.01 is another reading."""
    if len(data) <= len(before) or not data.startswith(before):
        return False
    return ending_of(before).has_line_end or data[len(before) :].lstrip(b"\0")[:1] in (b"\r", b"\n")


def count_lines(data: bytes) -> int:
    """The number of lines, including a last one with no line end."""
    *whole, rest = _LINE_END.split(_text(data))
    return len(whole) + bool(rest.strip(" \t\x1a"))


def _text(data: bytes) -> str:
    """Decode well enough to find line ends, digits and separators. Other letters may be wrong."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if len(data) > 3 and not any(data[start:8:2]):
            return data.decode(encoding, "replace")
    return data.decode("latin-1")
