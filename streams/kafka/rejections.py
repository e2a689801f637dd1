"""The record that tells why a message was turned away."""

import base64
import time
from typing import Any

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.times import iso
from streams.kafka.cluster import Cluster
from streams.kafka.sender import Outgoing
from streams.messages import MessageError

# With its reason, a rejection must fit a broker's usual limit of 1 MB.
_LONGEST_TEXT = 950_000
_LONGEST_BYTES = _LONGEST_TEXT // 4 * 3


def rejection(
    cluster: Cluster, error: MessageError, data: bytes, record: ConsumerRecord | None = None
) -> Outgoing:
    """`record` is the one that held `data`, if it is known."""
    body: dict[str, Any] = {"reason": str(error), "cause": error.cause, "time": iso(time.time())}
    if record is not None:
        body |= {"topic": record.topic, "partition": record.partition, "offset": record.offset}
    return Outgoing(cluster.topics.rejected, msgspec.json.encode(body | _content(data)))


def _content(data: bytes) -> dict[str, Any]:
    try:
        if len(msgspec.json.encode(text := data.decode())) <= _LONGEST_TEXT:
            return {"size": len(data), "message": text}
    except UnicodeDecodeError:
        pass
    kept = base64.b64encode(data[:_LONGEST_BYTES]).decode()
    return {"size": len(data), "message_base64": kept, "truncated": len(data) > _LONGEST_BYTES}
