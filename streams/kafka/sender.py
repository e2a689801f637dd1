"""Writes records and waits until Kafka has them."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError
from aiokafka.structs import RecordMetadata

from streams.kafka.cluster import Cluster
from streams.kafka.retry import retry


class Outgoing(NamedTuple):
    topic: str
    value: bytes | None
    key: bytes | None = None
    partition: int | None = None
    headers: tuple[tuple[str, bytes], ...] = ()


class Sender:
    """With no `timeout`, it waits out an outage however long that lasts."""

    def __init__(self, cluster: Cluster, timeout: float | None = None) -> None:
        self._cluster = cluster
        self._timeout = timeout
        self._producer: AIOKafkaProducer | None = None
        self._lock = asyncio.Lock()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._disconnect()

    async def deliver(self, records: Sequence[Outgoing]) -> list[RecordMetadata]:
        """Write the records in order. After a failure all are sent again, so some may repeat."""
        if not records:
            return []
        attempt = partial(self._attempt, records)
        return await retry(f"write to {records[0].topic}", attempt, self._timeout)

    async def _attempt(self, records: Sequence[Outgoing]) -> list[RecordMetadata]:
        async with self._lock:
            receipts = []
            try:
                producer = self._producer or await self._connect()
                for topic, value, key, partition, headers in records:
                    if partition is not None and partition not in await producer.partitions_for(
                        topic
                    ):
                        raise UnknownTopicOrPartitionError(topic)  # a new producer will know of it
                    receipts.append(
                        await producer.send(topic, value, key, partition, headers=list(headers))
                    )
                return [await receipt for receipt in receipts]
            except BaseException:
                for receipt in receipts:
                    if not receipt.cancel() and not receipt.cancelled():
                        receipt.exception()  # one failure is enough to report
                # A lost batch leaves a hole in a producer's sequence numbers; a new one has none.
                await self._disconnect()
                raise

    async def _connect(self) -> AIOKafkaProducer:
        self._producer = AIOKafkaProducer(
            **self._cluster.client_options,
            enable_idempotence=True,
            compression_type="snappy",  # aiokafka runs lz4 at a slow, high level
            max_batch_size=262_144,
            max_request_size=2 * 1024**2,
            request_timeout_ms=20_000,
        )
        await self._producer.start()
        return self._producer

    async def _disconnect(self) -> None:
        producer, self._producer = self._producer, None
        if producer is None:
            return
        # A producer's `stop` flushes, which with no broker never ends.
        if sending := producer._sender.sender_task:
            sending.cancel()
        with suppress(KafkaError, TimeoutError):
            await asyncio.wait_for(producer.stop(), 2)
        await producer.client.close()
