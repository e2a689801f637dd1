"""Where a bridge delivers: a monitor's HTTP API, or the telemetry topic."""

import asyncio
import os
from collections.abc import Iterator, Sequence
from typing import Protocol

import aiohttp
import msgspec

from monitor.core.errors import ForewarnError
from streams.bridges.client import NOT_FOREWARN, TELEMETRY, Connection, explained, post, route_at
from streams.bridges.feed import OutageError
from streams.bridges.options import BridgeOptions
from streams.bridges.status import Status
from streams.kafka.cluster import Cluster, quieten_libraries
from streams.kafka.publisher import Publisher, publishing
from streams.kafka.sender import Sender
from streams.kafka.topics import ensure_topics
from streams.messages import Message
from streams.messages.encoding import encode_in_pieces

_BODY_BYTES = 1_000_000  # what a proxy commonly allows
_HTTP_SECONDS = 30.0
_KAFKA_SECONDS = 10.0


class Destination(Protocol):
    name: str

    async def deliver(self, messages: Sequence[Message]) -> None:
        """Return once they are stored, or raise `OutageError`. With none, check that it could."""

    async def close(self) -> None: ...


def destination_of(options: BridgeOptions, status: Status) -> Destination:
    if goes_by_http(options.to, options.kafka):
        return HttpDestination(str(options.to), status)
    return KafkaDestination(Cluster.from_environment(str(options.kafka), options.prefix))


def goes_by_http(to: str | None, kafka: str | None) -> bool:
    """A flag outranks FOREWARN_KAFKA, which may have been set for the workers."""
    if to and kafka in (None, os.environ.get("FOREWARN_KAFKA")):
        return True
    if kafka and to in (None, os.environ.get("FOREWARN_TO")):
        return False
    raise ForewarnError("give one destination: --to http://127.0.0.1:8080 or --kafka HOST:PORT")


def send_once(messages: Sequence[Message], to: str | None, kafka: str | None, prefix: str) -> str:
    """For a command, which does not try again. Says where they went."""
    if goes_by_http(to, kafka):
        for body in _bodies(messages):
            post(str(to), TELEMETRY, body, "accepted")
        return str(to)
    cluster = Cluster.from_environment(str(kafka), prefix)

    async def publish() -> None:
        async with publishing(cluster) as publisher:
            await publisher.send_messages(messages)

    asyncio.run(publish())
    return cluster.topics.telemetry


class _Answer(msgspec.Struct):
    rejected: int | None = None
    error: str = ""


class HttpDestination:
    def __init__(self, url: str, status: Status) -> None:
        self._url, self._status, self._connection = route_at(url, TELEMETRY), status, Connection()
        self.name = str(self._url)
        self._session: aiohttp.ClientSession | None = None

    async def deliver(self, messages: Sequence[Message]) -> None:
        for body in _bodies(messages):
            try:
                await self._post(body)
            except (aiohttp.ClientError, OSError) as error:
                raise OutageError(explained(error)) from None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def _post(self, body: bytes) -> None:
        self._session = self._session or self._connection.session(_HTTP_SECONDS)
        async with self._session.post(self._url, data=body, allow_redirects=False) as response:
            try:
                answer = msgspec.json.decode(await response.read(), type=_Answer)
            except msgspec.DecodeError:
                answer = _Answer()
        # Only the monitor's own count shows delivery: a proxy's login page answers 200 too.
        if answer.rejected is None:
            cause = answer.error or NOT_FOREWARN
            raise OutageError(f"HTTP {response.status}: {cause}")
        if answer.rejected:
            words = f"the monitor refused a message: {answer.error}"
            self._status.note_problem("refused", words, answer.rejected)


def _bodies(messages: Sequence[Message]) -> Iterator[bytes]:
    """JSON arrays; an empty one for no messages."""
    parts: list[bytes] = []
    size = 0
    for part in (part for message in messages for part in encode_in_pieces(message)):
        if size + len(part) > _BODY_BYTES:
            yield b"[%b]" % b",".join(parts)
            parts, size = [], 0
        parts.append(part)
        size += len(part) + 1
    yield b"[%b]" % b",".join(parts)


class KafkaDestination:
    def __init__(self, cluster: Cluster) -> None:
        quieten_libraries()
        self.name = f"{cluster.topics.telemetry} on {cluster.address}"
        self._cluster = cluster
        self._sender = Sender(cluster, _KAFKA_SECONDS)
        self._has_topic = False

    async def deliver(self, messages: Sequence[Message]) -> None:
        try:
            if not (messages and self._has_topic):
                await ensure_topics(self._cluster, [self._cluster.topics.telemetry])
                self._has_topic = True
            await Publisher(self._cluster, self._sender).send_messages(messages)
        except ForewarnError as error:
            raise OutageError(error) from None

    async def close(self) -> None:
        await self._sender.__aexit__()
