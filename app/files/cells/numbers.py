"""Numbers as people write them, and the evidence for which mark is the decimal one."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from app.files.cells.headings import UNIT
from engine.schema import MAX_MAGNITUDE


class Stored(str):
    """A cell that a workbook holds as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


POINT, COMMA = ".", ","
MARK_NAMES = {POINT: "point", COMMA: "comma"}

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "*", "?", "na", "n/a", "n.a.", "nan", "null", "none"}
    | {"nil", "missing", "k.a.", "n.v.", "n/d", "n.d.", "<na>", "\\n", "#n/a", "#nv", "#n/d", "nat"}
)
_FORMULA_ERROR = re.compile(r"#[A-Z¡¿/0]{3,12}[!?]")
_PLAIN = re.compile(r"[+-]?[0-9]{1,30}(?:([.,])[0-9]{1,40})?")
_SPELLING = str.maketrans("−–‒‑－＋，．’０１２３４５６７８９", "-----+,.'0123456789")
_PARTS = re.compile(
    r"'?(?P<sign>[+-]?) ?(?P<digits>[0-9.,](?:[0-9.,]|[ '](?=[0-9]))*+)"
    r"(?P<exponent>[eE][+-]?[0-9]+)?(?P<minus>-?) ?(?P<unit>.*)"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:([{other} '])[0-9]{{3}})(?:\1[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    )
    for mark, other in ((POINT, COMMA), (COMMA, POINT))
}
_NOT_DIGITS = {POINT: str.maketrans("", "", ", '"), COMMA: str.maketrans(",", ".", ". '")}
_THREE_PLACES = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST = 80


class Numeral(NamedTuple):
    """What a cell is worth under each decimal mark; None where it cannot be read that way."""

    point: float | None
    comma: float | None
    unit: str = ""

    def under(self, mark: str) -> float | None:
        """The value if this is the decimal mark."""
        return self.point if mark == POINT else self.comma

    @property
    def ambiguous(self) -> bool:
        return self.point is not None and self.comma is not None and self.point != self.comma


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return cell.casefold() in _MISSING or _FORMULA_ERROR.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return numeral(cell) is not None


def is_whole(cell: str) -> bool:
    """Whether a cell holds only digits."""
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def in_range(value: float) -> bool:
    return abs(value) <= MAX_MAGNITUDE


def numeral(cell: str) -> Numeral | None:
    """The number in a cell, or None if it holds none."""
    if type(cell) is Stored:
        return Numeral(float(cell), float(cell))
    if plain := _PLAIN.fullmatch(cell):
        value = float(cell.replace(COMMA, POINT))
        if not (mark := plain[1]):
            return Numeral(value, value)
        grouped = float(cell.replace(mark, "")) if _THREE_PLACES.fullmatch(cell) else None
        return Numeral(value, grouped) if mark == POINT else Numeral(grouped, value)
    if len(cell) > _LONGEST:
        return None
    text = cell if cell.isascii() else cell.translate(_SPELLING)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _PARTS.fullmatch(text)
    if not match:
        return None
    sign, digits, exponent, minus, unit = match.groups("")
    if (sign and minus) or (unit and not UNIT.fullmatch(unit)):
        return None
    point, comma = (
        float(sign + minus + digits.translate(_NOT_DIGITS[mark]) + exponent)
        if _DIGITS[mark].fullmatch(digits) and not (exponent and _other(mark) in digits)
        else None
        for mark in (POINT, COMMA)
    )
    return None if point is None and comma is None else Numeral(point, comma, unit)


def _other(mark: str) -> str:
    return COMMA if mark == POINT else POINT


def proven_mark(numerals: Iterable[Numeral | None]) -> str | None:
    """The decimal mark of most of the numbers that can be read in only one way."""
    votes = Counter(
        POINT if found.comma is None else COMMA
        for found in numerals
        if found and (found.point is None or found.comma is None)
    )
    return max(votes, key=lambda mark: (votes[mark], mark)) if votes else None


def written_mark(cell: str) -> str:
    """The one mark in an ambiguous number."""
    return COMMA if COMMA in cell.translate(_SPELLING) else POINT


def likely_mark(
    numerals: Mapping[str, Numeral],
    written: str,
    elsewhere: str | None,
    *,
    separator: str,
    counts: bool,
) -> str | None:
    """The decimal mark of a column whose only marked numbers look like 1.234 or 1,234.

    `written` is the mark they have, and `elsewhere` the decimal mark that the rest of the file
    proves. `counts` says that whole numbers are expected. None means that nothing settles it.
    """
    if elsewhere == written:
        return written
    grouping = _other(written)
    # 987 beside 1,234 is a measure passing a thousand; a gauge does not drop its decimals.
    hundreds = any(
        found.point == found.comma and 100 <= abs(found.point or 0) < 1000
        for found in numerals.values()
    ) and any(
        found.ambiguous and abs(found.under(written) or 0) < 10 for found in numerals.values()
    )
    # Semicolons are what a spreadsheet writes where the comma is the decimal mark.
    if separator == ";":
        if written == POINT and (elsewhere or (hundreds and counts)):
            return grouping
        if counts and (elsewhere or hundreds):
            return grouping
        return None if elsewhere or hundreds else written
    if written == POINT:
        return grouping if counts and (elsewhere or hundreds) else POINT
    return grouping if elsewhere or hundreds or counts else None


def smallest_value(cell: str) -> float | None:
    """A cell's number, roughly: of the two meanings of 1,234, the smaller. Not for readings."""
    if (found := numeral(cell)) is None:
        return None
    return min((value for value in (found.point, found.comma) if value is not None), key=abs)


def is_rounded_from(cell: str, exact: float) -> bool:
    """Whether a cell holds this number, to the digits that are written."""
    if (value := smallest_value(cell)) is None:
        return False
    decimals = len(cell.replace(COMMA, POINT).partition(POINT)[2])
    return abs(value - exact) <= 0.5 * 10.0**-decimals + 1e-9 * abs(value)
