"""Sends an archive no faster than the workers take it, so that live samples never queue behind it.

It sends a portion, and waits until both of the workers' groups have committed offsets beyond it.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiokafka.partitioner import DefaultPartitioner

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.groups import ROLES, Groups, watching_groups
from streams.kafka.publisher import TIMEOUT, Publisher
from streams.kafka.reader import Reader
from streams.kafka.retry import Reminder
from streams.kafka.routing import partition_of
from streams.messages import Curve, Frame, Message

SMALLEST_PORTION, LARGEST_PORTION = 1_000, 30_000  # values
_PORTION_SECONDS = 0.6  # the longest that a live sample should wait behind one
_GROWTH = 1.25  # slow, as samples cost many times more once a new model scores them
_LOOK_SECONDS = 0.02
_COMPLAIN_AFTER = 30.0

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

    def __init__(self, cluster: Cluster, groups: Groups, reader: Reader) -> None:
        self._cluster, self._groups, self._reader = cluster, groups, reader
        self._partitions: dict[str, int] = {}  # the source's, by topic
        self._reminder = Reminder()

    async def has_workers(self) -> bool:
        return all([await self._groups.members(role) for role in ROLES])

    async def catch_up(self, source: str) -> None:
        """Return once all that has been sent for the source is routed and acted on."""
        topics = self._cluster.topics
        if not self._partitions:
            every = await self._reader.partitions(topics.telemetry)
            self._partitions = {
                topics.telemetry: DefaultPartitioner()(source.encode(), every, every),
                topics.inputs: partition_of(
                    source, len(await self._reader.partitions(topics.inputs))
                ),
            }
        for role, (topic, partition) in zip(ROLES, self._partitions.items(), strict=True):
            end = (await self._reader.ends(topic, [partition]))[partition]
            started = time.monotonic()
            while not await self._is_past(role, topic, partition, end):
                if time.monotonic() - started > _COMPLAIN_AFTER:
                    self._reminder.warn("waiting for the workers, which train, lag or have stopped")
                await asyncio.sleep(_LOOK_SECONDS)

    async def _is_past(self, role: str, topic: str, partition: int, end: int) -> bool:
        commit = (await self._groups.commits(role, topic, [partition])).get(partition)
        return commit is not None and max(commit.offset, 0) >= end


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
    async with watching_groups(cluster, TIMEOUT) as groups, Reader(cluster, TIMEOUT) as reader:
        yield Throttle(publisher, Progress(cluster, groups, reader), source)
