"""Analyses of what the service has stored: comparison, transmission and the audit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from app.errors import RefusalError
from app.service.backend import Backend
from app.service.loop.messages import ProcessId
from app.service.loop.rebuild import pages, voided_readings
from app.service.operations.access import Caller
from app.service.reading.history import decision_at, settings_at
from app.service.stored_analyses.selection import (
    TOLERANCE,
    Selection,
    sample_of,
    selected,
    tolerance_of,
)
from app.store import entries, processes
from app.store.rows import ReadingRow
from engine.analysis import audit as auditing
from engine.analysis import comparison, transmission
from engine.analysis.capability.request import MAX_READINGS
from engine.analysis.transmission.models import MAX_STAGES, Parts
from engine.control import loop
from engine.control.layout import LONE, Layout
from engine.control.setup import SetupSettings
from engine.control.state import initial_state
from engine.schema import InputError


class StoredGroup(comparison.Group, Selection):
    """Readings given here, or those of a stored process."""

    process: ProcessId | None = None
    """Its limits and target apply, unless the group or the request gives some."""
    readings: Literal["produced", "unadjusted"] = "produced"


class ComparisonRequest(comparison.ComparisonRequest):
    groups: Annotated[  # type: ignore[assignment]
        list[StoredGroup], Field(min_length=2, max_length=comparison.MAX_GROUPS)
    ]


class TransmissionRequest(transmission.TransmissionRequest, Selection):
    parts: Parts = Field(default_factory=list)
    """One row per part, one column per stage in production order. A row with a null is skipped."""
    processes: Annotated[list[ProcessId], Field(min_length=2, max_length=MAX_STAGES)] | None = None
    """In place of `parts`: one stored process per stage, in production order, joined by part id."""


def compare(
    backend: Backend, request: ComparisonRequest, caller: Caller
) -> comparison.ComparisonReply:
    groups = []
    room = MAX_READINGS
    for index, group in enumerate(request.groups):
        if group.process is not None:
            if group.values or group.lots or group.summary:
                raise InputError(f"groups.{index}", "give a process or readings, not both")
            caller.check("viewer", group.process)
            settings, rows = selected(backend, group.process, group, room)
            room -= len(rows)
            stored: dict[str, object] = {
                field: tolerance_of(settings)[field]
                for field in TOLERANCE
                if getattr(group, field) is None and getattr(request, field) is None
            }
            stored |= sample_of(settings, rows, unadjusted=group.readings == "unadjusted")
            group = group.model_copy(update=stored)
        groups.append(group)
    return comparison.compare(request.model_copy(update={"groups": groups}))


def trace(
    backend: Backend, request: TransmissionRequest, caller: Caller
) -> transmission.TransmissionReply:
    if bool(request.parts) == bool(request.processes):
        raise InputError("parts", "give either parts, one row per part, or stored processes")
    if request.processes is None:
        return transmission.trace_transmission(request)
    stages = []
    for name in request.processes:
        caller.check("viewer", name)
        stages.append(selected(backend, name, request, MAX_READINGS // len(request.processes))[1])
    table = _joined(request.processes, stages)
    stored = {
        "parts": list(table.values()),
        "part_ids": list(table),
        "stage_names": request.stage_names or request.processes,
    }
    return transmission.trace_transmission(request.model_copy(update=stored))


def audit(backend: Backend, name: str, seq: int) -> auditing.AuditReply:
    """Compute a decision's estimate again, from the readings and settings that it had then."""
    with backend.database.read() as connection:
        process = processes.get(connection, name)
        decision = decision_at(connection, process, seq)
        settings = settings_at(connection, decision)
        voided = voided_readings(connection, process, seq)
    if process.machine_id is not None:
        raise RefusalError("not-auditable", "only a process's own decisions can be audited", "seq")
    if not isinstance(settings.controller, SetupSettings):
        detail = f"it was made by {settings.controller.kind}, and only setup has a sampler to audit"
        raise RefusalError("not-auditable", detail, "seq")
    layout = Layout.of(settings)
    state = initial_state(layout)
    for rows in pages(backend, process.id, 0, seq):
        for row in rows:
            event, made = entries.recorded(row, machine=False)
            # A reading marked as imported updates the statistics, and skips the costly sampler.
            unsampled = replace(event, imported=True)
            state = loop.replay(layout, state, unsampled, made, voided.get(row.seq, ()))
    reply = auditing.audit(settings.controller, state.tools[LONE].model, settings.seed)
    return reply.compared_with(entries.estimate_of(decision))


def _joined(names: list[str], stages: list[Sequence[ReadingRow]]) -> dict[str, list[float | None]]:
    """Join the stages' readings by part id, or by lot and part id if part ids repeat."""
    by_lot = any(len({row.part for row in rows}) < len(rows) for rows in stages)
    table: dict[str, list[float | None]] = {}
    for column, rows in enumerate(stages):
        for row in rows:
            part = f"{row.lot} {row.part}" if by_lot else row.part
            values = table.setdefault(part, [None] * len(stages))
            if values[column] is not None:
                hint = f"{names[column]} has a lot and part twice; narrow it with from and to"
                raise InputError("processes", hint)
            values[column] = row.value
    return table
