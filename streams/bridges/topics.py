"""Any JSON on a user's own Kafka topics. An offset is committed once its record is delivered."""

import asyncio
import heapq
import math
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from monitor.core.text import listed
from streams.bridges.documents import DocumentReader, Origin
from streams.bridges.feed import Arrival, Feed, OutageError
from streams.bridges.status import Status
from streams.kafka.cluster import Cluster, quieten_libraries
from streams.kafka.reader import close_consumer
from streams.kafka.retry import KAFKA_ERRORS
from streams.messages import Frame, Message

_ANSWER_SECONDS = 10
_COMMIT_SECONDS = 3
_IDLE_MILLISECONDS = 2_000
_AT_ONCE = 1_000


class _Placer(ConsumerRebalanceListener):  # type: ignore[misc]
    """Puts a new group at the end if it is to start there, and counts what an old one has lost."""

    def __init__(self, consumer: AIOKafkaConsumer, start: str, status: Status) -> None:
        self._consumer, self._start, self._status = consumer, start, status

    async def on_partitions_revoked(self, revoked: object) -> None:
        pass

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        consumer, places = self._consumer, list(assigned)
        firsts = await consumer.beginning_offsets(places)
        for place, end in (await consumer.end_offsets(places)).items():
            if (committed := await consumer.committed(place)) is None:
                if self._start == "latest":
                    consumer.seek(place, end)
            elif (lost := firsts[place] - committed) > 0:
                words = f"{place.topic} dropped {lost:,} records before they were read"
                self._status.note_problem("expired", f"{words}; lengthen its retention", lost)


class TopicFeed(Feed):
    """`start` is where a group that has no offsets begins: `earliest` or `latest`."""

    def __init__(
        self,
        cluster: Cluster,
        topics: Sequence[str],
        group: str,
        start: str,
        reader: DocumentReader,
        status: Status,
    ) -> None:
        quieten_libraries()
        self.name = f"{', '.join(topics)} on {cluster.address}"
        self._cluster, self._topics, self._group, self._start = cluster, topics, group, start
        self._reader, self._status = reader, status
        self._consumer: AIOKafkaConsumer | None = None

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        consumer = AIOKafkaConsumer(
            **self._cluster.client_options,
            group_id=self._group,
            enable_auto_commit=False,
            auto_offset_reset="earliest",  # also where an offset has expired
            isolation_level="read_committed",
            session_timeout_ms=6_000,  # how long a killed bridge keeps its partitions
            heartbeat_interval_ms=1_500,
        )
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                await consumer.start()
                # Subscribing to a misspelt topic would have the broker make it.
                if missing := set(self._topics) - await consumer.topics():
                    raise OutageError(f"there is no topic {listed(sorted(missing))}")
            consumer.subscribe(self._topics, listener=_Placer(consumer, self._start, self._status))
            self._consumer = consumer
            yield self._arrivals(consumer)
        except KafkaError as error:
            raise OutageError(error) from None
        finally:
            self._consumer = None
            await close_consumer(consumer)

    async def confirm(self, receipts: list[Any]) -> None:
        """A commit that fails only has some records read again."""
        if consumer := self._consumer:
            own = consumer.assignment()
            offsets = {place: at for each in receipts for place, at in each.items() if place in own}
            with suppress(*KAFKA_ERRORS):
                if offsets:
                    await asyncio.wait_for(consumer.commit(offsets), _COMMIT_SECONDS)

    async def _arrivals(self, consumer: AIOKafkaConsumer) -> AsyncIterator[Arrival]:
        while True:
            fetched = await consumer.getmany(timeout_ms=_IDLE_MILLISECONDS, max_records=_AT_ONCE)
            if not fetched:
                yield Arrival((), await self._positions(consumer))
                continue
            runs = [
                [m for record in run for m in self._messages(record)] for run in fetched.values()
            ]
            # Where a source is scattered over partitions, this mends its order within the fetch.
            messages = list(heapq.merge(*runs, key=_sample_time))
            yield Arrival(messages, {place: run[-1].offset + 1 for place, run in fetched.items()})

    async def _positions(self, consumer: AIOKafkaConsumer) -> dict[TopicPartition, int]:
        """A consumer does not say that its broker has gone, so an idle one asks it something.

        Committing these keeps the place of a group that has had nothing to read.
        """
        async with asyncio.timeout(_ANSWER_SECONDS):
            await consumer.topics()
            return {place: await consumer.position(place) for place in consumer.assignment()}

    def _messages(self, record: ConsumerRecord) -> list[Message]:
        key = (record.key or b"").decode(errors="replace")
        source = key if key and key.isprintable() else record.topic
        place = f"{record.topic}, partition {record.partition}, offset {record.offset}"
        origin = Origin(place, source, record.timestamp / 1000, source, record.topic)
        return self._reader.messages(record.value or b"", origin)


def _sample_time(message: Message) -> float:
    return message.time if isinstance(message, Frame) else -math.inf
