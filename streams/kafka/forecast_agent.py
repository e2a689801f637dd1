"""The agent that feeds the engines, writes their alerts and takes checkpoints."""

import asyncio
import gc
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import msgspec

from streams.kafka.agent import Agent
from streams.kafka.fetcher import Fetch
from streams.kafka.handover import Handover
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.partition import PartitionProcessor, repartitioned
from streams.kafka.reader import Reader
from streams.kafka.rejections import rejection
from streams.kafka.repartition import Repartition
from streams.kafka.routing import RoutedBatch, pack_routed, partition_of
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.settings import WorkerSettings
from streams.messages import ModelPiece
from streams.runtime.services import Services
from streams.sinks.base import FeedResult

_LOOK_SECONDS = 0.25
_COUNT_SECONDS = 5.0  # between two looks at the number of partitions
_REST_SECONDS = 0.003  # between a checkpoint's chunks, so that alarms find the interpreter free


class _PartitionGoneError(Exception):
    """A checkpoint is left half written, rather than race with those of the next owner."""


class ForecastAgent(Agent):
    """It resumes from its checkpoints. Its committed offsets serve only to show its lag."""

    role = "monitor"
    round_seconds = 0.03  # the routers set its pace

    def __init__(
        self,
        settings: WorkerSettings,
        partitions: int,
        metrics: KafkaMetrics,
        services: Services,
        checkpoint_sender: Sender,
        handover: Handover,
    ) -> None:
        """Checkpoints and models have a sender of their own, so that no alert queues behind one."""
        super().__init__(settings, settings.cluster.topics.inputs, metrics)
        self._partitions, self._handover = partitions, handover
        self._is_in_place = False  # every source is known to be in its partition
        self._services = services
        self._checkpoint_sender = checkpoint_sender
        self._processors: dict[int, PartitionProcessor] = {}
        self._recovered_at: dict[int, int] = {}  # no earlier owner can have read further
        self._saving = asyncio.Lock()

    def background_tasks(self) -> list[Coroutine[Any, Any, None]]:
        own = self._checkpoint_when_due(), self._watch_partitions()
        return [*super().background_tasks(), *own, self._services.work_beside(self._log_model)]

    async def prepare(self, assigned: set[int]) -> None:
        await self._check_partitions()
        if not self._is_in_place:
            async with Reader(self.settings.cluster) as reader:
                move = Repartition(
                    self.settings.cluster, self._partitions, self._services, reader, self.sender
                )
                await move.finish(is_leader=0 in assigned)
            self._is_in_place = True
        gc.collect()  # a partition that has gone is few objects, but much memory

    def notes(self) -> dict[int, str]:
        """What came of the latest reloads."""
        return {
            partition: msgspec.json.encode(processor.pool.fleet.history.outcomes).decode()
            for partition, processor in self._processors.items()
        }

    async def on_assign(self, partition: int) -> int:
        position = self.positions.get(partition)
        if position is None:
            position = await self._restore(partition)
        # Even one held all along may have had two owners at once, if a worker was frozen.
        processor = self._processors[partition]
        end = self._recovered_at[partition] = (await self.reader.span(self.topic, partition)).stop
        await processor.deduplicator.recall(self.reader, range(position, end))
        self._services.on_assign(processor.pool)
        self._note_progress(partition, position)
        return position

    def on_revoke(self, partition: int) -> None:
        super().on_revoke(partition)
        del self._processors[partition]
        self._recovered_at.pop(partition, None)
        self._services.on_revoke(partition)

    async def fetch(self, positions: dict[int, int]) -> Fetch:
        is_expected = self._handover.is_sole_router and self.fetcher.is_at_end
        handed = await self._handover.take(positions) if is_expected else None
        self._handover.clear()
        return handed or await self.fetcher.fetch(positions)

    async def handle(self, fetch: Fetch, clocks: dict[int, float]) -> None:
        results: dict[int, list[FeedResult]] = {}
        if fetch.records:
            with self._services.metrics.processing.time():
                results = await self._services.on_engine_thread(self._feed, fetch)
                records = (self._records(p, fed, fetch) for p, fed in results.items())
                await self.sender.deliver(list(chain(*records)))
        await self._services.publish(list(chain(*results.values())))
        self._note_watchers(fetch)
        for partition in list(self._recovered_at):
            self._note_progress(partition, fetch.spans[partition].stop)

    async def drain(self) -> bool:
        if not await super().drain():
            return False
        for partition in list(self.positions):
            await self._checkpoint(partition)
        return True

    def _note_watchers(self, fetch: Fetch) -> None:
        for partition, span in fetch.spans.items():
            processor = self._processors[partition]
            if processor.is_watched or partition in self.held_at:
                processor.is_watched = False
                self.note_watcher()
            if processor.pool.backpressure.is_holding:
                self.held_at.setdefault(partition, span.start)
            else:
                self.held_at.pop(partition, None)

    async def _log_model(self, partition: int, pieces: list[ModelPiece]) -> None:
        """Even if the partition has moved meanwhile: that may spare its new owner the training."""
        for piece in pieces:
            (data,) = pack_routed(RoutedBatch(self._partitions, model=piece))
            await self._checkpoint_sender.deliver([Outgoing(self.topic, data, partition=partition)])

    def _note_progress(self, partition: int, position: int) -> None:
        if position >= self._recovered_at[partition]:
            del self._recovered_at[partition]
            self._services.on_recovered(
                partition, lambda source: partition_of(source, self._partitions) == partition
            )

    async def _restore(self, partition: int) -> int:
        pool, settings = self._services.new_pool(partition), self.settings
        processor = PartitionProcessor(
            pool, self._partitions, settings.cluster, settings.checkpoint_every
        )
        with processor.checkpoints.left_as_they_are():
            if (parts := await processor.checkpoints.load(self.reader)) is not None:
                await self._services.on_engine_thread(processor.restore, parts)
        self._processors[partition] = processor
        return processor.schedule.position

    def _feed(self, fetch: Fetch) -> dict[int, list[FeedResult]]:
        return {p: self._processors[p].take(records) for p, records in fetch.records.items()}

    def _records(self, partition: int, results: list[FeedResult], fetch: Fetch) -> list[Outgoing]:
        """What goes on Kafka: new alert events, library entries and rejections."""
        processor = self._processors[partition]
        records = processor.outgoing(results, fetch.spans[partition].stop)
        for rejected in processor.take_refusals(fetch.records[partition]):
            self.metrics.note_rejection(rejected)
            records.append(rejection(self.settings.cluster, rejected))
        if processor.repeats:
            self.metrics.repeats.inc(processor.repeats)
            processor.repeats = 0
        return records

    async def _watch_partitions(self) -> None:
        while True:
            await asyncio.sleep(_COUNT_SECONDS)
            await self._check_partitions()

    async def _check_partitions(self) -> None:
        if (now := len(await self.reader.partitions(self.topic))) > self._partitions:
            raise repartitioned(self.topic, self._partitions, now)

    async def _checkpoint_when_due(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            now = time.monotonic()
            schedules = {p: self._processors[p].schedule for p in self.positions}
            due = [(s.taken, p) for p, s in schedules.items() if s.is_due(self.positions[p], now)]
            if due and self.is_ready and await self.is_still_member():
                await self._checkpoint(min(due)[1])

    async def _checkpoint(self, partition: int) -> None:
        async with self._saving:
            async with self.lock:
                processor, position = self._processors.get(partition), self.positions.get(partition)
                if self.has_failed or processor is None or position is None:
                    return
                if position == processor.schedule.position:
                    return
                await processor.deduplicator.raise_watermarks(self.reader)
                snapshot = await self._services.on_engine_thread(processor.snapshot, position)
            chunks = self._chunks_of(processor, snapshot)
            with suppress(_PartitionGoneError):
                await processor.checkpoints.save(chunks, partial(self._send_chunks, processor))
                self._services.metrics.note_checkpoint(processor.schedule.cost)

    async def _chunks_of(
        self, processor: PartitionProcessor, snapshot: Iterator[bytes]
    ) -> AsyncIterator[bytes]:
        while True:
            async with self.lock:  # as this may copy an engine, which no sink may then be reading
                if self._processors.get(processor.pool.partition) is not processor:
                    raise _PartitionGoneError
                chunk = await self._services.on_engine_thread(
                    processor.schedule.next_chunk, snapshot
                )
            if chunk is None:
                return
            yield chunk
            await asyncio.sleep(_REST_SECONDS if self.is_ready else 0)

    async def _send_chunks(self, processor: PartitionProcessor, records: list[Outgoing]) -> None:
        # This counts whatever else the event loop does meanwhile, so it errs on the high side.
        with processor.schedule.saving():
            await self._checkpoint_sender.deliver(records)
