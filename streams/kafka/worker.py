"""Puts a worker together: a router and a forecast agent, beside the shared services."""

import asyncio
import gc
import logging
import sys
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from functools import partial

from streams.kafka.agent import Agent
from streams.kafka.alert_log import AlertTopic, read_events
from streams.kafka.audit_log import read_actions, write_actions
from streams.kafka.cluster import quieten_libraries
from streams.kafka.forecast_agent import ForecastAgent
from streams.kafka.groups import watching_groups
from streams.kafka.handover import Handover
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.missions import Missions
from streams.kafka.publisher import Publisher
from streams.kafka.records import read_records, write_records
from streams.kafka.repartition import wait_for_earlier_workers
from streams.kafka.router import Router
from streams.kafka.sender import Sender
from streams.kafka.settings import WorkerSettings
from streams.kafka.topics import ensure_topics
from streams.messages import Message, MessageError
from streams.runtime.config import RunConfig
from streams.runtime.services import services
from streams.sinks.redis.client import connect_redis
from streams.storage.scratch import worker_folder

_SUBMIT_SECONDS = 10.0
_DRAIN_SECONDS = 15.0
_SWITCH_SECONDS = 0.001  # a sample passes between threads many times, and each may wait this long

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class KafkaTransport:
    publisher: Publisher
    agents: Sequence[Agent]
    stall_after: float
    counts_messages: bool = True

    async def submit(self, messages: list[Message]) -> list[MessageError]:
        """What is refused later goes to the topic of rejections."""
        await self.publisher.send_messages(messages)
        return []

    def why_unhealthy(self) -> str | None:
        for agent in self.agents:
            if agent.stalled_for > self.stall_after:
                return f"the {agent.role} has made no progress for {agent.stalled_for:.0f} s"
        return None

    def why_not_ready(self) -> str | None:
        waiting = [agent.role for agent in self.agents if not agent.is_ready]
        return f"the {waiting[0]} is taking up its partitions" if waiting else None


async def work(config: RunConfig, settings: WorkerSettings, redis_url: str) -> None:
    """Until cancelled, whereupon it takes a last checkpoint and leaves its groups."""
    quieten_libraries()
    cluster, topics = settings.cluster, settings.cluster.topics
    async with connect_redis(redis_url):
        pass  # a wrong address is refused at once, before any topic is made
    counts = await ensure_topics(cluster, topics, settings.partitions, settings.replicas)
    session = {"session_timeout_ms": int(settings.session_timeout * 1000)}
    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        sender = await enter(Sender(cluster))
        for_requests = await enter(Sender(cluster, _SUBMIT_SECONDS))
        shared = await enter(
            services(
                config,
                redis_url=redis_url,
                folder=stack.enter_context(worker_folder()),
                alert_log=AlertTopic(topics.alerts, cluster.client_options | session),
                library_log=read_records(cluster, follow=True),
                append_to_library_log=partial(write_records, cluster, sender),
                event_log=read_events(cluster, time.time() - config.keep_events),
                audit_log=read_actions(cluster),
                append_to_audit_log=partial(write_actions, cluster, for_requests),
                prefix=cluster.prefix,
            )
        )
        partitions, groups = counts[topics.inputs], await enter(watching_groups(cluster))
        publisher = Publisher(cluster, for_requests, is_audited=True)
        missions = Missions(cluster, partitions, shared, groups, sender, publisher)
        metrics, handover = KafkaMetrics(shared.metrics, topics), Handover(topics.inputs)
        agents = (
            Router(settings, partitions, metrics, handover, missions.announce),
            ForecastAgent(settings, partitions, metrics, shared, sender, handover),
        )
        transport = KafkaTransport(publisher, agents, settings.stall_after)
        await enter(shared.serving(transport, missions.apply))
        print(f"Forewarn is at {config.listener.url}, reading {topics.telemetry}", flush=True)

        await wait_for_earlier_workers(cluster, groups, partitions)
        await missions.note_members()
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # spares each full collection the objects of all that has been imported
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(missions.report_start())
            for agent in agents:
                tasks.create_task(_run(agent))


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
