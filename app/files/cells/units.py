"""Converting between the units in which a file gives its readings, limits and set-points."""

from decimal import Decimal

from app.files.cells.headings import UNIT, fold

_MILLIMETRES = {
    fold(word) or word: Decimal(size)
    for size, words in {
        "1000": "m",
        "10": "cm",
        "1": "mm",
        "0.001": "µm um micron microns",
        "0.000001": "nm",
        "25.4": 'in inch inches " ″',
        "0.0254": "thou mil mils",
    }.items()
    for word in words.split()
}
_SYNONYMS = {"°": "deg", "sec": "s", "lbs": "lb"}


def conversion_factor(unit: str | None, wanted: str | None) -> Decimal | None:
    """The factor that turns a number in `unit` into one in `wanted`. Only lengths are converted.

    It is 1 if either unit is missing or not recognised, and None if they cannot be converted.
    """
    if not (unit and wanted and UNIT.fullmatch(unit) and UNIT.fullmatch(wanted)):
        return Decimal(1)
    first, second = _key(unit), _key(wanted)
    if first in _MILLIMETRES and second in _MILLIMETRES:
        return _MILLIMETRES[first] / _MILLIMETRES[second]
    return Decimal(1) if first == second else None


def _key(unit: str) -> str:
    return _SYNONYMS.get(unit.casefold()) or fold(unit) or unit
