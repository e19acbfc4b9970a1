"""The console and the API's own documentation. Every asset comes from this server."""

from collections.abc import Callable
from importlib.resources import files

from fastapi import FastAPI, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

CONSOLE = files("app") / "console"
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}


class Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        # Windows can have .js registered as plain text, which a browser will not run.
        if path.endswith(".js"):
            response.headers["content-type"] = "text/javascript; charset=utf-8"
        return response


def install(app: FastAPI) -> None:
    for path, name in (("/", "index.html"), ("/docs", "docs/index.html")):
        app.router.routes.append(Route(path, _page(name), include_in_schema=False))
    app.mount("/console", Assets(directory=str(CONSOLE)))
    app.mount("/swagger", Assets(packages=[("fastapi_offline", "static")]))


def _page(name: str) -> Callable[[Request], Response]:
    return lambda _: FileResponse(str(CONSOLE / name), headers=_HEADERS)
