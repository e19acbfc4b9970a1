"""Capability of one or every characteristic of a file, and the comparison of groups."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import PurePath
from typing import Annotated, Any, TypeVar

from pydantic import Field

from app.files import (
    WARNING,
    History,
    as_name,
    cause_of,
    conversion_factor,
    listing,
    oldest_first,
    quote,
    read_characteristics,
    read_history,
)
from app.service.file_analyses.source import (
    FROM_THE_FILE,
    AnalysisOptions,
    File,
    FileReply,
    Subject,
    about,
    described,
    shared,
    stated,
)
from app.service.renaming import renaming
from app.service.stored_analyses.heads import HeadOptions, head_of
from app.service.stored_analyses.survey import Candidate, Survey, assess_all
from engine.analysis.capability import CapabilityReply, CapabilityRequest, assess_capability
from engine.analysis.capability.request import IndexName, IndexOptions, Size, StudyOptions
from engine.analysis.comparison import (
    MAX_GROUPS,
    ComparisonReply,
    ComparisonRequest,
    Group,
    compare,
)
from engine.schema import InputError, Numeric, Progress

T = TypeVar("T")

MAX_CHARACTERISTICS = 500


class CapabilityOptions(AnalysisOptions, StudyOptions, HeadOptions):
    all: bool = False
    """Assess each characteristic, or each group, by itself, and answer with a list."""
    lot_size: Size | None = None
    """The parts in the new lot of `lot_mean_indices`."""
    allowed_ppm: Annotated[float, Field(gt=0, lt=1e6), Numeric] | None = None
    """The parts per million that may be out of tolerance."""


class ComparisonOptions(AnalysisOptions, IndexOptions):
    index: IndexName = "cpk"
    """The index that is compared."""


class CapabilityFileReply(FileReply, CapabilityReply):
    pass


class SurveyFileReply(FileReply, Survey):
    """The capability of several characteristics."""


class ComparisonFileReply(FileReply, ComparisonReply):
    pass


def assess_file(
    file: File, options: CapabilityOptions, progress: Progress | None = None
) -> CapabilityFileReply | SurveyFileReply:
    """Assess a file's one characteristic, or each of several.

    Limits in the options are for one characteristic, unless `all` is set.
    """
    history = None if options.all else _only_history(file, options)
    if history is None:
        return _survey(file, options, progress)
    trace = [(float(position), value) for position, value in enumerate(history.values, 1)]
    name = options.characteristic_name or history.name
    if source := described(options, name, history.unit, [trace]):
        source = source.model_copy(update={"head": head_of(history.facts, _days(history), options)})
    notes = history.notes + stated(history, options)[1]
    return CapabilityFileReply(**dict(_assess(history, options)), notes=notes, source=source)


@renaming(FROM_THE_FILE)
def compare_files(files: Sequence[File], options: ComparisonOptions) -> ComparisonFileReply:
    """Compare the groups of one file, or several files as one group each."""
    if len(files) == 1:
        found = read_characteristics(files[0].data, files[0].name, options)
        named, notes = [(history.name, history) for history in found.histories], found.notes
    else:
        named = list(zip(_group_names(files), (_read(f, options) for f in files), strict=True))
        notes = [note for name, history in named for note in about(name, history.notes)]
    if not 2 <= len(named) <= MAX_GROUPS:
        raise InputError(
            "group_column",
            f"a comparison takes 2 to {MAX_GROUPS} groups, and there are {len(named):,}: "
            f"{listing([name for name, _ in named])}; name the column that tells them apart, "
            "keep some with --where, or give a file a group",
        )
    _check_one_unit(named, options)
    groups = []
    for name, history in named:
        limits, taken = stated(history, options)
        groups.append(Group(name=as_name(name), **limits | _sample(history)))
        notes = notes + about(name, taken)
    if len({(group.lsl, group.usl) for group in groups}) > 1:
        notes.append(
            f"{WARNING}The groups have different limits, and wider limits give a higher index. "
            "To judge all by the same limits, give --lsl and --usl."
        )
    reply = compare(ComparisonRequest(groups=groups, **shared(options, ComparisonRequest)))
    return ComparisonFileReply(**dict(reply), notes=notes, source=described(options, None, None))


def _check_one_unit(
    named: Sequence[tuple[str, History]], options: CapabilityOptions | ComparisonOptions
) -> None:
    """Refuse one pair of limits for readings that are in different units."""
    given = [name for name in ("lsl", "usl", "target") if getattr(options, name) is not None]
    units = [(name, history.unit) for name, history in named if history.unit]
    for name, unit in units[1:] if given else ():
        if conversion_factor(unit, units[0][1]) != 1:
            raise InputError(
                given[0],
                f"{quote(units[0][0])} is in {units[0][1]} and {quote(name)} in {unit}, so one "
                "number cannot fit both; convert the readings, or state the limits in the file",
            )


def _only_history(file: File, options: CapabilityOptions) -> History | None:
    """Read the file's one characteristic. None if it has several, and no limits are given."""
    try:
        history, about_times = _with_times(read_history, file, options)
    except InputError as error:
        if error.field == "characteristic" and options.lsl is None and options.usl is None:
            return None
        raise
    return oldest_first(replace(history, notes=history.notes + about_times))


def _with_times(
    read: Callable[..., T], file: File, options: CapabilityOptions
) -> tuple[T, list[str]]:
    """Read a file with its times. If they cannot be read, read it without them, with a note."""
    try:
        return read(file.data, file.name, options, times=True), []
    except InputError as error:
        if error.field == "characteristic":
            raise
        why = cause_of(error)
        note = f"The times are not used, and the rows are taken as oldest first ({why})."
        return read(file.data, file.name, options, times=False), [note]


def _read(file: File, options: ComparisonOptions) -> History:
    try:
        return read_history(file.data, file.name, options, times=False)
    except InputError as error:
        raise InputError(error.field, f"in {file.name}, {error.message}") from None


def _group_names(files: Sequence[File]) -> list[str]:
    stems = [PurePath(file.name.removesuffix(".gz")).stem for file in files]
    return stems if len(set(stems)) == len(stems) else [file.name for file in files]


def _sample(history: History) -> dict[str, Any]:
    """The readings for a request: by lot if there are several lots of several parts, else flat."""
    lots = [[reading.value for reading in lot] for lot in history.lots().values()]
    return {"lots": lots} if 1 < len(lots) < len(history.readings) else {"values": history.values}


@renaming(FROM_THE_FILE)
def _assess(history: History, options: CapabilityOptions) -> CapabilityReply:
    sample = {"values": history.values} if options.subgroup_size else _sample(history)
    fields = stated(history, options)[0] | shared(options, CapabilityRequest) | sample
    return assess_capability(CapabilityRequest(**fields))


def _survey(file: File, options: CapabilityOptions, progress: Progress | None) -> SurveyFileReply:
    found, about_times = _with_times(read_characteristics, file, options)
    if len(found.histories) > MAX_CHARACTERISTICS:
        hint = f"at most {MAX_CHARACTERISTICS} are assessed at once; choose some, or use --where"
        raise InputError("characteristic", f"the file holds {len(found.histories):,}, and {hint}")
    _check_one_unit([(history.name, history) for history in found.histories], options)
    histories = [oldest_first(replace(history, notes=[])) for history in found.histories]
    about_order = dict.fromkeys(note for history in histories for note in history.notes)
    candidates = [
        Candidate(one.name, one.unit, partial(_assess, one, options)) for one in histories
    ]
    candidates += [Candidate(name, None, _no_readings) for name in found.unread]
    survey, places = assess_all(candidates, options, progress)
    if source := described(options, None, None):
        assessed = [histories[place] for place in places]
        parts = [
            Subject(name=one.name, unit=one.unit, head=head_of(one.facts, _days(one), options))
            for one in assessed
        ]
        head = head_of(found.facts, set().union(*map(_days, assessed)), options)
        source = source.model_copy(update={"head": head, "parts": parts})
    notes = [*found.notes, *about_times, *about_order]
    return SurveyFileReply(**dict(survey), notes=notes, source=source)


def _no_readings() -> CapabilityReply:
    raise InputError("file", "it is described, and has no readings")


def _days(history: History) -> set[date]:
    return {reading.time.date() for reading in history.readings if reading.time}
