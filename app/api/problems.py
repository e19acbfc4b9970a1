"""Every error becomes an RFC 9457 problem document here, small enough for a PLC's buffer."""

import json
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from app.errors import RefusalError, refusal_of, refusal_of_faults
from engine.schema import InputError, Model

MAX_BYTES = 511
"""The most bytes that Beckhoff's sample programs read."""
MEDIA_TYPE = "application/problem+json"
EXPECTED = (RefusalError, InputError, ValidationError, RequestValidationError, HTTPException)
"""Errors that are the request's fault or an outage, as opposed to a fault in this program."""


class Problem(Model):
    type: str
    title: str
    status: int
    code: str
    """Stable, unlike the wording of `detail`."""
    detail: str
    """What is wrong, and how to fix it."""
    field: str | None = None


def problem_json(refusal: RefusalError, max_bytes: int = MAX_BYTES) -> str:
    problem = {
        "type": "about:blank",
        "title": HTTPStatus(refusal.status).phrase,
        "status": refusal.status,
        "code": refusal.code,
        "detail": _readable(refusal.detail)[:max_bytes],
    }
    if refusal.field:
        # A PLC may find the set-point by searching for its quoted name.
        field = "body.setpoint" if refusal.field == "setpoint" else refusal.field
        problem["field"] = _readable(field).encode("ascii", "replace").decode()[-80:]
    while len(text := json.dumps(problem, separators=(",", ":"))) > max_bytes:
        problem["detail"] = str(problem["detail"])[:-8] + "..."
    return text


def _readable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def problem_response(request: Request, refusal: RefusalError) -> Response:
    headers = {"cache-control": "no-store"}
    if refusal.status == 401:
        # Java's client sends a password only after this challenge.
        headers["www-authenticate"] = 'Basic realm="Lotwise", charset="UTF-8"'
    if refusal.status == 503:
        headers["retry-after"] = "2"
    request.scope["lotwise.problem"] = refusal.code
    # No PLC sends a file or asks for an analysis, and their hints can be long.
    is_for_people = (
        request.scope["path"].startswith("/v1/analysis/") or "/imports" in request.scope["path"]
    )
    body = problem_json(refusal, 4000 if is_for_people else MAX_BYTES)
    return Response(body, refusal.status, headers, MEDIA_TYPE)


def as_refusal(error: Exception) -> RefusalError:
    match error:
        case RefusalError():
            return error
        case InputError() | ValidationError():
            return refusal_of(error)
        case RequestValidationError():
            return refusal_of_faults([{**f, "loc": f["loc"][1:]} for f in error.errors()])
        case HTTPException(status_code=405):
            return RefusalError("method-not-allowed", "This route takes another method; see /docs.")
        case HTTPException(status_code=404):
            return RefusalError("not-found", "There is no such route; see /docs.")
    return RefusalError("internal", "Lotwise failed. Keep the set-point, and report its log.")


async def respond(request: Request, error: Exception) -> Response:
    response = problem_response(request, as_refusal(error))
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def install(app: FastAPI) -> None:
    for kind in EXPECTED:
        app.add_exception_handler(kind, respond)
