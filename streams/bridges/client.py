"""How a command or a bridge reaches a monitor's HTTP API."""

import asyncio
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import aiohttp
import msgspec
from yarl import URL

from monitor.core.errors import ForewarnError
from streams.storage.tls import tls_context
from streams.web.access import TOKEN_VARIABLE

TELEMETRY = "/api/v1/telemetry"
NOT_FOREWARN = "the answer is not Forewarn's; check the URL given to --to"

_SECONDS = 120.0

Body = TypeVar("Body")


class _Refusal(msgspec.Struct):
    error: str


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


class Connection:
    """The token and the trusted authority, from the environment. A bad file is refused at once."""

    def __init__(self, token_variable: str = TOKEN_VARIABLE) -> None:
        token = (os.environ.get(token_variable) or os.environ.get(TOKEN_VARIABLE, "")).strip()
        access = {"Authorization": f"Bearer {token}"} if token else {}
        self._headers = {"Content-Type": "application/json"} | access
        self._trust = tls_context(os.environ, "FOREWARN_")

    def session(self, seconds: float) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            headers=self._headers,
            timeout=aiohttp.ClientTimeout(seconds),
            connector=aiohttp.TCPConnector(ssl=self._trust),
        )


def explained(error: Exception) -> str:
    """Why a monitor could not be reached."""
    match error:
        case aiohttp.ClientConnectorCertificateError():
            why = getattr(error.certificate_error, "verify_message", "").rstrip(".")
            return (
                f"its certificate is not trusted ({why}); use a name that it holds, "
                "and put its authority's certificate in FOREWARN_CA_FILE"
            )
        case aiohttp.ClientConnectorSSLError():
            return "it does not speak TLS; use http://, or start it with --tls-cert"
        case aiohttp.ServerDisconnectedError():
            return "it closed the connection; if it has --tls-cert, use https://"
    return str(error) or "it timed out"


def post(url: str, route: str, body: bytes, expected: str) -> dict[str, Any]:
    """The answer, which must hold the `expected` key. A refusal is a `ForewarnError`."""
    answer, _ = _exchange("POST", route_at(url, route), body, dict[str, Any])
    if expected not in answer:
        raise ForewarnError(NOT_FOREWARN)
    return answer


def get(url: str, route: str, shape: type[Body], **query: str) -> tuple[Body, Mapping[str, str]]:
    """The answer and its headers."""
    return _exchange("GET", route_at(url, route).with_query(query), None, shape)


def _exchange(
    method: str, address: URL, body: bytes | None, shape: type[Body]
) -> tuple[Body, Mapping[str, str]]:
    async def exchange() -> tuple[int, bytes, Mapping[str, str]]:
        async with (
            Connection().session(_SECONDS) as session,
            session.request(method, address, data=body, allow_redirects=False) as response,
        ):
            return response.status, await response.read(), response.headers

    try:
        status, data, said = asyncio.run(exchange())
    except (aiohttp.ClientError, OSError) as error:
        raise ForewarnError(f"cannot reach {address}: {explained(error)}") from None
    with suppress(msgspec.DecodeError):
        if status < 300:
            return msgspec.json.decode(data, type=shape), said
        raise ForewarnError(msgspec.json.decode(data, type=_Refusal).error)
    raise ForewarnError(f"HTTP {status}: {NOT_FOREWARN}")
