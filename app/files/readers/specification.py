"""The nominal, target and limits that a file states for a characteristic."""

import re
from decimal import Decimal
from functools import cached_property
from statistics import median
from typing import NamedTuple

from app.files.cells.headings import SPECIFICATION, Role, heading
from app.files.cells.numbers import is_missing, numeral, smallest_value
from app.files.cells.units import conversion_factor
from app.files.notes import listing, quote
from app.files.readers.checks import refuse_differing
from app.files.readers.series import Series
from app.files.readers.source import Source
from app.files.tables.columns import best

_TOLERANCES = (Role.LOWER_TOLERANCE, Role.UPPER_TOLERANCE)
_LIMIT, _NATURAL_BOUNDARY = "1", "2"
_CANNOT_BE_NEGATIVE = re.compile(
    r"run.?out|flatness|round|circular|cylindric|straight|parallel|perpend|angularity|concentric"
    r"|coaxial|symmetr|position|profile|rough|rundlauf|planlauf|ebenheit|rundheit|zylinderform"
    r"|geradheit|rechtwinklig|koaxial|konzentri|rauheit|\b(?:tp|ra|rz|form)\b",
    re.I,
)
_MAY_BE_NEGATIVE = re.compile(
    r"diam|durchmesser|bore|bohrung|length|länge|width|breite|height|höhe|depth|tiefe|distance"
    r"|abstand|offset|deviation|abweichung|(?<![a-z0-9])[xyz]$",
    re.I,
)
"""A size or a coordinate with the nominal 0 is a deviation, and its limit of 0 is a real one."""
_MINUS_HEADING = re.compile(r"^[-−]|[-−]$|minus", re.I)


class Specification(NamedTuple):
    nominal: float | None
    target: float | None
    lsl: float | None
    usl: float | None


class _Written(NamedTuple):
    """A nominal or a limit as the file gives it."""

    value: float
    unit: str | None
    line: int


class Specifications:
    """Reads one characteristic's at a time, and collects what the notes must say of them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._changes: dict[str, list[str]] = {}
        """For each sentence of the notes, the characteristics that it is about."""

    def of(self, series: Series, values: list[float], unit: str | None) -> Specification:
        """The nominal, target and limits of a characteristic, in `unit`, that of its readings.

        The readings in `values` show whether a number is a limit or a tolerance.
        """
        written = {role: self._stated(series, role) for role in SPECIFICATION}
        # Readings with no unit are in the nominal's.
        unit = unit or next((each.unit for each in written.values() if each and each.unit), None)
        stated = {role: self._converted(series, role, each, unit) for role, each in written.items()}
        nominal, target = stated[Role.NOMINAL], stated[Role.TARGET]
        centre = target if nominal is None else nominal
        lsl, usl = self._limits(series, centre, stated[Role.LSL], stated[Role.USL], values)
        if centre is not None:
            tolerances = stated[Role.LOWER_TOLERANCE], stated[Role.UPPER_TOLERANCE]
            lower, upper = self._from_tolerances(series, centre, *tolerances, values)
            lsl, usl = lower if lsl is None else lsl, upper if usl is None else usl
        elif lsl is usl is None and {stated[role] for role in _TOLERANCES} != {None}:
            self._note("Ignored the tolerances of {}: there is no nominal to count from.", series)
        if lsl is not None and usl is not None and lsl >= usl:
            self._note("Ignored the limits of {}: the lower is not below the upper.", series)
            lsl = usl = None
        if lsl is not None and min(values) >= lsl and self._is_natural(series, centre, lsl, usl):
            self._note(_boundary_note("lower", "--lsl", lsl), series)
            lsl = None
        upper_type = self._limit_type(series, Role.UPPER_LIMIT_TYPE)
        if usl is not None and max(values) <= usl and upper_type == _NATURAL_BOUNDARY:
            self._note(_boundary_note("upper", "--usl", usl), series)
            usl = None
        found = Specification(nominal, centre if target is None else target, lsl, usl)
        if centre and _are_deviations(series, centre, values):
            self._note("The readings of {} are deviations, so the limits are too.", series)
            return Specification(*(_plus(number, -centre) for number in found))
        return found

    def note_changes(self) -> None:
        """Add to the notes where a limit was dropped, or read otherwise than written."""
        for sentence, names in self._changes.items():
            self._source.notes.say(sentence.format(listing(names)))

    def _note(self, sentence: str, series: Series) -> None:
        self._changes.setdefault(sentence, []).append(series.name)

    def _stated(self, series: Series, role: Role) -> _Written | None:
        source, readings = self._source, series.columns[0]
        # One column of limits cannot be those of several characteristics side by side.
        side_by_side = len(source.layout.readings) > len(series.columns)
        column = None if side_by_side else source.take(role.value, role)
        if column is None:
            texts = readings.specification.get(role, {})
        else:
            texts = {column.cells[row]: source.table.lines[row] for row in reversed(series.rows)}
        lines: dict[float, int] = {}
        unit = column.unit if column else readings.specification_units.get(role)
        if column and (units := best(source.table, Role.UNIT)):
            # A column of units overrules a heading that does not fit this row, as for an angle.
            unit = unit if conversion_factor(unit, units.cells[series.rows[0]]) else None
        for text, line in sorted(texts.items(), key=lambda pair: pair[1]):
            if not is_missing(text):
                value = source.quantities.constant(text, line, column or readings)
                if value is not None:
                    lines.setdefault(value, line)
                    unit = ((number := numeral(text)) and number.unit) or unit
        if len(lines) > 1:
            refuse_differing(source, series, role, column, lines)
            self._note(f"Ignored the {role} of {{}}, which changes between rows.", series)
            return None
        return next((_Written(value, unit, line) for value, line in lines.items()), None)

    def _converted(
        self, series: Series, role: Role, written: _Written | None, unit: str | None
    ) -> float | None:
        """A nominal or a limit in the readings' unit. One that cannot be converted is refused."""
        if written is None:
            return None
        factor = conversion_factor(written.unit, unit)
        if factor is None:
            self._source.notes.bad(
                "limits in another unit than their readings",
                written.line,
                f"the {role} of {quote(series.name)} is in {quote(written.unit or '')}, and its "
                f"readings are in {quote(unit or '')}",
                "write it in the readings' unit",
            )
            return None
        if factor == 1:
            return written.value
        self._note(f"Converted the {role} of {{}} from {written.unit} to {unit}.", series)
        return float(f"{Decimal(str(written.value)) * factor:.14g}")

    def _limits(
        self,
        series: Series,
        centre: float | None,
        lsl: float | None,
        usl: float | None,
        values: list[float],
    ) -> tuple[float | None, float | None]:
        """Add the nominal to "limits" that are really tolerances.

        Some machines write the limits -0.02 and 0.02 beside readings of 18.
        """
        limits = [limit for limit in (lsl, usl) if limit is not None]
        if self._source.table.exchange_format or not centre or not limits:
            return lsl, usl
        middle = median(values)
        is_lower_signed = lsl is not None and usl is not None and lsl * centre <= 0
        small = all(abs(limit) < abs(centre) / (2 if is_lower_signed else 10) for limit in limits)
        if not (small and all(abs(middle - centre) < abs(middle - limit) for limit in limits)):
            return lsl, usl
        # A lone limit between 0 and the nominal may well be a least strength.
        if usl is None and limits[0] * centre >= 0:
            return lsl, usl
        self._note("The limits of {} are taken as tolerances from the nominal.", series)
        return _plus(lsl, centre), _plus(usl, centre)

    def _from_tolerances(
        self,
        series: Series,
        centre: float,
        lower: float | None,
        upper: float | None,
        values: list[float],
    ) -> tuple[float | None, float | None]:
        """Turn tolerances into limits.

        They count from the nominal, unless they lie nearer to it than to 0. Then they are limits
        already.
        """
        given = [tolerance for tolerance in (lower, upper) if tolerance is not None]
        are_limits = lower != upper and all(abs(t - centre) < abs(t) for t in given)
        if are_limits and not self._source.table.exchange_format:
            return lower, upper
        # Even a standard's tolerances may be limits, such as 1.8 and 2.2 around readings of 2.
        if are_limits and lower and upper and lower < centre < upper:
            middle = median(values)
            if abs(middle - centre) < abs(middle - centre - (lower + upper) / 2):
                self._note("The tolerances of {} are taken as its limits.", series)
                return lower, upper
        if lower and self._lower_is_unsigned(lower, upper):
            lower = -lower
            if lower > 0:
                self._note("A negative -TOL of {} is taken as above the nominal.", series)
        elif lower and lower == upper and not self._source.table.exchange_format:
            lower = -abs(lower)
        return _plus(lower, centre), _plus(upper, centre)

    def _lower_is_unsigned(self, lower: float, upper: float | None) -> bool:
        """Whether 0.02 as the lower tolerance means below the nominal, as in PC-DMIS."""
        if (proven := self._proven_unsigned) is not None:
            return proven and (lower > 0 or (upper is not None and -lower < upper))
        column = best(self._source.table, Role.LOWER_TOLERANCE)
        return lower > 0 and bool(column and _MINUS_HEADING.search(column.heading))

    @cached_property
    def _proven_unsigned(self) -> bool | None:
        """Whether the file writes lower tolerances with no sign, or None if it does not show.

        Its symmetric tolerances show it: 0.05 and 0.05, or -0.05 and 0.05.
        """
        table = self._source.table
        lower, upper = best(table, Role.LOWER_TOLERANCE), best(table, Role.UPPER_TOLERANCE)
        if not (lower and upper) or (table.exchange_format and "-" not in lower.heading):
            return None
        texts = set(zip(*map(self._source.all_cells, (lower, upper)), strict=True))
        pairs = [(smallest_value(low), smallest_value(high)) for low, high in texts]
        signs = {low > 0 for low, high in pairs if low and high and abs(low) == high}
        return signs.pop() if len(signs) == 1 else None

    def _is_natural(
        self, series: Series, centre: float | None, lsl: float, usl: float | None
    ) -> bool:
        """Whether a lower limit is only the 0 that a runout or a flatness cannot fall below."""
        limit_type = self._limit_type(series, Role.LOWER_LIMIT_TYPE)
        if limit_type in (_LIMIT, _NATURAL_BOUNDARY):
            return limit_type == _NATURAL_BOUNDARY
        if lsl != 0 or usl is None or centre:
            return False
        name = series.name.replace("_", " ")
        if _CANNOT_BE_NEGATIVE.search(name) and not re.search(r"\b[xyz]$", name, re.I):
            return True
        return centre == 0 and not _MAY_BE_NEGATIVE.search(name)

    def _limit_type(self, series: Series, role: Role) -> str:
        column = self._source.take(role.value, role)
        return column.cells[series.rows[0]] if column else ""


def _boundary_note(side: str, option: str, limit: float) -> str:
    return (
        f"The {side} limit {limit:g} of {{}} is a natural boundary, so it is not used as a limit; "
        f"{option} {limit:.10g} keeps it (with --characteristic, if there are several)."
    )


def _are_deviations(series: Series, centre: float, values: list[float]) -> bool:
    """Whether the readings come from a column headed Deviation, and lie near 0."""
    is_derived = heading(series.columns[0].heading).role is Role.DERIVED
    return is_derived and abs(median(values)) < abs(median(values) - centre)


def _plus(number: float | None, other: float) -> float | None:
    """Add in decimal, so that no rounding error puts a part at its limit out of tolerance."""
    return None if number is None else float(f"{Decimal(str(number)) + Decimal(str(other)):.14g}")
