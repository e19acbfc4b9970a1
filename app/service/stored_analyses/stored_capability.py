"""The capability of a stored process, and the summary of a machine's characteristics."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from pydantic import Field

from app.files import Facts
from app.service import times
from app.service.backend import Backend, machine_settings_of
from app.service.file_analyses.source import ReportOption, Source, Subject
from app.service.loop.control import machine_name
from app.service.stored_analyses.heads import HeadOptions, head_of
from app.service.stored_analyses.selection import (
    TOLERANCE,
    Selection,
    sample_of,
    selected,
    tolerance_of,
)
from app.service.stored_analyses.survey import Candidate, Survey, assess_all, ppk_or_infinity
from app.store import processes
from app.store.rows import ReadingRow
from engine.analysis.capability import CapabilityReply, CapabilityRequest, assess_capability
from engine.analysis.capability.request import MAX_READINGS, StudyOptions
from engine.control.machine import CharacteristicProcess
from engine.control.settings import ProcessSettings
from engine.schema import InputError


class StoredCapabilityQuery(StudyOptions, Selection, HeadOptions, ReportOption):
    """Limits and target are the process's unless given."""


class StoredCapabilityReply(CapabilityReply):
    """The process as produced."""

    unadjusted: CapabilityReply
    """The same analysis, with the effect of the set-points removed from the readings."""
    source: Subject | None = Field(None, exclude=True)


class MachineCapabilityReply(Survey):
    """A machine's characteristics as produced, worst first."""

    source: Source | None = Field(None, exclude=True)


def process_capability(
    backend: Backend, name: str, query: StoredCapabilityQuery
) -> StoredCapabilityReply:
    settings, rows = selected(backend, name, query)
    machine = settings.machine if isinstance(settings, CharacteristicProcess) else None
    head = head_of(Facts(machine=machine), _days(backend, rows), query)
    return StoredCapabilityReply(
        **dict(_assess(settings, rows, query, unadjusted=False)),
        unadjusted=_unadjusted(settings, rows, query),
        source=Subject(name=query.characteristic_name or name, unit=settings.unit, head=head),
    )


def machine_capability(
    backend: Backend, machine: str, query: StoredCapabilityQuery
) -> MachineCapabilityReply:
    for field in (*TOLERANCE, "characteristic_name"):
        if getattr(query, field) is not None:
            hint = f"ask for one of them, at /v1/processes/{machine}.NAME/capability"
            raise InputError(field, f"each characteristic has its own; {hint}")
    with backend.database.read() as connection:
        stored = processes.get(connection, machine_name(machine)).settings
    characteristics = machine_settings_of(stored).characteristics
    days: dict[str, list[date]] = {}

    def assess(name: str) -> CapabilityReply:
        share = MAX_READINGS // len(characteristics)
        settings, rows = selected(backend, f"{machine}.{name}", query, share)
        reply = _assess(settings, rows, query, unadjusted=False)
        days[name] = _days(backend, rows)
        return reply

    candidates = [
        Candidate(name, own.unit, partial(assess, name)) for name, own in characteristics.items()
    ]
    survey = assess_all(candidates, query).survey
    worst_first, facts = sorted(survey.characteristics, key=ppk_or_infinity), Facts(machine=machine)
    source = Source(
        name=machine,
        head=head_of(facts, (day for each in days.values() for day in each), query),
        parts=[
            Subject(name=one.name, unit=one.unit, head=head_of(facts, days[one.name], query))
            for one in worst_first
        ],
    )
    return MachineCapabilityReply(**dict(survey) | {"characteristics": worst_first}, source=source)


def _assess(
    settings: ProcessSettings,
    rows: Sequence[ReadingRow],
    query: StoredCapabilityQuery,
    *,
    unadjusted: bool,
) -> CapabilityReply:
    options = {field: getattr(query, field) for field in StudyOptions.model_fields}
    options |= {
        field: own for field, own in tolerance_of(settings).items() if options[field] is None
    }
    sample = sample_of(settings, rows, unadjusted=unadjusted, by_lot=not query.subgroup_size)
    return assess_capability(CapabilityRequest(**options, **sample))


def _unadjusted(
    settings: ProcessSettings, rows: Sequence[ReadingRow], query: StoredCapabilityQuery
) -> CapabilityReply:
    """Assess the readings with the set-points' effect removed.

    That can give values below 0, which a skewed distribution refuses. Fall back to `auto` then, so
    that the whole reply does not fail.
    """
    try:
        return _assess(settings, rows, query, unadjusted=True)
    except InputError:
        plainer = query.model_copy(update={"distribution": "auto", "baseline": None})
        return _assess(settings, rows, plainer, unadjusted=True)


def _days(backend: Backend, rows: Sequence[ReadingRow]) -> list[date]:
    """The days of the first and the last reading, in the plant's time zone."""
    moments = [row.time for row in rows]
    return [times.day_of(end(moments), backend.config.time_zone) for end in (min, max)]
