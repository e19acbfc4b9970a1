"""Build the FastAPI application: its routes, middleware and OpenAPI document."""

import gc
import signal
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from types import FrameType
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from app.api import background, problems
from app.api.auth import AuthMiddleware
from app.api.context import Context
from app.api.observing import Observer, start_series_at_zero
from app.api.routes import (
    analyses,
    control,
    history,
    keys,
    machines,
    pages,
    processes,
    service,
    uploads,
)
from app.api.routing import BODY_MODELS
from app.api.shortcuts import Shortcuts
from app.config import Config, read_config


class Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add what FastAPI cannot see: bodies that routes read, problems, and the keys."""
        if self.openapi_schema:
            return self.openapi_schema
        document = super().openapi()
        models = [(model, "validation") for model in (*BODY_MODELS.values(), problems.Problem)]
        _, bodies = models_json_schema(models, ref_template="#/components/schemas/{model}")  # type: ignore[arg-type]
        components = document["components"]
        components["schemas"] |= bodies["$defs"]
        for unused in ("HTTPValidationError", "ValidationError"):
            components["schemas"].pop(unused, None)
        components["securitySchemes"] = _KEY_SCHEMES
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["responses"].pop("422", None)
                operation["responses"]["default"] = _PROBLEM
                if path.startswith("/v1/"):
                    operation["security"] = [{name: []} for name in _KEY_SCHEMES]
        return document


_KEY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "basic": {"type": "http", "scheme": "basic", "description": "Any name; the key as password."},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}
_PROBLEM = {
    "description": "A problem, with a hint.",
    "content": {problems.MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
}


def create_app(config: Config | None = None) -> FastAPI:
    """Create the application. The database must already be migrated."""
    context = Context(config or read_config())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        _end_streams_on_signal(context)
        # A worker whose parent was killed would go on serving, with nobody to stop it.
        background.when_parent_ends(lambda: signal.raise_signal(signal.SIGTERM))
        context.backend.database.watch_file()
        start_series_at_zero()
        # Build the OpenAPI document now. At its first request, it would delay decisions by 0.5 s.
        app.openapi()
        # These objects live until exit. Freeze them, or a full collection would delay a decision.
        gc.collect()
        gc.freeze()
        yield
        context.close()

    app = Application(
        title="Lotwise",
        summary="Post a measurement, get the next set-point.",
        version=version("lotwise"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    for resource in (control, processes, machines, history, analyses, uploads, keys, service):
        app.include_router(resource.router)
    pages.install(app)
    problems.install(app)
    app.add_middleware(Shortcuts, routers=(control.router, machines.router))
    app.add_middleware(AuthMiddleware, context=context)
    app.add_middleware(Observer)
    return app


def _end_streams_on_signal(context: Context) -> None:
    """Close the event streams on SIGINT or SIGTERM.

    uvicorn waits for open responses before it tells the app of a shutdown, and an event stream
    never ends by itself.
    """
    if threading.current_thread() is not threading.main_thread():
        return
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def closing(number: int, frame: FrameType | None) -> None:
        context.feed.closing = True
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, closing)
