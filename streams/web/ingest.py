"""POST /api/v1/telemetry: one message, an array of them, or JSON Lines."""

import asyncio
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import msgspec
from aiohttp import web

from streams.messages import Message, MessageError, decode
from streams.sinks.prometheus.metrics import Metrics
from streams.web.api import Submit
from streams.web.exchange import RequestError, reply

MAX_MESSAGES = 100_000

_REJECTIONS_SHOWN = 100
_INDENTED_OBJECT = re.compile(r'\{[ \t\r]*\n\s*"')
_ARRAY = msgspec.json.Decoder(list[msgspec.Raw])


class _Rejection(NamedTuple):
    number: int | None  # the message's place in the body, from 1, if it could not be read
    error: MessageError


def ingest_routes(submit: Submit, metrics: Metrics) -> list[web.RouteDef]:
    return [web.post("/api/v1/telemetry", partial(_ingest, submit, metrics))]


async def _ingest(submit: Submit, metrics: Metrics, request: web.Request) -> web.Response:
    """A bad message does not hold back the good ones beside it."""
    messages, rejections = await asyncio.to_thread(_read, await request.read())
    total = len(messages) + len(rejections)
    if messages:
        rejections += [_Rejection(None, error) for error in await submit(messages)]
    metrics.messages.inc(total)
    for _, error in rejections:
        metrics.rejected.labels(error.cause).inc()
    body = {
        "accepted": total - len(rejections),
        "rejected": len(rejections),
        "rejections": [
            {"message": number, "cause": error.cause, "reason": str(error)}
            for number, error in rejections[:_REJECTIONS_SHOWN]
        ],
    }
    if rejections:
        return reply({"error": str(rejections[0].error)} | body, 400)
    return reply(body, 202)


def _read(body: bytes) -> tuple[list[Message], list[_Rejection]]:
    documents = _split(body)
    if len(documents) > MAX_MESSAGES:
        raise RequestError(413, f"the body has over {MAX_MESSAGES:,} messages; send it in pieces")
    messages, rejections = [], []
    for number, document in enumerate(documents, 1):
        try:
            messages.append(decode(bytes(document)))
        except MessageError as error:
            rejections.append(_Rejection(number, error))
    return messages, rejections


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
