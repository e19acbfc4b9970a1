"""Read a file as the history of a machine, or propose a machine's settings from a file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from app.files import (
    Characteristics,
    FileOptions,
    FilePart,
    History,
    as_name,
    conversion_factor,
    group_parts,
    ids_of,
    is_other_size,
    listing,
    match_names,
    production_parts,
    quote,
    read_production,
)
from engine.control.layout import LONE
from engine.control.machine import MachineSettings
from engine.control.settings import ProcessSettings
from engine.schema import InputError

CHECK_GAINS = (
    "The gains are guessed: each two-sided size has an offset of its own, with a gain of 1. Check "
    "them before the machine follows this advice. Sizes that one tool cuts must share its offset."
)
_NAMED = 30
"""The most characteristics that one message lists."""


@dataclass(frozen=True)
class Production:
    """A file's parts, oldest first, by the machine's names. A process uses the name `LONE`."""

    histories: Mapping[str, History]
    parts: list[FilePart]
    gains: Mapping[str, Mapping[str, float]]
    """By characteristic, and then by offset."""
    notes: list[str]

    @property
    def readings(self) -> int:
        return sum(len(each.readings) for each in self.histories.values())

    def lots(self) -> dict[str | None, list[FilePart]]:
        """Group the parts by lot, in order of first appearance, even where lots interleave."""
        lots: dict[str | None, list[FilePart]] = {}
        for part in self.parts:
            lots.setdefault(part.first.lot, []).append(part)
        return lots

    def setpoints(self, part: FilePart) -> dict[str, float]:
        """The part's set-points by offset. Each belongs to the offset that moves its reading."""
        found: dict[str, float] = {}
        offset_on_line: dict[int, str] = {}
        for name, reading in part.readings.items():
            if (setpoint := reading.setpoint) is None:
                continue
            for offset in self.gains[name]:
                other = offset_on_line.setdefault(reading.line, offset)
                if other != offset and setpoint:
                    problem = f"the set-point could be that of {other} or of {offset}"
                elif found.setdefault(offset, setpoint) != setpoint:
                    problem = f"this part has two different set-points for {offset}"
                else:
                    continue
                raise InputError(
                    "setpoint_column",
                    f"line {reading.line}: {problem}; give each reading a row with its own "
                    "offset's set-point, or leave them out with --setpoint-column none",
                )
        return found


def of_process(
    data: bytes, name: str, options: FileOptions, settings: ProcessSettings
) -> Production:
    history = read_production(data, name, options, need_times=True)
    check_fit(history, settings, options, "process")
    parts = group_parts({LONE: history.readings})
    return Production({LONE: history}, parts, {LONE: {LONE: settings.gain}}, history.notes)


def of_machine(
    file: Characteristics, settings: MachineSettings, options: FileOptions
) -> Production:
    """Match a file from `read_machine_file` to the machine's characteristics."""
    in_file = {each.name: each for each in file.histories}
    labels = {name: each.label for name, each in settings.characteristics.items()}
    called = match_names(labels, in_file)
    if not called:
        raise InputError(
            "file",
            f"it has {listing(list(in_file), _NAMED)}, and the machine has none of them, only "
            f"{listing(list(labels), _NAMED)}; give each the file's name as its label",
        )
    histories = {name: in_file[each] for name, each in called.items()}
    for name, history in histories.items():
        check_fit(history, settings.process(name), options, "characteristic")
    parts, order_notes = production_parts(histories, options)
    lists = {
        "Not used, as the machine has no such name or label": [
            each for each in in_file if each not in called.values()
        ],
        "Not in the file": [name for name in labels if name not in called],
    }
    notes = [f"{what}: {listing(names, _NAMED)}." for what, names in lists.items() if names]
    gains = {name: settings.characteristics[name].moved_by for name in histories}
    return Production(histories, parts, gains, file.notes + order_notes + notes)


def check_fit(
    history: History, settings: ProcessSettings, options: FileOptions, owner: str
) -> None:
    """Refuse readings that seem to be of another dimension, or in another unit."""
    if conversion_factor(history.unit, settings.unit) not in (None, 1):
        raise InputError(
            "file",
            f"the readings of {quote(history.name)} are in {history.unit}, and the {owner} is in "
            f"{settings.unit}; convert the file, or correct the unit in its heading",
        )
    if settings.adjusts:
        check_setpoint_unit(history, settings.gain, options)
    values = history.values
    unbounded = settings.plausible_range == (None, None)
    if 2 * sum(map(settings.is_plausible, values)) < len(values) or (
        unbounded and is_other_size(history, settings.target)
    ):
        raise InputError(
            "file",
            f"most readings of {quote(history.name)}, such as {values[0]:g}, are implausible for a "
            f"target of {settings.target:g}; check the column, the unit and the target, or give "
            f"the {owner} a plausible range that holds them",
        )


def check_setpoint_unit(history: History, gain: float, options: FileOptions) -> None:
    """Refuse set-points in another unit of length than the readings, if the gain ignores that."""
    factor = float(conversion_factor(history.setpoint_unit, history.unit) or 1)
    is_confirmed = options.setpoint_column is not None or "gain" in options.model_fields_set
    if factor == 1 or not gain or is_confirmed:
        return
    # Apart from the unit, a gain is about 1 or 2.
    if abs(math.log(abs(gain) / factor)) > abs(math.log(abs(gain))):
        raise InputError(
            "setpoint_column",
            f"the set-points are in {history.setpoint_unit} and the readings in {history.unit}, "
            f"so the gain must include the factor {factor:.6g}; correct the gain, confirm it by "
            "naming the column, or leave them out with --setpoint-column none",
        )


def proposed(file: Characteristics) -> tuple[dict[str, Any], list[str]]:
    """The settings of a machine that could have made the file, and notes of what was assumed.

    It has no offsets if the file gives no size two limits.
    """
    ids = ids_of([each.name for each in file.histories])
    offsets: dict[str, Any] = {}
    characteristics, centred = {}, []
    for history in file.histories:
        name, lsl, usl, target = ids[history.name], history.lsl, history.usl, history.target
        own: dict[str, Any] = {"label": as_name(history.name), "lsl": lsl, "usl": usl}
        own["unit"] = history.unit and as_name(history.unit)
        # A runout of 0 to 0.02 is best at 0, so it has only one side.
        if lsl is not None and usl is not None and (lsl or target):
            if target is None or not lsl < target < usl:
                target = middle(lsl, usl)
                centred.append(history.name)
            offsets[name] = {}
            own |= {"target": target, "gains": {name: 1}}
        elif (
            target is not None and (lsl is None or lsl <= target) and (usl is None or target <= usl)
        ):
            own["target"] = target
        characteristics[name] = {key: value for key, value in own.items() if value is not None}
    note = f"The target is the middle of the tolerance for {listing(centred, _NAMED)}."
    return {"offsets": offsets, "characteristics": characteristics}, [note] * bool(centred)


def middle(lsl: float, usl: float) -> float:
    """The middle of the tolerance, rounded to remove floating-point noise."""
    return float(f"{(lsl + usl) / 2:.14g}")
