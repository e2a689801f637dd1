import asyncio
import signal
import time

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.core.inputs import Batch, Predict
from monitor.core.outputs import Output
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.sinks import live
from streams.sinks.live import LiveSinks
from streams.sinks.redis.client import connect_redis
from streams.sinks.redis.reader import RedisReader
from tests.support.data import FIXTURES
from tests.support.local_run import HOSTILE, MISSION, START, WARNED, warming
from tests.support.services.prometheus import check_metrics


class Rig:
    def __init__(self, redis, sinks):
        self.redis, self.sinks, self.view = redis, sinks, RedisReader(redis)
        self.engines = {}

    def feed(self, steps, channels, source="sat", shard=0):
        rows = [
            (name, START + 10 * step, value(step) if callable(value) else value)
            for step in steps
            for name, value in channels.items()
        ]
        self.sinks.add(engine := self.engine(source, shard), engine.feed(Batch.of(rows)), shard)

    def engine(self, source="sat", shard=0):
        return self.engines.setdefault(
            (source, shard), Engine(parse_mission(MISSION), source=source)
        )

    async def publish(self, **options):
        self.sinks.flush(**options)
        await self.sinks.written()

    async def values(self, channel, source="sat"):
        curves = await self.view.curves(source, channel)
        return curves.history[:, 1].tolist() if curves else None

    async def metrics(self):
        families = text_string_to_metric_families((await self.sinks.metrics.render()).decode())
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    async def until(self, name, value):
        async with asyncio.timeout(60):
            while self.sinks.metrics.registry.get_sample_value(name) != value:
                await asyncio.sleep(0.05)


@pytest.fixture
async def rig(redis_url, monkeypatch):
    monkeypatch.setattr(live, "FLUSH_INTERVAL", 0)
    async with connect_redis(redis_url) as redis, LiveSinks(redis) as sinks:
        yield Rig(redis, sinks)


async def test_redis_and_the_metrics_hold_the_engines_forecast(rig):
    steps = np.arange(900)
    curve = np.array([warming(step) - 2 for step in steps])
    rig.engine().feed(Predict("temp", START + 10.0 * steps, curve))
    rig.feed(range(WARNED), {"temp": warming})
    await rig.publish()
    curves, forecast = await rig.view.curves("sat", "temp"), rig.engine().forecast("temp")
    expected = np.c_[forecast.time, forecast.value, forecast.low, forecast.high, forecast.predict]
    np.testing.assert_array_equal(curves.forecast, expected)
    status, metrics = rig.engine().status("temp"), await rig.metrics()
    crossing = next(c for c in status.crossings if c.level == "warning")
    limit = ("sat", "temp", "warning", "high")
    assert metrics["forewarn_seconds_to_crossing", *limit] == crossing.time - status.time
    assert metrics["forewarn_crossing_probability", *limit] == crossing.probability
    assert metrics["forewarn_fit_offset", "sat", "temp"] == status.offset
    assert metrics["forewarn_samples_total", "sat", "used"] == WARNED
    assert metrics["forewarn_open_alerts", "sat", "predicted_crossing", "warning"] == 1


async def test_alerts_need_no_flush(rig):
    rig.feed([0], {"temp": 35.0})
    await rig.sinks.written()
    assert [alert.kind for alert in await rig.view.open_alerts(None)] == ["limit"]
    rig.feed(range(1, 20), {"temp": 20.0})
    await rig.sinks.written()
    assert await rig.view.open_alerts(None) == []


async def test_channels_take_turns_and_an_alert_goes_first(rig, monkeypatch):
    names = [f"c{number:02}" for number in range(40)]
    rig.feed([0], dict.fromkeys(names, 1.0))
    await rig.publish()
    monkeypatch.setattr(live, "CHANNELS_PER_FLUSH", 10)
    rig.feed([1], dict.fromkeys(names, 2.0) | {"c39": 35.0})
    await rig.publish()
    assert await rig.values("c39") == [1, 35]
    assert sum([len(await rig.values(name)) == 2 for name in names]) == 10
    for _ in range(3):
        await rig.publish()
    assert [await rig.values(name) for name in names[:-1]] == [[1, 2]] * 39


async def test_a_channel_open_in_a_chart_does_not_wait_its_turn(rig, monkeypatch):
    names = [f"c{number:03}" for number in range(400)]
    rig.feed([0], dict.fromkeys(names, 1.0))
    await rig.publish()
    monkeypatch.setattr(live, "CHANNELS_PER_FLUSH", 1)
    rig.feed([1], dict.fromkeys(names, 2.0))
    for _ in range(300):
        if await rig.values("c399") == [1, 2]:
            return
        await asyncio.sleep(0.05)
        await rig.publish()
    pytest.fail("the watched channel was not hurried")


async def test_a_busy_engine_is_not_read(rig):
    rig.feed([0, 1], {"temp": 1.0})
    await rig.publish(busy={rig.engine()})
    assert await rig.values("temp") is None
    await rig.publish()
    assert await rig.values("temp") == [1, 1]


async def test_history_is_bounded_and_keeps_the_newest(rig, monkeypatch):
    monkeypatch.setattr(live, "DEEPEST", 50)
    for first in range(0, 600, 20):
        rig.feed(range(first, first + 20), {"temp": lambda step: step / 100})
        await rig.publish()
    kept = await rig.values("temp")
    assert 50 <= len(kept) <= 100
    assert kept == [step / 100 for step in range(600 - len(kept), 600)]


async def test_redis_dies_and_comes_back_empty(rig, redis_server):
    rig.feed(range(5), {"quiet": 1.0, "temp": 20.0})
    await rig.publish()
    redis_server.stop()
    rig.feed(range(5, 10), {"temp": 35.0})
    await rig.publish()
    metrics = await rig.metrics()
    assert (metrics["forewarn_redis_up",], metrics["forewarn_value", "sat", "temp"]) == (0, 35)
    redis_server.start()
    await rig.until("forewarn_redis_up", 1)
    await rig.publish()
    assert await rig.values("quiet") == [1] * 5
    assert await rig.values("temp") == [20] * 5 + [35] * 5
    assert await rig.view.open_alerts("sat") == rig.engine().open_alerts() != []


async def test_an_emptied_redis_is_noticed_without_any_error(rig):
    rig.feed(range(3), {"temp": 35.0})
    await rig.publish()
    await rig.redis.flushall()
    await rig.until("forewarn_view_backlog_channels", 1)
    await rig.publish()
    assert await rig.values("temp") == [35] * 3


async def test_a_frozen_redis_holds_nothing_up_and_then_catches_up(rig, redis_server):
    rig.feed([0], {"temp": 35.0, "gone": 1.0}, shard=0)
    rig.feed([0], {"temp": 1.0}, source="retired")
    await rig.publish()
    redis_server.process.send_signal(signal.SIGSTOP)
    await rig.until("forewarn_redis_up", 0)
    rig.feed(range(1, 20), {"temp": 20.0})
    rig.sinks.drop("retired", forget=True)
    await rig.publish()
    redis_server.process.send_signal(signal.SIGCONT)
    await rig.until("forewarn_redis_up", 1)
    await rig.publish()
    assert await rig.values("temp") == [35] + [20] * 19
    assert await rig.view.open_alerts(None) == []
    assert [source.source for source in await rig.view.sources()] == ["sat"]


async def test_a_new_owner_replaces_only_its_own_alerts_and_doubles_no_history(rig):
    rig.feed(range(3), {"mine": 20.0}, shard=0)
    checkpoint = rig.engine().snapshot()
    rig.feed([3], {"mine": 35.0}, shard=0)
    rig.feed([3], {"theirs": 35.0}, shard=1)
    rig.sinks.drop("sat", 0)
    restored = rig.engines["sat", 0] = Engine.restore(
        parse_mission(MISSION), checkpoint, source="sat"
    )
    rig.sinks.add(restored, Output())
    await rig.publish()
    assert [alert.channel for alert in await rig.view.open_alerts("sat")] == ["theirs"]
    rig.feed([3], {"mine": 35.0}, shard=0)
    await rig.publish()
    assert await rig.values("mine") == [20, 20, 20, 35]
    assert len(await rig.view.events("sat", "mine", 100)) == 1


async def test_forgetting_takes_one_shard_at_a_time_and_leaves_no_key(rig):
    rig.feed([0, 1], {"first": 35.0}, shard=0)
    rig.feed([0, 1], {"second": 35.0}, shard=1)
    await rig.publish()
    rig.sinks.drop("sat", 0, forget=True)
    await rig.publish()
    assert (await rig.values("first"), await rig.values("second")) == (None, [35, 35])
    rig.sinks.drop("sat", 1, forget=True)
    await rig.publish()
    assert await rig.redis.keys("forewarn:v1:source*") == []


async def test_a_channel_that_moves_away_leaves_the_metrics_and_stays_in_redis(rig, monkeypatch):
    rig.feed([0, 1], {"stays": 1.0, "moves": 1.0})
    await rig.publish()
    monkeypatch.setattr(live, "CHANNELS_PER_FLUSH", 1)
    rig.feed([2], {"stays": 1.0, "moves": 1.0})
    await rig.publish()
    rig.sinks.add(rig.engine(), rig.engine().forget(["moves"]))
    await rig.publish()
    assert [key[2] for key in await rig.metrics() if key[0] == "forewarn_value"] == ["stays"]
    assert await rig.values("moves") == [1, 1]


@pytest.mark.parametrize("turns", range(12))
async def test_closing_at_any_point_of_a_write_ends_and_loses_no_history(redis_url, turns):
    async with connect_redis(redis_url) as redis, asyncio.timeout(60):
        async with LiveSinks(redis) as sinks:
            rig = Rig(redis, sinks)
            rig.feed([0, 1], {"temp": 35.0})
            sinks.flush()
            rig.feed([2], {"temp": 35.0})
            for _ in range(turns):
                await asyncio.sleep(0)
        assert await rig.values("temp") == [35] * 3


async def test_a_snapshot_of_version_one_gives_back_history_and_events(rig):
    rig.engine().feed(Batch.of([("temp", START, 20.0)]))
    rig.sinks.add(rig.engine(), Output())
    rig.sinks.restore((FIXTURES / "sinks/view-v1.bin").read_bytes())
    await rig.publish()
    assert await rig.values("temp") == [20, 20, 35]
    assert [event.kind for event in await rig.view.events("sat", "temp", 10)] == ["limit"]


async def test_hostile_names_stay_text_in_keys_and_labels(rig):
    sources = (*HOSTILE, "a", "a:history:b", "line\nbreak")
    for number, source in enumerate(sources):
        rig.feed([0, 1], dict.fromkeys((*HOSTILE, "b:rows", "rows"), float(number)), source)
    await rig.publish()
    metrics = await rig.metrics()
    for number, source in enumerate(sources):
        for channel in (*HOSTILE, "b:rows", "rows"):
            assert await rig.values(channel, source) == [number] * 2
            assert metrics["forewarn_value", source, channel] == number
    assert not set(b"".join(await rig.redis.keys())) & set(b'<>"{}*\\ \n')
    check_metrics((await rig.sinks.metrics.render()).decode())
    age = metrics["forewarn_sample_age_seconds", "a", "rows"]
    assert age == pytest.approx(time.time() - START, abs=300)
