"""Reads topics by offset, outside any consumer group."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from functools import partial
from typing import Any, Self

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError, UnknownTopicOrPartitionError

from streams.kafka.cluster import Cluster
from streams.kafka.retry import retry
from streams.sinks.follower import Entry, Log

PAGE_SIZE = 2000  # records

_ANSWER_SECONDS = 10
_CLOSING_SECONDS = 3


class Reader:
    """Reads one span at a time. With no `timeout`, it waits out an outage."""

    def __init__(self, cluster: Cluster, timeout: float | None = None) -> None:
        self._timeout = timeout
        self._consumer = AIOKafkaConsumer(
            **cluster.client_options,
            auto_offset_reset="none",
            isolation_level="read_committed",
            fetch_max_wait_ms=50,
            consumer_timeout_ms=10_000,  # how often it wakes with nothing to do
            max_partition_fetch_bytes=4 * 1024**2,
            request_timeout_ms=_ANSWER_SECONDS * 1000,
        )

    async def __aenter__(self) -> Self:
        try:
            await retry("connect to Kafka", self._consumer.start, self._timeout)
        except BaseException:
            await close_consumer(self._consumer)
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await close_consumer(self._consumer)

    async def partitions(self, topic: str) -> list[int]:
        async def attempt() -> list[int]:
            metadata = await self._consumer._client.fetch_all_metadata()
            if not (numbers := metadata.partitions_for_topic(topic)):
                raise UnknownTopicOrPartitionError(topic)
            return sorted(numbers)

        return await retry(f"find the topic {topic}", attempt, self._timeout)

    async def ends(self, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        """The offset that each partition's next record will have."""
        return await self._offsets(self._consumer.end_offsets, topic, partitions)

    async def offsets_at(self, topic: str, partitions: list[int], wall: float) -> dict[int, int]:
        """Of each partition's first record since that time, or else of its end."""

        async def ask(places: list[TopicPartition]) -> dict[TopicPartition, int]:
            ends = await self._consumer.end_offsets(places)
            times = dict.fromkeys(places, max(int(wall * 1000), 0))
            found = await self._consumer.offsets_for_times(times)
            return {p: found[p].offset if found[p] else ends[p] for p in places}

        return await self._offsets(ask, topic, partitions)

    async def span(self, topic: str, partition: int) -> range:
        starts = await self._offsets(self._consumer.beginning_offsets, topic, [partition])
        ends = await self.ends(topic, [partition])
        return range(starts[partition], ends[partition])

    async def read(self, topic: str, partition: int, span: range) -> AsyncGenerator[ConsumerRecord]:
        """The records that remain within the span of offsets."""
        if not span:
            return
        place = TopicPartition(topic, partition)
        if self._consumer.assignment() != {place}:
            self._consumer.assign([place])
        self._consumer.seek(place, span.start)
        self._consumer.resume(place)
        try:
            while await self._consumer.position(place) < span.stop:
                fetch = partial(self._fetch, place, span)
                for record in await retry(f"read {topic}", fetch, self._timeout):
                    if record.offset in span:
                        yield record
        finally:
            self._consumer.pause(place)

    async def pages(
        self, topic: str, positions: dict[int, int]
    ) -> AsyncIterator[list[ConsumerRecord]]:
        """The records from these offsets to the present ends, where `positions` are then left."""
        page = []
        for partition, end in (await self.ends(topic, positions)).items():
            start = positions[partition] if positions[partition] <= end else 0  # made anew
            async for record in self.read(topic, partition, range(start, end)):
                page.append(record)
                if len(page) == PAGE_SIZE:
                    yield page
                    page = []
            positions[partition] = end
        if page:
            yield page

    async def _fetch(self, place: TopicPartition, span: range) -> list[ConsumerRecord]:
        position = await self._consumer.position(place)
        while await self._consumer.position(place) == position:
            try:
                if records := await self._consumer.getmany(timeout_ms=200):
                    return list(records[place])
            except OffsetOutOfRangeError:
                held = await self.span(*place)
                self._consumer.seek(place, held.start if position < held.start else span.stop)
        return []

    async def _offsets(self, ask: Any, topic: str, partitions: Iterable[int]) -> dict[int, int]:
        places = [TopicPartition(topic, partition) for partition in partitions]

        async def attempt() -> dict[int, int]:
            async with asyncio.timeout(_ANSWER_SECONDS):
                return {place.partition: at for place, at in (await ask(places)).items()}

        return await retry(f"reach {topic}", attempt, self._timeout) if places else {}


async def follow(
    cluster: Cluster, topic: str, since: float, read: Callable[[ConsumerRecord], Entry | None]
) -> Log[Entry]:
    """What `read` makes of the records from the wall time `since` on, without end."""
    async with Reader(cluster) as reader:
        positions = await reader.offsets_at(topic, await reader.partitions(topic), since)
        while True:
            async for records in reader.pages(topic, positions):
                if page := [entry for record in records if (entry := read(record)) is not None]:
                    yield page
            yield []


async def close_consumer(consumer: AIOKafkaConsumer) -> None:
    """With no broker, a consumer's `stop` may hang, or raise a cancellation of its own."""
    stopping = asyncio.create_task(consumer.stop())
    await asyncio.wait([stopping], timeout=_CLOSING_SECONDS)
    stopping.cancel()
    await asyncio.gather(stopping, return_exceptions=True)
    await consumer._client.close()
