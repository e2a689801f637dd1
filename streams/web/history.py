"""The routes that read the history: its events, and the summary of a shift."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import get_args

from aiohttp import web

from monitor.core.alert import Alert, Kind, Level, State
from streams.messages.fields import shown
from streams.sinks.follower import Follower
from streams.sinks.history.queries import COLUMNS, Query, count_events, find_events
from streams.sinks.history.store import Entry, History
from streams.sinks.history.summary import LISTED, summarise
from streams.sinks.redis.client import REDIS_ERRORS
from streams.storage.users import Right
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import (
    MOST_ROWS,
    RequestError,
    count_of,
    flag_of,
    range_of,
    reply,
    text_of,
)
from streams.web.guards import Route
from streams.web.paging import ENDLESS, Pages, caught_up

SHIFT_SECONDS = 12 * 3600.0


class HistoryApi:
    def __init__(self, history: History, follower: Follower[Entry]) -> None:
        self._history, self._follower = history, follower

    def routes(self) -> list[ApiRoute]:
        return [
            Route("GET", "/api/v1/events", Right.READ, self._events),
            Route("GET", "/api/v1/summary", Right.READ, self._summary),
        ]

    async def _events(self, request: web.Request, caller: Caller) -> web.StreamResponse:
        query, pages = _query_of(request), Pages(request)
        offset = count_of(request, "offset", 0, 0, ENDLESS)
        is_counted = flag_of(request, "count", default=True)
        headers = await caught_up(self._follower)
        query = replace(query, among=await caller.among(self._history.sources))

        async def find(limit: int, after: str | None) -> list[Alert]:
            asked = query, limit, offset if after == pages.after else 0, after
            try:
                return await asyncio.to_thread(find_events, self._history, *asked)
            except KeyError:
                problem = f"after is {shown(after)}; give the id of an event in the history"
                raise RequestError(400, problem) from None

        if pages.is_csv:
            return await pages.export(find, "events.csv", COLUMNS, headers)
        events, following = await pages.page(find)
        if is_counted:
            total = len(events)
            if following or offset or pages.after:
                total = await asyncio.to_thread(count_events, self._history, query)
            headers["X-Total-Count"] = str(total)
        return reply(events, headers=headers | following)

    async def _summary(self, request: web.Request, caller: Caller) -> web.Response:
        start, end = range_of(request)
        end = max(time.time(), start) if end == math.inf else end
        start = end - SHIFT_SECONDS if start == -math.inf else start
        headers, source = await caught_up(self._follower), text_of(request, "source")
        open_now = []
        with suppress(*REDIS_ERRORS):
            open_now = [alert.alert for alert in await caller.view.open_alerts(source)]
        most = count_of(request, "limit", LISTED, 1, MOST_ROWS)
        asked = start, end, source, open_now, most, await caller.among(self._history.sources)
        return reply(await asyncio.to_thread(summarise, self._history, *asked), headers=headers)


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
