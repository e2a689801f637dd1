"""The routes that read the history: its events, and the summary of a shift."""

import asyncio
import math
import time
from contextlib import suppress
from typing import get_args

from aiohttp import web

from monitor.core.alert import Alert, Kind, Level, State
from streams.messages.fields import shown
from streams.sinks.history.follower import Follower
from streams.sinks.history.queries import HEADER, Query, count_events, csv_rows, find_events
from streams.sinks.history.store import History
from streams.sinks.history.summary import LISTED, summarise
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.reader import RedisReader
from streams.web.exchange import (
    MOST_ROWS,
    RequestError,
    choice_of,
    count_of,
    flag_of,
    range_of,
    reply,
    text_of,
)

SHIFT_SECONDS = 12 * 3600.0

_ENDLESS = 10**12
_CSV_PAGE = 2_000
_CSV_HEADERS = {
    "Content-Type": "text/csv; charset=utf-8",
    "Content-Disposition": 'attachment; filename="events.csv"',
}


class HistoryApi:
    def __init__(self, history: History, follower: Follower, view: RedisReader) -> None:
        self._history, self._view = history, view
        self._follower = follower

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/events", self._events), web.get("/api/v1/summary", self._summary)]

    async def _events(self, request: web.Request) -> web.StreamResponse:
        query = _query_of(request)
        offset, after = count_of(request, "offset", 0, 0, _ENDLESS), text_of(request, "after")
        usual = "csv" if request.headers.get("Accept", "").startswith("text/csv") else "json"
        if choice_of(request, "format", *dict.fromkeys([usual, "json", "csv"])) == "csv":
            return await self._export(request, query, offset, after)
        limit = count_of(request, "limit", 1000, 1, MOST_ROWS)
        is_counted = flag_of(request, "count", default=True)
        headers = await self._catch_up()
        events = await self._find(query, limit + 1, offset, after)
        if len(events) > limit:
            following = request.rel_url.without_query_params("offset")
            following = following.update_query(after=events[limit - 1].id)
            headers["Link"] = f'<?{following.raw_query_string}>; rel="next"'
        if is_counted:
            total = len(events)
            if total > limit or offset or after:
                total = await asyncio.to_thread(count_events, self._history, query)
            headers["X-Total-Count"] = str(total)
        return reply(events[:limit], headers=headers)

    async def _export(
        self, request: web.Request, query: Query, offset: int, after: str | None
    ) -> web.StreamResponse:
        """All that match, a page at a time, so that memory does not grow with them."""
        left = count_of(request, "limit", _ENDLESS, 1, _ENDLESS)
        response = web.StreamResponse(headers=_CSV_HEADERS | await self._catch_up())
        events = await self._find(query, min(left, _CSV_PAGE), offset, after)
        await response.prepare(request)
        if request.method != "HEAD":
            with suppress(ConnectionError):  # the download was cancelled
                await response.write(HEADER)
                while events:
                    await response.write(await asyncio.to_thread(csv_rows, events))
                    left -= len(events)
                    events = await self._find(query, min(left, _CSV_PAGE), 0, events[-1].id)
        return response

    async def _summary(self, request: web.Request) -> web.Response:
        start, end = range_of(request)
        end = max(time.time(), start) if end == math.inf else end
        start = end - SHIFT_SECONDS if start == -math.inf else start
        headers, source = await self._catch_up(), text_of(request, "source")
        open_now = []
        with suppress(*REDIS_ERRORS):
            open_now = [alert.alert for alert in await self._view.open_alerts(source)]
        asked = start, end, source, open_now, count_of(request, "limit", LISTED, 1, MOST_ROWS)
        summary = await asyncio.to_thread(summarise, self._history, *asked)
        return reply(summary, headers=headers)

    async def _catch_up(self) -> dict[str, str]:
        return {} if await self._follower.catch_up() else {"X-History-Rebuilding": "true"}

    async def _find(self, query: Query, limit: int, offset: int, after: str | None) -> list[Alert]:
        try:
            return await asyncio.to_thread(find_events, self._history, query, limit, offset, after)
        except KeyError:
            problem = f"after is {shown(after)}; give the id of an event in the history"
            raise RequestError(400, problem) from None


def _query_of(request: web.Request) -> Query:
    return Query(
        text_of(request, "source"),
        text_of(request, "channel"),
        _some_of(request, "kind", get_args(Kind)),
        _some_of(request, "level", get_args(Level)),
        _some_of(request, "state", get_args(State)),
        *range_of(request),
    )


def _some_of(request: web.Request, name: str, choices: tuple[str, ...]) -> tuple[str, ...]:
    """Several are given with commas between, or by repeating the parameter."""
    chosen = {word.strip() for text in request.query.getall(name, []) for word in text.split(",")}
    if unknown := sorted(chosen - {"", *choices}):
        raise RequestError(400, f"{name} is {shown(unknown[0])}; use {', '.join(choices)}")
    return tuple(sorted(chosen - {""}))
