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

from streams.messages import Message, MessageError, decode, encode
from streams.messages.model import ACTION, stamped
from streams.sinks.prometheus.metrics import Metrics
from streams.web.api import Submit
from streams.web.audit import ACTIONS
from streams.web.exchange import RequestError, body_of, choice_of, flag_of, reply, text_of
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

    def __init__(self, submit: Submit, metrics: Metrics, counted_later: bool) -> None:
        self._submit, self._metrics, self._counted_later = submit, metrics, counted_later

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/v1/telemetry", self._telemetry),
            web.post("/api/v2/write", self._write),
            web.post("/write", self._write),
            web.get("/ping", _ping),
            web.get("/health", _health),
        ]

    async def _telemetry(self, request: web.Request) -> web.Response:
        messages, unread, numbers = await asyncio.to_thread(_read, await body_of(request))
        actions = {at: each for at, each in enumerate(messages) if isinstance(each, ACTION)}
        for at, action in actions.items():
            messages[at] = stamped(action, time.time())
        outcome = await self._take(messages, unread, numbers)
        request[ACTIONS] = [encode(action).decode() for action in actions.values()]
        if outcome["rejected"]:
            return reply({"error": outcome["rejections"][0]["reason"]} | outcome, 400)
        return reply(outcome, 202)

    async def _write(self, request: web.Request) -> web.Response:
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
        outcome = await self._take(*read)
        if not outcome["rejected"]:
            return web.Response(status=204)
        first = outcome["rejections"][0]
        error = (f"line {first['message']}: " if first["message"] else "") + first["reason"]
        return reply({"error": error, "code": "invalid", "message": error} | outcome, 400)

    async def _take(
        self, messages: list[Message], unread: list[_Rejection], numbers: Sequence[int]
    ) -> dict[str, Any]:
        total = len(messages) + len(unread)
        refusals = await self._submit(messages) if messages else []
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
