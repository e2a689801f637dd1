"""Takes telemetry: JSON messages at /api/v1/telemetry, and line protocol at /api/v2/write."""

import asyncio
import json
import re
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from streams.messages import Message, MessageError, decode
from streams.sinks.prometheus.metrics import Metrics
from streams.storage.users import Right
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import RequestError, body_of, choice_of, flag_of, reply, text_of
from streams.web.guards import OPEN, Route
from streams.wire.line_protocol import PRECISIONS, Write, points_in

MAX_MESSAGES = 100_000

_REJECTIONS_SHOWN = 100
_INDENTED_OBJECT = re.compile(r'\{[ \t\r]*\n\s*"')
_POINT_START = re.compile(rb"^[ \t\r]*+[^#\n]", re.MULTILINE)
# Reasons that will not be shown are not worked out.
_MAY_BE_MESSAGE = re.compile(rb"source|\\u")
_NOT_JSON, _NO_SOURCE = MessageError("not_json", ""), MessageError("bad_shape", "")
_ARRAY = msgspec.json.Decoder(list[msgspec.Raw])


class _Rejection(NamedTuple):
    number: int | None  # its place or line in the body, from 1
    error: MessageError


class Ingest:
    """A bad message does not hold back the good ones beside it."""

    def __init__(self, metrics: Metrics, counted_later: bool) -> None:
        self._metrics, self._counted_later = metrics, counted_later

    def routes(self) -> list[ApiRoute]:
        return [
            Route("POST", "/api/v1/telemetry", Right.SEND | Right.OPERATE, self._telemetry),
            Route("POST", "/api/v2/write", Right.SEND, self._write),
            Route("POST", "/write", Right.SEND, self._write),
        ]

    async def _telemetry(self, request: web.Request, caller: Caller) -> web.Response:
        outcome = await self._take(caller, *await asyncio.to_thread(_read, await body_of(request)))
        if outcome["rejected"]:
            status = 403 if _is_forbidden(outcome) else 400
            return reply({"error": outcome["rejections"][0]["reason"]} | outcome, status)
        return reply(outcome, 202)

    async def _write(self, request: web.Request, caller: Caller) -> web.Response:
        """It answers as InfluxDB does, whose clients show `message` and do not retry a 400."""
        precision = text_of(request, "precision") and choice_of(request, "precision", *PRECISIONS)
        write = Write(
            source=text_of(request, "bucket") or text_of(request, "db") or "default",
            now=time.time(),
            precision=precision,
            dropped_tags=frozenset((text_of(request, "drop_tags") or "").split(",")),
            source_tag=text_of(request, "source_tag") or Write.source_tag,
            playback=flag_of(request, "playback"),
        )
        read = await asyncio.to_thread(_read_points, await body_of(request), write)
        outcome = await self._take(caller, *read)
        if not outcome["rejected"]:
            return web.Response(status=204)
        first = outcome["rejections"][0]
        error = (f"line {first['message']}: " if first["message"] else "") + first["reason"]
        # Telegraf sends the whole body again after a 403, so that is only for one of no use.
        status = 403 if _is_forbidden(outcome) and not outcome["accepted"] else 400
        return reply({"error": error, "code": "invalid", "message": error} | outcome, status)

    async def _take(
        self,
        caller: Caller,
        messages: list[Message],
        unread: list[_Rejection],
        numbers: Sequence[int],
    ) -> dict[str, Any]:
        total = len(messages) + len(unread)
        refusals = await caller.submit(messages)
        rejections = unread + [
            _Rejection(None if e.index is None else numbers[e.index], e) for e in refusals
        ]
        self._metrics.messages.inc(len(unread) if self._counted_later else total)
        for cause, count in Counter(error.cause for _, error in rejections).items():
            self._metrics.rejected.labels(cause).inc(count)
        return {
            "accepted": total - len(rejections),
            "rejected": len(rejections),
            "rejections": [
                {"message": number, "cause": error.cause, "reason": str(error)}
                for number, error in rejections[:_REJECTIONS_SHOWN]
            ],
        }


def _is_forbidden(outcome: dict[str, Any]) -> bool:
    return any(each["cause"] == "forbidden" for each in outcome["rejections"])


def _read_points(body: bytes, write: Write) -> tuple[list[Message], list[_Rejection], list[int]]:
    messages: list[Message] = []
    rejections, lines = [], []
    if next(islice(_POINT_START.finditer(body), MAX_MESSAGES, None), None):
        raise RequestError(413, f"the body has over {MAX_MESSAGES:,} points; send it in pieces")
    for line, point in points_in(body):
        if isinstance(point, MessageError):
            rejections.append(_Rejection(line, _bare(point)))
            continue
        try:
            messages.append(write.frame(point))
            lines.append(line)
        except MessageError as error:
            rejections.append(_Rejection(line, _bare(error)))
    return messages, rejections, lines


def _bare(error: MessageError) -> MessageError:
    """Without the frames behind it, which many errors would keep alive and slow to collect."""
    error.__traceback__ = error.__context__ = None
    return error


def _read(body: bytes) -> tuple[list[Message], list[_Rejection], list[int]]:
    """The messages, what could not be read, and where in the body each message stood."""
    documents = _split(body)
    if len(documents) > MAX_MESSAGES:
        raise RequestError(413, f"the body has over {MAX_MESSAGES:,} messages; send it in pieces")
    messages, rejections, numbers = [], list[_Rejection](), []
    for number, document in enumerate(map(bytes, documents), 1):
        if len(rejections) >= _REJECTIONS_SHOWN and not _MAY_BE_MESSAGE.search(document):
            rejections.append(
                _Rejection(number, _NO_SOURCE if document[-1:] == b"}" else _NOT_JSON)
            )
            continue
        try:
            messages.append(decode(document))
            numbers.append(number)
        except MessageError as error:
            rejections.append(_Rejection(number, _bare(error)))
    return messages, rejections, numbers


def _split(body: bytes) -> Sequence[bytes | msgspec.Raw]:
    with suppress(ValueError, RecursionError):
        return _ARRAY.decode(body)
    # The standard parser is slower, and also takes bare NaN, a byte-order mark and UTF-16.
    # Bytes that are not UTF-8 are carried through, so that they spoil only their own message.
    text = body.decode(json.detect_encoding(body), "surrogateescape").strip()
    if not text:
        raise RequestError(400, "the body is empty; send a message, an array or JSON Lines")
    data = text.encode(errors="surrogateescape")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        if text.startswith("["):
            raise RequestError(400, f"the array is not JSON: {error}") from None
        if _INDENTED_OBJECT.match(text):
            return [data]
        return [line for line in data.splitlines() if line.strip()]
    if isinstance(document, list):
        return [json.dumps(item).encode() for item in document]
    return [data]


async def _ping(_: web.Request) -> web.Response:
    """InfluxDB's clients ask this, or for its health, before they write."""
    return web.Response(status=204, headers={"X-Influxdb-Version": "forewarn"})


async def _health(_: web.Request) -> web.Response:
    return reply({"name": "forewarn", "status": "pass"})


INFLUX_PROBES: list[Route[Handler]] = [
    Route("GET", "/ping", OPEN, _ping),
    Route("GET", "/health", OPEN, _health),
]
