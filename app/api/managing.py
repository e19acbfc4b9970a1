"""What the routes that manage a process and a machine have in common."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import RootModel

from app.api import wire
from app.api.routing import MAX_BATCH, MAX_UPLOAD, Call, json_response
from app.service.backend import Backend
from app.service.loop.messages import Flag
from app.service.managing import archive, imports, processes
from app.service.reading.status import Standing
from engine.control.layout import Settings

Status = Callable[[Backend, str], Standing]

DryRun = Annotated[
    Flag,
    Query(description="Store nothing, and answer with the decision that the change would give."),
]

IF_MATCH: dict[str, Any] = {
    "parameters": [
        {
            "name": "If-Match",
            "in": "header",
            "description": "The status's ETag, or its `revision`. If the settings have changed "
            "since, the answer is 412 and nothing is stored.",
            "schema": {"type": "string"},
        }
    ]
}
_OBJECT = {"schema": {"type": "object", "description": "A JSON merge patch of the settings."}}
PATCH = IF_MATCH | {"requestBody": {"required": True, "content": {"application/json": _OBJECT}}}


async def put(call: Call, name: str, settings: Settings, status: Status, dry_run: bool) -> Response:
    job = (call.backend, name, settings, call.envelope(), _expected(call))
    if dry_run:
        return await _tried(call, processes.put, *job)
    created = await call.context.lengthy(processes.put, *job)
    return await _shown(call, name, status, 201 if created else 200)


async def patch(call: Call, name: str, status: Status, dry_run: bool) -> Response:
    changes = wire.parse(await call.body(MAX_BATCH), RootModel[dict[str, Any]]).root
    job = (call.backend, name, changes, call.envelope(), _expected(call))
    if dry_run:
        return await _tried(call, processes.patch, *job)
    await call.context.lengthy(processes.patch, *job)
    return await _shown(call, name, status)


async def set_archived(call: Call, name: str, archived: bool, status: Status) -> Response:
    await call.context.lengthy(archive.set_archived, call.backend, name, archived)
    return await _shown(call, name, status)


async def delete(call: Call, name: str) -> Response:
    await call.context.lengthy(archive.delete, call.backend, name)
    return Response(status_code=204)


async def _tried(call: Call, *job: object) -> Response:
    return json_response(wire.reply_json(await call.context.lengthy(processes.preview, *job)))


def _expected(call: Call) -> list[int] | None:
    return wire.expected_revisions(call.request.headers.get("if-match"))


async def _shown(call: Call, name: str, status: Status, code: int = 200) -> Response:
    body, tag = await call.context.lengthy(wire.tagged, call.backend, status, name)
    return Response(body, code, {"etag": tag}, "application/json")


async def import_file(call: Call, name: str, options: imports.ImportOptions) -> Response:
    data, envelope = await call.body(MAX_UPLOAD), call.envelope()
    reply, plan = await call.context.analyses(imports.plan, name, data, options, envelope)
    if reply.imported and not reply.dry_run:
        await call.context.lengthy(imports.store, call.backend, name, plan)
    return json_response(reply.model_dump_json())
