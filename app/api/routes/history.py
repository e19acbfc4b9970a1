"""The decision history: pages, the CSV export and the event stream."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse
from fastapi.sse import EventSourceResponse, format_sse_event

from app.api import exports, feed
from app.api.auth import identify
from app.api.routing import Call, Process, Seq, Viewer
from app.errors import RefusalError
from app.service.loop.messages import Message, ProcessId
from app.service.paging import Page
from app.service.reading import history
from app.service.reading.history import DecisionDetail, DecisionRow, HistoryQuery
from engine.schema import Count

EXPORT_PAGE = 5000
_RECONNECT_MS = 1000
_HEARTBEAT = format_sse_event(comment="alive")

router = APIRouter(tags=["History"])


class FeedQuery(Message):
    process: ProcessId | None = None
    """Every process that the key may see, unless given."""
    after: Count | None = None
    """As `Last-Event-ID`, for a first connection. With neither, the stream starts from now."""


@router.get(
    "/v1/processes/{process}/decisions",
    response_model=Page[DecisionRow],
    responses={200: {"content": {"text/csv": {}}}},
)
async def list_decisions(
    process: Process, query: Annotated[HistoryQuery, Query()], call: Viewer
) -> Response:
    """A page of the history, or all of it as CSV."""
    if query.format == "json":
        return await call.polled(history.page, process, query, rows=query.limit)
    whole = not call.request.query_params.get("limit")
    # The first page comes before the answer begins, so that a bad query is still a problem.
    lines, cursor = await call.read(exports.csv_page, process, query, rows=query.limit)

    async def pages(cursor: str | None) -> AsyncIterator[str]:
        yield exports.HEADER + lines
        while whole and cursor:
            rest = query.model_copy(update={"cursor": int(cursor), "limit": EXPORT_PAGE})
            more, cursor = await call.read(exports.csv_page, process, rest, rows=EXPORT_PAGE)
            yield more

    return StreamingResponse(
        pages(cursor),
        headers={"content-disposition": f'attachment; filename="{process}-decisions.csv"'},
        media_type="text/csv",
    )


@router.get("/v1/processes/{process}/decisions/{seq}", response_model=DecisionDetail)
async def get_decision(process: Process, seq: Seq, call: Viewer) -> Response:
    """One decision, with its diagnostics and an explanation."""
    return await call.polled(history.detail, process, seq)


@router.get(
    "/v1/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_events(
    query: Annotated[FeedQuery, Query()],
    call: Viewer,
    last_event_id: Annotated[Count | None, Header()] = None,
) -> Response:
    """Decisions as server-sent events, each a history row. It resumes from `Last-Event-ID`."""
    call.caller.check("viewer", query.process)
    end = await _feed_end_now(call, query.process)
    after = next(each for each in (last_event_id, query.after, end) if each is not None)
    # As a FastAPI generator route, it would send heartbeats even while the database is down.
    return EventSourceResponse(
        _events(call, query.process, min(after, end), end),
        headers={"cache-control": "no-store", "x-accel-buffering": "no"},
    )


async def _feed_end_now(call: Call, process: str | None) -> int:
    """Find the end of the feed, with retries.

    A slow commit can make one try fail, and a browser never reconnects to a stream that was
    refused.
    """
    for _ in range(4):
        with suppress(RefusalError):
            return await call.read(history.feed_end, process)
        await asyncio.sleep(feed.POLL / 4)
    return await call.read(history.feed_end, process)


async def _events(call: Call, process: str | None, position: int, end: int) -> AsyncIterator[bytes]:
    """Events come from the shared feed. A stream that is behind it reads the database itself."""
    shared = call.context.feed
    heartbeats = shared.heartbeats
    with shared.listening(process) as woken:
        # An id with no data is no event, but lets a client that has had none yet resume from here.
        yield format_sse_event(id=str(position), retry=_RECONNECT_MS)
        while not shared.closing:
            woken.clear()
            try:
                caller = await identify(call.context, call.request)
                news = shared.news
                if process in news.ends:
                    end = max(end, news.ends[process])
                elif process and heartbeats != shared.heartbeats:
                    end = await call.read(history.feed_end, process)  # It may have been deleted.
                while position < end:
                    events = news.after(process, position) or await call.read(
                        feed.read_events, process, position, end
                    )
                    position = events[-1].position if events else end
                    yield b"".join(each.text for each in events if caller.sees(each.process))
            except RefusalError as refusal:
                if refusal.status != 503:
                    return
            else:
                if heartbeats != shared.heartbeats:
                    heartbeats = shared.heartbeats
                    yield _HEARTBEAT
            await woken.wait()
