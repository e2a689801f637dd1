"""Puts messages on the telemetry topic."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from streams.audit import AUDITED
from streams.kafka.audit_log import AUDITED_HEADER
from streams.kafka.cluster import Cluster, quieten_libraries
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.topics import ensure_topics
from streams.messages import Message
from streams.messages.encoding import encode_in_pieces
from streams.messages.fields import read_name

TIMEOUT = 120.0

_WAITING_BYTES = 1024**2


class Publisher:
    """Messages are keyed by source, so each source's stay in order."""

    def __init__(self, cluster: Cluster, sender: Sender, is_audited: bool = False) -> None:
        """`is_audited` says that operators' messages are in the audit trail before they come."""
        self._topic = cluster.topics.telemetry
        self._sender, self._is_audited = sender, is_audited

    async def send_messages(self, messages: Iterable[Message]) -> None:
        waiting, size = [], 0
        for message in messages:
            read_name(message.source, "the source")
            headers = (AUDITED_HEADER,) * (self._is_audited and isinstance(message, AUDITED))
            for value in encode_in_pieces(message):
                waiting.append(Outgoing(self._topic, value, message.source.encode(), None, headers))
                size += len(value)
            if size >= _WAITING_BYTES:
                await self._sender.deliver(waiting)
                waiting, size = [], 0
        await self._sender.deliver(waiting)


@asynccontextmanager
async def publishing(cluster: Cluster) -> AsyncIterator[Publisher]:
    """Connect, making the topic if need be. Raises `ForewarnError` if Kafka stays out of reach."""
    quieten_libraries()
    await ensure_topics(cluster, [cluster.topics.telemetry])
    async with Sender(cluster, TIMEOUT) as sender:
        yield Publisher(cluster, sender)
