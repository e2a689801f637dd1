"""The routes under /api/v1 that read the Redis view, and those by which an operator acts."""

import time

import msgspec
from aiohttp import web

from monitor.core.times import iso, seconds_of
from streams.messages import Acknowledgement, Labelling
from streams.messages.fields import read_name, read_time, shown
from streams.messages.questions import ForecastAt
from streams.sinks.redis.reader import ChannelCurves
from streams.storage.users import Right
from streams.web.caller import ApiRoute, Caller
from streams.web.desk import tally_of, worst_first
from streams.web.exchange import (
    MOST_ROWS,
    RequestError,
    choice_of,
    count_of,
    range_of,
    read_body,
    reply,
    text_of,
    times_of,
)
from streams.web.guards import Route
from streams.web.outlook import OutlookSeries, coming_crossings
from streams.web.series import ChartSeries

MOST_TIMES = 1000


class _AcknowledgeBody(msgspec.Struct):
    by: str = ""


class _LabelBody(msgspec.Struct):
    source: str
    channel: str
    time: str | float
    label: str = "normal"


async def _sources(_: web.Request, caller: Caller) -> web.Response:
    return reply(await caller.view.sources())


async def _channels(request: web.Request, caller: Caller) -> web.Response:
    rows, total = await caller.view.channels(
        text_of(request, "source"),
        text_of(request, "q") or "",
        count_of(request, "offset", 0, 0, 10**9),
        count_of(request, "limit", MOST_ROWS, 1, MOST_ROWS),
    )
    return reply(rows, headers={"X-Total-Count": str(total)})


async def _series(request: web.Request, caller: Caller) -> web.Response:
    start, end = range_of(request)
    points = count_of(request, "points", 1000, 4, 20_000)
    as_table = choice_of(request, "format", "object", "table") == "table"
    curves, move = await _aligned(request, caller)
    series = ChartSeries(curves, start, end, points, move)
    return reply(series.as_table() if as_table else series.as_object())


async def _forecast(request: web.Request, caller: Caller) -> web.Response:
    times = times_of(request, "at", MOST_TIMES)
    row = (await _curves(caller, text_of(request, "source"), text_of(request, "channel"))).row
    return await caller.ask(ForecastAt(row.source, row.channel, times))


async def _outlook(request: web.Request, caller: Caller) -> web.Response:
    start, end = range_of(request)
    as_table = choice_of(request, "format", "object", "table") == "table"
    curves, move = await _aligned(request, caller)
    series = OutlookSeries(curves.row, await caller.view.outlook(curves.row), start, end, move)
    return reply(series.as_table() if as_table else series.as_object())


async def _timeline(request: web.Request, caller: Caller) -> web.Response:
    source, limit = text_of(request, "source"), count_of(request, "limit", 1000, 1, MOST_ROWS)
    crossings = coming_crossings(await caller.view.expecting(source, limit))[:limit]
    contacts = [
        {"source": name, "start": iso(start), "end": iso(end)}
        for name, planned in sorted((await caller.view.contacts()).items())
        for start, end in planned
        if source in (None, name)
    ]
    return reply({"crossings": crossings, "contacts": contacts})


async def _aligned(request: web.Request, caller: Caller) -> tuple[ChannelCurves, float]:
    """The channel asked for, and the seconds to add to its times."""
    to_now = choice_of(request, "align", "none", "now") == "now"
    curves = await _curves(caller, text_of(request, "source"), text_of(request, "channel"))
    newest = curves.row.time
    return curves, time.time() - seconds_of(newest) if to_now and newest else 0.0


async def _alerts(request: web.Request, caller: Caller) -> web.Response:
    limit = count_of(request, "limit", MOST_ROWS, 1, MOST_ROWS)
    source, channel = text_of(request, "source"), text_of(request, "channel")
    alerts = await caller.view.open_alerts(source, channel)
    return reply(alerts[:limit], headers={"X-Total-Count": str(len(alerts))})


async def _desk(request: web.Request, caller: Caller) -> web.Response:
    source, limit = text_of(request, "source"), count_of(request, "limit", 100, 1, MOST_ROWS)
    alerts, replays = await caller.view.open_alerts(None), await caller.view.replays()
    own = [alert for alert in alerts if source in (None, alert.source)]
    listed = worst_first(own, replays, limit)
    values = await caller.view.values((a.source, a.channel) for a in listed if a.kind == "limit")
    desk = {"tally": tally_of(alerts, replays), "alerts": listed, "values": values}
    return reply(desk, headers={"X-Total-Count": str(len(own))})


async def _acknowledge(request: web.Request, caller: Caller) -> web.Response:
    wanted = request.match_info["alert"]
    by = (await read_body(request, _AcknowledgeBody)).by
    for alert in await caller.view.open_alerts(None):
        if alert.alert == wanted:
            name = by and read_name(by, "by")
            await caller.order([Acknowledgement(alert.source, wanted, name, time.time())])
            return reply({"alert": wanted}, 202)
    raise RequestError(404, f"no open alert has {shown(wanted)} in its `alert` field")


async def _label(request: web.Request, caller: Caller) -> web.Response:
    body = await read_body(request, _LabelBody)
    name = body.label and read_name(body.label, "label")
    label = Labelling(body.source, body.channel, read_time(body.time), name)
    await _curves(caller, body.source, body.channel)
    await caller.order([label])
    return reply({"label": name}, 202)


async def _curves(caller: Caller, source: str | None, channel: str | None) -> ChannelCurves:
    """The source may be left out where only one has the channel."""
    if channel is None:
        raise RequestError(400, "name a channel; /api/v1/channels lists them")
    if source:
        caller.check_source(source)
    holders = [source] if source else await caller.view.sources_with(channel)
    if len(holders) > 1:
        raise RequestError(400, f"{len(holders)} sources have {shown(channel)}; name one")
    if holders and (curves := await caller.view.watch(holders[0], channel)):
        return curves
    place = shown(source) if source else "any source"
    raise RequestError(404, f"no channel {shown(channel)} has been seen from {place}")


API_ROUTES: list[ApiRoute] = [
    Route("GET", "/api/v1/sources", Right.READ, _sources),
    Route("GET", "/api/v1/channels", Right.READ, _channels),
    Route("GET", "/api/v1/series", Right.READ, _series),
    Route("GET", "/api/v1/forecast", Right.READ, _forecast),
    Route("GET", "/api/v1/outlook", Right.READ, _outlook),
    Route("GET", "/api/v1/timeline", Right.READ, _timeline),
    Route("GET", "/api/v1/alerts", Right.READ, _alerts),
    Route("GET", "/api/v1/desk", Right.READ, _desk),
    Route("POST", "/api/v1/alerts/{alert}/acknowledge", Right.OPERATE, _acknowledge),
    Route("POST", "/api/v1/labels", Right.OPERATE, _label),
]
