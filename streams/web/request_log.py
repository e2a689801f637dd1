"""Logs what operators do through the API, and what was sent to it and refused."""

import logging
import time
from collections import Counter
from contextlib import suppress

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from streams.web.exchange import body_of
from streams.web.guards import SAFE_METHODS, USER

log = logging.getLogger(__name__)

LINES_A_MINUTE = 10  # of refusals, for each route and status

ACTIONS = web.RequestKey("actions", list[str])  # the operators' messages that it brought

_DATA_ROUTES = ("/api/v1/telemetry", "/api/v2/write", "/write", "/api/v1/what-if")
_LONGEST_QUOTE = 1000


def request_log() -> Middleware:
    refusals = _Refusals()

    @web.middleware
    async def record(request: web.Request, handler: Handler) -> web.StreamResponse:
        response = await handler(request)
        if request.method not in SAFE_METHODS:
            if response.status >= 400:
                refusals.note(request, response)
            elif USER in request and request.path not in _DATA_ROUTES:
                body = (await body_of(request))[:_LONGEST_QUOTE].decode(errors="replace")
                _log_action(request, response, body)
            for action in request.get(ACTIONS, ()) if request.path in _DATA_ROUTES else ():
                _log_action(request, response, action[:_LONGEST_QUOTE])
        return response

    return record


def _log_action(request: web.Request, response: web.StreamResponse, body: str) -> None:
    fields = {"action": _facts(request, response) | {"body": body}}
    log.info("operator: %s %s", _line(request), body, extra={"fields": fields})


class _Refusals:
    """A producer that is wrong in every message must not bury the alarms."""

    def __init__(self) -> None:
        self._minute = 0.0
        self._counts: Counter[tuple[object, int]] = Counter()

    def note(self, request: web.Request, response: web.StreamResponse) -> None:
        if time.monotonic() - self._minute >= 60:
            self._minute, self._counts = time.monotonic(), Counter()
        key = request.match_info.route.resource, response.status
        self._counts[key] += 1
        if self._counts[key] <= LINES_A_MINUTE:
            reason = _reason(response)
            more = "; more like it go unlogged for the rest of this minute" * (
                self._counts[key] == LINES_A_MINUTE
            )
            fields = {"rejection": _facts(request, response) | {"reason": reason}}
            log.warning("rejected %s: %s%s", _line(request), reason, more, extra={"fields": fields})


def _line(request: web.Request) -> str:
    """Without the query, which may hold a secret."""
    login = f" as {name}" if (name := _login(request)) else ""
    return f"{request.method} {request.path[:_LONGEST_QUOTE]} from {request.remote}{login}"


def _login(request: web.Request) -> str | None:
    user = request.get(USER)
    return user.name if user and user.is_named else None


def _facts(request: web.Request, response: web.StreamResponse) -> dict[str, object]:
    path, client = request.path[:_LONGEST_QUOTE], request.remote
    facts = {"method": request.method, "path": path, "client": client, "status": response.status}
    return {**facts, "user": _login(request)}


def _reason(response: web.StreamResponse) -> str:
    if response.status not in (404, 405):  # whose messages quote the query
        with suppress(ValueError, TypeError, KeyError):
            body = msgspec.json.decode(getattr(response, "body", b""))
            others = body.get("rejected", 1) - 1
            return str(body["error"])[:_LONGEST_QUOTE] + (
                f" (and {others:,} more)" if others > 0 else ""
            )
    return response.reason
