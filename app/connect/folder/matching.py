"""Matching a file's readings to a link's characteristics, and refusing those that do not fit."""

from app.connect.client import RefusedError
from app.connect.config import Link
from app.connect.folder.reading import FoundPart, Measured
from app.connect.limits import Limits, length_unit
from app.connect.subject import Characteristic, Part, Standing
from app.files import listing, match_names, quote


def names_in_file(
    link: Link, found: FoundPart, standing: Standing, usual: str | None = None
) -> dict[str, str]:
    """What the file calls each characteristic that it has.

    A process also takes a file's only characteristic, unless earlier files had another: `usual`.
    """
    assert link.folder
    given, names = link.folder.names, {}
    standing.check_names("folder.names", given, "characteristic")
    expected = {
        name: given.get(name) or (name.rpartition(".")[2] if link.process else name)
        for name in standing.characteristics
    }
    for name, wanted in expected.items():
        alike = [each for each in found.measured if each.casefold() == wanted.casefold()]
        if wanted in alike or len(alike) == 1:
            names[name] = wanted if wanted in alike else alike[0]
    if link.machine:
        others = standing.characteristics.keys() - names.keys() - given.keys()
        labels = {n: each.label for n, each in standing.characteristics.items() if n in others}
        names |= match_names(
            labels, [each for each in found.measured if each not in names.values()]
        )
    if link.process and not names and not given and len(found.measured) == 1:
        (only,) = found.measured
        if usual in (None, only) or link.folder.characteristic or link.folder.value_column:
            names[link.name] = only
    if not names:
        wanted_names = [usual] if usual else list(expected.values())
        raise RefusedError(
            f"it has {listing(list(found.measured), 30)} and none of {listing(wanted_names)}; "
            "say in folder.names what the files call each characteristic"
        )
    return names


def part_of(link: Link, found: FoundPart, standing: Standing, names: dict[str, str]) -> Part:
    """The part to post. Raises if the file's limits, nominal size or unit are not the link's."""
    for name, called in names.items():
        if misfit := _misfit(found.measured[called], standing.characteristics[name]):
            raise RefusedError(f"{quote(called)} {misfit}")
    setpoints = None if found.setpoint is None else {link.name: found.setpoint}
    limits = Limits(link.limit, is_program=link.program is not None)
    if objection := limits.objection(standing, setpoints or {}):
        raise RefusedError(f"its set-point {objection}")
    values: dict[str, float | None] = {n: found.measured[c].value for n, c in names.items()}
    return Part(values, found.lot, found.part, found.time, found.cycle, setpoints)


def _misfit(measured: Measured, ours: Characteristic) -> str | None:
    unit, our_unit = length_unit(measured.unit), length_unit(ours.unit)
    if unit and our_unit and unit != our_unit:
        return f"is in {unit}, and Lotwise's settings are in {our_unit}"
    if ours.target is None:
        return None
    other = f"and the target here is {ours.target:g}. It looks like another product"
    if measured.lsl is not None and measured.usl is not None:
        if _within(ours.target, measured.lsl, measured.usl):
            return None
        return f"has the limits {measured.lsl:g} to {measured.usl:g}, {other}"
    # The nominal size of a fit such as 25 f7 is out of tolerance, so the reading must agree too.
    nominal = measured.target
    if nominal is None or _within(nominal, ours.lsl, ours.usl):
        return None
    if abs(measured.value - nominal) < abs(measured.value - ours.target):
        return f"has the nominal size {nominal:g}, {other}"
    return None


def _within(number: float, low: float | None, high: float | None) -> bool:
    """Compare with room for rounding error: a file's limits are sums, such as 25.1 - 0.1."""
    slack = 1e-9 * abs(number)
    return (low is None or number >= low - slack) and (high is None or number <= high + slack)
