"""The routes under /api/v1 that read the Redis view, and those by which an operator acts."""

import time
from collections.abc import Awaitable, Callable

import msgspec
from aiohttp import web

from monitor.core.times import seconds_of
from streams.messages import Acknowledgement, Labelling, Message, MessageError
from streams.messages.fields import read_name, read_time, shown
from streams.sinks.redis.reader import ChannelCurves, RedisReader
from streams.web.exchange import (
    RequestError,
    choice_of,
    count_of,
    range_of,
    read_body,
    reply,
    text_of,
)
from streams.web.series import ChartSeries

Submit = Callable[[list[Message]], Awaitable[list[MessageError]]]

_MOST_ROWS = 100_000


class _AcknowledgeBody(msgspec.Struct):
    by: str = ""


class _LabelBody(msgspec.Struct):
    source: str
    channel: str
    time: str | float
    label: str = "normal"


class Api:
    def __init__(self, view: RedisReader, submit: Submit) -> None:
        self._view = view
        self._submit = submit

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/sources", self._sources),
            web.get("/api/v1/channels", self._channels),
            web.get("/api/v1/series", self._series),
            web.get("/api/v1/alerts", self._alerts),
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
            count_of(request, "limit", _MOST_ROWS, 1, _MOST_ROWS),
        )
        return reply(rows, headers={"X-Total-Count": str(total)})

    async def _series(self, request: web.Request) -> web.Response:
        start, end = range_of(request)
        points = count_of(request, "points", 1000, 4, 20_000)
        as_table = choice_of(request, "format", "object", "table") == "table"
        to_now = choice_of(request, "align", "none", "now") == "now"
        curves = await self._curves(text_of(request, "source"), text_of(request, "channel"))
        move = time.time() - seconds_of(curves.row.time) if to_now and curves.row.time else 0.0
        series = ChartSeries.cut(curves, start, end, points, move)
        return reply(series.as_table() if as_table else series.as_object())

    async def _alerts(self, request: web.Request) -> web.Response:
        limit = count_of(request, "limit", _MOST_ROWS, 1, _MOST_ROWS)
        source, channel = text_of(request, "source"), text_of(request, "channel")
        alerts = await self._view.open_alerts(source, channel)
        return reply(alerts[:limit], headers={"X-Total-Count": str(len(alerts))})

    async def _acknowledge(self, request: web.Request) -> web.Response:
        wanted = request.match_info["alert"]
        by = (await read_body(request, _AcknowledgeBody)).by
        for alert in await self._view.open_alerts(None):
            if alert.alert == wanted:
                name = by and read_name(by, "by")
                await self._submit([Acknowledgement(alert.source, wanted, name)])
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
        if holders and (curves := await self._view.curves(holders[0], channel)):
            return curves
        place = shown(source) if source else "any source"
        raise RequestError(404, f"no channel {shown(channel)} has been seen from {place}")
