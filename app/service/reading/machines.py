"""The status and history of machines."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from app.service import times
from app.service.backend import Backend, layout_of, machine_settings_of
from app.service.paging import Page
from app.service.reading.history import HistoryFilter, decision_at, window_of
from app.service.reading.status import (
    Latest,
    ListQuery,
    Standing,
    explained,
    latest_of,
    listed,
    standing_of,
)
from app.store import entries, history, log, processes
from app.store.rows import LogRow, StatusRow
from engine.control.events import CODES, COUNTED, Action, Kind
from engine.control.machine import CharacteristicSettings, MachineSettings, OffsetSettings
from engine.control.registry import ControllerSettings
from engine.control.settings import MachineGuards
from engine.schema import Model


class OffsetStatus(OffsetSettings):
    """An offset's settings and status. Sizes are in the offset's own unit."""

    setpoint: float
    held: float
    """The set-point that the machine is believed to hold: its last report, else the last advice."""
    held_reported: bool
    """False while `held` is only assumed."""
    estimate: float | None = None
    """The estimated error that this offset corrects."""
    estimate_sd: float | None = None
    risk: float | None = None
    """The chance that the tool is past its wear limit."""
    wear: float | None = None
    wear_rate: float | None = None
    parts_left: float | None = None
    parts_left_lower: float | None = None
    parts_left_upper: float | None = None


class CharacteristicStatus(CharacteristicSettings, Latest):
    """A characteristic's settings and status."""

    process: str
    """The id under which it is read as a process."""


class MachineStatus(Standing):
    machine: str
    cause: str | None
    """The characteristic or offset behind a stop or a second measurement."""
    parts: int
    """The part count of the characteristic that has been measured most often."""
    offsets: dict[str, OffsetStatus]
    characteristics: dict[str, CharacteristicStatus]
    controller: ControllerSettings
    seed: int
    shadow: bool
    guards: MachineGuards


class MachineDecision(Model):
    """One event and its decision. Readings are by characteristic, and set-points by offset."""

    machine: str
    seq: int
    code: int
    action: Action
    reason: str
    cause: str | None
    explanation: str
    kind: Kind
    lot: str | None
    part: str | None
    time: str
    received: str
    cycle: int | None
    values: dict[str, float | None]
    used: dict[str, bool]
    """False for a reading that was set aside or voided."""
    out_of_tolerance: list[str]
    applied: dict[str, float]
    setpoints: dict[str, float]
    adjustments: dict[str, float]
    held: dict[str, float]
    offsets: list[str]
    """On a tool change, the offsets that got a new tool."""
    voids: int | None
    sender: str | None
    note: str | None
    shadow_action: Action | None
    shadow_setpoints: dict[str, float] | None


def machine(backend: Backend, name: str) -> MachineStatus:
    with backend.database.read() as connection:
        row = processes.status(connection, name)
        return _status(row, processes.characteristic_statuses(connection, row.id))


def stored_settings(backend: Backend, name: str) -> MachineSettings:
    with backend.database.read() as connection:
        return machine_settings_of(processes.get(connection, name).settings)


def machine_page(
    backend: Backend, query: ListQuery, visible: Callable[[str], bool]
) -> Page[MachineStatus]:
    with backend.database.read() as connection:
        rows, cursor = listed(connection, query, visible, machines=True)
        items = [
            _status(row, processes.characteristic_statuses(connection, row.id)) for row in rows
        ]
    return Page(items=items, next_cursor=cursor)


def decision_page(backend: Backend, name: str, query: HistoryFilter) -> Page[MachineDecision]:
    with backend.database.read() as connection:
        window = window_of(backend, connection, name, query)
        rows = history.page(connection, window, query.limit + 1, descending=query.descending)
        members = processes.characteristics(connection, window.process_id)
        names = {each.id: each.name[len(name) - 1 :] for each in members}
        voids = log.voids_among(connection, list(names))
    voided = {(names[process_id], seq) for process_id, seq, _ in voids}
    return query.page([_decision(name, row, voided) for row in rows], lambda last: last.seq)


def decision(backend: Backend, name: str, seq: int) -> MachineDecision:
    with backend.database.read() as connection:
        decision_at(connection, processes.get(connection, name), seq)
    return decision_page(backend, name, HistoryFilter(cursor=seq - 1, limit=1)).items[0]


def _status(row: StatusRow, members: Sequence[StatusRow]) -> MachineStatus:
    settings, facts = machine_settings_of(row.settings), entries.facts_of(row.facts)
    name = row.name.removesuffix(processes.MACHINE_MARK)
    rows = {each.name: each for each in members}
    setpoints, figures = facts.get("setpoints", {}), json.loads(row.outlook or "{}")
    held = setpoints | facts.get("confirmed", {})
    characteristics = {
        key: CharacteristicStatus(
            **_fields(own), process=f"{name}.{key}", **latest_of(rows[f"{name}.{key}"])
        )
        for key, own in settings.characteristics.items()
    }
    layout = layout_of(row)
    adjusted = {key: layout.characteristics[key].settings for key in layout.adjusted}
    return MachineStatus(
        machine=name,
        cause=facts.get("cause"),
        parts=max(each.parts for each in characteristics.values()),
        offsets={
            key: OffsetStatus(
                **_fields(own),
                setpoint=setpoints.get(key, 0.0),
                held=held.get(key, 0.0),
                held_reported=key in facts.get("confirmed", {}),
                **{k: v for k, v in figures.get(key, {}).items() if k in OffsetStatus.model_fields},
            )
            for key, own in settings.offsets.items()
        },
        characteristics=characteristics,
        controller=settings.controller,
        seed=settings.seed,
        shadow=settings.shadow,
        guards=settings.guards,
        **standing_of(row, facts, settings.controller, adjusted),
    )


def _fields(settings: Model) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in type(settings).model_fields}


def _decision(name: str, row: LogRow, voided: set[tuple[str, int]]) -> MachineDecision:
    event, decision = entries.recorded(row, machine=True)
    advice = decision.advice
    used = {
        key: verdict in COUNTED and (key, row.seq) not in voided
        for key, verdict in decision.verdicts.items()
    }
    return MachineDecision(
        machine=name.removesuffix(processes.MACHINE_MARK),
        seq=row.seq,
        code=CODES[row.action],
        action=row.action,
        reason=row.reason,
        cause=advice.cause or None,
        explanation=explained(row.reason, advice.cause, advice.finding),
        kind=row.kind,
        lot=row.lot,
        part=row.part,
        time=times.written(row.time),
        received=times.written(row.received),
        cycle=row.cycle,
        values=dict(event.values),
        used=used,
        out_of_tolerance=[key for key in decision.rejects if used[key]],
        applied=dict(decision.applied),
        setpoints=dict(advice.setpoints),
        adjustments={key: decision.adjustments.get(key, 0.0) for key in advice.setpoints},
        held={**advice.setpoints, **decision.confirmed},
        offsets=list(event.offsets) if row.kind == "tool-change" else [],
        voids=entries.facts_of(row.facts).get("voids"),
        sender=row.sender,
        note=row.note,
        shadow_action=row.shadow_action,
        shadow_setpoints=dict(decision.shadow.setpoints) if decision.shadow else None,
    )
