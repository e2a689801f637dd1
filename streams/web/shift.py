"""The routes by which an operator shelves alarms, acknowledges many, and reloads the mission."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Literal

import msgspec
from aiohttp import web

from monitor.core.alert import Alert, Kind, Level
from monitor.core.times import parse_duration
from monitor.mission.names import is_pattern, matches, matches_channel
from streams.messages import Acknowledgement, Message, Shelving, Unshelving
from streams.messages.fields import read_name, shown
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.shelves import Shelf
from streams.storage.users import Right, User
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import RequestError, read_body, reply
from streams.web.guards import Route, not_theirs

LONGEST_SHELF = 366 * 86400.0

_POLLS, _POLL_SECONDS = 100, 0.05


class Reloaded(msgspec.Struct):
    status: Literal["reloaded", "pending"]
    relearning: list[str]  # channels
    pending_partitions: list[int]


ReloadMission = Callable[[User, str], Awaitable[Reloaded]]  # who asks, and from where


# A misspelt filter must not widen what these act on, so unknown keys are refused.
class _ShelfBody(msgspec.Struct, forbid_unknown_fields=True):
    length: str | float = msgspec.field(name="for")
    reason: str
    by: str = ""
    source: str | None = None
    channel: str | None = None
    must_match: bool = False


class _AcknowledgeBody(msgspec.Struct, forbid_unknown_fields=True):
    source: str = "*"
    channel: str = "*"
    kind: Kind | None = None
    level: Level | None = None
    alerts: set[str] | None = None
    by: str = ""

    def covers(self, alert: Alert) -> bool:
        return (
            matches(alert.source, [self.source])
            and any(matches_channel(name, [self.channel]) for name in alert.channels())
            and self.kind in (None, alert.kind)
            and self.level in (None, alert.level)
            and (self.alerts is None or alert.alert in self.alerts)
        )


def shift_routes(reload: ReloadMission) -> list[ApiRoute]:
    return [
        Route("GET", "/api/v1/shelves", Right.READ, _list),
        Route("POST", "/api/v1/shelves", Right.OPERATE, _shelve),
        Route("DELETE", "/api/v1/shelves/{id}", Right.OPERATE, _unshelve),
        Route("POST", "/api/v1/alerts/acknowledge", Right.OPERATE, _acknowledge),
        Route("POST", "/api/v1/reload", Right.ADMINISTER, partial(_reload, reload)),
    ]


async def _list(_: web.Request, caller: Caller) -> web.Response:
    return reply(await caller.shelves())


async def _shelve(request: web.Request, caller: Caller) -> web.Response:
    body = await read_body(request, _ShelfBody)
    if body.source is None and body.channel is None:
        raise RequestError(400, 'give a source or a channel; "*" is all of them')
    order = Shelving(
        read_name("*" if body.source is None else body.source.strip(), "source"),
        uuid.uuid4().hex[:16],
        read_name("*" if body.channel is None else body.channel, "channel"),
        round(time.time() + _seconds_in(body.length), 3),
        caller.user.name if caller.user.is_named else read_name(body.by.strip(), "by"),
        read_name(body.reason.strip(), "reason"),
    )
    if not caller.user.covers(order.source):
        raise RequestError(403, not_theirs(caller.user, shown(order.source)))
    count = None
    with suppress(*REDIS_ERRORS):
        count = await caller.view.count_matching(order.source, order.channel)
    if count == 0 and body.must_match:
        problem = f"no channel matches {shown(order.channel)} of {shown(order.source)}"
        raise RequestError(400, f"{problem}, so there is nothing to shelve")
    await _order(caller, order, order.id, is_listed=True)
    return reply(Shelf.of(order), 202, {} if count is None else {"X-Total-Count": str(count)})


async def _unshelve(request: web.Request, caller: Caller) -> web.Response:
    wanted = request.match_info["id"]
    for shelf in await caller.shelves():
        if shelf.id == wanted:
            await _order(caller, Unshelving(shelf.source, wanted), wanted, is_listed=False)
            return reply(shelf, 202)
    raise RequestError(404, f"no shelf has the id {shown(wanted)}; it may have ended")


async def _acknowledge(request: web.Request, caller: Caller) -> web.Response:
    body = await read_body(request, _AcknowledgeBody)
    by = body.by and read_name(body.by, "by")
    if not is_pattern(body.source):
        caller.check_source(body.source)
    alerts = await caller.view.open_alerts(None)
    chosen = [alert for alert in alerts if body.covers(alert) and not alert.acknowledged]
    now = time.time()
    await caller.order([Acknowledgement(each.source, each.alert, by, now) for each in chosen])
    return reply({"acknowledged": len(chosen), "alerts": [a.alert for a in chosen]}, 202)


async def _reload(reload: ReloadMission, _: web.Request, caller: Caller) -> web.Response:
    caller.check_every_source()
    return reply(await reload(caller.user, caller.client), 202)


async def _order(caller: Caller, order: Message, shelf_id: str, is_listed: bool) -> None:
    """Once in the log it will take effect. The wait is so that a GET which follows agrees."""
    await caller.order([order])
    with suppress(*REDIS_ERRORS):
        for _ in range(_POLLS):
            if any(each.id == shelf_id for each in await caller.shelves()) == is_listed:
                return
            await asyncio.sleep(_POLL_SECONDS)


def _seconds_in(length: str | float) -> float:
    try:
        seconds = parse_duration(length) if isinstance(length, str) else length
    except ValueError as error:
        raise RequestError(400, f"for: {error}") from None
    if not 0 < seconds <= LONGEST_SHELF:
        raise RequestError(
            400, f'for is {shown(length)}; give a duration such as "8h", up to a year'
        )
    return seconds
