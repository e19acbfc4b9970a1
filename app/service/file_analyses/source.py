"""What the analyses of a file have in common: the file, its options and the account of it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel, Field, field_validator, model_validator

from app.files import WARNING, FileOptions, History, conversion_factor
from app.service.stored_analyses.heads import Head
from engine.schema import Model, Note

MAX_DRAWN = 2000
_FAR = 10
"""Readings this many tolerances, and ranges of their own, from the limits are on another scale."""

FROM_THE_FILE = dict.fromkeys(
    ("values", "lots", "setpoints", "cycles", "groups", "parts", "runs"), "file"
)
"""The fields of a request that hold readings. A fault in one is a fault in the file."""

Trace = list[tuple[float, float]]


class File(NamedTuple):
    name: str
    data: bytes


class ReportOption(Model):
    report: bool = False
    """Answer with a web page, with charts, in place of JSON."""


class UploadOptions(FileOptions):
    file_name: Note = ""
    """What the notes and the report call an uploaded file."""


class DroppableLimits(Model):
    """Lets `lsl` and `usl` be the word none. Such a limit is None, and counts as given."""

    @field_validator("lsl", "usl", mode="wrap", check_fields=False)
    @classmethod
    def _none_is_no_limit(cls, given: object, as_number: Callable[[object], object]) -> object:
        is_none = isinstance(given, str) and given.strip().casefold() == "none"
        return None if is_none else as_number(given)


class AnalysisOptions(UploadOptions, ReportOption, DroppableLimits):
    with_source: bool = False
    """Add `source` to the reply, for drawing."""


class Subject(Model):
    """What a report is about."""

    name: str | None = None
    """The characteristic."""
    unit: str | None = None
    traces: list[Trace] = Field(default_factory=list)
    """For each run, readings as (position or cycle, value). Long runs keep only their extremes."""
    head: Head | None = None
    """For a capability report."""


class Source(Subject):
    """What was read from the file, for drawing charts."""

    parts: list[Subject] = Field(default_factory=list)
    """For a summary: one for each of its characteristics, in their order."""


class FileReply(Model):
    notes: list[str]
    """What the reader took, and what it skipped."""
    source: Source | None = Field(None, exclude_if=lambda source: source is None)
    """Only if `with_source` asked for it."""

    @model_validator(mode="before")
    @classmethod
    def _move_warnings(cls, fields: Any) -> Any:
        """Move the warnings among the notes to the front of the analysis's own warnings."""
        if not (isinstance(fields, dict) and {"notes", "warnings"} <= fields.keys()):
            return fields
        notes = fields["notes"]
        doubts = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
        plain = [note for note in notes if not note.startswith(WARNING)]
        return fields | {"notes": plain, "warnings": doubts + fields["warnings"]}


def described(
    options: AnalysisOptions, name: str | None, unit: str | None, traces: Sequence[Trace] = ()
) -> Source | None:
    if not (options.with_source or options.report):
        return None
    stride = -(-sum(map(len, traces)) // MAX_DRAWN)
    return Source(name=name, unit=unit, traces=[_thinned(trace, stride) for trace in traces])


def _thinned(trace: Trace, stride: int) -> Trace:
    """Keep the lowest and the highest point of each stretch, so the chart loses no outlier."""
    stretches = (trace[start : start + 2 * stride] for start in range(0, len(trace), 2 * stride))
    by_value = (sorted(stretch, key=lambda point: point[1]) for stretch in stretches)
    return [point for stretch in by_value for point in sorted({stretch[0], stretch[-1]})]


def shared(options: BaseModel, model: type[BaseModel]) -> dict[str, Any]:
    """The options that were given, and are fields of this model too."""
    return {
        name: getattr(options, name)
        for name in options.model_fields_set & model.model_fields.keys()
        if getattr(options, name) is not None
    }


def stated(history: History, options: BaseModel) -> tuple[dict[str, float], list[str]]:
    """The limits and target that the file states and the options leave open, and notes of them."""
    in_file = {
        name: value
        for name in ("lsl", "target", "usl")
        if (value := getattr(history, name)) is not None and getattr(options, name) is None
    }
    dropped = {name: in_file[name] for name in in_file if name in options.model_fields_set}
    found = {name: value for name, value in in_file.items() if name not in dropped}
    notes = [
        f"{what}: {', '.join(f'{name} {value:.10g}' for name, value in numbers.items())}."
        for what, numbers in (("Taken from the file", found), ("Dropped, as asked", dropped))
        if numbers
    ]
    return found, notes + _scale_warnings(history, options)


def about(name: str, notes: Sequence[str]) -> list[str]:
    """Put a group's name before each of its notes. Warnings stay warnings."""
    return [
        f"{WARNING * note.startswith(WARNING)}{name}: {note.removeprefix(WARNING)}"
        for note in notes
    ]


def _scale_warnings(history: History, options: BaseModel) -> list[str]:
    """Warn of a unit, a target or limits in the options that do not fit the readings."""
    lsl, target, usl, unit = (getattr(options, n, None) for n in ("lsl", "target", "usl", "unit"))
    if conversion_factor(history.unit, unit) != 1:
        return [
            f"{WARNING}The file's readings are in {history.unit}. They are not converted to {unit}."
        ]
    low, high = min(history.values), max(history.values)
    aims = [number for number in (lsl, target, usl) if number is not None]
    reach = _FAR * max(high - low, max(aims, default=0) - min(aims, default=0))
    is_above = bool(aims) and aims != [lsl] and low - max(aims) > reach
    is_below = bool(aims) and aims != [usl] and min(aims) - high > reach
    if low < high and (is_above or is_below):
        return [
            f"{WARNING}The readings, from {low:.10g} to {high:.10g}, are nowhere near "
            f"{', '.join(f'{aim:.10g}' for aim in aims)}. Give the target and the limits in the "
            "readings' own unit, as sizes and not as tolerances."
        ]
    return []
