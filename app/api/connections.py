"""Time-outs for clients that stall, and room for new connections when files run out.

uvicorn times only the pause between requests, so a client that never finishes one would keep
its connection for ever.
"""

import asyncio
import logging
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any, ClassVar

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

if sys.platform == "win32":
    # With the default loop, one aborted connection closes the listener: CPython issue 93821.
    from asyncio import SelectorEventLoop as _PlatformLoop
else:
    import resource

    from uvloop import Loop as _PlatformLoop

REQUEST_TIMEOUT = 20.0
"""Seconds in which a client must send its request, or the next `PROGRESS` bytes of it."""
PROGRESS = 64 * 1024
"""More than any gateway's message. A large file on a slow link gets new time per this much."""
_WANTED_FILES = 65_536
_OWN_FILES = 200
"""Kept back from connections: for the database, the analysis processes and the console's files."""
_WINDOWS_CONNECTIONS = 480
"""On Windows, Python's select() fails with more than 512 sockets."""
_WARNING_PAUSE = 60.0

_log = logging.getLogger("lotwise")
_next_warning: dict[str, float] = {}


class EventLoop(_PlatformLoop):
    async def create_server(self, *arguments: Any, **options: Any) -> Any:
        """Add a time-out to the TLS handshake, since `Connection` sees a client only after it."""
        if options.get("ssl"):
            options["ssl_handshake_timeout"] = REQUEST_TIMEOUT
        return await super().create_server(*arguments, **options)


def raise_file_limit() -> None:
    """Raise the limit on open files, which is often only 1,024 by default."""
    if sys.platform != "win32":
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _WANTED_FILES if hard == resource.RLIM_INFINITY else min(hard, _WANTED_FILES)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


@cache
def _most_connections() -> int:
    if sys.platform == "win32":
        most = _WINDOWS_CONNECTIONS
    else:
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        most = _WANTED_FILES if files < 0 else max(files - _OWN_FILES, files // 2)
    return most


class Connection(H11Protocol):
    _unfinished: ClassVar[dict["Connection", asyncio.TimerHandle]] = {}
    """The connections whose request is incomplete, with their timers, longest waiting first."""
    _received = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > _most_connections():
            self._least_useful()._drop("too many connections; closing the stalled and the idle")
        if not transport.is_closing():
            self._restart_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        self._unset_keepalive_if_required()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        super().data_received(data)

    def handle_events(self) -> None:
        super().handle_events()
        between_requests = self.conn.their_state is h11.IDLE
        begun = between_requests and self.conn.trailing_data[0]
        if begun or self.conn.their_state is h11.SEND_BODY:
            if self not in self._unfinished or self._received >= PROGRESS:
                self._restart_timer()
            return
        self._stop_timer()
        # uvicorn leaves this timer off after the rest of a body that was refused early.
        if between_requests and self.timeout_keep_alive_task is None:
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _restart_timer(self) -> None:
        self._stop_timer()
        self._received = 0
        self._unfinished[self] = self.loop.call_later(REQUEST_TIMEOUT, self._time_out)

    def _stop_timer(self) -> None:
        if timer := self._unfinished.pop(self, None):
            timer.cancel()

    def _time_out(self) -> None:
        if self.flow.read_paused:  # It is the service that keeps the client waiting.
            self._restart_timer()
        else:
            self._drop("closing connections that do not finish their request in time")

    def _least_useful(self) -> "Connection":
        """Choose a connection to close: the longest stalled, the longest idle, or else this one."""
        if self._unfinished:
            return next(iter(self._unfinished))
        idle = {
            each: each.timeout_keep_alive_task.when()
            for each in self.connections
            if isinstance(each, Connection) and each.timeout_keep_alive_task
        }
        return min(idle, key=idle.__getitem__, default=self)

    def _drop(self, why: str) -> None:
        if (now := time.monotonic()) >= _next_warning.get(why, now):
            _next_warning[why] = now + _WARNING_PAUSE
            fields = {"client": self.client and self.client[0], "open": len(self.connections)}
            _log.warning(why, extra={"fields": fields})
        self._stop_timer()
        self.connections.discard(self)
        self.transport.abort()
