"""Runs an HTTP server behind the guards. The monitor and the bridges both use it."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from streams.web.audit import audit
from streams.web.exchange import MAX_BODY_BYTES, reply
from streams.web.guards import add_headers, guards
from streams.web.listener import Listener

log = logging.getLogger(__name__)

_SHUTDOWN_SECONDS = 2.0


@asynccontextmanager
async def hosting(listener: Listener, routes: Iterable[web.RouteDef]) -> AsyncIterator[None]:
    middlewares = [audit(), *guards(listener.token)]
    app = web.Application(middlewares=middlewares, client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(add_headers)
    app.add_routes(routes)
    log.addFilter(_is_our_fault)
    # aiohttp would unpack even a body that has been refused, and on the event loop.
    runner = web.AppRunner(
        app, access_log=None, logger=log, auto_decompress=False, shutdown_timeout=_SHUTDOWN_SECONDS
    )
    await runner.setup()
    try:
        await web.SockSite(runner, listener.socket).start()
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
