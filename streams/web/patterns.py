"""The library's part of the HTTP API."""

import asyncio
from collections.abc import Callable
from functools import partial

from aiohttp import web

from streams.messages.fields import read_time
from streams.sinks.library import queries
from streams.sinks.library.store import Library, NotFoundError
from streams.storage.users import Right
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import RequestError, count_of, flag_of, reply, text_of
from streams.web.guards import Route

Question = Callable[[Library, web.Request], object]


def pattern_routes(library: Library) -> list[ApiRoute]:
    async def channels(_: web.Request, caller: Caller) -> web.Response:
        found = await asyncio.to_thread(library.channels)
        return reply([each for each in found if caller.user.sees(each.source)])

    async def answer(question: Question, request: web.Request, _: Caller) -> web.Response:
        try:
            return reply(await asyncio.to_thread(question, library, request))
        except NotFoundError as error:
            raise RequestError(404, str(error)) from None

    return [
        Route("GET", "/api/v1/patterns", Right.READ, channels),
        Route("GET", "/api/v1/patterns/cycles", Right.READ, partial(answer, _cycles)),
        Route("GET", "/api/v1/patterns/nearest", Right.READ, partial(answer, _nearest)),
        Route("GET", "/api/v1/patterns/classes", Right.READ, partial(answer, _classes)),
    ]


def _cycles(library: Library, request: web.Request) -> object:
    count = count_of(request, "count", 20, 1, 10_000)
    return library.summaries(*_place(request), count, only_odd=flag_of(request, "odd"))


def _nearest(library: Library, request: web.Request) -> object:
    text = text_of(request, "time")
    time = None if text is None else read_time(text)
    count = count_of(request, "count", 5, 1, 100)
    return queries.seen_before(library, *_place(request), time, count, flag_of(request, "later"))


def _classes(library: Library, request: web.Request) -> object:
    return queries.classes_of(library, *_place(request))


def _place(request: web.Request) -> tuple[str, str]:
    source, channel = text_of(request, "source"), text_of(request, "channel")
    if source is None or channel is None:
        raise RequestError(400, "give a source and a channel; /api/v1/patterns lists them")
    return source, channel
