"""The control loop of a process."""

from fastapi import APIRouter, Response

from app.api import wire
from app.api.batches import Batch, BatchReply, BatchRun
from app.api.routing import MAX_BATCH, Gateway, Operator, Process, Seq, Viewer, json_response, takes
from app.service.loop import control, voids
from app.service.loop.messages import (
    Holding,
    LotOpening,
    Measurement,
    Readjustment,
    StopOrder,
    ToolChange,
    Voiding,
)
from app.service.loop.replies import Reply

router = APIRouter(tags=["Control loop"])


@router.post(
    "/v1/processes/{process}/measurements",
    response_model=Reply,
    openapi_extra=takes(Measurement, retried=True),
)
async def post_measurement(process: Process, call: Gateway) -> Response:
    """Post a part's measurement, and get the decision for the next part."""
    return await call.decide(control.measure, process, Measurement)


@router.post(
    "/v1/processes/{process}/lots",
    response_model=Reply,
    openapi_extra=takes(LotOpening, retried=True),
)
async def open_lot(process: Process, call: Gateway) -> Response:
    """Open a lot, and get the decision to apply before its first part."""
    return await call.decide(control.open_lot, process, LotOpening)


@router.get("/v1/processes/{process}/decision", response_model=Reply)
async def standing_decision(process: Process, call: Viewer) -> Response:
    """The latest decision, for gateways that cannot read a POST's reply."""
    return await call.standing(process)


@router.post(
    "/v1/processes/{process}/readjustments",
    response_model=Reply,
    openapi_extra=takes(Readjustment, retried=True),
)
async def readjust(process: Process, call: Operator) -> Response:
    """Report that someone has checked or repaired the machine. This clears a stop."""
    return await call.decide(control.readjust, process, Readjustment)


@router.post(
    "/v1/processes/{process}/tool-changes",
    response_model=Reply,
    openapi_extra=takes(ToolChange, retried=True),
)
async def change_tool(process: Process, call: Gateway) -> Response:
    """Say that there is a new tool, and get its set-point. This clears only a stop for wear."""
    return await call.decide(control.change_tools, process, ToolChange)


@router.post(
    "/v1/processes/{process}/stops",
    response_model=Reply,
    openapi_extra=takes(StopOrder, retried=True),
)
async def order_stop(process: Process, call: Operator) -> Response:
    """Stop the machine until a readjustment."""
    return await call.decide(control.order_stop, process, StopOrder)


@router.post(
    "/v1/processes/{process}/held",
    response_model=Reply,
    openapi_extra=takes(Holding, retried=True),
)
async def report_held(process: Process, call: Gateway) -> Response:
    """Say which set-point the machine holds, after someone has set it. This moves nothing."""
    return await call.decide(control.report_held, process, Holding)


@router.post(
    "/v1/processes/{process}/decisions/{seq}/void",
    response_model=Reply,
    openapi_extra=takes(Voiding, retried=True),
)
async def void_reading(process: Process, seq: Seq, call: Operator) -> Response:
    """Get a decision computed as if that reading had never come. A stop still holds."""
    sent = await call.message(Voiding)
    return call.decided(
        await call.context.lengthy(voids.void, call.backend, process, seq, sent, call.envelope())
    )


@router.post(
    "/v1/measurements", response_model=BatchReply, openapi_extra=takes(Batch, retried=True)
)
async def post_batch(call: Gateway) -> Response:
    """Post a backlog, or all characteristics of a part. Each item gets a decision or a problem.

    The machine gets no answer until the batch ends, so no item's advice is taken as applied.
    If the database fails, the whole answer is 503, so that a buffering gateway sends it again.
    """
    batch = wire.parse(await call.body(MAX_BATCH), Batch)
    return json_response(await BatchRun(call, batch).answer())
