"""The agent that checks each telemetry message and sends it to the partitions that watch it."""

import heapq
import math
from collections.abc import Iterator
from itertools import zip_longest

from streams.kafka.agent import Agent
from streams.kafka.fetcher import Fetch, Record
from streams.kafka.handover import Handover
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.missions import follow
from streams.kafka.rejections import Rejected, rejection
from streams.kafka.routing import SURELY_FITS, Partitioner, RoutedBatch, RoutedMessage, pack_routed
from streams.kafka.sender import Outgoing
from streams.kafka.settings import WorkerSettings
from streams.messages import Frame, Message, MessageError, Reload, ReplayFinish, decode
from streams.messages.model import archive_of

# Rounds are as long as they can be for an alarm to be raised within this time of its sample.
_ALARM_SECONDS = 0.11
_VALUE_SECONDS = 30e-6  # about what the engines take at a step that costs more than most
_SHORTEST_ROUND = 0.05


class Router(Agent):
    """It keeps no state but its committed offsets. What it sends twice is dropped later."""

    role = "router"
    round_seconds = _ALARM_SECONDS

    def __init__(
        self,
        settings: WorkerSettings,
        partitioner: Partitioner,
        metrics: KafkaMetrics,
        handover: Handover,
    ) -> None:
        super().__init__(settings, settings.cluster.topics.telemetry, metrics)
        self._partitioner, self._handover = partitioner, handover
        self._inputs = settings.cluster.topics.inputs
        self._source_partitions = 0
        self._has_archive = False  # in the fetch in hand
        self._announced: set[str] = set()  # the sources that every partition has lately heard of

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
        if clocks:
            self._announced.clear()
        self._has_archive = False
        entries, rejections = self._route(fetch)
        if self._has_archive:
            self.note_watcher()
        batches = [
            self._records(partition, share, clocks)
            for partition, share in enumerate(entries)
            if share or clocks or self._has_archive
        ]
        # One record a partition at a time: were a later one to land first, the earlier one would
        # be taken for a repeat.
        for wave in zip_longest(*batches):
            await self._handover.deliver(self.sender, [each for each in wave if each is not None])
        await self.sender.deliver(rejections)
        if rejections:  # nothing drops repeats of these, so leave little room for any
            await self.app.commit_offsets({p: span.stop for p, span in fetch.spans.items()})
        self.metrics.messages.inc(sum(map(len, fetch.records.values())))

    def _route(self, fetch: Fetch) -> tuple[list[list[RoutedMessage]], list[Outgoing]]:
        entries: list[list[RoutedMessage]] = [[] for _ in range(self._partitioner.partitions)]
        rejections: list[Outgoing] = []
        decoded = [self._decode(records, rejections) for records in fetch.records.values()]
        values = 0
        # Each partition keeps its order. Where a producer has scattered a source over several,
        # merging by sample time mends the order within this fetch.
        for source_partition, offset, timestamp, message in heapq.merge(*decoded, key=_sample_time):
            values += len(message.values) if isinstance(message, Frame) else 1
            for partition, part in self._shares(message):
                entries[partition].append((source_partition, offset, timestamp, part))
        self.round_seconds = max(_ALARM_SECONDS - values * _VALUE_SECONDS, _SHORTEST_ROUND)
        return entries, rejections

    def _shares(self, message: Message) -> list[tuple[int, Message]]:
        """Once a second, partitions with no share in a live frame get an empty one.

        They would not otherwise know that its source is talking, and their channels are missing.
        """
        shares = self._partitioner.split(message)
        if archive_of(message):
            self._has_archive = True
        if not isinstance(message, Frame):
            self._announced.discard(message.source)  # it may have been retired
        elif not (message.playback or message.archive) and message.source not in self._announced:
            self._announced.add(message.source)
            others = set(range(self._partitioner.partitions)).difference(dict(shares))
            shares += [(partition, Frame(message.source, message.time, {})) for partition in others]
        return shares

    def _decode(self, records: list[Record], rejections: list[Outgoing]) -> Iterator[RoutedMessage]:
        for record in records:
            data = record.value or b""
            try:
                if isinstance(message := decode(data), Reload):
                    follow(self._partitioner, message)
                if len(data) > SURELY_FITS:
                    self._partitioner.check_fit(message)
                yield record.partition, record.offset, record.timestamp, message
            except MessageError as error:
                self.metrics.note_rejection(rejected := Rejected.of(record, error))
                rejections.append(rejection(self.settings.cluster, rejected))

    def _records(
        self, partition: int, entries: list[RoutedMessage], clocks: dict[int, float]
    ) -> list[Outgoing]:
        routed = RoutedBatch(
            self._partitioner.fingerprint,
            self._source_partitions,
            entries,
            clocks,
            is_watched=self._has_archive,
        )
        return [Outgoing(self._inputs, data, partition=partition) for data in pack_routed(routed)]


def _sample_time(entry: RoutedMessage) -> float:
    match entry[-1]:
        case Frame(time=time):
            return time
        case ReplayFinish():
            return math.inf
    return -math.inf
