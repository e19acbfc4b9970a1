"""The auth middleware: it finds who is calling before any route runs or any body is read."""

import base64
import ipaddress
from contextlib import suppress
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.context import Context
from app.api.problems import problem_response
from app.errors import RefusalError
from app.service.operations.access import Caller

_ANYONE = Caller(name=None, role="admin")


class AuthMiddleware:
    def __init__(self, app: ASGIApp, context: Context) -> None:
        self.app = app
        self.context = context

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            # Serve a path with a trailing slash directly, as Beckhoff's client follows no redirect.
            if scope["raw_path"].endswith(b"/") and len(scope["path"]) > 1:
                scope["path"] = scope["path"][:-1]
            if scope["path"].startswith("/v1/"):
                request = Request(scope)
                try:
                    scope["lotwise.caller"] = await identify(self.context, request)
                except RefusalError as refusal:
                    await problem_response(request, refusal)(scope, receive, send)
                    return
        await self.app(scope, receive, send)


async def identify(context: Context, request: Request) -> Caller:
    keyring = await context.keyring()
    host, origin = request.headers.get("host"), request.headers.get("origin")
    # Bodies are read whatever their type, so any web page could otherwise post through a browser.
    if origin is not None and (keyring.is_open or request.method not in ("GET", "HEAD")):
        own = origin.lower().partition("://")[2] == (host or "").lower()
        if not own and origin not in context.backend.config.allowed_origins:
            detail = "Another site sent this. If it is yours, add it to LOTWISE_ALLOWED_ORIGINS."
            raise RefusalError("foreign-origin", detail)
    if keyring.is_open:
        server = request.scope.get("server") or ("", 0)
        # A foreign Host is a page whose DNS name was pointed at this machine, or a proxy.
        if not is_loopback(server[0]) or (host is not None and not is_loopback(_host_name(host))):
            detail = "With no keys, only localhost is served. Make one: lotwise keys create."
            raise RefusalError("foreign-host", detail)
        return _ANYONE
    for key in _offered_keys(request):
        if caller := keyring.holder_of(key.strip()):
            return caller
    detail = "Send a valid key: as a Bearer token, as the Basic password, or in X-API-Key."
    raise RefusalError("unauthorized", detail)


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def _host_name(header: str) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{header}").hostname or ""
    return ""


def _offered_keys(request: Request) -> list[str]:
    offered = request.headers.getlist("x-api-key")
    scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        offered.append(credentials)
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            offered.append(base64.b64decode(credentials).decode().partition(":")[2])
    return offered
