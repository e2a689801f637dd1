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
from streams.local.station import Station
from streams.runtime.pool import Capacity, Fleet
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.sinks.live import LiveSinks
from streams.sinks.notify.dispatch import dispatch
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.redis.client import connect_redis
from streams.web.listener import Listener
from streams.web.server import Backend, serving


@dataclass(frozen=True)
class Setup:
    mission: Mission
    listener: Listener
    data: Path | None = None
    models: Mapping[str, bytes] = field(default_factory=dict)
    endpoints: Sequence[Endpoint] = ()
    capacity: Capacity = field(default_factory=Capacity)


@asynccontextmanager
async def standalone(
    setup: Setup, preload: Callable[[Station], Awaitable[None]] | None = None
) -> AsyncIterator[Station]:
    """A monitor that is serving. No request is answered before recovery and `preload` are done."""
    async with AsyncExitStack() as stack:
        journal = stack.enter_context(Journal(setup.data)) if setup.data else None
        embedded = await stack.enter_async_context(embedded_redis())
        redis = await stack.enter_async_context(connect_redis(embedded.url))
        sinks = await stack.enter_async_context(LiveSinks(redis))
        outbox = stack.enter_context(Outbox(setup.data, setup.endpoints))
        library = stack.enter_context(Library((setup.data or embedded.scratch) / LIBRARY_FILE))
        trainer = ThreadPoolExecutor(1, "training")
        stack.callback(trainer.shutdown, wait=False, cancel_futures=True)

        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        notifier = tasks.create_task(dispatch(setup.endpoints, outbox, sinks.metrics.registry))
        stack.callback(notifier.cancel)
        fleet = Fleet(setup.mission, setup.models, trainer, setup.capacity)
        station = Station(fleet, journal, sinks, outbox, library)
        await stack.enter_async_context(station.running())
        if preload:
            await preload(station)
        await station.settle()

        backend = Backend(
            redis=redis,
            metrics=sinks.metrics,
            submit=station.submit,
            health=station.problem,
            ready=station.problem,
            library=library,
            routes=ingest_routes(station, sinks.metrics),
        )
        await stack.enter_async_context(serving(setup.listener, backend))
        yield station


async def serve(setup: Setup) -> None:
    """Until cancelled."""
    async with standalone(setup):
        url = setup.listener.url
        kept = f"State is kept in {setup.data}." if setup.data else "Nothing is kept: see --data."
        print(f"Forewarn is at {url}\nPost messages to {url}/api/v1/telemetry\n{kept}", flush=True)
        await asyncio.Future()
