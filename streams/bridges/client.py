"""How a command or a bridge reaches a monitor's HTTP API."""

import asyncio
import os
from typing import Any

import aiohttp
import msgspec
from yarl import URL

from monitor.core.errors import ForewarnError
from streams.web.listener import TOKEN_VARIABLE

TELEMETRY = "/api/v1/telemetry"
NOT_FOREWARN = "the answer is not Forewarn's; check the URL given to --to"

_SECONDS = 60.0


def route_at(url: str, route: str) -> URL:
    try:
        base = URL(url)
    except ValueError:
        base = URL()
    if base.scheme not in ("http", "https") or not base.host:
        raise ForewarnError("--to: give the monitor's URL, such as http://127.0.0.1:8080")
    if base.user or base.password:
        raise ForewarnError(f"--to: put the token in {TOKEN_VARIABLE}, and not in the URL")
    return base.with_path(base.path.rstrip("/").removesuffix(TELEMETRY) + route)


def headers() -> dict[str, str]:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    access = {"Authorization": f"Bearer {token}"} if token else {}
    return {"Content-Type": "application/json"} | access


def post(url: str, route: str, body: bytes, expected: str) -> dict[str, Any]:
    """The answer, which must hold the `expected` key. A refusal is a `ForewarnError`."""
    address = route_at(url, route)

    async def exchange() -> tuple[int, bytes]:
        async with aiohttp.request(
            "POST",
            address,
            data=body,
            headers=headers(),
            allow_redirects=False,
            timeout=aiohttp.ClientTimeout(_SECONDS),
        ) as response:
            return response.status, await response.read()

    try:
        status, data = asyncio.run(exchange())
    except (aiohttp.ClientError, OSError) as error:
        raise ForewarnError(f"cannot reach {address}: {error or 'it timed out'}") from None
    try:
        answer = msgspec.json.decode(data, type=dict[str, Any])
    except msgspec.DecodeError:
        answer = {}
    if "error" in answer or expected not in answer:
        raise ForewarnError(str(answer.get("error", f"HTTP {status}: {NOT_FOREWARN}")))
    return answer
