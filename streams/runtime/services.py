"""All that a process runs beside its transport: the engines, the trainer, sinks and the server."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from monitor.mission import Mission
from streams import audit
from streams.runtime.backpressure import LoggedPool
from streams.runtime.config import RunConfig
from streams.runtime.fleet import Fleet
from streams.runtime.questions import Questions
from streams.runtime.reloading import ApplyMission, Reloader
from streams.runtime.sisters import SistersTask
from streams.runtime.trainer import Append, Trainer
from streams.sinks.base import FeedResult, LibraryAppend, LibraryLog, SinkContext
from streams.sinks.follower import Follower, Log
from streams.sinks.history.store import HISTORY_FILE, Entry, History
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.sinks.notify.log import AlertLog
from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import RedisStore, connect_redis
from streams.sinks.redis.reader import RedisReader
from streams.sinks.redis.shelves import ShelfList
from streams.sinks.registry import SINKS
from streams.sinks.view import ViewSink
from streams.storage.memory import release_free_memory
from streams.tasks import in_background
from streams.web.gathering import Gatherer
from streams.web.hosting import hosting
from streams.web.server import Transport, monitor_routes

Done = TypeVar("Done")

_RELEASE_SECONDS = 10.0
_LISTS_SHELVES = 0  # the partition; all have the same ones


class Services:
    """A transport feeds its pools, appends their alerts to its log, and then publishes."""

    def __init__(self, config: RunConfig, context: SinkContext, trail: audit.AuditTrail) -> None:
        self.config, self._audit = config, trail
        self.metrics = context.metrics
        self.history = context.history
        self.sinks = [make(context) for make in SINKS]
        self.view = next(sink for sink in self.sinks if isinstance(sink, ViewSink))
        engines = self._recovered_fleets, self.on_engine_thread
        self._trainer = Trainer(*engines, self.metrics, config.models)
        self.questions = Questions(context.redis, *engines)
        self._gatherer = Gatherer(self.questions.ask)
        self._sisters = SistersTask(*engines, self._gatherer, RedisReader(context.redis))
        self.shelves = ShelfList(context.redis)
        self._context = context
        self._pools: dict[int, LoggedPool] = {}
        self._recovered: set[int] = set()
        # Always the same thread: memory that one thread has freed, another seldom reuses.
        self._engines = ThreadPoolExecutor(1, "engines")

    def new_pool(self, partition: int) -> LoggedPool:
        def elsewhere() -> int:
            others = (pool for pool in list(self._pools.values()) if pool.partition != partition)
            return sum(pool.fleet.quota.bytes for pool in others)

        config = self.config
        pool = LoggedPool(config.mission, config.models, config.capacity, partition, elsewhere)
        if config.forecasters:
            pool.fleet.options["forecasters"] = config.forecasters
        return pool

    async def on_engine_thread(self, work: Callable[..., Done], *arguments: Any) -> Done:
        return await asyncio.get_running_loop().run_in_executor(self._engines, work, *arguments)

    async def work_beside(self, append: Append) -> None:
        """Until cancelled: train, and compare sisters. What comes of it is appended to the log."""
        async with in_background(self._sisters.run(append)):
            await self._trainer.run(append)

    async def check_room_for(self, mission: Mission) -> None:
        """Raises `MissionError`. Ask before a reload is logged, as every recovery repeats it."""
        for pool in list(self._pools.values()):
            await self.on_engine_thread(pool.fleet.quota.check_mission, mission)

    async def publish(self, results: Sequence[FeedResult]) -> None:
        """Call often, while no engine is being fed, and only with alerts that are in the log."""
        if failures := sum(len(result.output.failures) for result in results):
            self.metrics.engine_failures.inc(failures)
        for sink in self.sinks:
            await sink.write(results)
        self._show_shelves()

    def on_assign(self, pool: LoggedPool) -> None:
        self._pools[pool.partition] = pool
        for sink in self.sinks:
            sink.on_assign(pool.partition, pool.fleet.empty_results())
        self._recovered.discard(pool.partition)
        self._show_shelves()

    def on_recovered(self, partition: int, holds: Callable[[str], bool]) -> None:
        for sink in self.sinks:
            sink.on_recovered(partition, holds)
        self._recovered.add(partition)
        self._show_shelves()

    def on_revoke(self, partition: int) -> None:
        for sink in self.sinks:
            sink.on_revoke(partition)
        self._pools.pop(partition, None)
        self._recovered.discard(partition)
        self._show_shelves()

    @asynccontextmanager
    async def serving(self, transport: Transport, apply: ApplyMission) -> AsyncIterator[None]:
        reloader = Reloader(
            self.config,
            apply,
            self._mission_in_force,
            self.check_room_for,
            self.metrics,
            self._audit,
        )
        config, asking = self.config, (self.questions.ask, self._gatherer)
        if config.forecasters:
            config.forecasters.is_live = True
        stores, access = (self._context, self._audit), config.listener.access
        routes = monitor_routes(
            access, *stores, transport, reloader.reload, *asking, config.read_plan
        )
        server = hosting(config.listener, routes)
        async with reloader.on_hangup(), server, in_background(self.questions.run()):
            yield

    def is_in_force(self, mission: Mission) -> bool:
        return any(pool.fleet.mission.rules == mission.rules for pool in self._pools.values())

    def _recovered_fleets(self) -> list[Fleet]:
        return [self._pools[partition].fleet for partition in sorted(self._recovered)]

    def _mission_in_force(self) -> Mission:
        return next((pool.fleet.mission for pool in self._pools.values()), self.config.mission)

    def _show_shelves(self) -> None:
        is_ours = _LISTS_SHELVES in self._recovered
        self.shelves.show(self._pools[_LISTS_SHELVES].fleet.shelves.by_id if is_ours else None)


async def _release_memory() -> None:
    """Or a process would always hold what its largest backlog or checkpoint once needed."""
    while True:
        await asyncio.sleep(_RELEASE_SECONDS)
        await asyncio.to_thread(release_free_memory)


@asynccontextmanager
async def services(
    config: RunConfig,
    *,
    redis_url: str,
    folder: Path,
    alert_log: AlertLog,
    library_log: LibraryLog | None = None,
    append_to_library_log: LibraryAppend | None = None,
    event_log: Log[Entry] | None = None,
    audit_log: Log[audit.Action] | None = None,
    append_to_audit_log: audit.Append | None = None,
    prefix: str = "",
    is_view_saved: bool = False,
) -> AsyncIterator[Services]:
    """`folder` is for the library, history and audit trail. `prefix` goes before keys in Redis."""
    async with AsyncExitStack() as stack:
        history = stack.enter_context(History(folder / HISTORY_FILE, config.keep_events))
        context = SinkContext(
            redis=RedisStore(await stack.enter_async_context(connect_redis(redis_url)), prefix),
            metrics=Metrics(),
            library=stack.enter_context(Library(folder / LIBRARY_FILE)),
            history=history,
            history_follower=Follower(history.add, event_log),
            endpoints=config.endpoints,
            alert_log=alert_log,
            library_log=library_log,
            append_to_library_log=append_to_library_log,
            is_view_saved=is_view_saved,
            keep_cycles=config.capacity.cycles,
        )
        actions = stack.enter_context(audit.AuditStore(folder / audit.AUDIT_FILE))
        trail = audit.AuditTrail(actions, audit_log, append_to_audit_log)
        opened = Services(config, context, trail)
        for sink in opened.sinks:
            await stack.enter_async_context(sink.running())
        await stack.enter_async_context(
            in_background(opened.shelves.run(), trail.follower.run(), _release_memory())
        )
        stack.callback(opened.shelves.close)
        yield opened
