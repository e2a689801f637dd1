"""The HTTP server that `demo`, `run` and `worker` share."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Protocol

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from streams.messages import Message, MessageError
from streams.sinks.base import SinkContext
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.reader import RedisReader
from streams.sinks.redis.shelves import ShelfList
from streams.web.api import Api
from streams.web.audit import audit
from streams.web.exchange import reply
from streams.web.guards import MAX_BODY_BYTES, add_headers, guards
from streams.web.history import HistoryApi
from streams.web.ingest import Ingest
from streams.web.listener import Listener
from streams.web.page import page_routes
from streams.web.patterns import pattern_routes
from streams.web.shift import ReloadMission, ShiftApi

log = logging.getLogger(__name__)

_SHUTDOWN_SECONDS = 2.0


class Transport(Protocol):
    """What the server needs from whoever drives the engines."""

    @property
    def counts_messages(self) -> bool:
        """Whether what is submitted gets counted when it is read from the input log."""

    async def submit(self, messages: list[Message]) -> list[MessageError]:
        """Append to the input log. Returns once that is durable, with any refusals known so far."""

    def why_unhealthy(self) -> str | None: ...

    def why_not_ready(self) -> str | None: ...


@asynccontextmanager
async def serving(
    listener: Listener, stores: SinkContext, transport: Transport, reload: ReloadMission
) -> AsyncIterator[None]:
    app = _build_app(stores, transport, reload, listener.token)
    log.addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=_SHUTDOWN_SECONDS)
    await runner.setup()
    try:
        await web.SockSite(runner, listener.socket).start()
        yield
    finally:
        await runner.cleanup()


def _build_app(
    stores: SinkContext, transport: Transport, reload: ReloadMission, token: str | None
) -> web.Application:
    view = RedisReader(stores.redis)
    app = web.Application(middlewares=[audit(), *guards(token)], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            web.get("/healthz", partial(_health, transport)),
            web.get("/readyz", partial(_readiness, stores, transport)),
            web.get("/metrics", partial(_metrics, stores)),
            *Api(view, transport.submit).routes(),
            *ShiftApi(view, ShelfList(stores.redis), transport.submit, reload).routes(),
            *HistoryApi(stores.history, stores.history_follower).routes(),
            *Ingest(transport.submit, stores.metrics, transport.counts_messages).routes(),
            *page_routes(),
            *pattern_routes(stores.library),
        ]
    )
    return app


async def _health(transport: Transport, _: web.Request) -> web.Response:
    """Redis has no say here: restarting a worker would not bring it back."""
    return _verdict(transport.why_unhealthy())


async def _readiness(stores: SinkContext, transport: Transport, _: web.Request) -> web.Response:
    try:
        await stores.redis.client.ping()
    except REDIS_ERRORS:
        return _verdict("Redis is unreachable")
    return _verdict(transport.why_not_ready() or transport.why_unhealthy())


def _verdict(problem: str | None) -> web.Response:
    return reply({"error": problem}, 503) if problem else reply({"status": "ok"})


async def _metrics(stores: SinkContext, _: web.Request) -> web.Response:
    body = await stores.metrics.render()
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that does not speak HTTP has been told so, and merits no traceback in the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)
