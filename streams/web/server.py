"""The HTTP server that `demo`, `run` and `worker` share."""

from contextlib import AbstractAsyncContextManager
from functools import partial
from pathlib import Path
from typing import Protocol

from aiohttp import web

from streams.messages import Message, MessageError
from streams.messages.questions import Ask
from streams.sinks.base import SinkContext
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.reader import RedisReader
from streams.sinks.redis.shelves import ShelfList
from streams.storage.files import plotly_script
from streams.web.api import Api
from streams.web.fleet import FleetApi
from streams.web.gathering import Gatherer
from streams.web.history import HistoryApi
from streams.web.hosting import health_reply, hosting, metrics_reply
from streams.web.ingest import Ingest
from streams.web.listener import Listener
from streams.web.patterns import pattern_routes
from streams.web.planning import PlanningApi, ReadPlan
from streams.web.shift import ReloadMission, ShiftApi

_STATIC = Path(__file__).with_name("static")


class Transport(Protocol):
    """What the server needs from whoever drives the engines."""

    @property
    def counts_messages(self) -> bool:
        """Whether what is submitted gets counted when it is read from the input log."""

    async def submit(self, messages: list[Message]) -> list[MessageError]:
        """Append to the input log. Returns once that is durable, with any refusals known so far."""

    def why_unhealthy(self) -> str | None: ...

    def why_not_ready(self) -> str | None: ...


def serving(
    listener: Listener,
    stores: SinkContext,
    transport: Transport,
    reload: ReloadMission,
    ask: Ask,
    gatherer: Gatherer,
    read_plan: ReadPlan | None,
) -> AbstractAsyncContextManager[None]:
    view = RedisReader(stores.redis)
    routes = [
        web.get("/healthz", partial(_health, transport)),
        web.get("/readyz", partial(_readiness, stores, transport)),
        web.get("/metrics", partial(_metrics, stores)),
        *Api(view, transport.submit, ask).routes(),
        *PlanningApi(ask, read_plan).routes(),
        *FleetApi(view, gatherer).routes(),
        *ShiftApi(view, ShelfList(stores.redis), transport.submit, reload).routes(),
        *HistoryApi(stores.history, stores.history_follower, view).routes(),
        *Ingest(transport.submit, stores.metrics, transport.counts_messages).routes(),
        *_page_routes(),
        *pattern_routes(stores.library),
    ]
    return hosting(listener, routes)


async def _health(transport: Transport, _: web.Request) -> web.Response:
    """Redis has no say here: restarting a worker would not bring it back."""
    return health_reply(transport.why_unhealthy())


async def _readiness(stores: SinkContext, transport: Transport, _: web.Request) -> web.Response:
    try:
        await stores.redis.client.ping()
    except REDIS_ERRORS:
        return health_reply("Redis is unreachable")
    return health_reply(transport.why_not_ready() or transport.why_unhealthy())


async def _metrics(stores: SinkContext, _: web.Request) -> web.Response:
    return metrics_reply(await stores.metrics.render())


def _page_routes() -> list[web.RouteDef]:
    """The live page comes from the installed packages, so that it needs no network."""
    paths = {f"/static/{path.name}": path for path in _STATIC.iterdir()}
    paths["/"] = _STATIC / "index.html"
    paths["/static/plotly.min.js"] = plotly_script()
    return [web.get(route, partial(_send, path)) for route, path in paths.items()]


async def _send(path: Path, _: web.Request) -> web.FileResponse:
    return web.FileResponse(path)
