"""The agent that checks each telemetry message and sends it to its source's partition."""

import heapq
import logging
import math
import time
from collections.abc import Awaitable, Callable, Iterator
from itertools import zip_longest

from streams.audit import AUDITED
from streams.kafka.agent import Agent
from streams.kafka.audit_log import AUDITED_HEADER, outgoing_action, produced_action
from streams.kafka.fetcher import Fetch, Record
from streams.kafka.handover import Handover
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.rejections import Rejected, rejection
from streams.kafka.routing import (
    SURELY_FITS,
    RoutedBatch,
    RoutedMessage,
    check_fit,
    pack_routed,
    partitions_for,
)
from streams.kafka.sender import Outgoing
from streams.kafka.settings import WorkerSettings
from streams.messages import Frame, MessageError, ReplayFinish, decode, encode
from streams.messages.model import ACTION, archive_of, stamped

# Rounds are as long as they can be for an alarm to be raised within this time of its sample.
_ALARM_SECONDS = 0.11
_VALUE_SECONDS = 15e-6  # about what the engines take at a step that costs more than most
_SHORTEST_ROUND = 0.05
_CLOCK_SLACK_SECONDS = 10.0

log = logging.getLogger(__name__)


class Router(Agent):
    """It keeps no state but its committed offsets. What it sends twice is dropped later."""

    role = "router"
    round_seconds = _ALARM_SECONDS

    def __init__(
        self,
        settings: WorkerSettings,
        partitions: int,
        metrics: KafkaMetrics,
        handover: Handover,
        announce: Callable[[], Awaitable[None]],
    ) -> None:
        super().__init__(settings, settings.cluster.topics.telemetry, metrics)
        self._partitions, self._handover, self._announce = partitions, handover, announce
        self._inputs = settings.cluster.topics.inputs
        self._source_partitions = 0
        self._has_archive = False  # in the fetch in hand

    async def prepare(self, assigned: set[int]) -> None:
        """The worker's mission goes in the log ahead of all that it routes."""
        await self._announce()

    async def on_assign(self, partition: int) -> int:
        self._source_partitions = len(await self.reader.partitions(self.topic))
        known = [await self.app.committed(partition), self.positions.get(partition)]
        if offsets := [offset for offset in known if offset is not None]:
            return max(offsets)
        return (await self.reader.span(self.topic, partition)).start

    def on_revoke(self, partition: int) -> None:
        super().on_revoke(partition)
        self._handover.is_sole_router = False

    async def handle(self, fetch: Fetch, clocks: dict[int, float]) -> None:
        self._handover.is_sole_router = len(self.positions) == self._source_partitions
        self._has_archive = False
        entries, rejections, actions = self._route(fetch)
        await self.sender.deliver(actions)
        if self._has_archive:
            self.note_watcher()
        batches = [
            self._records(partition, share, clocks)
            for partition, share in enumerate(entries)
            if share or clocks
        ]
        # One record a partition at a time: were a later one to land first, the earlier one would
        # be taken for a repeat.
        for wave in zip_longest(*batches):
            await self._handover.deliver(self.sender, [each for each in wave if each is not None])
        await self.sender.deliver(rejections)
        if rejections:  # nothing drops repeats of these, so leave little room for any
            await self.app.commit_offsets({p: span.stop for p, span in fetch.spans.items()}, {})
        self.metrics.messages.inc(sum(map(len, fetch.records.values())))

    def _route(
        self, fetch: Fetch
    ) -> tuple[list[list[RoutedMessage]], list[Outgoing], list[Outgoing]]:
        """The messages by partition, the rejections, and the actions for the audit trail."""
        entries: list[list[RoutedMessage]] = [[] for _ in range(self._partitions)]
        rejections: list[Outgoing] = []
        actions: list[Outgoing] = []
        decoded = [self._decode(each, rejections, actions) for each in fetch.records.values()]
        values = 0
        # Each partition keeps its order. Where a producer has scattered a source over several,
        # merging by sample time mends the order within this fetch.
        for entry in heapq.merge(*decoded, key=_sample_time):
            message = entry[-1]
            values += len(message.values) if isinstance(message, Frame) else 1
            self._has_archive |= bool(archive_of(message))
            for partition in partitions_for(message, self._partitions):
                entries[partition].append(entry)
        self.round_seconds = max(_ALARM_SECONDS - values * _VALUE_SECONDS, _SHORTEST_ROUND)
        return entries, rejections, actions

    def _decode(
        self, records: list[Record], rejections: list[Outgoing], actions: list[Outgoing]
    ) -> Iterator[RoutedMessage]:
        latest = 1000 * (time.time() + _CLOCK_SLACK_SECONDS)
        for record in records:
            # One from the future would make all that follows it look like a repeat.
            timestamp = record.timestamp if record.timestamp <= latest else 0
            data = record.value or b""
            try:
                message = decode(data)
                if len(data) > SURELY_FITS:
                    check_fit(message)
                if isinstance(message, AUDITED) and AUDITED_HEADER not in record.headers:
                    action = produced_action(
                        message, record, max(timestamp, 0) / 1000 or time.time()
                    )
                    actions.append(outgoing_action(self.settings.cluster, action))
                if isinstance(message, ACTION):
                    log.info("operator: %s on %s", encode(message).decode(), self.topic)
                    message = stamped(message, timestamp / 1000) if timestamp > 0 else message
                yield record.partition, record.offset, timestamp, message
            except MessageError as error:
                self.metrics.note_rejection(rejected := Rejected.of(record, error))
                rejections.append(rejection(self.settings.cluster, rejected))

    def _records(
        self, partition: int, entries: list[RoutedMessage], clocks: dict[int, float]
    ) -> list[Outgoing]:
        routed = RoutedBatch(
            self._partitions, self._source_partitions, entries, clocks, self._has_archive
        )
        return [Outgoing(self._inputs, data, partition=partition) for data in pack_routed(routed)]


def _sample_time(entry: RoutedMessage) -> float:
    match entry[-1]:
        case Frame(time=sampled):
            return sampled
        case ReplayFinish():
            return math.inf
    return -math.inf
