"""The agent that feeds the engines, writes their alerts and takes checkpoints."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

from monitor.core.errors import FormatError
from monitor.core.outputs import Output
from streams.kafka.agent import Agent
from streams.kafka.holding import Holding, Yield
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.records import outgoing_record
from streams.kafka.rejections import rejection
from streams.kafka.routing import Partitioner
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.settings import WorkerSettings
from streams.kafka.shard import Shard
from streams.kafka.transport import Fetch
from streams.runtime.pool import EnginePool, Result
from streams.sinks.live import LiveSinks

Done = TypeVar("Done")

_LOOK_SECONDS = 0.25


class ForecastAgent(Agent):
    """It resumes from its checkpoints. Its committed offsets serve only tools that show lag."""

    role = "monitor"

    def __init__(
        self,
        settings: WorkerSettings,
        partitioner: Partitioner,
        metrics: KafkaMetrics,
        sinks: LiveSinks,
        trainer: Executor,
        archiver: Sender,
    ) -> None:
        """`archiver` writes the checkpoints, so that no alert queues behind one."""
        super().__init__(settings, settings.cluster.topics.inputs, metrics)
        self._partitioner = partitioner
        self._sinks = sinks
        self._trainer = trainer
        self._archiver = archiver
        self._holdings: dict[int, Holding] = {}
        self._saving = asyncio.Lock()
        # Always the same thread: memory that one thread has freed, another seldom reuses.
        self._engines = ThreadPoolExecutor(1, "engines")

    def background_tasks(self) -> list[Callable[[], Coroutine[Any, Any, None]]]:
        return [*super().background_tasks(), self._checkpoint_when_due]

    async def on_assign(self, partition: int) -> int:
        position = self.positions.get(partition)
        if position is None:
            position = await self._restore(partition)
        # Even one held all along may have had two owners at once, if a worker was frozen.
        holding, inputs = self._holdings[partition], await self.reader.span(self.topic, partition)
        await holding.deduplicator.recall(self.reader, range(position, inputs.stop))
        for source, engine in holding.shard.pool.engines.items():
            self._sinks.drop(source, partition)
            self._sinks.add(engine, Output(), partition, holding.shard.pool.sources[source].replay)
        return position

    def on_revoke(self, partition: int) -> None:
        super().on_revoke(partition)
        for source in self._holdings.pop(partition).shard.pool.engines:
            self._sinks.drop(source, partition)

    async def handle(self, fetch: Fetch, clocks: dict[int, float]) -> None:
        if fetch.records:
            started = time.perf_counter()
            yields = await self._off_loop(self._feed, fetch)
            await self.sender.deliver(
                [r for p, fed in yields.items() for r in self._records(p, fed, fetch.spans[p].stop)]
            )
            for partition, fed in yields.items():
                self._show(partition, fed.results)
            self.metrics.processing.observe(time.perf_counter() - started)
        self._sinks.flush()

    async def drain(self) -> bool:
        if not await super().drain():
            return False
        for partition in list(self.positions):
            await self._checkpoint(partition)
        return True

    async def _restore(self, partition: int) -> int:
        settings = self.settings
        pool = EnginePool(settings.mission, settings.models, self._trainer, settings.capacity)
        shard = Shard(partition, self._partitioner, pool)
        holding = Holding(partition, shard, settings.cluster.topics, settings.checkpoint_every)
        try:
            if (parts := await holding.checkpoints.load(self.reader)) is not None:
                await self._off_loop(holding.restore, parts)
        except FormatError as error:
            raise FormatError(f"{holding.checkpoints} was left as it is: {error}") from None
        self._holdings[partition] = holding
        return holding.schedule.position

    async def _off_loop(self, work: Callable[[Any], Done], argument: Any) -> Done:
        return await asyncio.get_running_loop().run_in_executor(self._engines, work, argument)

    def _feed(self, fetch: Fetch) -> dict[int, Yield]:
        return {p: self._holdings[p].feed(records) for p, records in fetch.records.items()}

    def _records(self, partition: int, fed: Yield, position: int) -> list[Outgoing]:
        cluster = self.settings.cluster
        records = self._holdings[partition].deduplicator.unwritten(fed.results, position)
        for result in fed.results:
            source = result.engine.source
            records += [outgoing_record(cluster, source, r) for r in result.output.records]
        for error, data in fed.refused:
            self.metrics.note_rejection(error)
            records.append(rejection(cluster, error, data))
        return records

    def _show(self, partition: int, results: list[Result]) -> None:
        for result in results:
            self._sinks.add(result.engine, result.output, partition, result.replay)
            if result.gone:
                self._sinks.drop(result.engine.source, partition, forget=True)

    async def _checkpoint_when_due(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            now = time.monotonic()
            schedules = {p: self._holdings[p].schedule for p in self.positions}
            due = [(s.taken, p) for p, s in schedules.items() if s.is_due(self.positions[p], now)]
            if due and self.is_ready and await self.is_still_member():
                await self._checkpoint(min(due)[1])

    async def _checkpoint(self, partition: int) -> None:
        async with self._saving:
            async with self.turn:
                holding, position = self._holdings.get(partition), self.positions.get(partition)
                if self.has_failed or holding is None or position is None:
                    return
                if position == holding.schedule.position:
                    return
                await holding.deduplicator.raise_watermarks(self.reader)
                chunks = await self._off_loop(holding.snapshot, position)
            # This counts whatever else the event loop does meanwhile, so it errs on the high side.
            started = time.thread_time()
            await holding.checkpoints.save(self._archiver, chunks)
            holding.schedule.cost += time.thread_time() - started
            self.metrics.note_checkpoint(holding.schedule.cost)
