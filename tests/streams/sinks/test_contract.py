"""What every sink must do. A new one needs a line in `SHOWN`, to say where to look."""

import asyncio
import signal
import time
from contextlib import asynccontextmanager

import pytest

from monitor.mission import parse_mission
from streams.messages import Frame, Retirement
from streams.runtime.pool import EnginePool
from streams.sinks import view
from streams.sinks.history.queries import Query, find_events
from streams.sinks.history.sink import HistorySink
from streams.sinks.library.sink import LibrarySink
from streams.sinks.log import LogSink
from streams.sinks.notify.dispatch import NotifySink
from streams.sinks.redis.reader import RedisReader
from streams.sinks.registry import SINKS
from tests.support.alert_events import endpoints_of, webhook_table
from tests.support.cycles import mission_text, telemetry
from tests.support.sinks import sink_context

pytestmark = pytest.mark.parametrize("kind", SINKS)

MISSION = parse_mission(mission_text(more="limits = { warning_high = 21.2 }"))
FRAMES = [
    Frame("sat", at, {"temp": value})
    for at, value in zip(*telemetry(["flat", "peak", "flat", "flat", "peak", "flat"]), strict=True)
]


async def in_redis(rig):
    reader = RedisReader(rig.context.redis)
    events = [e for each in await reader.sources() for e in await reader.events(each.source)]
    return sorted(event.id for event in events)


async def in_the_library(rig):
    return [summary.cycles for summary in rig.context.library.channels()]


async def in_the_history(rig):
    return sorted(event.id for event in find_events(rig.context.history, Query(), 1000))


async def in_the_log(rig):
    records = (r for r in rig.caplog.records if r.name == "streams.sinks.log")
    return sorted({record.fields["event"]["id"] for record in records})


async def at_the_webhook(rig):
    return sorted(c.json["data"]["id"] for c in rig.receiver.calls if c.status == 204)


def event_ids(results):
    return sorted(alert.id for result in results for alert in result.output.alerts)


def cycle_count(results):
    return [sum(len(result.output.records) for result in results)]


# What the sink shows, and what it should show of some results.
SHOWN = {
    view.ViewSink: (in_redis, event_ids),
    LibrarySink: (in_the_library, cycle_count),
    HistorySink: (in_the_history, event_ids),
    LogSink: (in_the_log, event_ids),
    NotifySink: (at_the_webhook, event_ids),
}


class Rig:
    """Drives one sink as a transport does."""

    def __init__(self, kind, context, receiver, caplog):
        self.sink, self.context, self.receiver = kind(context), context, receiver
        self.caplog = caplog
        self._look, self._expect = SHOWN[kind]

    async def feed(self, pool, messages):
        results = pool.feed(messages)
        await self.context.alert_log.add([a for result in results for a in result.output.alerts])
        await self.sink.write(results)
        return results

    def assign(self):
        pool = EnginePool(MISSION)
        self.sink.on_assign(0, pool.fleet.empty_results())
        self.sink.on_recovered(0, lambda source: True)
        return pool

    async def shows_all(self):
        expected = self._expect(EnginePool(MISSION).feed(FRAMES))
        assert any(expected)
        deadline = time.monotonic() + 30
        while await self._look(self) != expected and time.monotonic() < deadline:
            await self.sink.write([])
            await asyncio.sleep(0.02)
        assert await self._look(self) == expected


@pytest.fixture
def running(kind, redis_url, tmp_path, receiver, caplog):
    caplog.set_level("DEBUG", "streams.sinks.log")

    @asynccontextmanager
    async def run():
        endpoints = endpoints_of(webhook_table("pager", receiver.url))
        async with sink_context(redis_url, tmp_path, endpoints) as context:
            rig = Rig(kind, context, receiver, caplog)
            async with rig.sink.running():
                yield rig

    return run


@pytest.mark.parametrize("size", [7, len(FRAMES)])
async def test_it_shows_the_same_however_the_results_are_batched(running, size):
    async with running() as rig:
        pool = rig.assign()
        for first in range(0, len(FRAMES), size):
            await rig.feed(pool, FRAMES[first : first + size])
        await rig.shows_all()


async def test_what_is_read_again_after_a_rebalance_is_shown_once(running):
    async with running() as rig:
        await rig.feed(rig.assign(), FRAMES[:200])
        rig.sink.on_revoke(0)
        await rig.feed(rig.assign(), FRAMES)
        await rig.shows_all()


async def test_a_source_or_partition_that_it_never_saw_does_no_harm(running):
    async with running() as rig:
        pool = rig.assign()
        await rig.feed(pool, [*FRAMES, Retirement("stranger")])
        rig.sink.on_revoke(5)
        await rig.shows_all()


async def test_a_write_waits_for_no_server_and_an_outage_loses_nothing(running, redis_server):
    async with running() as rig:
        pool = rig.assign()
        redis_server.process.send_signal(signal.SIGSTOP)
        rig.receiver.status = 503
        results = pool.feed(FRAMES)
        async with asyncio.timeout(4):  # less than any client waits for an answer
            await rig.sink.write(results)
        await rig.context.alert_log.add([a for result in results for a in result.output.alerts])
        await asyncio.sleep(0.2)
        redis_server.process.send_signal(signal.SIGCONT)
        rig.receiver.status = 204
        await rig.shows_all()


async def test_it_leaves_no_task_behind(running):
    before = asyncio.all_tasks()
    async with running() as rig:
        await rig.feed(rig.assign(), FRAMES)
    assert asyncio.all_tasks() == before
