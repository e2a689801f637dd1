"""The HTTP server that `demo`, `run` and `worker` share."""

from functools import partial
from pathlib import Path
from typing import Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from streams.audit import AuditTrail
from streams.messages import Message, MessageError
from streams.messages.questions import Ask
from streams.sinks.base import SinkContext
from streams.sinks.redis.client import REDIS_ERRORS
from streams.storage.files import plotly_script
from streams.storage.users import Right
from streams.web.access import Access
from streams.web.api import API_ROUTES
from streams.web.audit import audit_routes
from streams.web.caller import ApiRoute, Backend, Caller, bound
from streams.web.fleet import FleetApi
from streams.web.gathering import Gatherer
from streams.web.guards import OPEN, Route
from streams.web.history import HistoryApi
from streams.web.hosting import health_reply, metrics_reply
from streams.web.ingest import INFLUX_PROBES, Ingest
from streams.web.patterns import pattern_routes
from streams.web.planning import PlanningApi, ReadPlan
from streams.web.session import session_routes
from streams.web.shift import ReloadMission, shift_routes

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


def monitor_routes(
    access: Access,
    stores: SinkContext,
    audit: AuditTrail,
    transport: Transport,
    reload: ReloadMission,
    ask: Ask,
    gatherer: Gatherer,
    read_plan: ReadPlan | None,
) -> list[Route[Handler]]:
    backend = Backend(stores.redis, transport.submit, ask, audit)
    of_sources: list[ApiRoute] = [
        Route("GET", "/metrics", Right.READ, partial(_metrics, stores)),
        *API_ROUTES,
        *PlanningApi(read_plan).routes(),
        *FleetApi(gatherer).routes(),
        *shift_routes(reload),
        *HistoryApi(stores.history, stores.history_follower).routes(),
        *audit_routes(audit),
        *Ingest(stores.metrics, transport.counts_messages).routes(),
        *pattern_routes(stores.library),
    ]
    return [
        Route("GET", "/healthz", OPEN, partial(_health, transport)),
        Route("GET", "/readyz", OPEN, partial(_readiness, stores, transport)),
        *INFLUX_PROBES,
        *session_routes(access),
        # The page holds no data. It must load before anyone can sign in on it.
        *_page_routes(OPEN if access.has_users else Right.READ),
        *(bound(backend, route) for route in of_sources),
    ]


async def _health(transport: Transport, _: web.Request) -> web.Response:
    """Redis has no say here: restarting a worker would not bring it back."""
    return health_reply(transport.why_unhealthy())


async def _readiness(stores: SinkContext, transport: Transport, _: web.Request) -> web.Response:
    try:
        await stores.redis.client.ping()
    except REDIS_ERRORS:
        return health_reply("Redis is unreachable")
    return health_reply(transport.why_not_ready() or transport.why_unhealthy())


async def _metrics(stores: SinkContext, _: web.Request, caller: Caller) -> web.Response:
    caller.check_every_source()
    return metrics_reply(await stores.metrics.render())


def _page_routes(needs: Right | None) -> list[Route[Handler]]:
    """The live page comes from the installed packages, so that it needs no network."""
    paths = {f"/static/{path.name}": path for path in _STATIC.iterdir()}
    paths["/"] = _STATIC / "index.html"
    paths["/static/plotly.min.js"] = plotly_script()
    return [Route("GET", route, needs, partial(_send, path)) for route, path in paths.items()]


async def _send(path: Path, _: web.Request) -> web.FileResponse:
    return web.FileResponse(path)
