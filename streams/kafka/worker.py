"""Puts a worker together: router, monitor, views, notifier and HTTP server in one process."""

import asyncio
import gc
import logging
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.core.inputs import Acknowledge, Label
from streams.kafka.agent import Agent
from streams.kafka.alert_log import AlertTopic
from streams.kafka.forecast_agent import ForecastAgent
from streams.kafka.library import fill_from_kafka
from streams.kafka.logs import quieten_libraries
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.publisher import Publisher
from streams.kafka.router import Router
from streams.kafka.routing import Partitioner
from streams.kafka.sender import Sender
from streams.kafka.settings import WorkerSettings
from streams.kafka.topics import ensure_topics
from streams.sinks.library.store import LIBRARY_FILE, Library
from streams.sinks.live import LiveSinks
from streams.sinks.notify.dispatch import dispatch
from streams.sinks.redis.client import connect_redis
from streams.web.listener import Listener
from streams.web.server import Backend, serving

_SUBMIT_SECONDS = 10.0
_DRAIN_SECONDS = 15.0
_SWITCH_SECONDS = 0.001  # a sample passes between threads many times, and each may wait this long

log = logging.getLogger(__name__)


async def work(settings: WorkerSettings, redis_url: str, listener: Listener) -> None:
    """Until cancelled, whereupon it takes a last checkpoint and leaves its groups."""
    quieten_libraries()
    cluster, topics = settings.cluster, settings.cluster.topics
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        redis = await enter(connect_redis(redis_url))
        counts = await ensure_topics(cluster, topics, settings.partitions, settings.replicas)
        sinks = await enter(LiveSinks(redis))
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="forewarn-")))
        library = stack.enter_context(Library(scratch / LIBRARY_FILE))
        trainer = ThreadPoolExecutor(1, "training")
        stack.callback(trainer.shutdown, wait=False, cancel_futures=True)

        partitioner = Partitioner(settings.mission, counts[topics.inputs])
        metrics = KafkaMetrics(sinks.metrics, topics)
        agents = (
            Router(settings, partitioner, metrics),
            ForecastAgent(
                settings, partitioner, metrics, sinks, trainer, await enter(Sender(cluster))
            ),
        )
        backend = Backend(
            redis=redis,
            metrics=sinks.metrics,
            submit=partial(
                _submit, Publisher(cluster, await enter(Sender(cluster, _SUBMIT_SECONDS)))
            ),
            health=partial(_stall, agents, settings.stall_after),
            ready=partial(_wait, agents),
            library=library,
        )
        await enter(serving(listener, backend))
        print(f"Forewarn is at {listener.url}, reading {topics.telemetry}", flush=True)

        tasks = await enter(asyncio.TaskGroup())
        session = {"session_timeout_ms": int(settings.session_timeout * 1000)}
        alerts = AlertTopic(topics.alerts, cluster.client_options | session)
        tasks.create_task(dispatch(settings.endpoints, alerts, sinks.metrics.registry))
        tasks.create_task(fill_from_kafka(library, cluster, follow=True))
        for agent in agents:
            tasks.create_task(_run(agent))
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # spares each full collection the objects of all that has been imported
        await asyncio.Future()


async def _run(agent: Agent) -> None:
    async with agent.running():
        try:
            await asyncio.Future()
        finally:
            if agent.is_ready:
                await _drain(agent)


async def _drain(agent: Agent) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_DRAIN_SECONDS):
            if await agent.drain():
                return
    log.warning("%s: could not save its place; the next owner will read some again", agent.role)


async def _submit(publisher: Publisher, source: str, _: str, action: Acknowledge | Label) -> None:
    await publisher.send(source, action)


def _stall(agents: Sequence[Agent], timeout: float) -> str | None:
    for agent in agents:
        if agent.stalled_for > timeout:
            return f"the {agent.role} has made no progress for {agent.stalled_for:.0f} s"
    return None


def _wait(agents: Sequence[Agent]) -> str | None:
    waiting = [agent.role for agent in agents if not agent.is_ready]
    return f"the {waiting[0]} is taking up its partitions" if waiting else None
