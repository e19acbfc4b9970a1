"""The status of processes and their lots."""

import json
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, Generic, Literal, TypeVar

from pydantic import ConfigDict
from sqlalchemy import Connection

from app.errors import RefusalError
from app.service import times
from app.service.backend import Backend, machine_settings_of, settings_of
from app.service.loop.messages import Flag, Message
from app.service.paging import DEFAULT_LIMIT, Limit, Page, Paging
from app.service.reading.pace import pace_of
from app.service.reading.warnings import status_warnings
from app.store import entries, lots, processes
from app.store.lots import Lot
from app.store.rows import StatusRow
from engine.control.events import COUNTED, REASONS, Action
from engine.control.layout import LONE
from engine.control.machine import CharacteristicProcess
from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.settings import Guards, ProcessSettings
from engine.control.tally import Tally
from engine.control.views import setpoint_of
from engine.schema import Id, Model

SettingsT = TypeVar("SettingsT")

_Z_95 = 1.959964


class ListQuery(Message):
    limit: Limit = DEFAULT_LIMIT
    cursor: Id | None = None
    archived: Flag = False
    """List the archived ones in place of the others."""


class ProcessListQuery(ListQuery):
    lone: Flag = False
    """Leave out the characteristics of machines."""


class Totals(Model):
    parts: int
    """Readings that count: all but those set aside or voided."""
    out_of_tolerance: int
    loss: float
    """The sum of squared deviations from target."""
    unadjusted_loss: float
    """What the loss would have been with no set-point applied."""
    shadow_loss: float | None
    """What the loss would have been if the advice recorded in shadow mode had been followed."""


class Standing(Model):
    """What a process and a machine both show of their latest decision."""

    revision: int
    status: Literal["idle", "running", "stopped"]
    """`idle` until the first event."""
    archived: bool
    seq: int
    action: Action
    reason: str
    explanation: str
    lot: str | None
    """The open lot."""
    last_time: str | None
    """When the last reading was measured."""
    last_received: str | None
    """When it arrived, by the service's clock."""
    seconds_per_reading: float | None
    """The usual gap between the last few readings. Null until there are four."""
    seconds_per_part: float | None
    """The usual time per part made. It is shorter where only some parts are measured."""
    warnings: list[str]


class Latest(Totals):
    """One characteristic's totals, last reading and estimate."""

    last_value: float | None
    last_used: bool | None
    """False if that reading was set aside or voided."""
    last_out_of_tolerance: bool
    estimate: float | None
    estimate_sd: float | None


class ProcessStatus(Standing, Latest):
    process: str
    machine: str | None
    """The machine that it is a characteristic of."""
    adjusts: bool
    """False if the controller only says continue or stop, or no offset moves this
    characteristic."""
    setpoint: float
    held: float
    """The set-point that the machine is believed to hold: its last report, else the last advice."""
    held_reported: bool
    """False while `held` is only assumed."""
    risk: float | None
    wear: float | None
    parts_left: float | None
    """The parts until the tool reaches its wear limit, or a `drift` process its critical level."""
    target: float | None
    """Null only for a machine's characteristic that is watched and has none."""
    lsl: float | None
    usl: float | None
    unit: str | None
    gain: float
    seed: int
    shadow: bool
    controller: ControllerSettings
    guards: Guards


class LotStatus(Totals):
    """A `drift` lot also has `cycles_left`; a `tracking` one `wear`, `wear_rate` and, with a wear
    limit, `parts_left`, `parts_left_lower` and `parts_left_upper`."""

    model_config = ConfigDict(extra="allow")

    lot: str
    number: int
    """Counted from 1. A reopened lot has a new number."""
    status: Literal["running", "stopped", "closed"]
    opened: str
    setpoint: float
    estimate: float | None
    """The estimated error or level, relative to target, at the lot's last decision. Late parts do
    not change it."""
    estimate_sd: float | None
    lower: float | None
    upper: float | None
    """`lower` and `upper` are the estimate minus and plus 1.96 standard deviations."""
    mean_offset: float | None
    """The plain mean of the lot's deviations with the set-point taken out, late parts included."""
    risk: float | None


class Revision(Model, Generic[SettingsT]):
    revision: int
    time: str
    sender: str | None
    settings: SettingsT


def process(backend: Backend, name: str) -> ProcessStatus:
    with backend.database.read() as connection:
        return _process_status(processes.status(connection, name))


def process_page(
    backend: Backend, query: ProcessListQuery, visible: Callable[[str], bool]
) -> Page[ProcessStatus]:
    with backend.database.read() as connection:
        rows, cursor = listed(connection, query, visible, machines=False, lone=query.lone)
    return Page(items=[_process_status(row) for row in rows], next_cursor=cursor)


def listed(
    connection: Connection,
    query: ListQuery,
    visible: Callable[[str], bool],
    *,
    machines: bool,
    lone: bool = False,
) -> tuple[Sequence[StatusRow], str | None]:
    """One page of the rows that the key may see. The cursor never reveals a hidden name."""
    mark = processes.MACHINE_MARK * machines
    after = query.cursor + mark if query.cursor else ""
    names = processes.names(
        connection, after, machines=machines, archived=query.archived, lone=lone
    )
    found = list(islice(filter(visible, names), query.limit + 1))
    cursor = found[-2].removesuffix(mark) if len(found) > query.limit else None
    return processes.statuses(connection, found[: query.limit]), cursor


def revisions(backend: Backend, name: str) -> Page[Revision[Any]]:
    with backend.database.read() as connection:
        rows = processes.all_revisions(connection, processes.get(connection, name).id)
    read = machine_settings_of if processes.is_machine(name) else settings_of
    items = [
        Revision[Any](
            revision=row.revision,
            time=times.written(row.received),
            sender=row.sender,
            settings=read(row.settings),
        )
        for row in rows
    ]
    return Page(items=items, next_cursor=None)


def lot(backend: Backend, name: str, lot_name: str) -> LotStatus:
    with backend.database.read() as connection:
        owner = processes.status(connection, name)
        found = lots.find(connection, owner.id, lot_name)
    if found is None:
        raise RefusalError("not-found", "this process has no such lot; list its lots", "lot")
    return _lot_status(owner, found)


def lot_page(backend: Backend, name: str, paging: Paging) -> Page[LotStatus]:
    with backend.database.read() as connection:
        owner = processes.status(connection, name)
        found = lots.page(
            connection, owner.id, paging.cursor, paging.limit + 1, descending=paging.descending
        )
    return paging.page([_lot_status(owner, each) for each in found], lambda last: last.number)


def totals_of(tally: Tally) -> dict[str, Any]:
    return {
        "parts": tally.parts,
        "out_of_tolerance": tally.rejects,
        "loss": tally.loss,
        "unadjusted_loss": tally.unadjusted_loss,
        "shadow_loss": tally.shadow_loss if tally.shadow_parts else None,
    }


def standing_of(
    row: StatusRow,
    facts: Mapping[str, Any],
    controller: ControllerSettings,
    adjusted: Mapping[str, ProcessSettings],
) -> dict[str, Any]:
    """The fields of `Standing`. `adjusted` has the characteristics that offsets move."""
    reason, cause = row.reason or "start", facts.get("cause")
    # Hide the controller's flags after a broken loop, because its readings were misleading.
    misled = reason in ("unresponsive", "gauge")
    flags = [] if misled else json.loads(row.details or "{}").get("flags", [])
    wording = CONTROLLERS[controller.kind].flags
    warnings = [wording.get(flag, flag) for flag in flags] + facts.get("warnings", [])
    warnings += status_warnings(row, adjusted)
    return {
        "revision": row.revision,
        "status": "stopped" if row.action == "stop" else "running" if row.action else "idle",
        "archived": row.archived is not None,
        "seq": row.seq,
        "action": row.action or "continue",
        "reason": reason,
        "explanation": explained(reason, cause, facts.get("finding")),
        "lot": row.lot,
        "last_time": None if row.time is None else times.written(row.time),
        "last_received": None if row.received is None else times.written(row.received),
        "warnings": warnings,
        **pace_of(row.recent, getattr(controller, "interval", 1))._asdict(),
    }


def explained(reason: str, cause: str | None, finding: str | None) -> str:
    sentences = f"{REASONS[reason]} {finding or ''}".strip()
    return f"{cause}: {sentences}" if cause else sentences


def latest_of(row: StatusRow) -> dict[str, Any]:
    """The fields of `Latest`."""
    used = row.verdict and row.verdict in COUNTED and not row.voided
    return {
        "last_value": row.value,
        "last_used": used,
        "last_out_of_tolerance": bool(used and row.reject),
        "estimate": row.estimate,
        "estimate_sd": row.estimate_sd,
        **totals_of(lots.tally_of(row)),
    }


def _process_status(row: StatusRow) -> ProcessStatus:
    settings, facts = settings_of(row.settings), entries.facts_of(row.facts)
    setpoint, machine = row.setpoint or 0.0, None
    held = setpoint if row.confirmed is None else row.confirmed
    reported = row.confirmed is not None
    if isinstance(settings, CharacteristicProcess):
        advised, machine = facts.get("setpoints", {}), settings.machine
        setpoint = setpoint_of(settings, advised)
        held = setpoint_of(settings, advised | facts.get("confirmed", {}))
        reported = (
            bool(settings.gains) and settings.gains.keys() <= facts.get("confirmed", {}).keys()
        )
    adjusted = {LONE: settings} if settings.adjusts else {}
    outlook = json.loads(row.outlook or "{}")
    return ProcessStatus(
        process=row.name,
        machine=machine,
        adjusts=settings.adjusts,
        setpoint=setpoint,
        held=held,
        held_reported=reported,
        risk=row.risk,
        wear=outlook.get("wear"),
        parts_left=outlook.get("parts_left", outlook.get("cycles_left")),
        **standing_of(row, facts, settings.controller, adjusted),
        **latest_of(row),
        **{name: getattr(settings, name) for name in ProcessSettings.model_fields}
        | {"target": settings.given_target},
    )


def _lot_status(owner: StatusRow, lot: Lot) -> LotStatus:
    offset, spread = lot.figures.estimate, lot.figures.estimate_sd
    lower = upper = None
    if offset is not None and spread is not None:
        lower, upper = offset - _Z_95 * spread, offset + _Z_95 * spread
    closed = lot.number != owner.lot_number
    return LotStatus(
        lot=lot.name,
        number=lot.number,
        status="closed" if closed else "stopped" if owner.action == "stop" else "running",
        opened=times.written(lot.opened),
        setpoint=lot.setpoint,
        estimate=offset,
        estimate_sd=spread,
        lower=lower,
        upper=upper,
        mean_offset=lot.tally.unadjusted_mean,
        risk=lot.figures.risk,
        **totals_of(lot.tally),
        **lot.figures.outlook,
    )
