"""Read request bodies, within a limit for each and a limit for all that are held at once.

FastAPI's own limit does not serve: it answers in plain text, and not with a problem document.
"""

import asyncio
from collections import Counter

from starlette.requests import Request

from app.errors import RefusalError

MAX_HELD = 128 * 1024 * 1024
"""Bytes in the bodies of one kind that are arriving, waiting or being worked on."""


class BodyReader:
    def __init__(self) -> None:
        self._held = Counter[int]()
        """Bytes held, counted separately per size limit, so uploads cannot crowd out gateways."""

    async def __call__(self, request: Request, limit: int) -> bytes:
        """The body, which is refused as soon as it is known to be too large."""
        if int(request.headers.get("content-length", 0)) > limit:
            raise _too_large(limit)
        chunks: list[bytes] = []
        size = 0

        def release(_: object) -> None:
            self._held[limit] -= size

        # The server runs each request as a task, and the body is in memory until that ends.
        if task := asyncio.current_task():
            task.add_done_callback(release)
        try:
            async for chunk in request.stream():
                size += len(chunk)
                self._held[limit] += len(chunk)
                if size > limit:
                    raise _too_large(limit)
                if self._held[limit] > MAX_HELD:
                    detail = "Too many large requests are under way; send this again shortly."
                    raise RefusalError("busy", detail)
                chunks.append(chunk)
            return b"".join(chunks)
        finally:
            chunks.clear()  # An exception's traceback would keep them.


def _too_large(limit: int) -> RefusalError:
    return RefusalError("too-large", f"this route takes {limit:,} bytes; send less", "body")
