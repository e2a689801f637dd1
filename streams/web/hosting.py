"""Runs an HTTP server behind the guards. The monitor and the bridges both use it."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from streams.web.access import Access
from streams.web.exchange import MAX_BODY_BYTES, reply
from streams.web.guards import Route, add_headers, guards
from streams.web.listener import Listener
from streams.web.request_log import request_log

log = logging.getLogger(__name__)

_SHUTDOWN_SECONDS = 2.0


def application(access: Access, routes: Iterable[Route[Handler]]) -> web.Application:
    app = web.Application(client_max_size=MAX_BODY_BYTES)
    needs = {
        app.router.add_route(method, route.path, route.handler): route.needs
        for route in routes
        for method in (("GET", "HEAD") if route.method == "GET" else (route.method,))
    }
    app.middlewares.extend([request_log(), *guards(access, needs)])
    app.on_response_prepare.append(add_headers)
    return app


@asynccontextmanager
async def hosting(listener: Listener, routes: Iterable[Route[Handler]]) -> AsyncIterator[None]:
    app, tls = application(listener.access, routes), listener.tls
    log.addFilter(_is_our_fault)
    # aiohttp would unpack even a body that has been refused, and on the event loop.
    runner = web.AppRunner(
        app, access_log=None, logger=log, auto_decompress=False, shutdown_timeout=_SHUTDOWN_SECONDS
    )
    await runner.setup()
    try:
        await web.SockSite(
            runner, listener.socket, ssl_context=tls.context if tls else None
        ).start()
        yield
    finally:
        await runner.cleanup()


def health_reply(problem: str | None) -> web.Response:
    return reply({"error": problem}, 503) if problem else reply({"status": "ok"})


def metrics_reply(pieces: list[bytes]) -> web.Response:
    async def in_turn() -> AsyncIterator[bytes]:
        for piece in pieces:
            yield piece
            await asyncio.sleep(0)  # a quick reader would otherwise keep all else waiting

    length = str(sum(map(len, pieces)))
    headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4, "Content-Length": length}
    return web.Response(body=in_turn(), headers=headers)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """A client that does not speak HTTP has been told so, and merits no traceback in the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | web.RequestPayloadError)
