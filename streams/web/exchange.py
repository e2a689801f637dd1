"""Reads parameters and writes JSON replies. A refusal is `{"error": "..."}`."""

import asyncio
import math
import zlib
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from monitor.core.times import LATEST_TIME
from streams.messages.fields import read_time, shown

Body = TypeVar("Body")

MAX_BODY_BYTES = 8 * 2**20
MOST_ROWS = 100_000  # in one JSON reply

# As seconds this is the year 5138, and as milliseconds 1973.
_MILLISECONDS_FROM = 1e11
_MOST_MEMBERS = 100  # of a gzip stream; each copies the rest


class RequestError(Exception):
    """A request that cannot be met; the message tells the caller what to mend."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


def reply(body: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    """NaN and infinities are written as null."""
    return web.Response(
        body=msgspec.json.encode(body),
        status=status,
        headers=headers,
        content_type="application/json",
    )


async def body_of(request: web.Request) -> bytes:
    """Unpacked, no further than a body may go."""
    body, coding = await request.read(), request.headers.get("Content-Encoding", "").lower()
    if coding in ("br", "zstd"):
        raise RequestError(415, f"the body is packed with {coding}; use gzip or deflate")
    return await asyncio.to_thread(_unpacked, body) if coding in ("gzip", "deflate") else body


def _unpacked(packed: bytes) -> bytes:
    is_bare = not packed.startswith(b"\x1f\x8b") and (packed[:1] or b"\0")[0] & 0x0F != 8
    body = bytearray()
    for _ in range(_MOST_MEMBERS):
        if not packed:
            return bytes(body)
        stream = zlib.decompressobj(-zlib.MAX_WBITS if is_bare else zlib.MAX_WBITS | 32)
        try:
            body += stream.decompress(packed, MAX_BODY_BYTES + 1 - len(body))
        except zlib.error:
            break
        if len(body) > MAX_BODY_BYTES:
            raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, len(body))
        if not stream.eof:
            break
        packed = stream.unused_data
    raise RequestError(400, "the request is damaged: its body cannot be unpacked")


async def read_body(request: web.Request, shape: type[Body]) -> Body:
    try:
        return msgspec.json.decode(await body_of(request) or b"{}", type=shape)
    except (ValueError, RecursionError) as error:
        raise RequestError(400, f"the body is not the JSON this route takes: {error}") from None


def text_of(request: web.Request, name: str) -> str | None:
    """An empty parameter counts as absent, as a blank dashboard variable sends one."""
    return request.query.get(name) or None


def choice_of(request: web.Request, name: str, *choices: str) -> str:
    """The first choice is the default."""
    choice = text_of(request, name) or choices[0]
    if choice not in choices:
        raise RequestError(400, f"{name} is {shown(choice)}; use {' or '.join(choices)}")
    return choice


def flag_of(request: web.Request, name: str, default: bool = False) -> bool:
    choices = ("true", "false") if default else ("false", "true")
    return choice_of(request, name, *choices) == "true"


def count_of(request: web.Request, name: str, default: int, least: int, most: int) -> int:
    text = text_of(request, name) or str(default)
    if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
        raise RequestError(
            400, f"{name} is {shown(text)}; give a whole number from {least} to {most}"
        )
    return int(text)


def range_of(request: web.Request) -> tuple[float, float]:
    """`from` and `to` in Unix seconds; either may be left open."""
    start, end = _time_of(request, "from", -math.inf), _time_of(request, "to", math.inf)
    if start > end:
        raise RequestError(400, "from is later than to; swap them")
    return start, end


def _time_of(request: web.Request, name: str, default: float) -> float:
    if (text := text_of(request, name)) is None:
        return default
    return _read_time(text, name)


def times_of(request: web.Request, name: str, most: int) -> list[float]:
    """The parameter may be repeated, or hold several times with commas between."""
    texts = [text for given in request.query.getall(name, []) for text in given.split(",") if text]
    if not 1 <= len(texts) <= most:
        raise RequestError(400, f"give from 1 to {most:,} times as {name}, with commas between")
    return [_read_time(text, name) for text in texts]


def _read_time(text: str, name: str) -> float:
    if text.isdecimal() and _MILLISECONDS_FROM <= float(text) <= 1000 * LATEST_TIME:
        return float(text) / 1000
    return read_time(text, name)
