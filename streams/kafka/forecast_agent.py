"""The agent that feeds the engines, writes their alerts and takes checkpoints."""

import asyncio
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, count
from typing import Any

from monitor.core.errors import FormatError
from streams.kafka.agent import Agent
from streams.kafka.fetcher import Fetch
from streams.kafka.garbage import collect_garbage, release_memory
from streams.kafka.handover import Handover
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.partition import PartitionProcessor
from streams.kafka.records import outgoing_record
from streams.kafka.rejections import rejection
from streams.kafka.rewind import rewind
from streams.kafka.routing import Partitioner, RoutedBatch, pack_routed
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.settings import WorkerSettings
from streams.messages import ModelPiece
from streams.runtime.services import Services
from streams.runtime.suspicion import EngineError
from streams.sinks.base import FeedResult, Placement

_LOOK_SECONDS = 0.25
_LONG_COST = 0.2  # of a checkpoint, in CPU seconds
_TICK_AWAITED_SECONDS = 1.5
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
        partitioner: Partitioner,
        metrics: KafkaMetrics,
        services: Services,
        checkpoint_sender: Sender,
        handover: Handover,
    ) -> None:
        """Checkpoints and models have a sender of their own, so that no alert queues behind one."""
        super().__init__(settings, settings.cluster.topics.inputs, metrics)
        self._partitioner, self._handover = partitioner, handover
        self._placement = Placement(partitioner.partitions, partitioner.partition_of)
        self._services = services
        self._checkpoint_sender = checkpoint_sender
        self._processors: dict[int, PartitionProcessor] = {}
        self._recovered_at: dict[int, int] = {}  # no earlier owner can have read further
        self._saving = asyncio.Lock()

    def background_tasks(self) -> list[Coroutine[Any, Any, None]]:
        training = self._services.trainer.run(self._log_model)
        tidying = collect_garbage(self._engines), release_memory()
        return [*super().background_tasks(), self._checkpoint_when_due(), training, *tidying]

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
                results, failures = await self._services.on_engine_thread(self._feed, fetch)
                for partition, error in failures.items():
                    results[partition] = await self._feed_again(partition, fetch, error)
                records = (self._records(p, fed, fetch) for p, fed in results.items())
                await self._handover.deliver(self.sender, list(chain(*records)))
        await self._services.publish(list(chain(*results.values())))
        self._note_archives(fetch)
        for partition in list(self._recovered_at):
            self._note_progress(partition, fetch.spans[partition].stop)

    async def drain(self) -> bool:
        if not await super().drain():
            return False
        for partition in list(self.positions):
            await self._checkpoint(partition)
        return True

    def _engines(self) -> Iterator[object]:
        for processor in self._processors.values():
            yield from list(processor.pool.fleet.engines.values())  # their thread may add to them

    def _note_archives(self, fetch: Fetch) -> None:
        for partition, span in fetch.spans.items():
            processor = self._processors[partition]
            if processor.is_watched or partition in self.held_at:
                processor.is_watched = False
                self.note_watcher()
            if processor.pool.holds.is_holding:
                self.held_at.setdefault(partition, span.start)
            else:
                self.held_at.pop(partition, None)

    async def _log_model(self, partition: int, pieces: list[ModelPiece]) -> None:
        """Even if the partition has moved meanwhile: that may spare its new owner the training."""
        for piece in pieces:
            (data,) = pack_routed(
                RoutedBatch(self._partitioner.fingerprint, 0, [], {}, model=piece)
            )
            await self._checkpoint_sender.deliver([Outgoing(self.topic, data, partition=partition)])

    def _note_progress(self, partition: int, position: int) -> None:
        if position >= self._recovered_at[partition]:
            del self._recovered_at[partition]
            self._services.on_recovered(partition, self._placement)

    async def _restore(self, partition: int) -> int:
        processor = self._new_processor(partition)
        try:
            if (parts := await processor.checkpoints.load(self.reader)) is not None:
                await self._services.on_engine_thread(processor.restore, parts)
        except FormatError as error:
            raise FormatError(f"{processor.checkpoints} was left as it is: {error}") from None
        self._processors[partition] = processor
        return processor.schedule.position

    def _new_processor(self, partition: int) -> PartitionProcessor:
        topics, interval = self.settings.cluster.topics, self.settings.checkpoint_every
        pool = self._services.new_pool(partition, self._placement)
        return PartitionProcessor(pool, self._partitioner, topics, interval)

    def _feed(self, fetch: Fetch) -> tuple[dict[int, list[FeedResult]], dict[int, EngineError]]:
        results, failures = {}, {}
        for partition, records in fetch.records.items():
            processor = self._processors[partition]
            try:
                results[partition] = processor.feed(processor.unpack(records))
            except EngineError as error:
                failures[partition] = error
        return results, failures

    async def _feed_again(
        self, partition: int, fetch: Fetch, error: EngineError
    ) -> list[FeedResult]:
        services, topics, span = (
            self._services,
            self.settings.cluster.topics,
            fetch.spans[partition],
        )
        place = f"{self.topic}[{partition}], offsets {span.start} to {span.stop - 1}"
        suspicion, tries = services.suspicion_in(partition), count()
        while True:
            suspicion.before_rewind(error, rewinds := next(tries), place)
            failed, fresh = self._processors[partition], self._new_processor(partition)
            await rewind(failed, fresh, span.start, self.reader, topics, services)
            self._processors[partition] = fresh
            suspicion.after_rewind(error, rewinds)
            held, batches = fresh.pool.fleet.empty_results(), fresh.unpack(fetch.records[partition])
            try:
                results = await services.on_engine_thread(fresh.feed, batches)
            except EngineError as again:
                error = again
            else:
                suspicion.note_success()
                return held + results

    def _records(self, partition: int, results: list[FeedResult], fetch: Fetch) -> list[Outgoing]:
        """What goes on Kafka: new alert events, silent channels, library entries and rejections."""
        cluster, processor = self.settings.cluster, self._processors[partition]
        position = fetch.spans[partition].stop
        records = processor.deduplicator.unwritten(results, position) + processor.take_reports()
        for result in results:
            records += [outgoing_record(cluster, result.source, r) for r in result.output.records]
        for rejected in processor.take_refusals(fetch.records[partition]):
            self.metrics.note_rejection(rejected)
            records.append(rejection(cluster, rejected))
        return records

    async def _checkpoint_when_due(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            now = time.monotonic()
            schedules = {p: self._processors[p].schedule for p in self.positions}
            due = [(s.taken, p) for p, s in schedules.items() if s.is_due(self.positions[p], now)]
            if due and self.is_ready and await self.is_still_member():
                await self._wait_for_a_tick(partition := min(due)[1])
                await self._checkpoint(partition)

    async def _wait_for_a_tick(self, partition: int) -> None:
        """A tick makes a checkpoint copy, all at once, the engines that it has not yet reached."""
        if (processor := self._processors.get(partition)) and processor.schedule.cost > _LONG_COST:
            wall, deadline = processor.wall, time.monotonic() + _TICK_AWAITED_SECONDS
            while processor.wall == wall and time.monotonic() < deadline:  # noqa: ASYNC110
                await asyncio.sleep(self.round_seconds)

    async def _checkpoint(self, partition: int) -> None:
        async with self._saving:
            async with self.turn:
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
            async with self.turn:  # as this may copy an engine, which no sink may then be reading
                if self._processors.get(processor.pool.partition) is not processor:
                    raise _PartitionGoneError
                chunk = await self._services.on_engine_thread(processor.next_chunk, snapshot)
            if chunk is None:
                return
            yield chunk
            await asyncio.sleep(_REST_SECONDS if self.is_ready else 0)

    async def _send_chunks(self, processor: PartitionProcessor, records: list[Outgoing]) -> None:
        # This counts whatever else the event loop does meanwhile, so it errs on the high side.
        with processor.schedule.saving():
            await self._checkpoint_sender.deliver(records)
