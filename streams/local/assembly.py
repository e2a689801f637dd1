"""Puts the one-process monitor together: a journal, an outbox and a private Redis."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import islice
from pathlib import Path

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.local.embedded import embedded_redis
from streams.local.journal import Journal
from streams.local.outbox import Outbox
from streams.local.runner import LocalRunner
from streams.messages import Reload, messages_of
from streams.messages.encoding import Sendable
from streams.runtime.archives import UNCLAIMED
from streams.runtime.config import RunConfig
from streams.runtime.services import services
from streams.tasks import in_background

Preload = Callable[[LocalRunner], Awaitable[None]]
_MESSAGES_AT_A_TIME = 5_000


@asynccontextmanager
async def standalone(
    config: RunConfig,
    data: Path | None = None,
    preload: Preload | None = None,
) -> AsyncIterator[LocalRunner]:
    """A monitor that is serving. No request is answered before recovery and `preload` are done."""
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        journal = stack.enter_context(Journal(data)) if data else None
        outbox = stack.enter_context(Outbox(data, config.endpoints, recovers=True))
        redis_url, scratch, is_minded = await enter(embedded_redis())
        shared = await enter(
            services(
                config,
                redis_url=redis_url,
                folder=data or scratch,
                alert_log=outbox,
                is_view_saved=True,
            )
        )
        runner = LocalRunner(shared, journal, outbox, is_minded)
        await enter(runner.running())
        # Recovery ran under the mission in the journal. The file may have changed since.
        await shared.check_room_for(config.mission)
        await runner.submit([Reload("*", config.mission.rules)])
        await enter(in_background(shared.work_beside(lambda _, model: runner.submit([*model]))))
        if preload:
            await preload(runner)
        await runner.settle()
        await enter(shared.serving(runner, runner.apply))
        yield runner


async def serve(config: RunConfig, data: Path | None, preload: Preload | None = None) -> None:
    """Until cancelled."""
    async with standalone(config, data, preload):
        url = config.listener.url
        kept = f"State is kept in {data}." if data else "Nothing is kept: see --data."
        print(f"Forewarn is at {url}\nPost messages to {url}/api/v1/telemetry\n{kept}", flush=True)
        await asyncio.Future()


async def learn_history(
    by_source: Mapping[str | None, Iterable[Sendable]], runner: LocalRunner
) -> None:
    """Feeds `run --history` and `--tle` to the monitor before it serves."""
    known = [name for name in runner.live_sources() if name != UNCLAIMED]
    for source, items in by_source.items():
        if not source and len(known) > 1:
            raise ForewarnError(
                f"the --data folder already holds the sources {listed(known)}; "
                "say with --source whose history or element sets these are"
            )
        name = source or next(iter(known), UNCLAIMED)
        messages = (message for item in items for message in messages_of(name, item, "history"))
        while some := list(islice(messages, _MESSAGES_AT_A_TIME)):
            if refusals := await runner.submit(some):
                raise ForewarnError(f"cannot learn from --history or --tle: {refusals[0]}")
