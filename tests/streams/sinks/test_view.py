import asyncio
import math
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.core.inputs import Batch, Contacts, Predict, Shelved, Tick
from monitor.core.outputs import Output
from monitor.core.times import iso
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.sinks import view
from streams.sinks.base import FeedResult
from streams.sinks.redis import reader
from streams.sinks.redis.reader import RedisReader
from streams.sinks.view import ViewSink
from tests.support.data import FIXTURES
from tests.support.local_run import HOSTILE, MISSION, START, WARNED, warming
from tests.support.passes import as_heard, in_contact, low_orbit
from tests.support.services.prometheus import check_metrics
from tests.support.sinks import sink_context


def in_first(source):
    """Whether partition 0 holds it. The other has the rest."""
    return source != "other"


class Rig:
    def __init__(self, context):
        self.context, self.sink = context, ViewSink(context)
        self.redis, self.view = context.redis.client, RedisReader(context.redis)
        self.engines = {}

    async def feed(self, steps, channels, source="sat", partition=0):
        rows = [
            (name, START + 10 * step, value(step) if callable(value) else value)
            for step in steps
            for name, value in channels.items()
        ]
        engine = self.engine(source, partition)
        await self.write(FeedResult(source, partition, engine, engine.feed(Batch.of(rows))))

    async def give(self, given, source="sat", replay=False):
        engine = self.engine(source)
        await self.write(FeedResult(source, 0, engine, engine.feed(given), replay))
        await self.flush()

    async def write(self, result):
        """With no flush due."""
        self.sink._next_flush = math.inf
        await self.sink.write([result])

    async def retire(self, source, partition=0):
        await self.write(FeedResult(source, partition, None, Output()))

    def engine(self, source="sat", partition=0):
        return self.engines.setdefault(
            (source, partition), Engine(parse_mission(MISSION), source=source)
        )

    def assign(self, partition, snapshot=None):
        """As its new owner, with the source "sat" restored from the snapshot."""
        self.sink.on_revoke(partition)
        restored = []
        if snapshot:
            engine = Engine.restore(parse_mission(MISSION), snapshot, source="sat")
            self.engines["sat", partition] = engine
            restored.append(FeedResult("sat", partition, engine, Output()))
        self.sink.on_assign(partition, restored)

    async def flush(self):
        self.sink._next_flush = 0
        await self.sink.write([])

    async def publish(self):
        await self.flush()
        await self.sink.written()

    async def alarmed(self):
        return sorted((alert.source, alert.channel) for alert in await self.view.open_alerts(None))

    async def values(self, channel, source="sat"):
        curves = await self.view.curves(source, channel)
        return curves.history[:, 1].tolist() if curves else None

    async def scrape(self):
        return b"".join(await self.context.metrics.render()).decode()

    async def metrics(self):
        families = text_string_to_metric_families(await self.scrape())
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    async def until(self, name, value):
        async with asyncio.timeout(60):
            while self.context.metrics.registry.get_sample_value(name) != value:
                await asyncio.sleep(0.05)


@pytest.fixture
async def rig(redis_url, tmp_path):
    async with sink_context(redis_url, tmp_path) as context, (rig := Rig(context)).sink.running():
        yield rig


async def test_redis_and_the_metrics_hold_the_engines_forecast(rig):
    steps = np.arange(900)
    curve = np.array([warming(step) - 2 for step in steps])
    rig.engine().feed(Predict("temp", START + 10.0 * steps, curve))
    await rig.feed(range(WARNED), {"temp": warming})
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
    await rig.feed([0], {"temp": 35.0})
    await rig.sink.written()
    assert [alert.kind for alert in await rig.view.open_alerts(None)] == ["limit"]
    await rig.feed(range(1, 20), {"temp": 20.0})
    await rig.sink.written()
    assert await rig.view.open_alerts(None) == []


async def test_a_new_source_waits_for_no_flush(rig):
    await rig.feed([0, 1], {"temp": 20.0})
    await rig.sink.written()
    assert await rig.values("temp") == [20, 20]


async def test_channels_take_turns_and_an_alert_goes_first(rig, monkeypatch):
    names = [f"c{number:02}" for number in range(40)]
    await rig.feed([0], dict.fromkeys(names, 1.0))
    await rig.publish()
    monkeypatch.setattr(view, "CHANNELS_PER_FLUSH", 10)
    await rig.feed([1], dict.fromkeys(names, 2.0) | {"c39": 35.0})
    await rig.publish()
    assert await rig.values("c39") == [1, 35]
    assert sum([len(await rig.values(name)) == 2 for name in names]) == 10
    for _ in range(3):
        await rig.publish()
    assert [await rig.values(name) for name in names[:-1]] == [[1, 2]] * 39


async def test_a_channel_open_in_a_chart_does_not_wait_its_turn(rig, monkeypatch):
    names = [f"c{number:03}" for number in range(400)]
    await rig.feed([0], dict.fromkeys(names, 1.0))
    await rig.publish()
    monkeypatch.setattr(view, "CHANNELS_PER_FLUSH", 1)
    await rig.feed([1], dict.fromkeys(names, 2.0))
    await rig.publish()
    chart = asyncio.create_task(rig.view.watch("sat", "c399"))
    while not chart.done():
        await asyncio.sleep(0.05)
        await rig.publish()
    assert chart.result().history[:, 1].tolist() == [1, 2]
    assert 2 not in await rig.values("c398")


async def test_a_chart_that_no_worker_refreshes_waits_only_once(rig, monkeypatch):
    await rig.feed([0, 1], {"temp": 1.0})
    await rig.publish()
    monkeypatch.setattr(view, "CHANNELS_PER_FLUSH", 0)
    await rig.feed([2], {"temp": 2.0})
    await rig.publish()
    pauses = []

    async def pause(seconds):
        pauses.append(seconds)

    monkeypatch.setattr(reader, "asyncio", SimpleNamespace(sleep=pause))
    for _ in range(2):
        curves = await rig.view.watch("sat", "temp")
        assert (curves.row.value, curves.history[:, 1].tolist()) == (2, [1, 1])
        assert sum(pauses) == pytest.approx(2)


async def test_history_is_bounded_and_keeps_the_newest(rig, monkeypatch):
    monkeypatch.setattr(view, "DEEPEST", 50)
    for first in range(0, 600, 20):
        await rig.feed(range(first, first + 20), {"temp": lambda step: step / 100})
        await rig.publish()
    kept = await rig.values("temp")
    assert 50 <= len(kept) <= 100
    assert kept == [step / 100 for step in range(600 - len(kept), 600)]


async def test_a_worker_keeps_little_history_and_redis_still_gets_it_all(rig, monkeypatch):
    for name in ("REFILL_SAMPLES", "CHANNELS_PER_FLUSH"):
        monkeypatch.setattr(view, name, 0)
    await rig.feed([0], {"temp": 0.0})
    for step in range(1, 330):
        await rig.feed([step], {"temp": step / 100})
        await rig.flush()
    assert len(rig.sink._views["sat"].tracks["temp"].history) < 24 * 2 * view.FEWEST_TO_REFILL
    monkeypatch.undo()
    await rig.publish()
    assert await rig.values("temp") == [step / 100 for step in range(330)]


async def test_redis_dies_and_comes_back_empty(rig, redis_server):
    await rig.feed(range(5), {"quiet": 1.0, "temp": 20.0})
    await rig.publish()
    redis_server.stop()
    await rig.feed(range(5, 10), {"temp": 35.0})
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
    await rig.feed(range(3), {"temp": 35.0})
    await rig.publish()
    await rig.redis.flushall()
    await rig.until("forewarn_view_backlog_channels", 1)
    await rig.publish()
    assert await rig.values("temp") == [35] * 3


async def test_a_frozen_redis_holds_nothing_up_and_then_catches_up(rig, redis_server):
    await rig.feed([0], {"temp": 35.0, "gone": 1.0}, partition=0)
    await rig.feed([0], {"temp": 1.0}, source="retired")
    await rig.publish()
    redis_server.process.send_signal(signal.SIGSTOP)
    await rig.until("forewarn_redis_up", 0)
    await rig.feed(range(1, 20), {"temp": 20.0})
    await rig.retire("retired")
    await rig.publish()
    redis_server.process.send_signal(signal.SIGCONT)
    await rig.until("forewarn_redis_up", 1)
    await rig.publish()
    assert await rig.values("temp") == [35] + [20] * 19
    assert await rig.view.open_alerts(None) == []
    assert [source.source for source in await rig.view.sources()] == ["sat"]


async def test_a_new_owner_replaces_only_its_own_alerts_and_doubles_no_history(rig):
    await rig.feed(range(3), {"mine": 20.0}, partition=0)
    checkpoint = rig.engine().snapshot()
    await rig.feed([3], {"mine": 35.0}, partition=0)
    await rig.feed([3], {"theirs": 35.0}, "other", partition=1)
    rig.assign(0, checkpoint)
    rig.sink.on_recovered(0, in_first)
    await rig.publish()
    assert await rig.alarmed() == [("other", "theirs")]
    await rig.feed([3], {"mine": 35.0}, partition=0)
    await rig.publish()
    assert await rig.values("mine") == [20, 20, 20, 35]
    assert len(await rig.view.events("sat")) == 1


async def test_until_it_has_recovered_a_new_owner_takes_nothing_back(rig):
    await rig.feed(range(3), {"mine": 20.0})
    checkpoint = rig.engine().snapshot()
    await rig.feed([3], {"mine": 35.0})
    await rig.feed([3, 4], {"mine": 35.0}, source="young")
    await rig.publish()
    rig.assign(0, checkpoint)
    rig.sink.on_recovered(1, lambda source: not in_first(source))
    await rig.publish()
    assert await rig.alarmed() == [("sat", "mine"), ("young", "mine")]
    assert (await rig.view.curves("sat", "mine")).row.state == "warning"
    assert await rig.values("mine", "young") == [35, 35]


async def test_an_owner_removes_what_is_gone_from_its_own_partitions_only(rig):
    await rig.feed([0, 1], {"mine": 35.0})
    checkpoint = rig.engine().snapshot()
    await rig.feed([2, 3], {"dropped": 35.0})
    await rig.feed([0, 1], {"theirs": 35.0}, "other", partition=1)
    await rig.feed([0, 1], {"mine": 35.0}, source="gone")
    await rig.publish()
    rig.sink.on_revoke(1)
    rig.assign(0, checkpoint)
    rig.sink.on_recovered(0, in_first)
    await rig.publish()
    assert await rig.alarmed() == [("other", "theirs"), ("sat", "mine")]
    assert [await rig.values(name) for name in ("mine", "dropped")] == [[35, 35], None]
    assert await rig.values("theirs", "other") == [35, 35]
    assert [source.source for source in await rig.view.sources()] == ["other", "sat"]
    assert await rig.redis.keys("*:gone:*") == []


async def test_what_is_gone_leaves_even_if_redis_was_away_at_the_time(rig, redis_server):
    await rig.feed([0, 1], {"mine": 35.0})
    await rig.publish()
    redis_server.process.send_signal(signal.SIGSTOP)
    rig.assign(0)
    rig.sink.on_recovered(0, in_first)
    await rig.until("forewarn_redis_up", 0)
    redis_server.process.send_signal(signal.SIGCONT)
    await rig.until("forewarn_redis_up", 1)
    await rig.publish()
    assert await rig.redis.keys("forewarn:v1:source*") == []


@pytest.mark.parametrize("prefix", ["", "trial."])
async def test_every_key_starts_with_the_prefix(redis_url, tmp_path, prefix):
    async with sink_context(redis_url, tmp_path, prefix=prefix) as context:
        async with (rig := Rig(context)).sink.running():
            await rig.feed([0, 1], {"temp": 35.0})
            await rig.publish()
            assert len((await rig.view.watch("sat", "temp")).history) == 2
        keys = {key.decode() for key in await rig.redis.keys() if b":writer:" not in key}
    own = ("rows", "ranks", "forecasts", "alerts", "events", "history:temp")
    names = ["sources", "newest", "watched", *(f"source:sat:{name}" for name in own)]
    assert keys == {f"{prefix}forewarn:v1:{name}" for name in names}


async def test_retiring_leaves_no_key_even_of_a_release_that_split_the_source(rig):
    await rig.feed([0, 1], {"first": 35.0, "second": 35.0})
    await rig.publish()
    old = "forewarn:v1:source:sat"
    await rig.redis.sadd(f"{old}:shards", 4)
    await rig.redis.hset(f"{old}:alerts:4", "id", "event")
    await rig.redis.hset("forewarn:v1:newest", "4:sat", "samples")
    rig.sink.on_recovered(0, in_first)
    await rig.publish()
    assert await rig.alarmed() == [("sat", "first"), ("sat", "second")]
    await rig.retire("sat")
    await rig.publish()
    assert await rig.redis.keys("forewarn:v1:[sn]*") == []


async def test_a_channel_that_is_forgotten_leaves_the_metrics_and_redis(rig, monkeypatch):
    rig.sink.on_recovered(0, in_first)
    await rig.feed([0, 1], {"stays": 1.0, "moves": 1.0})
    await rig.publish()
    monkeypatch.setattr(view, "CHANNELS_PER_FLUSH", 1)
    await rig.feed([2], {"stays": 1.0, "moves": 1.0})
    await rig.publish()
    await rig.write(FeedResult("sat", 0, rig.engine(), rig.engine().forget(["moves"])))
    await rig.publish()
    assert [key[2] for key in await rig.metrics() if key[0] == "forewarn_value"] == ["stays"]
    assert await rig.values("moves") is None


@pytest.mark.parametrize("turns", range(12))
async def test_closing_at_any_point_of_a_write_ends_and_loses_no_history(
    redis_url, tmp_path, turns
):
    async with sink_context(redis_url, tmp_path) as context, asyncio.timeout(60):
        async with (rig := Rig(context)).sink.running():
            await rig.feed([0, 1], {"temp": 35.0})
            await rig.flush()
            await rig.feed([2], {"temp": 35.0})
            for _ in range(turns):
                await asyncio.sleep(0)
        assert await rig.values("temp") == [35] * 3


async def test_a_snapshot_of_version_one_gives_back_history_and_events(rig):
    rig.engine().feed(Batch.of([("temp", START, 20.0)]))
    await rig.write(FeedResult("sat", 0, rig.engine(), Output()))
    rig.sink.restore((FIXTURES / "sinks/view-v1.bin").read_bytes())
    await rig.publish()
    assert await rig.values("temp") == [20, 20, 35]
    assert [event.kind for event in await rig.view.events("sat")] == ["limit"]


async def test_hostile_names_stay_text_in_keys_and_labels(rig):
    sources = (*HOSTILE, "a", "a:history:b", "line\nbreak")
    for number, source in enumerate(sources):
        await rig.feed([0, 1], dict.fromkeys((*HOSTILE, "b:rows", "rows"), float(number)), source)
    await rig.publish()
    metrics = await rig.metrics()
    for number, source in enumerate(sources):
        for channel in (*HOSTILE, "b:rows", "rows"):
            assert await rig.values(channel, source) == [number] * 2
            assert metrics["forewarn_value", source, channel] == number
    assert not set(b"".join(await rig.redis.keys())) & set(b'<>"{}*\\ \n')
    check_metrics(await rig.scrape())
    age = metrics["forewarn_sample_age_seconds", "a", "rows"]
    assert age == pytest.approx(time.time() - START, abs=300)


async def test_every_newest_sample_shows_though_few_channels_have_had_a_turn(rig, monkeypatch):
    names = [f"c{number:02}" for number in range(40)]
    await rig.feed([0], dict.fromkeys(names, 1.0))
    await rig.publish()
    monkeypatch.setattr(view, "CALM_PER_FLUSH", 1)
    await rig.feed([1], dict.fromkeys(names, 2.0))
    await rig.publish()
    rows, _ = await rig.view.channels("sat", "", 0, 100)
    shown = {(row.value, row.time, row.counts["used"]) for row in rows}
    assert (len(rows), shown) == (40, {(2, iso(START + 10), 2)})
    metrics = await rig.metrics()
    assert {metrics["forewarn_value", "sat", name] for name in names} == {2}
    assert sum([len(await rig.values(name)) == 2 for name in names]) == 1


async def test_a_channel_with_news_and_no_alert_does_not_wait_among_the_calm(rig, monkeypatch):
    names = [f"c{number:02}" for number in range(40)]
    await rig.feed(range(3), dict.fromkeys(names, 1.0))
    await rig.publish()
    monkeypatch.setattr(view, "CALM_PER_FLUSH", 0)
    await rig.feed([3], dict.fromkeys(names, 1.0) | {"c39": "OPEN CIRCUIT"})
    await rig.publish()
    assert (await rig.view.curves("sat", "c39")).row.state == "invalid"


async def test_the_count_of_samples_neither_falls_nor_leaps_in_a_rebalance(rig):
    """It starts from zero with each owner, as a counter does with each process."""

    async def used():
        await rig.publish()
        return (await rig.metrics()).get(("forewarn_samples_total", "sat", "used"))

    await rig.feed(range(100), {"mine": 20.0})
    checkpoint, counts = rig.engine().snapshot(), [await used()]
    rig.sink.on_assign(0, [FeedResult("sat", 0, rig.engine(), Output())])  # it stays here
    counts.append(await used())
    rig.sink.on_revoke(0)
    counts.append(await used())
    rig.assign(0, checkpoint)
    counts.append(await used())
    await rig.feed(range(100, 103), {"mine": 20.0})
    assert [*counts, await used()] == [100, 100, None, 0, 3]


async def test_the_metrics_follow_a_contact_plan_and_a_missed_contact(rig):
    async def shown():
        metrics = await rig.metrics()
        names = ("next_contact_timestamp_seconds", "between_contacts", "contact_missed")
        return [metrics.get((f"forewarn_{name}", "sat")) for name in names]

    now = round(time.time())
    await rig.give(Batch.of([("temp", now - 900, 20.0)]))
    await rig.give(Tick(now - 900))
    assert await shown() == [None, 0, 0]
    await rig.give(Contacts([(now - 600, now - 300), (now + 3000, now + 3600)]))
    assert await shown() == [now + 3000, 1, 0]
    await rig.give(Tick(now))
    assert await shown() == [now + 3000, 1, 1]
    await rig.give(Contacts([(now - 10, now + 600), (now + 6000, now + 6600)]))
    await rig.give(Batch.of([("temp", now - 890, 20.0)]))
    await rig.give(Tick(now + 1))
    assert await shown() == [now + 6000, 0, 0]


async def test_only_late_samples_that_fill_a_gap_count_as_dumps(rig):
    flight = low_orbit(step=10, orbits=3)
    for _, pieces in as_heard(flight, in_contact(flight), is_marked=False):
        for piece in pieces:
            await rig.give(piece, "recorder")
    for step in range(50):
        # Of two values, or the second would be another station's copy of the first.
        swapped = [("temp", START + 10 * step - lag, 20.0 + lag) for lag in (0, 5)]
        await rig.give(Batch.of(swapped), "scattered")
    metrics = await rig.metrics()
    for source, sends_dumps in [("recorder", 1), ("scattered", 0)]:
        assert metrics["forewarn_samples_total", source, "late"] > 40
        assert metrics["forewarn_sends_dumps", source] == sends_dumps


async def test_alarms_are_counted_from_zero_without_replays_and_shelved_ones(rig):
    counted = ("forewarn_alarms_total", "limit", "warning")
    assert (await rig.metrics())[counted] == 0
    await rig.give(Shelved(("*",)), "shelved")
    for source in ("live", "replay", "shelved"):
        await rig.give(Batch.of([("temp", START, 31.0)]), source, replay=source == "replay")
    metrics = await rig.metrics()
    assert (metrics[counted], metrics["forewarn_alert_events_total", "limit", "raised"]) == (1, 3)
    for source, shelved in [("live", 0), ("shelved", 1)]:
        assert metrics["forewarn_open_alerts", source, "limit", "warning"] == 1
        assert metrics["forewarn_shelved_alerts", source, "limit", "warning"] == shelved


async def test_alerts_that_redis_has_evicted_are_written_again(rig):
    await rig.feed([0], {"temp": 35.0})
    await rig.publish()
    assert await rig.redis.delete(rig.context.redis.keys_of("sat").alerts) == 1
    async with asyncio.timeout(30):
        while not await rig.view.open_alerts(None):
            await rig.sink._writer.probe()
            await rig.publish()
    assert [alert.kind for alert in await rig.view.open_alerts(None)] == ["limit"]
