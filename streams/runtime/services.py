"""All that a process runs beside its transport: the engines' threads, the sinks and the server."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from streams.runtime.config import RunConfig
from streams.runtime.pool import EnginePool
from streams.sinks.base import FeedResult, LibraryLog, Placement, SinkContext
from streams.sinks.history.follower import EventLog, Follower
from streams.sinks.history.store import HISTORY_FILE, History
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.sinks.notify.log import AlertLog
from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import RedisStore, connect_redis
from streams.sinks.registry import SINKS
from streams.sinks.view import ViewSink
from streams.web.server import Transport, serving

Done = TypeVar("Done")


class Services:
    """A transport feeds its pools, appends their alerts to its log, and then publishes."""

    def __init__(self, config: RunConfig, context: SinkContext) -> None:
        self.config = config
        self.metrics = context.metrics
        self.history = context.history
        self.sinks = [make(context) for make in SINKS]
        self.view = next(sink for sink in self.sinks if isinstance(sink, ViewSink))
        self.trainer = ThreadPoolExecutor(1, "training")
        self._context = context
        # Always the same thread: memory that one thread has freed, another seldom reuses.
        self._engines = ThreadPoolExecutor(1, "engines")

    def new_pool(self, partition: int, placement: Placement) -> EnginePool:
        config = self.config
        return EnginePool(
            config.mission, config.models, self.trainer, config.capacity, partition, placement
        )

    async def on_engine_thread(self, work: Callable[..., Done], *arguments: Any) -> Done:
        return await asyncio.get_running_loop().run_in_executor(self._engines, work, *arguments)

    async def publish(self, results: Sequence[FeedResult]) -> None:
        """Call often, while no engine is being fed, and only with alerts that are in the log."""
        for sink in self.sinks:
            await sink.write(results)

    def on_assign(self, pool: EnginePool) -> None:
        for sink in self.sinks:
            sink.on_assign(pool.partition, pool.held())

    def on_recovered(self, partition: int, placement: Placement) -> None:
        for sink in self.sinks:
            sink.on_recovered(partition, placement)

    def on_revoke(self, partition: int) -> None:
        for sink in self.sinks:
            sink.on_revoke(partition)

    def serving(self, transport: Transport) -> AbstractAsyncContextManager[None]:
        return serving(self.config.listener, self._context, transport)


@asynccontextmanager
async def services(
    config: RunConfig,
    *,
    redis_url: str,
    folder: Path,
    alert_log: AlertLog,
    library_log: LibraryLog | None = None,
    event_log: EventLog | None = None,
    prefix: str = "",
) -> AsyncIterator[Services]:
    """`folder` is for the library and the history; `prefix` goes before every key in Redis."""
    async with AsyncExitStack() as stack:
        history = stack.enter_context(History(folder / HISTORY_FILE, config.keep_events))
        context = SinkContext(
            redis=RedisStore(await stack.enter_async_context(connect_redis(redis_url)), prefix),
            metrics=Metrics(),
            library=stack.enter_context(Library(folder / LIBRARY_FILE)),
            history=history,
            history_follower=Follower(history, event_log),
            endpoints=config.endpoints,
            alert_log=alert_log,
            library_log=library_log,
        )
        opened = Services(config, context)
        stack.callback(opened.trainer.shutdown, wait=False, cancel_futures=True)
        for sink in opened.sinks:
            await stack.enter_async_context(sink.running())
        yield opened
