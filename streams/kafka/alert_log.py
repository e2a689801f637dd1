"""The alert log on Kafka. Each endpoint is a consumer group, with offsets of its own."""

import asyncio
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition

from streams.kafka.cluster import Cluster
from streams.kafka.deduplicator import REPLAY_HEADER
from streams.kafka.reader import close_consumer, follow
from streams.kafka.retry import KAFKA_ERRORS, PAUSE, Reminder, retry
from streams.sinks.follower import Log
from streams.sinks.history.store import Entry
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.log import (
    PAGE_SIZE,
    QUIET_HEADER,
    READ_WAIT,
    LoggedEvent,
    Serve,
    first_time_of_interest,
    read_entry,
)

BROKER_WAIT = 5.0

logger = logging.getLogger(__name__)

_NO_OFFSET = -1
_DEFAULTS = {"session_timeout_ms": 15_000, "heartbeat_interval_ms": 1_000}
_REQUIRED = {
    "enable_auto_commit": False,
    "auto_offset_reset": "earliest",
    "max_partition_fetch_bytes": 128 * 1024,
    # A reader stands still for as long as its endpoint is down, and must stay in its group.
    "max_poll_interval_ms": 2**31 - 1,
}


class AlertTopic:
    def __init__(self, name: str, client_options: Mapping[str, Any]) -> None:
        """`client_options` are aiokafka's: the brokers, and how to authenticate."""
        self._name = name
        self._options = _DEFAULTS | dict(client_options) | _REQUIRED

    async def follow(self, endpoint: Endpoint, serve: Serve) -> None:
        # A refusal must not stop the worker, whose alerts wait in the topic meanwhile.
        attempt = partial(self._follow, endpoint, serve)
        await retry(f"read {self._name} for {endpoint.name}", attempt, even_if_refused=True)

    async def _follow(self, endpoint: Endpoint, serve: Serve) -> None:
        group = f"{self._name}.notify.{endpoint.name}"
        consumer = AIOKafkaConsumer(group_id=group, **self._options)
        readers = _Readers(consumer, endpoint, serve)
        try:
            consumer.subscribe([self._name], listener=readers)
            await consumer.start()
            await readers.supervise()
        finally:
            await readers.stop()
            await close_consumer(consumer)


class _Readers(ConsumerRebalanceListener):  # type: ignore[misc]
    """A task for each partition, for as long as the group leaves it with this process."""

    def __init__(self, consumer: AIOKafkaConsumer, endpoint: Endpoint, serve: Serve) -> None:
        self._consumer = consumer
        self._endpoint = endpoint
        self._serve = serve
        self._tasks: list[asyncio.Task[None]] = []

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._tasks += [asyncio.create_task(self._read(partition)) for partition in assigned]

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        await self.stop()

    async def stop(self) -> None:
        tasks, self._tasks = self._tasks, []
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def supervise(self) -> None:
        """Raises what a reader raised."""
        while True:
            await asyncio.sleep(PAUSE)
            for task in self._tasks:
                if task.done():
                    task.result()
            if not self._tasks:
                # aiokafka holds back a group error, and does not rejoin, until somebody polls.
                await self._consumer.getmany(TopicPartition("", 0))

    async def _read(self, partition: TopicPartition) -> None:
        cursor = _TopicCursor(self._consumer, partition)
        await cursor.open(self._endpoint)
        await self._serve(cursor)


class _TopicCursor:
    """Once open it outlasts a broker outage, during which Alertmanager's re-sends go on."""

    def __init__(self, consumer: AIOKafkaConsumer, partition: TopicPartition) -> None:
        self._consumer = consumer
        self._partition = partition
        self._place = f"{partition.topic}, partition {partition.partition}"
        self._reminder = Reminder()
        self.position = self.critical_until = self._end = 0

    async def open(self, endpoint: Endpoint) -> None:
        consumer, partition = self._consumer, self._partition
        first = (await consumer.beginning_offsets([partition]))[partition]
        self._end = (await consumer.end_offsets([partition]))[partition]
        # `consumer.committed` would leave out the text that is kept with the offset.
        committed = await consumer._coordinator.fetch_committed_offsets([partition])
        saved, note = committed.get(partition, (_NO_OFFSET, ""))
        if saved == _NO_OFFSET:
            since = int(first_time_of_interest(endpoint) * 1000)
            found = (await consumer.offsets_for_times({partition: since}))[partition]
            self.position = found.offset if found else self._end
        elif first <= saved <= self._end:
            self.position = saved
            if note and note.isdecimal() and int(note) <= self._end:
                self.critical_until = int(note)
        else:
            problem = "%s: %s no longer holds offset %d; alerts may be lost; going on from %d"
            logger.error(problem, endpoint.name, self._place, saved, first)
            self.position = first
        if self.position != saved:
            await consumer.commit({partition: self.position})
        consumer.seek(partition, self.position)

    async def read(self) -> list[LoggedEvent]:
        try:
            batches = await self._consumer.getmany(
                self._partition, timeout_ms=int(READ_WAIT * 1000), max_records=PAGE_SIZE
            )
        except KAFKA_ERRORS as error:
            self._reminder.warn(f"cannot read {self._place}: {error!r}")
            await asyncio.sleep(PAUSE)
            return []
        records = batches.get(self._partition, [])
        if records:
            self.position = records[-1].offset + 1
        else:
            await self._skip_markers()
        entries = (
            read_entry(record.offset, record.timestamp / 1000, record.value or b"", self._place)
            for record in records
            if QUIET_HEADER not in record.headers
        )
        return [entry for entry in entries if entry]

    async def end(self) -> int:
        with suppress(*KAFKA_ERRORS):
            async with asyncio.timeout(BROKER_WAIT):
                self._end = (await self._consumer.end_offsets([self._partition]))[self._partition]
        return self._end

    async def save(self, position: int, critical_until: int = 0) -> None:
        # A lost commit only means that the next reader repeats some events.
        with suppress(*KAFKA_ERRORS):
            async with asyncio.timeout(BROKER_WAIT):
                await self._consumer.commit({self._partition: (position, str(critical_until))})

    async def _skip_markers(self) -> None:
        """Transaction markers take up offsets, yet are never handed over as records."""
        with suppress(*KAFKA_ERRORS):
            async with asyncio.timeout(READ_WAIT):
                self.position = await self._consumer.position(self._partition)


def read_events(cluster: Cluster, since: float) -> Log[Entry]:
    """For a history to be rebuilt from."""
    return follow(cluster, cluster.topics.alerts, since, _entry_in)


def _entry_in(record: ConsumerRecord) -> Entry | None:
    """None of a record that is no alert event."""
    place = f"{record.topic}, partition {record.partition}"
    logged = read_entry(record.offset, record.timestamp / 1000, record.value or b"", place)
    return logged and Entry(logged.alert, logged.written, REPLAY_HEADER in record.headers)
