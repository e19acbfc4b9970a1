"""What routes have in common: who may call, reading a body, and writing an answer."""

from collections.abc import Awaitable, Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Request, Response
from pydantic import BaseModel, TypeAdapter, ValidationError

from app.api import process_pool, wire
from app.api.context import Context
from app.errors import RefusalError
from app.service import times
from app.service.loop.control import Envelope, machine_name
from app.service.loop.messages import Message, ProcessId
from app.service.loop.replies import AnyReply
from app.service.operations.access import Caller, Role
from app.service.paging import DEFAULT_LIMIT
from engine.schema import InputError, Note

T = TypeVar("T")

MAX_MESSAGE = 64 * 1024
MAX_BATCH = 2 * 1024 * 1024
MAX_UPLOAD = 64 * 1024 * 1024
_MAX_KEY = 255
_KEY: TypeAdapter[str] = TypeAdapter(Note)

Process = Annotated[ProcessId, Path(description="1-64 of `A-Z a-z 0-9 . _ -`")]
Machine = Annotated[ProcessId, Path(description="1-62 of `A-Z a-z 0-9 . _ -`")]
Seq = Annotated[int, Path(ge=0, le=2**53)]


class Call:
    """An authorised request, with helpers to read its body and to answer it."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.context: Context = request.app.state.context
        self.backend = self.context.backend
        self.caller: Caller = request.scope["lotwise.caller"]

    async def body(self, limit: int) -> bytes:
        return await self.context.read_body(self.request, limit)

    async def until_client_leaves(self) -> None:
        """Wait until the client disconnects. Call it only after the body has been read."""
        while (await self.request.receive())["type"] != "http.disconnect":
            pass

    async def message(self, model: type[wire.ModelT]) -> wire.ModelT:
        return wire.parse(await self.body(MAX_MESSAGE), model)

    def envelope(self) -> Envelope:
        key = self.request.headers.get("idempotency-key")
        try:
            key = key and _KEY.validate_python(key)
        except ValidationError:
            raise InputError("Idempotency-Key", "send plain text") from None
        if key and len(key) > _MAX_KEY:
            raise InputError("Idempotency-Key", f"send at most {_MAX_KEY} characters")
        return Envelope(times.now(), self.caller.name, key or None)

    async def decide(
        self, use_case: Callable[..., AnyReply], name: str, model: type[Message]
    ) -> Response:
        """Read the body as a message, and answer with the control loop's decision."""
        sent = await self.message(model)
        return self.decided(await self.context.decide(use_case, name, sent, self.envelope()))

    def decided(self, reply: AnyReply) -> Response:
        self.request.scope["lotwise.reply"] = reply
        return json_response(wire.reply_json(reply))

    async def read(self, function: Callable[..., T], *arguments: object, rows: int = 1) -> T:
        """Call `function(backend, *arguments)`. Writing out many rows would keep Python's one
        interpreter lock from the decisions, so another process does that."""
        if rows > DEFAULT_LIMIT:
            return await self.context.exports(function, *arguments)
        return await self.context.reading(function, self.backend, *arguments)

    async def polled(
        self, function: Callable[..., object], *arguments: object, rows: int = 1
    ) -> Response:
        """Answer with `function(backend, *arguments)`, or with 304 if the caller has it already.

        The answer is kept until the database changes, so it must depend only on that, the URL and
        the key. Under a process's or a machine's path, it must depend on that one only.
        """
        scope = self.request.scope
        body, tag = await self.context.cache.get(
            (scope["path"], scope["query_string"], self.caller.name),
            _subject(self.request),
            lambda: self.read(wire.tagged, function, *arguments, rows=rows),
            size=lambda found: len(found[0]) + len(scope["query_string"]),
        )
        return self._unless_held(body, tag)

    async def standing(self, name: str) -> Response:
        """Answer with the latest decision, or with 304 if the caller has it already."""
        body = wire.reply_json(await self.context.standing(name)).encode()
        return self._unless_held(body, wire.etag(body))

    def _unless_held(self, body: bytes, tag: str) -> Response:
        headers = {"etag": tag, "cache-control": "no-cache"}
        held = self.request.headers.get("if-none-match", "")
        if tag in held or held == "*":
            return Response(status_code=304, headers=headers)
        return Response(body, headers=headers, media_type="application/json")


def _subject(request: Request) -> str | None:
    """The process or the machine that the path names, as the use cases know it."""
    machine = request.path_params.get("machine")
    return machine_name(machine) if machine else request.path_params.get("process")


def json_response(body: str | bytes, status: int = 200) -> Response:
    return Response(body, status, media_type="application/json")


def allowed(request: Request, role: Role) -> Call:
    """Refuse a caller who does not have this role for the process or machine in the path."""
    call = Call(request)
    call.caller.check(role, _subject(request))
    process_pool.until_client_leaves.set(call.until_client_leaves)
    return call


def _needs(role: Role) -> Callable[[Request], Awaitable[Call]]:
    async def dependency(request: Request) -> Call:
        return allowed(request, role)

    return dependency


Viewer = Annotated[Call, Depends(_needs("viewer"))]
Gateway = Annotated[Call, Depends(_needs("gateway"))]
Operator = Annotated[Call, Depends(_needs("operator"))]
Admin = Annotated[Call, Depends(_needs("admin"))]
ROLES: dict[object, Role] = {Viewer: "viewer", Gateway: "gateway", Operator: "operator"}
"""The role that each of these annotations asks for, for `shortcuts`."""


async def _covering_every_process(call: Admin) -> Call:
    """Require an admin key for all processes, or it could make a key with wider rights."""
    if call.caller.processes and "*" not in call.caller.processes:
        detail = "This needs an admin key that covers every process, and this key is limited."
        raise RefusalError("forbidden", detail)
    return call


KeyAdmin = Annotated[Call, Depends(_covering_every_process)]

BODY_MODELS: dict[str, type[BaseModel]] = {}


def takes(model: type[BaseModel], *, retried: bool = False) -> dict[str, Any]:
    """Describe a body that the route reads itself, as FastAPI reads only `application/json`."""
    BODY_MODELS[model.__name__] = model
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    required = any(field.is_required() for field in model.model_fields.values())
    body = {"required": required, "content": {"application/json": {"schema": schema}}}
    return {"requestBody": body} | ({"parameters": [_IDEMPOTENCY_KEY]} if retried else {})


TAKES_FILE = {
    "requestBody": {
        "required": True,
        "description": "The file itself: CSV, Excel, Q-DAS, QIF or a CMM export.",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "A message that repeats an earlier one's key is a retry, and changes nothing.",
    "schema": {"type": "string", "maxLength": _MAX_KEY},
}
