"""Sends an archive no faster than the workers take it, so that live samples never queue behind it.

It sends a portion, and waits until both of the workers' groups have committed offsets beyond it.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from functools import partial

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.partitioner import DefaultPartitioner

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import TIMEOUT, Publisher
from streams.kafka.reader import Reader
from streams.kafka.retry import Reminder, retry
from streams.messages import Curve, Frame, Message

SMALLEST_PORTION, LARGEST_PORTION = 1_000, 30_000  # values
_PORTION_SECONDS = 0.6  # the longest that a live sample should wait behind one
_GROWTH = 1.25  # slow, as samples cost many times more once a new model scores them
_LOOK_SECONDS = 0.02
_COMPLAIN_AFTER = 30.0
_ROLES = "router", "monitor"

log = logging.getLogger(__name__)


def next_portion(values: int, seconds: float) -> int:
    """After a portion of so many values that took so long.

    >>> next_portion(4_000, 0.1), next_portion(4_000, 1.2), next_portion(4_000, 60)
    (5000, 2000, 1000)
    """
    fitting = values * min(_PORTION_SECONDS / seconds, _GROWTH)
    return round(min(max(fitting, SMALLEST_PORTION), LARGEST_PORTION))


class Progress:
    """How far the workers have got with a source's messages."""

    def __init__(self, cluster: Cluster, admin: AIOKafkaAdminClient, reader: Reader) -> None:
        self._cluster, self._admin, self._reader = cluster, admin, reader
        self._coordinators: dict[str, int] = {}
        self._partitions: dict[str, list[int]] = {}
        self._reminder = Reminder()

    async def has_workers(self) -> bool:
        asks = (partial(self._has_members, self._cluster.group(role)) for role in _ROLES)
        return all([await retry("look for workers", ask, TIMEOUT) for ask in asks])

    async def catch_up(self, source: str) -> None:
        """Return once all that has been sent for the source is routed and acted on."""
        topics = self._cluster.topics
        if not self._partitions:
            every = await self._reader.partitions(topics.telemetry)
            own = DefaultPartitioner()(source.encode(), every, every)
            inputs = await self._reader.partitions(topics.inputs)
            self._partitions = {topics.telemetry: [own], topics.inputs: inputs}
        for role, topic in zip(_ROLES, (topics.telemetry, topics.inputs), strict=True):
            ends, started = (
                await self._reader.ends(topic, self._partitions[topic]),
                time.monotonic(),
            )
            is_past = partial(self._is_past, self._cluster.group(role), topic, ends)
            while not await retry("read the workers' offsets", is_past, TIMEOUT):
                if time.monotonic() - started > _COMPLAIN_AFTER:
                    self._reminder.warn("waiting for the workers, which train, lag or have stopped")
                await asyncio.sleep(_LOOK_SECONDS)

    async def _has_members(self, group: str) -> bool:
        (answer,) = await self._admin.describe_consumer_groups([group])
        (described,) = answer.to_object()["groups"]
        if (error := errors.for_code(described["error_code"])) is not errors.NoError:
            raise error(group)
        return bool(described["members"])

    async def _is_past(self, group: str, topic: str, ends: Mapping[int, int]) -> bool:
        coordinator = self._coordinators.pop(group, None)  # after a failure, it is found anew
        if coordinator is None:
            coordinator = await self._admin.find_coordinator(group)
        places = [TopicPartition(topic, partition) for partition in ends]
        found = await self._admin.list_consumer_group_offsets(group, coordinator, places)
        if found:  # a broker that is no longer the coordinator gives nothing
            self._coordinators[group] = coordinator
        return all(p in found and max(found[p].offset, 0) >= ends[p.partition] for p in places)


class Throttle:
    """Until a worker is seen there is nobody to delay, and nobody to wait for."""

    def __init__(self, publisher: Publisher, progress: Progress, source: str) -> None:
        self._publisher, self._source = publisher, source
        self._progress: Progress | None = progress
        self._has_workers = False
        self._portion, self._sent = SMALLEST_PORTION, 0
        self._sending = 0.0  # seconds, in which the workers have been at it too

    async def send(self, messages: Iterable[Message]) -> None:
        some: list[Message] = []
        for message in messages:
            some.append(message)
            self._sent += len(message.values) if isinstance(message, Frame | Curve) else 1
            if self._sent >= self._portion:
                await self._deliver(some)
                await self.catch_up()
                some = []
        await self._deliver(some)

    async def catch_up(self) -> None:
        started = time.monotonic()
        try:
            if self._progress and (self._has_workers or await self._progress.has_workers()):
                self._has_workers = True
                await self._progress.catch_up(self._source)
        except ForewarnError as error:
            log.warning("%s; going on without regard to the workers' lag", error)
            self._progress = None
        seconds = self._sending + time.monotonic() - started
        self._portion, self._sent, self._sending = next_portion(self._sent, seconds), 0, 0.0

    async def _deliver(self, messages: list[Message]) -> None:
        started = time.monotonic()
        await self._publisher.send_messages(messages)
        self._sending = time.monotonic() - started


@asynccontextmanager
async def throttled(cluster: Cluster, publisher: Publisher, source: str) -> AsyncIterator[Throttle]:
    admin = AIOKafkaAdminClient(**cluster.client_options)
    try:
        await retry("connect to Kafka", admin.start, TIMEOUT)
        async with Reader(cluster, TIMEOUT) as reader:
            yield Throttle(publisher, Progress(cluster, admin, reader), source)
    finally:
        await admin.close()
