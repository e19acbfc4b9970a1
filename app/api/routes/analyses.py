"""Analyses of posted or stored data. They store nothing."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, RootModel

from app.api import wire
from app.api.process_pool import answer, answer_body, answer_body_from_store
from app.api.reporting import MAY_BE_A_PAGE, given, respond, written
from app.api.routing import (
    MAX_MESSAGE,
    MAX_UPLOAD,
    Machine,
    Process,
    Seq,
    Viewer,
    json_response,
    takes,
)
from app.reports import report_page
from app.reports.inspection import inspection_report
from app.service.backend import Backend
from app.service.stored_analyses import analyses
from app.service.stored_analyses.analyses import (
    ComparisonRequest,
    TransmissionRequest,
)
from app.service.stored_analyses.stored_capability import (
    MachineCapabilityReply,
    StoredCapabilityQuery,
    StoredCapabilityReply,
    machine_capability,
    process_capability,
)
from engine.analysis.audit import AuditReply
from engine.analysis.backtest import BacktestReply, BacktestRequest, backtest
from engine.analysis.backtest.machine import (
    MachineBacktestReply,
    MachineBacktestRequest,
    backtest_machine,
)
from engine.analysis.capability import CapabilityReply, CapabilityRequest, assess_capability
from engine.analysis.comparison import ComparisonReply
from engine.analysis.drift_fit import DriftFitReply, DriftFitRequest, fit_drift
from engine.analysis.inspection import InspectionReply, InspectionRequest, plan_inspection
from engine.analysis.transmission import TransmissionReply

router = APIRouter(tags=["Analyses"])


@router.post(
    "/v1/analysis/capability",
    response_model=CapabilityReply,
    openapi_extra=takes(CapabilityRequest),
)
async def capability(call: Viewer) -> Response:
    """How capable a process is, with intervals."""
    job = (assess_capability, CapabilityRequest, await call.body(MAX_UPLOAD))
    return json_response(await call.context.analyses(answer_body, *job))


@router.post(
    "/v1/analysis/comparison",
    response_model=ComparisonReply,
    openapi_extra=takes(ComparisonRequest),
)
async def comparison(call: Viewer) -> Response:
    """Rank suppliers, machines or periods by a capability index."""
    job = (analyses.compare, ComparisonRequest, await call.body(MAX_UPLOAD), call.caller)
    return json_response(await call.context.analyses(answer_body_from_store, *job))


@router.post(
    "/v1/analysis/transmission",
    response_model=TransmissionReply,
    openapi_extra=takes(TransmissionRequest),
)
async def transmission(call: Viewer) -> Response:
    """Which stage adds the variation."""
    job = (analyses.trace, TransmissionRequest, await call.body(MAX_UPLOAD), call.caller)
    return json_response(await call.context.analyses(answer_body_from_store, *job))


@router.post(
    "/v1/analysis/inspection-plan",
    response_model=InspectionReply,
    responses=MAY_BE_A_PAGE,
    openapi_extra=takes(InspectionRequest),
)
async def inspection_plan(call: Viewer, report: bool = False) -> Response:
    """How often to inspect a wearing process."""
    text = await call.context.analyses(_plan, await call.body(MAX_MESSAGE), report)
    return respond(text, as_page=report)


@router.post(
    "/v1/analysis/drift-fit", response_model=DriftFitReply, openapi_extra=takes(DriftFitRequest)
)
async def drift_fit(call: Viewer) -> Response:
    """Settings for a `drift` controller, from past runs."""
    job = (fit_drift, DriftFitRequest, await call.body(MAX_UPLOAD))
    return json_response(await call.context.analyses(answer_body, *job))


class AnyBacktestRequest(RootModel[BacktestRequest | MachineBacktestRequest]):
    """A process's history, or with `machine` a machine's."""


@router.post(
    "/v1/analysis/backtest",
    response_model=BacktestReply | MachineBacktestReply,
    openapi_extra=takes(AnyBacktestRequest),
)
async def run_backtest(call: Viewer) -> Response:
    """What each controller, or a machine's settings, would have saved on a recorded history."""
    return json_response(await call.context.analyses(_backtest, await call.body(MAX_UPLOAD)))


@router.get(
    "/v1/processes/{process}/capability",
    response_model=StoredCapabilityReply,
    responses=MAY_BE_A_PAGE,
)
async def stored_capability(
    process: Process, query: Annotated[StoredCapabilityQuery, Query()], call: Viewer
) -> Response:
    """A process's capability, as produced and as it would have been with no adjustment."""
    text = await call.context.analyses(_stored, process_capability, process, query)
    return respond(text, as_page=query.report)


@router.get(
    "/v1/machines/{machine}/capability",
    response_model=MachineCapabilityReply,
    responses=MAY_BE_A_PAGE,
)
async def stored_machine_capability(
    machine: Machine, query: Annotated[StoredCapabilityQuery, Query()], call: Viewer
) -> Response:
    """The capability of each of a machine's characteristics, worst first."""
    text = await call.context.analyses(_stored, machine_capability, machine, query)
    return respond(text, as_page=query.report)


@router.get("/v1/processes/{process}/decisions/{seq}/audit", response_model=AuditReply)
async def audit(process: Process, seq: Seq, call: Viewer) -> Response:
    """Check a `setup` decision by a cold start, with Raftery-Lewis and Gelman-Rubin."""
    return json_response(await call.context.analyses(answer, analyses.audit, process, seq))


def _backtest(_: Backend, body: bytes) -> str:
    """Run a backtest. Validate only the kind that was meant, so an error names only its fields."""
    fields = wire.parse(body, RootModel[Any]).root
    if isinstance(fields, dict) and "machine" in fields:
        return backtest_machine(MachineBacktestRequest.model_validate(fields)).model_dump_json()
    return backtest(BacktestRequest.model_validate(fields)).model_dump_json()


def _plan(_: Backend, body: bytes, as_page: bool) -> str:
    request = wire.parse(body, InspectionRequest)
    reply = plan_inspection(request)
    return (
        report_page(inspection_report(reply, request), "") if as_page else reply.model_dump_json()
    )


def _stored(
    backend: Backend, analysis: Callable[..., BaseModel], name: str, query: StoredCapabilityQuery
) -> str:
    inputs = ", ".join(filter(None, (name, given(query))))
    return written(analysis(backend, name, query), inputs, as_page=query.report)
