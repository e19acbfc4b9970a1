"""Call the routes that gateways use all day directly, without FastAPI's router.

Finding a route and solving its dependencies took a tenth of a decision's time. A route gets a
shortcut if it takes only a process's or a machine's id and a `Call`. Any other request goes on to
FastAPI, and so does one with a bad id.
"""

import inspect
import re
from collections.abc import Iterable

from fastapi import APIRouter, Request
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api import problems
from app.api.routing import ROLES, allowed
from app.service.operations.access import Role
from engine.schema import ID_PATTERN

_ID = re.compile(ID_PATTERN)
_ID_AT = 3
"""The id's place in a path that is split at its slashes: `/v1/processes/{process}/…`."""


class Shortcuts:
    def __init__(self, app: ASGIApp, routers: Iterable[APIRouter]) -> None:
        self.app = app
        self._routes: dict[tuple[str, ...], tuple[APIRoute, str, Role]] = {}
        for route in (each for router in routers for each in router.routes):
            if isinstance(route, APIRoute):
                self._add(route)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        key, subject = _split(scope.get("method", ""), scope.get("path", ""))
        if not ((found := self._routes.get(key)) and _ID.fullmatch(subject)):
            await self.app(scope, receive, send)
            return
        route, name, role = found
        scope["route"], scope["path_params"] = route, {name: subject}
        request = Request(scope, receive, send)
        try:
            response = await route.endpoint(subject, allowed(request, role))
        except problems.EXPECTED as error:
            response = await problems.respond(request, error)
        await response(scope, receive, send)

    def _add(self, route: APIRoute) -> None:
        match list(inspect.signature(route.endpoint).parameters.values()):
            case [subject, call] if call.annotation in ROLES:
                for method in route.methods or ():
                    key, placeholder = _split(method, route.path)
                    if placeholder == f"{{{subject.name}}}":
                        self._routes[key] = route, subject.name, ROLES[call.annotation]


def _split(method: str, path: str) -> tuple[tuple[str, ...], str]:
    """The method and the path's fixed parts; and the id."""
    parts = path.split("/")
    subject = parts.pop(_ID_AT) if len(parts) > _ID_AT else ""
    return (method, *parts), subject
