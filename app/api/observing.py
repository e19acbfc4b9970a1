"""Metrics and structured logs."""

import json
import logging
import os
import time

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import as_refusal, problem_response
from app.errors import RefusalError
from app.service import times
from app.service.messages import Reply

_log = logging.getLogger("lotwise")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT"})

# No label holds a user's text: it would be unbounded, and /metrics needs no key.
_REQUESTS = Counter("lotwise_requests", "Requests answered.", ["method", "route", "status"])
_SECONDS = Histogram(
    "lotwise_request_seconds",
    "Time until the answer began.",
    ["route"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30),
)
_DECISIONS = Counter("lotwise_decisions", "Decisions made.", ["action", "reason"])
_RETRIES = Counter("lotwise_retries", "Messages that had been answered before.")


def count_decision(reply: Reply) -> None:
    (_RETRIES if reply.replayed else _DECISIONS.labels(reply.action, reply.reason)).inc()


def log_refused_item(index: int, refusal: RefusalError, key: str | None) -> None:
    """A batch answers 200 whatever its items get, and many gateways never read the answer."""
    fields = {"item": index, "problem": refusal.code, "detail": refusal.detail, "key": key}
    _log.warning("batch item refused", extra={"fields": fields})


def metrics_text() -> bytes:
    """With several workers, each writes to a shared folder, and any of them sums it up."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(REGISTRY)
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


class JsonLines(logging.Formatter):
    """A line an event, in ASCII, so that no id can forge another line."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": times.written(int(record.created * 1e6)),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, separators=(",", ":"))


class Observer:
    """Counts and logs each request, and answers for any failure that nothing else caught."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began, status, seconds = time.perf_counter(), 0, 0.0

        async def observed(message: Message) -> None:
            nonlocal status, seconds
            if message["type"] == "http.response.start":
                status, seconds = message["status"], time.perf_counter() - began
            await send(message)

        try:
            await self.app(scope, receive, observed)
        except ClientDisconnect:
            pass
        except Exception as error:
            if status:
                raise
            _log.exception("failed", extra={"fields": {"path": scope["path"]}})
            await problem_response(Request(scope), as_refusal(error))(scope, receive, observed)
        finally:
            # Only now, so that the machine does not wait for it.
            if status:
                _record(scope, status, seconds)


def _record(scope: Scope, status: int, seconds: float) -> None:
    method = scope["method"] if scope["method"] in _METHODS else "other"
    route = getattr(scope.get("route"), "path", "other")
    _REQUESTS.labels(method, route, status).inc()
    _SECONDS.labels(route).observe(seconds)
    if reply := scope.get("lotwise.reply"):
        count_decision(reply)
    level = logging.DEBUG if method == "GET" and status < 400 else logging.INFO
    if not _log.isEnabledFor(level):
        return
    fields = {
        "method": method,
        "path": scope["path"],
        "status": status,
        "ms": round(seconds * 1e3, 1),
    }
    if caller := scope.get("lotwise.caller"):
        fields["key"] = caller.name
    if reply:
        fields |= vars(reply)
    if problem := scope.get("lotwise.problem"):
        fields["problem"] = problem
    _log.log(level, "request", extra={"fields": fields})
