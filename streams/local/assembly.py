"""Puts the parts of the one-process monitor together, and takes them down in reverse."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from monitor.mission import Mission
from streams.local.embedded import embedded_redis
from streams.local.ingest import ingest_routes
from streams.local.journal import Journal
from streams.local.outbox import Outbox
from streams.local.runner import LocalRunner
from streams.runtime.pool import Capacity, EnginePool
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.sinks.live import LiveSinks
from streams.sinks.notify.dispatch import dispatch
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.redis.client import connect_redis
from streams.web.listener import Listener
from streams.web.server import Backend, serving


@dataclass(frozen=True)
class RunConfig:
    mission: Mission
    listener: Listener
    data: Path | None = None
    models: Mapping[str, bytes] = field(default_factory=dict)
    endpoints: Sequence[Endpoint] = ()
    capacity: Capacity = field(default_factory=Capacity)


@asynccontextmanager
async def standalone(
    config: RunConfig, preload: Callable[[LocalRunner], Awaitable[None]] | None = None
) -> AsyncIterator[LocalRunner]:
    """A monitor that is serving. No request is answered before recovery and `preload` are done."""
    async with AsyncExitStack() as stack:
        journal = stack.enter_context(Journal(config.data)) if config.data else None
        embedded = await stack.enter_async_context(embedded_redis())
        redis = await stack.enter_async_context(connect_redis(embedded.url))
        sinks = await stack.enter_async_context(LiveSinks(redis))
        outbox = stack.enter_context(Outbox(config.data, config.endpoints))
        library = stack.enter_context(Library((config.data or embedded.scratch) / LIBRARY_FILE))
        trainer = ThreadPoolExecutor(1, "training")
        stack.callback(trainer.shutdown, wait=False, cancel_futures=True)

        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        notifier = tasks.create_task(dispatch(config.endpoints, outbox, sinks.metrics.registry))
        stack.callback(notifier.cancel)
        pool = EnginePool(config.mission, config.models, trainer, config.capacity)
        runner = LocalRunner(pool, journal, sinks, outbox, library)
        await stack.enter_async_context(runner.running())
        if preload:
            await preload(runner)
        await runner.settle()

        backend = Backend(
            redis=redis,
            metrics=sinks.metrics,
            submit=runner.submit,
            health=runner.problem,
            ready=runner.problem,
            library=library,
            routes=ingest_routes(runner, sinks.metrics),
        )
        await stack.enter_async_context(serving(config.listener, backend))
        yield runner


async def serve(config: RunConfig) -> None:
    """Until cancelled."""
    async with standalone(config):
        url = config.listener.url
        kept = f"State is kept in {config.data}." if config.data else "Nothing is kept: see --data."
        print(f"Forewarn is at {url}\nPost messages to {url}/api/v1/telemetry\n{kept}", flush=True)
        await asyncio.Future()
