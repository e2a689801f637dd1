"""The routes under /api/v1 that read the Redis view, and those by which an operator acts."""

import time
from collections.abc import Awaitable, Callable

import msgspec
from aiohttp import web

from monitor.core.times import iso, seconds_of
from streams.messages import Acknowledgement, Labelling, Message, MessageError
from streams.messages.fields import read_name, read_time, shown
from streams.messages.questions import Ask, ForecastAt
from streams.sinks.redis.reader import ChannelCurves, RedisReader
from streams.web.desk import tally_of, worst_first
from streams.web.exchange import (
    MOST_ROWS,
    RequestError,
    answered,
    choice_of,
    count_of,
    range_of,
    read_body,
    reply,
    text_of,
    times_of,
)
from streams.web.outlook import OutlookSeries, coming_crossings
from streams.web.series import ChartSeries

Submit = Callable[[list[Message]], Awaitable[list[MessageError]]]

MOST_TIMES = 1000


class _AcknowledgeBody(msgspec.Struct):
    by: str = ""


class _LabelBody(msgspec.Struct):
    source: str
    channel: str
    time: str | float
    label: str = "normal"


class Api:
    def __init__(self, view: RedisReader, submit: Submit, ask: Ask) -> None:
        self._view, self._submit, self._ask = view, submit, ask

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/sources", self._sources),
            web.get("/api/v1/channels", self._channels),
            web.get("/api/v1/series", self._series),
            web.get("/api/v1/forecast", self._forecast),
            web.get("/api/v1/outlook", self._outlook),
            web.get("/api/v1/timeline", self._timeline),
            web.get("/api/v1/alerts", self._alerts),
            web.get("/api/v1/desk", self._desk),
            web.post("/api/v1/alerts/{alert}/acknowledge", self._acknowledge),
            web.post("/api/v1/labels", self._label),
        ]

    async def _sources(self, _: web.Request) -> web.Response:
        return reply(await self._view.sources())

    async def _channels(self, request: web.Request) -> web.Response:
        rows, total = await self._view.channels(
            text_of(request, "source"),
            text_of(request, "q") or "",
            count_of(request, "offset", 0, 0, 10**9),
            count_of(request, "limit", MOST_ROWS, 1, MOST_ROWS),
        )
        return reply(rows, headers={"X-Total-Count": str(total)})

    async def _series(self, request: web.Request) -> web.Response:
        start, end = range_of(request)
        points = count_of(request, "points", 1000, 4, 20_000)
        as_table = choice_of(request, "format", "object", "table") == "table"
        curves, move = await self._aligned(request)
        series = ChartSeries(curves, start, end, points, move)
        return reply(series.as_table() if as_table else series.as_object())

    async def _forecast(self, request: web.Request) -> web.Response:
        times = times_of(request, "at", MOST_TIMES)
        row = (await self._curves(text_of(request, "source"), text_of(request, "channel"))).row
        return await answered(self._ask, ForecastAt(row.source, row.channel, times))

    async def _outlook(self, request: web.Request) -> web.Response:
        start, end = range_of(request)
        as_table = choice_of(request, "format", "object", "table") == "table"
        curves, move = await self._aligned(request)
        series = OutlookSeries(curves.row, await self._view.outlook(curves.row), start, end, move)
        return reply(series.as_table() if as_table else series.as_object())

    async def _timeline(self, request: web.Request) -> web.Response:
        source, limit = text_of(request, "source"), count_of(request, "limit", 1000, 1, MOST_ROWS)
        crossings = coming_crossings(await self._view.expecting(source, limit))[:limit]
        contacts = [
            {"source": name, "start": iso(start), "end": iso(end)}
            for name, planned in sorted((await self._view.contacts()).items())
            for start, end in planned
            if source in (None, name)
        ]
        return reply({"crossings": crossings, "contacts": contacts})

    async def _aligned(self, request: web.Request) -> tuple[ChannelCurves, float]:
        """The channel asked for, and the seconds to add to its times."""
        to_now = choice_of(request, "align", "none", "now") == "now"
        curves = await self._curves(text_of(request, "source"), text_of(request, "channel"))
        newest = curves.row.time
        return curves, time.time() - seconds_of(newest) if to_now and newest else 0.0

    async def _alerts(self, request: web.Request) -> web.Response:
        limit = count_of(request, "limit", MOST_ROWS, 1, MOST_ROWS)
        source, channel = text_of(request, "source"), text_of(request, "channel")
        alerts = await self._view.open_alerts(source, channel)
        return reply(alerts[:limit], headers={"X-Total-Count": str(len(alerts))})

    async def _desk(self, request: web.Request) -> web.Response:
        source, limit = text_of(request, "source"), count_of(request, "limit", 100, 1, MOST_ROWS)
        alerts, replays = await self._view.open_alerts(None), await self._view.replays()
        own = [alert for alert in alerts if source in (None, alert.source)]
        listed = worst_first(own, replays, limit)
        values = await self._view.values((a.source, a.channel) for a in listed if a.kind == "limit")
        desk = {"tally": tally_of(alerts, replays), "alerts": listed, "values": values}
        return reply(desk, headers={"X-Total-Count": str(len(own))})

    async def _acknowledge(self, request: web.Request) -> web.Response:
        wanted = request.match_info["alert"]
        by = (await read_body(request, _AcknowledgeBody)).by
        for alert in await self._view.open_alerts(None):
            if alert.alert == wanted:
                name = by and read_name(by, "by")
                await self._submit([Acknowledgement(alert.source, wanted, name, time.time())])
                return reply({"alert": wanted}, 202)
        raise RequestError(404, f"no open alert has {shown(wanted)} in its `alert` field")

    async def _label(self, request: web.Request) -> web.Response:
        body = await read_body(request, _LabelBody)
        name = body.label and read_name(body.label, "label")
        label = Labelling(body.source, body.channel, read_time(body.time), name)
        await self._curves(body.source, body.channel)
        await self._submit([label])
        return reply({"label": name}, 202)

    async def _curves(self, source: str | None, channel: str | None) -> ChannelCurves:
        """The source may be left out where only one has the channel."""
        if channel is None:
            raise RequestError(400, "name a channel; /api/v1/channels lists them")
        holders = [source] if source else await self._view.sources_with(channel)
        if len(holders) > 1:
            raise RequestError(400, f"{len(holders)} sources have {shown(channel)}; name one")
        if holders and (curves := await self._view.watch(holders[0], channel)):
            return curves
        place = shown(source) if source else "any source"
        raise RequestError(404, f"no channel {shown(channel)} has been seen from {place}")
