"""Metrics and structured logs."""

import asyncio
import json
import logging
import os
import time
from itertools import product

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import as_refusal, problem_response
from app.errors import RefusalError
from app.service import times
from app.service.loop.replies import AnyReply
from engine.control.events import CODES, REASONS

_log = logging.getLogger("lotwise")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"})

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
_FAILURES = Counter("lotwise_failures", "Requests answered with 500 or 503.", ["status"])
_FAILURE_STATUSES = (500, 503)


def start_series_at_zero() -> None:
    """Create each counter at 0, as Prometheus sees no increase in a series that starts at 1."""
    for action, reason in product(CODES, REASONS):
        _DECISIONS.labels(action, reason)
    for status in _FAILURE_STATUSES:
        _FAILURES.labels(status)


def count_decision(reply: AnyReply) -> None:
    (_RETRIES if reply.replayed else _DECISIONS.labels(reply.action, reply.reason)).inc()


def log_refused_item(index: int, refusal: RefusalError, key: str | None) -> None:
    """Log a batch's refused item. The batch still answers 200, and gateways may not read it."""
    fields = {"item": index, "problem": refusal.code, "detail": refusal.detail, "key": key}
    _log.warning("batch item refused", extra={"fields": fields})


def metrics_text(stopped: int | None) -> bytes:
    """Render the metrics. With several workers, sum those that all wrote to a shared folder."""
    registry = CollectorRegistry()
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    else:
        registry.register(REGISTRY)
    if stopped is not None:
        registry.register(_Stopped(stopped))
    return generate_latest(registry)


class _Stopped:
    """A gauge that comes from the database, and so is not summed over workers."""

    def __init__(self, count: int) -> None:
        self._count = count

    def collect(self) -> list[GaugeMetricFamily]:
        return [GaugeMetricFamily("lotwise_stopped", "Processes stopped now.", self._count)]


class JsonLines(logging.Formatter):
    """Formats each log record as one line of ASCII JSON, so that no id can forge another line."""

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
        except asyncio.CancelledError:
            if status:
                raise
            # The server cancels what is unfinished at shutdown, and would answer a bare 500.
            detail = "Lotwise is shutting down. Keep the set-point and send this again."
            refusal = RefusalError("unavailable", detail)
            await problem_response(Request(scope), refusal)(scope, receive, observed)
        except Exception as error:
            if status:
                raise
            _log.exception("failed", extra={"fields": {"path": scope["path"]}})
            await problem_response(Request(scope), as_refusal(error))(scope, receive, observed)
        finally:
            # Record after the answer is sent, so that the machine does not wait for it.
            if status:
                _record(scope, status, seconds)


def _record(scope: Scope, status: int, seconds: float) -> None:
    method = scope["method"] if scope["method"] in _METHODS else "other"
    route = getattr(scope.get("route"), "path", "other")
    _REQUESTS.labels(method, route, status).inc()
    _SECONDS.labels(route).observe(seconds)
    if status in _FAILURE_STATUSES:
        _FAILURES.labels(status).inc()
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
