"""The HTTP server that `demo`, `run` and `worker` share."""

import logging
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from redis.asyncio import Redis

from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.reader import RedisReader
from streams.web.api import Api, Submit
from streams.web.exchange import reply
from streams.web.guards import MAX_BODY_BYTES, add_headers, guards
from streams.web.listener import Listener, listen
from streams.web.page import page_routes

if TYPE_CHECKING:
    from streams.sinks.library.store import Library

__all__ = ["Backend", "listen", "serving"]

log = logging.getLogger(__name__)

Check = Callable[[], str | None]  # gives the problem, or None if all is well

_SHUTDOWN_SECONDS = 2.0


@dataclass(frozen=True, kw_only=True)
class Backend:
    """What the server needs from whoever drives the engines."""

    redis: Redis
    metrics: Metrics
    submit: Submit  # returns once the action is durable
    health: Check
    ready: Check
    library: "Library | None" = None
    routes: Sequence[web.RouteDef] = ()


@asynccontextmanager
async def serving(listener: Listener, backend: Backend) -> AsyncIterator[None]:
    app = _build_app(backend, listener.token)
    log.addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=_SHUTDOWN_SECONDS)
    await runner.setup()
    try:
        await web.SockSite(runner, listener.socket).start()
        yield
    finally:
        await runner.cleanup()


def _build_app(backend: Backend, token: str | None) -> web.Application:
    app = web.Application(middlewares=guards(token), client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            web.get("/healthz", partial(_health, backend)),
            web.get("/readyz", partial(_readiness, backend)),
            web.get("/metrics", partial(_metrics, backend)),
            *Api(RedisReader(backend.redis), backend.submit).routes(),
            *page_routes(),
            *backend.routes,
        ]
    )
    if backend.library is not None:
        from streams.web.patterns import pattern_routes

        app.add_routes(pattern_routes(backend.library))
    return app


async def _health(backend: Backend, _: web.Request) -> web.Response:
    """Redis has no say here: restarting a worker would not bring it back."""
    return _verdict(backend.health())


async def _readiness(backend: Backend, _: web.Request) -> web.Response:
    try:
        await backend.redis.ping()
    except REDIS_ERRORS:
        return _verdict("Redis is unreachable")
    return _verdict(backend.ready() or backend.health())


def _verdict(problem: str | None) -> web.Response:
    return reply({"error": problem}, 503) if problem else reply({"status": "ok"})


async def _metrics(backend: Backend, _: web.Request) -> web.Response:
    body = await backend.metrics.render()
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that does not speak HTTP has been told so, and merits no traceback in the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)
