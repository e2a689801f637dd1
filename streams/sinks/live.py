"""Decides when each channel is published to Redis and Prometheus.

Alerts go out at once. Channels take turns at a bounded rate, so the cost of the view does not grow
with the rate of telemetry.
"""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Container, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Self

import msgspec
from redis.asyncio import Redis

from monitor.core.alert import Alert
from monitor.core.outputs import Output
from monitor.core.packing import pack, unpack
from streams.sinks.engine_view import EngineView, Track
from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.writer import RedisWriter, Update
from streams.sinks.rows import describe

if TYPE_CHECKING:
    from monitor.engine import Engine

FORMAT_VERSION = 1
FLUSH_INTERVAL = 0.5
CHANNELS_PER_FLUSH = 250
HISTORY_SAMPLES = 2_000_000  # shared by all channels of the process, within these bounds:
SHALLOWEST, DEEPEST = 300, 50_000

_KIND = "view"
_FIRST_TURN_COST = 0.25  # so that the view fills sooner after a start
_CLOSING_SECONDS = 3.0


class LiveSinks:
    """Use as `async with`; `add` after each feed and `flush` often. Neither waits for Redis."""

    def __init__(self, redis: Redis) -> None:
        self._shards: dict[tuple[str, int], EngineView] = {}
        self._fed: set[EngineView] = set()
        self._due: OrderedDict[Track, None] = OrderedDict()
        self._next_flush = 0.0
        self.metrics = Metrics(self._shards.values)
        self._writer = RedisWriter(redis, self._refill, self.metrics.redis_errors, DEEPEST)
        self.metrics.redis_up.set_function(lambda: self._writer.up)
        self.metrics.view_backlog.set_function(lambda: len(self._due))

    async def __aenter__(self) -> Self:
        await self._writer.probe()
        self._writing = asyncio.create_task(self._writer.run())
        return self

    async def __aexit__(self, *_: object) -> None:
        for source, shard in list(self._shards):
            self.drop(source, shard)
        self._writer.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._writing, _CLOSING_SECONDS)

    def add(self, engine: "Engine", output: Output, shard: int = 0, replay: bool = False) -> None:
        """Take the result of a feed, or an empty `Output` from an engine just restored."""
        held = self._attach(engine, shard, replay)
        self._fed.add(held)
        if output.samples is not None and len(output.samples.time):
            held.unsorted.append(output.samples)
        if output.alerts:
            held.note(output.alerts)
            self._writer.put_events(held.source, shard, output.alerts)
            for event in output.alerts:
                self.metrics.alert_events.labels(event.kind, event.state).inc()
            self._hurry(held.tracks[e.channel] for e in output.alerts if e.channel in held.tracks)

    def flush(self, busy: Container["Engine"] = ()) -> None:
        """Publish the channels whose turn it is. Reads every engine but the `busy` ones."""
        if time.monotonic() < self._next_flush:
            return
        self._next_flush = time.monotonic() + FLUSH_INTERVAL
        self._catch_up(busy)
        self._hurry(track for track in self._watched() if track in self._due)
        turns: dict[EngineView, list[Track]] = {}
        budget: float = CHANNELS_PER_FLUSH
        while self._due and budget > 0:
            track, _ = self._due.popitem(last=False)
            budget -= 1 if track.status else _FIRST_TURN_COST
            turns.setdefault(track.shard, []).append(track)
        for shard, tracks in turns.items():
            if shard.engine in busy:
                self._hurry(tracks)
            else:
                self._writer.put_channels(shard.source, [_update(track) for track in tracks])
                self._writer.put_histories(shard.source, tracks)
                self._writer.put_source(shard.source, shard.replay)

    def drop(self, source: str, shard: int = 0, forget: bool = False) -> None:
        """Let go of an engine. Redis keeps its channels for their next owner, unless `forget`."""
        if (held := self._shards.pop((source, shard), None)) is None:
            return
        held.sort_samples(self._writer.depth)
        self._fed.discard(held)
        for track in held.tracks.values():
            self._due.pop(track, None)
        if forget:
            self._writer.forget(source, shard, held.engine.channels)
        else:
            self._writer.put_histories(source, held.tracks.values())

    async def written(self) -> None:
        """Return once what has been flushed is in Redis, or has failed to get there."""
        await self._writer.write()

    def snapshot(self) -> bytes:
        """The recent history and alert events, which no engine keeps. No feed may be running."""
        self._catch_up(busy=())
        shards = [
            (*key, list(shard.events), {name: t.history for name, t in shard.tracks.items()})
            for key, shard in self._shards.items()
        ]
        return pack(_KIND, FORMAT_VERSION, shards)

    def restore(self, data: bytes) -> None:
        """Take up a snapshot, once its restored engines have been added."""
        self._catch_up(busy=())
        for source, number, events, histories in unpack(_KIND, FORMAT_VERSION, data):
            if shard := self._shards.get((source, number)):
                shard.events.extend(msgspec.convert(events, list[Alert]))
                for name in histories.keys() & shard.tracks.keys():
                    shard.tracks[name].extend(histories[name], self._writer.depth)
                self._publish_whole(shard)

    def _catch_up(self, busy: Container["Engine"]) -> None:
        channels = sum(len(shard.engine.channels) for shard in self._shards.values())
        depth = min(max(HISTORY_SAMPLES // max(channels, 1), SHALLOWEST), DEEPEST)
        self._writer.depth = depth
        for shard in [shard for shard in self._fed if shard.engine not in busy]:
            self._fed.remove(shard)
            self._queue(shard.read_engine(depth))
            for track in shard.take_forgotten():
                self._due.pop(track, None)

    def _attach(self, engine: "Engine", number: int, replay: bool) -> EngineView:
        shard = self._shards.get((engine.source, number))
        if shard is None or shard.engine is not engine:
            self.drop(engine.source, number)
            shard = self._shards[engine.source, number] = EngineView(engine, number)
            shard.replay = replay
            self._publish_whole(shard)
        shard.replay = replay
        return shard

    def _refill(self) -> None:
        for shard in self._shards.values():
            self._publish_whole(shard)

    def _publish_whole(self, shard: EngineView) -> None:
        self._writer.put_source(shard.source, shard.replay)
        self._writer.replace_alerts(
            shard.source, shard.number, shard.open_alerts.values(), list(shard.events)
        )
        for track in shard.tracks.values():
            track.unwritten = len(track.history)
        self._queue(shard.tracks.values())

    def _watched(self) -> list[Track]:
        return [
            shard.tracks[channel]
            for source, channel in self._writer.watched
            for shard in self._shards.values()
            if shard.source == source and channel in shard.tracks
        ]

    def _queue(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self._due[track] = None

    def _hurry(self, tracks: Iterable[Track]) -> None:
        for track in tracks:
            self._due[track] = None
            self._due.move_to_end(track, last=False)


def _update(track: Track) -> Update:
    engine = track.shard.engine
    track.status = engine.status(track.name)
    row = describe(track.status, track.shard.replay)
    return row, engine.forecast(track.name)
