"""The routes about all sources at once: margins, sisters, and the board of next contacts."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
from aiohttp import web

from monitor.core.errors import ForewarnError
from monitor.core.times import LIVE_WITHIN, iso, parse_duration, seconds_of
from monitor.fleet.margins import check_period
from streams.messages.fields import shown
from streams.storage.users import Right
from streams.tasks import politely
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import MOST_ROWS, RequestError, count_of, flag_of, reply, text_of
from streams.web.gathering import Gatherer
from streams.web.guards import Route
from streams.web.outlook import coming_crossings

UNANSWERED = "X-Unanswered"  # how many sources are left out, as no worker answered for them

_MOST_CROSSINGS = 20  # of one source on the board


class FleetApi:
    def __init__(self, gatherer: Gatherer) -> None:
        self._gatherer = gatherer

    def routes(self) -> list[ApiRoute]:
        return [
            Route("GET", "/api/v1/margins", Right.READ, self._margins),
            Route("GET", "/api/v1/fleet", Right.READ, self._fleet),
            Route("GET", "/api/v1/board", Right.READ, self._board),
        ]

    async def _margins(self, request: web.Request, caller: Caller) -> web.Response:
        try:
            check_period(period := parse_duration(text_of(request, "last") or "7d"))
        except (ForewarnError, ValueError) as error:
            raise RequestError(400, f"last: {error}") from None
        is_charted = flag_of(request, "curves")
        source = await self._source_in(request, caller)
        names = [source] if source else await caller.view.fleet()
        rows, unanswered = await self._gatherer.margins(period, names)
        listed = rows[: count_of(request, "limit", MOST_ROWS, 1, MOST_ROWS)]
        if not is_charted:
            listed = [msgspec.structs.replace(row, history=[], history_from=None) for row in listed]
        return await _listing(listed, len(rows), unanswered)

    async def _fleet(self, request: web.Request, caller: Caller) -> web.Response:
        source, is_named = await self._source_in(request, caller), flag_of(request, "unlike")
        limit = count_of(request, "limit", MOST_ROWS, 1, MOST_ROWS)
        rows, unanswered = await self._gatherer.comparisons(await caller.view.fleet())
        rows = [r for r in rows if source in (None, r.source) and r.unlike_fleet >= is_named]
        return await _listing(rows[:limit], len(rows), unanswered)

    async def _board(self, request: web.Request, caller: Caller) -> web.Response:
        """Those that expect a crossing before their next contact come first."""
        source, contacts = await self._source_in(request, caller), await caller.view.contacts()
        crossings: dict[str, list[dict[str, Any]]] = {}
        for crossing in coming_crossings(await caller.view.expecting(source, _MOST_CROSSINGS)):
            crossings.setdefault(crossing["source"], []).append(crossing)
        rows = []
        for each in await caller.view.sources():
            if source in (None, name := each.source):
                own, newest = crossings.get(name, []), await self._newest_of(caller, name)
                start, end = _next_contact(contacts.get(name, []), newest, each.replay)
                before = [c for c in own if start is None or c["crossing_time"] < start]
                rows.append(
                    {"source": name, "replay": each.replay, "alerts": each.alerts, "heard": newest}
                    | {"next_contact": start, "contact_ends": end}
                    | {"crossings": before[:_MOST_CROSSINGS], "later": len(own) - len(before)}
                )
        return reply(sorted(rows, key=_urgency))

    async def _newest_of(self, caller: Caller, source: str) -> str | None:
        rows, _ = await caller.view.channels(source, "", 0, _MOST_CROSSINGS)
        return max((row.time for row in rows if row.time), default=None)

    async def _source_in(self, request: web.Request, caller: Caller) -> str | None:
        source = text_of(request, "source")
        if source and source not in await caller.view.contacts():
            raise RequestError(404, f"no source {shown(source)} has been seen")
        return source


def _next_contact(
    planned: Sequence[tuple[float, float]], newest: str | None, is_replay: bool
) -> tuple[str | None, str | None]:
    """The first that has yet to begin: by the wall clock, if the samples are of the present."""
    heard = seconds_of(newest) if newest else time.time()
    is_live = not is_replay and abs(time.time() - heard) <= LIVE_WITHIN
    now = max(heard, time.time()) if is_live else heard
    return next(((iso(start), iso(end)) for start, end in planned if start > now), (None, None))


def _urgency(row: dict[str, Any]) -> tuple[bool, str, str]:
    first = row["crossings"][0]["crossing_time"] if row["crossings"] else "never"
    return row["replay"], first, row["next_contact"] or "never"


async def _listing(rows: Iterable[Any], total: int, unanswered: list[str]) -> web.Response:
    headers = {"X-Total-Count": str(total)}
    headers |= {UNANSWERED: str(len(unanswered))} if unanswered else {}
    encoded = await asyncio.to_thread(politely, map(msgspec.json.encode, rows))
    return reply(list(map(msgspec.Raw, encoded)), headers=headers)
