"""Writes the view to Redis in pipelined batches, from a task that nobody waits for."""

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
from prometheus_client import Counter
from redis.asyncio import Redis

from monitor.core.alert import Alert
from monitor.core.outputs import Forecast
from streams.sinks.engine_view import Track
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.keys import (
    EVENTS_KEPT,
    FORECAST_COLUMNS,
    PREFIX,
    SAMPLE_BYTES,
    SOURCES,
    WATCHED,
    SourceKeys,
    SourceNote,
    pack_rows,
)
from streams.sinks.rows import ChannelRow, rank

log = logging.getLogger(__name__)

Command = tuple[Any, ...]
Update = tuple[ChannelRow, Forecast | None]

_PROBE_INTERVAL = 1.0
_WATCH_SECONDS = 30.0
_MARKER_SECONDS = 3600
_REMOVALS = ("UNLINK", "HDEL", "SREM", "ZREM")
_encode = msgspec.json.encode


class RedisWriter:
    """While Redis is away only removals are kept. `refill` is called when it is back or empty."""

    def __init__(
        self, redis: Redis, refill: Callable[[], None], errors: Counter, depth: int
    ) -> None:
        self.up = True
        self.depth = depth  # samples of history to keep for each channel
        self.watched: list[tuple[str, str]] = []  # (source, channel) open in somebody's chart
        self._redis = redis
        self._refill = refill
        self._errors = errors
        self._marker = f"{PREFIX}:writer:{uuid.uuid4().hex}"
        self._queue: list[Command] = []
        self._thinned: set[str] = set()  # sources that have lost a shard
        self._closing = False
        self._wake = asyncio.Event()
        self._in_order = asyncio.Lock()

    def put_events(self, source: str, shard: int, events: Sequence[Alert]) -> None:
        keys = SourceKeys(source)
        newest = {event.alert: event for event in events}.values()
        if cleared := [event.alert for event in newest if event.state == "cleared"]:
            self._put("HDEL", keys.alerts(shard), *cleared)
        self._put_open(keys, shard, [event for event in newest if event.state != "cleared"])
        self._put_recent(keys.events(shard), events)

    def replace_alerts(
        self, source: str, shard: int, open_alerts: Iterable[Alert], recent: Sequence[Alert]
    ) -> None:
        keys = SourceKeys(source)
        self._put("SADD", keys.shards, shard)
        self._put("DEL", keys.alerts(shard))
        self._put_open(keys, shard, open_alerts)
        self._put_recent(keys.events(shard), recent)

    def put_source(self, source: str, replay: bool) -> None:
        self._put("HSET", SOURCES, source, _encode(SourceNote(replay, time.time())))

    def put_channels(self, source: str, updates: Sequence[Update]) -> None:
        keys = SourceKeys(source)
        rows, ranks, forecasts = [], [], []
        for row, forecast in updates:
            rows.append((row.channel, _encode(row)))
            ranks.append((rank(row), row.channel))
            forecasts.append((row.channel, _pack_forecast(forecast)))
        self._put("HSET", keys.rows, *chain(*rows))
        self._put("HSET", keys.forecasts, *chain(*forecasts))
        self._put("ZADD", keys.ranks, *chain(*ranks))

    def put_histories(self, source: str, tracks: Iterable[Track]) -> None:
        keys = SourceKeys(source)
        for track in tracks:
            if packed := track.take_unwritten():
                self._put("APPEND", keys.history(track.name), packed)

    def forget(self, source: str, shard: int, channels: Sequence[str]) -> None:
        """Queued even while Redis is away, since no refill would remove these."""
        keys = SourceKeys(source)
        self._queue += [
            ("UNLINK", keys.alerts(shard), keys.events(shard), *map(keys.history, channels)),
            ("SREM", keys.shards, shard),
        ]
        if channels:
            self._queue += [("HDEL", key, *channels) for key in (keys.rows, keys.forecasts)]
            self._queue.append(("ZREM", keys.ranks, *channels))
        self._thinned.add(source)
        self._wake.set()

    async def run(self) -> None:
        """Write until `close`."""
        probed = time.monotonic()
        while not self._closing:
            self._wake.clear()
            if time.monotonic() - probed >= _PROBE_INTERVAL:
                probed = time.monotonic()
                await self.probe()
            await self.write()
            with suppress(TimeoutError):
                async with asyncio.timeout(_PROBE_INTERVAL):
                    await self._wake.wait()
        await self.write()

    def close(self) -> None:
        """End `run` after a last write. Cancelling is not enough: the client can swallow that."""
        self._closing = True
        self._wake.set()

    async def write(self) -> None:
        """Send what is queued."""
        async with self._in_order:
            if self.up and self._queue:
                await self._write()

    async def _write(self) -> None:
        commands, self._queue = self._queue, []
        thinned = set(self._thinned)
        try:
            await self._trim(commands, await self._execute(commands))
            await self._unlist_empty(thinned)
        except REDIS_ERRORS as error:
            self._queue[:0] = commands
            self._fail(error)

    async def probe(self) -> None:
        """Renew a marker, whose absence shows that Redis has lost what was written."""
        commands: list[Command] = [
            ("EXISTS", self._marker),
            ("SET", self._marker, 1, "EX", _MARKER_SECONDS),
            ("ZREMRANGEBYSCORE", WATCHED, "-inf", time.time() - _WATCH_SECONDS),
            ("ZRANGE", WATCHED, 0, -1),
        ]
        try:
            intact, _, _, watched = await self._execute(commands)
        except REDIS_ERRORS as error:
            self._fail(error)
            return
        self.watched = [msgspec.json.decode(entry, type=tuple[str, str]) for entry in watched]
        if not self.up:
            log.warning("Redis is back; refilling it")
        if not (intact and self.up):
            self.up = True
            self._refill()

    def _fail(self, error: Exception) -> None:
        if self.up:
            cause = str(error).rpartition("caused error: ")[2]  # without the command's bytes
            log.warning("cannot write to Redis; forecasts and alerts go on without it: %s", cause)
        self.up = False
        self._errors.inc()
        self._queue = [command for command in self._queue if command[0] in _REMOVALS]

    async def _execute(self, commands: Sequence[Command]) -> list[Any]:
        """As one transaction, so that a reader never sees alerts half replaced."""
        pipeline = self._redis.pipeline(transaction=True)
        for command in commands:
            pipeline.execute_command(*command)
        return await pipeline.execute()

    async def _trim(self, commands: Sequence[Command], replies: Sequence[Any]) -> None:
        """Cut histories back once they are twice too long, which keeps the copying linear."""
        size = self.depth * SAMPLE_BYTES
        long = {
            command[1]: None
            for command, length in zip(commands, replies, strict=True)
            if command[0] == "APPEND" and length > 2 * size
        }
        if long:
            tails = await self._execute([("GETRANGE", key, -size, -1) for key in long])
            await self._execute([("SET", *pair) for pair in zip(long, tails, strict=True)])

    async def _unlist_empty(self, sources: set[str]) -> None:
        """Should another worker join a source just now, its next flush lists the source again."""
        for source in sources:
            self._thinned.discard(source)
            if not await self._redis.exists(SourceKeys(source).shards):
                await self._execute([("HDEL", SOURCES, source)])

    def _put_open(self, keys: SourceKeys, shard: int, alerts: Iterable[Alert]) -> None:
        if fields := [(alert.alert, _encode(alert)) for alert in alerts]:
            self._put("HSET", keys.alerts(shard), *chain(*fields))

    def _put_recent(self, key: str, events: Sequence[Alert]) -> None:
        if events:
            self._put("LPUSH", key, *map(_encode, events[-EVENTS_KEPT:]))
            self._put("LTRIM", key, 0, EVENTS_KEPT - 1)

    def _put(self, *command: Any) -> None:
        if self.up:
            self._queue.append(command)
            self._wake.set()


def _pack_forecast(forecast: Forecast | None) -> bytes:
    return pack_rows(*(getattr(forecast, name) for name in FORECAST_COLUMNS)) if forecast else b""
