"""The record that tells why a message was turned away."""

import base64
import time
from typing import Any, NamedTuple, Self

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.times import iso
from streams.kafka.cluster import Cluster
from streams.kafka.fetcher import Record
from streams.kafka.sender import Outgoing
from streams.messages import MessageError

# With its reason, a rejection must fit a broker's usual limit of 1 MB.
_LONGEST_TEXT = 950_000
_LONGEST_BYTES = _LONGEST_TEXT // 4 * 3


class Place(NamedTuple):
    topic: str
    partition: int
    offset: int

    def __str__(self) -> str:
        return f"{self.topic}[{self.partition}] at offset {self.offset}"


class Rejected(NamedTuple):
    error: MessageError
    data: bytes
    place: Place | None

    @classmethod
    def of(cls, record: Record | ConsumerRecord, error: MessageError) -> Self:
        return cls(error, record.value or b"", Place(record.topic, record.partition, record.offset))


def rejection(cluster: Cluster, rejected: Rejected) -> Outgoing:
    error, data, place = rejected
    body: dict[str, Any] = {"reason": str(error), "cause": error.cause, "time": iso(time.time())}
    body |= place._asdict() if place else {}
    return Outgoing(cluster.topics.rejected, msgspec.json.encode(body | _content(data)))


def _content(data: bytes) -> dict[str, Any]:
    try:
        if len(msgspec.json.encode(text := data.decode())) <= _LONGEST_TEXT:
            return {"size": len(data), "message": text}
    except UnicodeDecodeError:
        pass
    kept = base64.b64encode(data[:_LONGEST_BYTES]).decode()
    return {"size": len(data), "message_base64": kept, "truncated": len(data) > _LONGEST_BYTES}
