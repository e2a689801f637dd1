"""Yamcs's HTTP API, in JSON. Every failure is an `OutageError`."""

import os
import ssl
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec

from monitor.core.errors import ForewarnError
from streams.bridges.feed import OutageError

Body = TypeVar("Body")

ANSWER_SECONDS = 60.0

_REQUEST_BYTES = 50_000  # Yamcs takes 65,536 in a request or a frame
_PING_SECONDS = 10.0
_END_OF_DOCUMENT = b"\n}"  # they come indented, so only the last brace begins a line


class RefusalError(OutageError):
    """Yamcs has answered, and would answer so again."""


class _Named(msgspec.Struct, rename="camel"):
    qualified_name: str


class _Listing(msgspec.Struct, rename="camel"):
    parameters: list[_Named] = []
    space_systems: list[_Named] = []
    continuation_token: str = ""


class Address(NamedTuple):
    url: str
    instance: str

    @classmethod
    def checked(cls, url: str, instance: str) -> "Address":
        if not url.startswith(("http://", "https://")) or "@" in url:
            raise ForewarnError(
                "--url: give one such as http://127.0.0.1:8090; a login goes in "
                "FOREWARN_YAMCS_API_KEY, or FOREWARN_YAMCS_USERNAME and FOREWARN_YAMCS_PASSWORD"
            )
        return cls(url.rstrip("/"), instance)


def in_pieces(names: Sequence[str]) -> Iterator[list[dict[str, str]]]:
    """As identifiers, so few at a time that a request can hold them."""
    piece: list[dict[str, str]] = []
    size = 0
    for name in names:
        if (size := size + (own := len(name.encode()) + 14)) > _REQUEST_BYTES:
            yield piece
            piece, size = [], own
        piece.append({"name": name})
    yield piece


@contextmanager
def _as_outage() -> Iterator[None]:
    try:
        yield
    except (aiohttp.ClientError, OSError) as error:
        raise OutageError(error) from None
    except msgspec.DecodeError:
        raise OutageError("the answer is not Yamcs's; check --url") from None


class Server:
    """In a route, {} stands for the instance."""

    def __init__(self, address: Address, session: aiohttp.ClientSession) -> None:
        self.instance, self._url, self._session = address.instance, address.url, session

    async def ask(self, route: str, shape: type[Body], body: object = None, **query: str) -> Body:
        """With a body, it is a POST."""
        with _as_outage():
            async with self._request(route, body, query) as answer:
                return msgspec.json.decode(await answer.read(), type=shape)

    async def stream(
        self, route: str, shape: type[Body], body: object
    ) -> AsyncIterator[list[Body]]:
        """The documents of a long answer, as they come."""
        decode, held = msgspec.json.Decoder(shape).decode, bytearray()
        with _as_outage():
            async with self._request(route, body, {}) as answer:
                async for data in answer.content.iter_any():
                    held += data
                    if held.find(_END_OF_DOCUMENT, -len(data) - 1) >= 0:
                        *whole, held = held.split(_END_OF_DOCUMENT)
                        yield [decode(each + _END_OF_DOCUMENT) for each in whole]

    async def socket(self) -> aiohttp.ClientWebSocketResponse:
        with _as_outage():
            return await self._session.ws_connect(
                f"{self._url}/api/websocket",
                protocols=["json"],
                heartbeat=_PING_SECONDS,
                max_msg_size=0,
            )

    async def parameters(self) -> list[str]:
        """Those under /yamcs describe the server, and not the spacecraft."""
        return await self._listed("parameters")

    async def databases(self) -> dict[str, bytes]:
        """The XTCE of each of the spacecraft's space systems, by its name."""
        found = {}
        for name in await self._listed("space-systems"):
            if name.count("/") == 1 and name != "/":
                route = f"mdb/{{}}/space-systems{quote(name)}:exportXTCE"
                with _as_outage():
                    async with self._request(route, None, {}) as answer:
                        found[name] = await answer.read()
        return found

    async def _listed(self, what: str) -> list[str]:
        names: list[str] = []
        query = {"limit": "1000"}
        while True:
            page = await self.ask(f"mdb/{{}}/{what}", _Listing, **query)
            names += (each.qualified_name for each in (*page.parameters, *page.space_systems))
            if not page.continuation_token:
                return [name for name in names if not f"{name}/".startswith("/yamcs/")]
            query["next"] = page.continuation_token

    @asynccontextmanager
    async def _request(
        self, route: str, body: object, query: dict[str, str]
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        url = f"{self._url}/api/{route.format(quote(self.instance, safe=''))}"
        data = None if body is None else msgspec.json.encode(body)
        async with self._session.request(
            "POST" if data else "GET", url, data=data, params=query, allow_redirects=False
        ) as answer:
            if answer.status != 200:
                is_final = answer.status in (400, 403, 500)
                raise (RefusalError if is_final else OutageError)(await _refusal(answer))
            yield answer


async def _refusal(answer: aiohttp.ClientResponse) -> str:
    if answer.status == 401:
        return "HTTP 401: check FOREWARN_YAMCS_API_KEY, or _USERNAME and _PASSWORD"
    try:
        reason = msgspec.json.decode(await answer.read(), type=dict[str, Any]).get("msg", "")
    except msgspec.DecodeError:
        reason = "check --url"
    return f"HTTP {answer.status}: {reason}"


@asynccontextmanager
async def connected(address: Address) -> AsyncIterator[Server]:
    """With the login of the environment."""
    headers = {"Content-Type": "application/json", "Accept": "application/json"}
    if key := os.environ.get("FOREWARN_YAMCS_API_KEY"):
        headers["x-api-key"] = key
    elif name := os.environ.get("FOREWARN_YAMCS_USERNAME"):
        login = aiohttp.BasicAuth(name, os.environ.get("FOREWARN_YAMCS_PASSWORD", ""), "utf-8")
        headers["Authorization"] = login.encode()
    with _as_outage():
        trust = ssl.create_default_context(cafile=os.environ.get("FOREWARN_YAMCS_CA_FILE") or None)
    timeout = aiohttp.ClientTimeout(connect=ANSWER_SECONDS, sock_read=10 * ANSWER_SECONDS)
    async with aiohttp.ClientSession(
        headers=headers, timeout=timeout, connector=aiohttp.TCPConnector(ssl=trust)
    ) as session:
        yield Server(address, session)
