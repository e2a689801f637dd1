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

from monitor.alerts import Alert
from monitor.outputs import Forecast
from streams.sinks.redis_client import REDIS_ERRORS
from streams.sinks.redis_layout import (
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
Update = tuple[ChannelRow, Forecast | None, bytes]  # the bytes extend the channel's history

_PROBE_INTERVAL = 1.0
_WATCH_SECONDS = 30.0
_MARKER_SECONDS = 3600
_encode = msgspec.json.encode


class RedisWriter:
    """Queues nothing while Redis is away, and calls `refill` when it is back or was emptied."""

    def __init__(self, redis: Redis, refill: Callable[[], None], errors: Counter) -> None:
        self.up = True
        self.depth = 1  # samples of history to keep for each channel
        self.watched: list[tuple[str, str]] = []  # (source, channel) open in somebody's chart
        self._redis = redis
        self._refill = refill
        self._errors = errors
        self._marker = f"{PREFIX}:writer:{uuid.uuid4().hex}"
        self._queue: list[Command] = []
        self._forgotten: set[str] = set()
        self._wake = asyncio.Event()

    def put_events(self, source: str, shard: int, events: Sequence[Alert]) -> None:
        keys = SourceKeys(source)
        newest = {event.alert: event for event in events}.values()
        if cleared := [event.alert for event in newest if event.state == "cleared"]:
            self._put("HDEL", keys.alerts(shard), *cleared)
        self._put_open(keys, shard, [event for event in newest if event.state != "cleared"])
        self._put_recent(keys, events)

    def replace_alerts(
        self, source: str, shard: int, open_alerts: Iterable[Alert], recent: Sequence[Alert]
    ) -> None:
        keys = SourceKeys(source)
        self._put("SADD", keys.shards, shard)
        self._put("DEL", keys.alerts(shard))
        self._put_open(keys, shard, open_alerts)
        self._put_recent(keys, recent)

    def put_source(self, source: str, replay: bool) -> None:
        self._forgotten.discard(source)
        self._put("HSET", SOURCES, source, _encode(SourceNote(replay, time.time())))

    def put_channels(self, source: str, updates: Sequence[Update]) -> None:
        keys = SourceKeys(source)
        rows, ranks, forecasts = [], [], []
        for row, forecast, history in updates:
            rows.append((row.channel, _encode(row)))
            ranks.append((rank(row), row.channel))
            forecasts.append((row.channel, _pack_forecast(forecast)))
            if history:
                self._put("APPEND", keys.history(row.channel), history)
        self._put("HSET", keys.rows, *chain(*rows))
        self._put("HSET", keys.forecasts, *chain(*forecasts))
        self._put("ZADD", keys.ranks, *chain(*ranks))

    def forget(self, source: str) -> None:
        self._forgotten.add(source)
        self._wake.set()

    async def run(self) -> None:
        """Write until cancelled."""
        probed = -_PROBE_INTERVAL
        while True:
            if time.monotonic() - probed >= _PROBE_INTERVAL:
                probed = time.monotonic()
                await self._probe()
            self._wake.clear()
            await self.write()
            with suppress(TimeoutError):
                async with asyncio.timeout(_PROBE_INTERVAL):
                    await self._wake.wait()

    async def write(self) -> None:
        """Send what is queued."""
        commands, self._queue = self._queue, []
        try:
            if commands:
                await self._trim(commands, await self._execute(commands))
            if self.up and self._forgotten:
                await self._delete_forgotten()
        except REDIS_ERRORS as error:
            self._fail(error)
        except asyncio.CancelledError:
            self._queue[:0] = commands  # for the last write; sending one twice is harmless
            raise

    async def _probe(self) -> None:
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
        self._queue.clear()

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

    async def _delete_forgotten(self) -> None:
        for source in list(self._forgotten):
            pattern = SourceKeys(source).everything
            keys = [key async for key in self._redis.scan_iter(pattern, count=10_000)]
            if source in self._forgotten:
                await self._execute([("HDEL", SOURCES, source), *(("UNLINK", k) for k in keys)])
                self._forgotten.discard(source)

    def _put_open(self, keys: SourceKeys, shard: int, alerts: Iterable[Alert]) -> None:
        if fields := [(alert.alert, _encode(alert)) for alert in alerts]:
            self._put("HSET", keys.alerts(shard), *chain(*fields))

    def _put_recent(self, keys: SourceKeys, events: Sequence[Alert]) -> None:
        if events:
            self._put("LPUSH", keys.events, *map(_encode, events[-EVENTS_KEPT:]))
            self._put("LTRIM", keys.events, 0, EVENTS_KEPT - 1)

    def _put(self, *command: Any) -> None:
        if self.up:
            self._queue.append(command)
            self._wake.set()


def _pack_forecast(forecast: Forecast | None) -> bytes:
    return pack_rows(*(getattr(forecast, name) for name in FORECAST_COLUMNS)) if forecast else b""
