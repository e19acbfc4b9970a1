"""Machines: their settings and status, and their control loop."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from app.api import managing, wire
from app.api.routing import (
    MAX_BATCH,
    TAKES_FILE,
    Admin,
    Gateway,
    Machine,
    Operator,
    Seq,
    Viewer,
    takes,
)
from app.service.loop import control, voids
from app.service.loop.control import machine_name
from app.service.loop.messages import (
    MachineHolding,
    MachineLotOpening,
    MachinePart,
    MachineReadjustment,
    MachineToolChange,
    StopOrder,
    Voiding,
)
from app.service.loop.replies import MachineReply
from app.service.managing.imports import ImportOptions, ImportReply
from app.service.paging import Page
from app.service.reading import machines, status
from app.service.reading.history import HistoryFilter
from app.service.reading.machines import MachineDecision, MachineStatus
from app.service.reading.status import ListQuery, Revision
from engine.control.machine import MachineSettings

router = APIRouter(prefix="/v1/machines", tags=["Machines"])


def _deciding(model: type[BaseModel]) -> dict[str, Any]:
    return {"response_model": MachineReply, "openapi_extra": takes(model, retried=True)}


@router.post("/{machine}/parts", **_deciding(MachinePart))
async def post_part(machine: Machine, call: Gateway) -> Response:
    """Post any of a part's readings, and get one decision for the whole machine."""
    return await call.decide(control.measure, machine_name(machine), MachinePart)


@router.post("/{machine}/lots", **_deciding(MachineLotOpening))
async def open_machine_lot(machine: Machine, call: Gateway) -> Response:
    """Open a lot, and get the decision to apply before its first part."""
    return await call.decide(control.open_lot, machine_name(machine), MachineLotOpening)


@router.get("/{machine}/decision", response_model=MachineReply)
async def standing_machine_decision(machine: Machine, call: Viewer) -> Response:
    """The latest decision, for gateways that cannot read a POST's reply."""
    return await call.standing(machine_name(machine))


@router.post("/{machine}/readjustments", **_deciding(MachineReadjustment))
async def readjust_machine(machine: Machine, call: Operator) -> Response:
    """Report that someone has checked or repaired the machine. This clears a stop."""
    return await call.decide(control.readjust, machine_name(machine), MachineReadjustment)


@router.post("/{machine}/tool-changes", **_deciding(MachineToolChange))
async def change_machine_tools(machine: Machine, call: Gateway) -> Response:
    """Say which offsets have a new tool. This clears only a stop for the wear of one of them."""
    return await call.decide(control.change_tools, machine_name(machine), MachineToolChange)


@router.post("/{machine}/stops", **_deciding(StopOrder))
async def order_machine_stop(machine: Machine, call: Operator) -> Response:
    """Stop the machine until a readjustment."""
    return await call.decide(control.order_stop, machine_name(machine), StopOrder)


@router.post("/{machine}/held", **_deciding(MachineHolding))
async def report_machine_held(machine: Machine, call: Gateway) -> Response:
    """Say which set-points the machine holds, after someone has set them. This moves nothing."""
    return await call.decide(control.report_held, machine_name(machine), MachineHolding)


@router.post("/{machine}/decisions/{seq}/void", **_deciding(Voiding))
async def void_part(machine: Machine, seq: Seq, call: Operator) -> Response:
    """Get a decision computed as if those readings had never come. A stop still holds."""
    job = (machine_name(machine), seq, await call.message(Voiding), call.envelope())
    return call.decided(await call.context.lengthy(voids.void, call.backend, *job))


@router.get("", response_model=Page[MachineStatus])
async def list_machines(query: Annotated[ListQuery, Query()], call: Viewer) -> Response:
    """Every machine that the key covers, with its state, by id."""
    return await call.polled(machines.machine_page, query, call.caller.sees)


@router.put(
    "/{machine}",
    response_model=MachineStatus,
    responses={201: {"model": MachineStatus, "description": "Created"}},
    openapi_extra=takes(MachineSettings) | managing.IF_MATCH,
)
async def put_machine(machine: Machine, call: Admin, dry_run: managing.DryRun = False) -> Response:
    """Create a machine, or replace its settings. What it has learned is kept."""
    settings = wire.parse(await call.body(MAX_BATCH), MachineSettings)
    return await managing.put(call, machine_name(machine), settings, machines.machine, dry_run)


@router.patch("/{machine}", response_model=MachineStatus, openapi_extra=managing.PATCH)
async def patch_machine(
    machine: Machine, call: Admin, dry_run: managing.DryRun = False
) -> Response:
    """Change some settings, and keep the others. Null removes one, or restores its default."""
    return await managing.patch(call, machine_name(machine), machines.machine, dry_run)


@router.get("/{machine}", response_model=MachineStatus)
async def get_machine(machine: Machine, call: Viewer) -> Response:
    """A machine's state and settings, with those of each offset and characteristic."""
    return await call.polled(machines.machine, machine_name(machine))


@router.delete("/{machine}", status_code=204)
async def delete_machine(machine: Machine, call: Admin) -> Response:
    """Delete a machine and its history for good. It must be archived, or have no readings."""
    return await managing.delete(call, machine_name(machine))


@router.post("/{machine}/archive", response_model=MachineStatus)
async def archive_machine(machine: Machine, call: Admin) -> Response:
    """Retire a machine: it leaves the lists and refuses readings. Its history stays readable."""
    return await managing.set_archived(call, machine_name(machine), True, machines.machine)


@router.delete("/{machine}/archive", response_model=MachineStatus)
async def restore_machine(machine: Machine, call: Admin) -> Response:
    """Bring an archived machine back, as it was."""
    return await managing.set_archived(call, machine_name(machine), False, machines.machine)


@router.post("/{machine}/imports", response_model=ImportReply, openapi_extra=TAKES_FILE)
async def import_machine_file(
    machine: Machine, options: Annotated[ImportOptions, Query()], call: Admin
) -> Response:
    """Load a file's parts before the first live one. All or nothing, and safe to repeat."""
    return await managing.import_file(call, machine_name(machine), options)


@router.get("/{machine}/revisions", response_model=Page[Revision[MachineSettings]])
async def list_machine_revisions(machine: Machine, call: Viewer) -> Response:
    """The settings that a machine has had, oldest first, and who gave them."""
    return await call.polled(status.revisions, machine_name(machine))


@router.get("/{machine}/decisions", response_model=Page[MachineDecision])
async def list_machine_decisions(
    machine: Machine, query: Annotated[HistoryFilter, Query()], call: Viewer
) -> Response:
    """A page of the history, a row for each message. Each characteristic has its own as well."""
    name = machine_name(machine)
    return await call.polled(machines.decision_page, name, query, rows=query.limit)


@router.get("/{machine}/decisions/{seq}", response_model=MachineDecision)
async def get_machine_decision(machine: Machine, seq: Seq, call: Viewer) -> Response:
    """One decision, with its explanation."""
    return await call.polled(machines.decision, machine_name(machine), seq)
