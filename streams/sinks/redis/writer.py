"""Writes the view to Redis in pipelined batches, from a task that nobody waits for."""

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import msgspec
from prometheus_client import Counter
from redis.exceptions import WatchError

from monitor.core.alert import Alert
from monitor.core.outputs import Forecast, LongOutlook
from streams.sinks.engine_view import EngineView, Track
from streams.sinks.newest import pack_newest
from streams.sinks.redis.client import REDIS_ERRORS, Command, RedisStore
from streams.sinks.redis.keys import (
    ENVELOPE_COLUMNS,
    EVENTS_KEPT,
    FAR_COLUMNS,
    FORECAST_COLUMNS,
    SAMPLE_BYTES,
    SourceKeys,
    SourceNote,
    engine_field,
    pack_rows,
)
from streams.sinks.rows import ChannelRow, rank

log = logging.getLogger(__name__)

# Given a source and its partitions and channels in Redis, says which of them to remove.
Strays = Callable[[str, list[int], list[str]], tuple[list[int], list[str]]]
Update = tuple[ChannelRow, Forecast | None, Forecast | None]  # the last is from before a gap

_PROBE_INTERVAL = 1.0
_WATCH_SECONDS = 30.0
_OUTLOOK_SECONDS = 5
_MARKER_SECONDS = 3600
_REMOVALS = ("UNLINK", "HDEL", "SREM", "ZREM")
_encode = msgspec.json.encode


class RedisWriter:
    """While Redis is away only removals are kept. `refill` is called when it is back or empty."""

    def __init__(
        self,
        redis: RedisStore,
        refill: Callable[[], None],
        strays: Strays,
        errors: Counter,
        depth: int,
    ) -> None:
        self.up = True
        self.depth = depth  # samples of history to keep for each channel
        self.watched: list[tuple[str, str]] = []  # (source, channel) open in somebody's chart
        self.outlooks_wanted: list[tuple[str, str]] = []
        self._redis = redis
        self._refill = refill
        self._strays = strays
        self._errors = errors
        self._marker = f"{redis.root}:writer:{uuid.uuid4().hex}"
        self._queue: list[Command] = []
        self._thinned: set[str] = set()  # sources that may have no partition left
        self._is_sweep_due = False
        self._closing = False
        self._wake = asyncio.Event()
        self._in_order = asyncio.Lock()

    def put_events(self, source: str, partition: int, events: Sequence[Alert]) -> None:
        newest = {event.alert: event for event in events}.values()
        if cleared := [event.alert for event in newest if event.state == "cleared"]:
            self._put("HDEL", self._redis.keys_of(source).alerts(partition), *cleared)
        self.put_open(source, partition, [event for event in newest if event.state != "cleared"])
        self.put_recent(source, partition, events)

    def put_open(
        self, source: str, partition: int, alerts: Iterable[Alert], replace: bool = False
    ) -> None:
        keys = self._redis.keys_of(source)
        self._put("SADD", keys.partitions, partition)
        if replace:
            self._put("DEL", keys.alerts(partition))
        if fields := [(alert.alert, _encode(alert)) for alert in alerts]:
            self._put("HSET", keys.alerts(partition), *chain(*fields))

    def put_recent(self, source: str, partition: int, events: Sequence[Alert]) -> None:
        if events:
            key = self._redis.keys_of(source).events(partition)
            self._put("LPUSH", key, *map(_encode, events[-EVENTS_KEPT:]))
            self._put("LTRIM", key, 0, EVENTS_KEPT - 1)

    def put_sources(self, views: Iterable[EngineView]) -> None:
        now, latest = time.time(), {view.source: view for view in views}
        if notes := [
            (n, _encode(SourceNote(v.replay, now, v.contacts))) for n, v in latest.items()
        ]:
            self._put("HSET", self._redis.sources, *chain(*notes))

    def put_outlook(self, source: str, channel: str, outlook: LongOutlook) -> None:
        """It expires, since it is renewed only while somebody asks for it."""
        parts = (outlook.envelope, ENVELOPE_COLUMNS), (outlook.forecast, FAR_COLUMNS)
        packed = [pack_rows(*(getattr(part, name) for name in names)) for part, names in parts]
        key = self._redis.keys_of(source).outlook(channel)
        self._put("SET", key, msgspec.msgpack.encode(packed), "EX", _OUTLOOK_SECONDS)

    def put_newest(self, views: Sequence[EngineView]) -> None:
        fields: list[str | bytes] = []
        for view in views:
            newest = view.digest.newest
            fields += view.field, pack_newest(view.engine.channels[: len(newest)], newest)
        if fields:
            self._put("HSET", self._redis.newest, *fields)
            self.put_sources(views)

    def put_channels(self, source: str, updates: Sequence[Update]) -> None:
        keys = self._redis.keys_of(source)
        rows, ranks, forecasts = [], [], []
        for row, forecast, kept in updates:
            if kept:
                self._put("HSET", keys.kept, row.channel, _pack_forecast(kept))
            rows.append((row.channel, _encode(row)))
            ranks.append((rank(row), row.channel))
            forecasts.append((row.channel, _pack_forecast(forecast)))
        if updates:
            self._put("HSET", keys.rows, *chain(*rows))
            self._put("HSET", keys.forecasts, *chain(*forecasts))
            self._put("ZADD", keys.ranks, *chain(*ranks))

    def put_histories(self, source: str, tracks: Iterable[Track]) -> None:
        keys = self._redis.keys_of(source)
        for track in tracks:
            if packed := track.take_unwritten():
                self._put("APPEND", keys.history(track.name), packed)

    def forget(self, source: str, partitions: Sequence[int], channels: Sequence[str]) -> None:
        """Queued even while Redis is away, since no refill would remove these."""
        self._queue += _removals(self._redis.keys_of(source), partitions, channels)
        self._queue += [("HDEL", self._redis.newest, engine_field(source, p)) for p in partitions]
        self._thinned.add(source)
        self._wake.set()

    def sweep(self) -> None:
        """Have `strays` look over all that Redis holds, as soon as Redis can be reached."""
        self._is_sweep_due = True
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
            try:
                if self.up:
                    await self._send()
                if self.up and self._is_sweep_due:
                    await self._sweep()
            except REDIS_ERRORS as error:
                self._fail(error)

    async def _send(self) -> None:
        commands, self._queue = self._queue, []
        thinned = set(self._thinned)
        try:
            await self._trim(commands, await self._execute(commands))
        except REDIS_ERRORS:
            self._queue[:0] = commands
            raise
        for source in thinned:
            await self._unlist_if_empty(source)

    async def _sweep(self) -> None:
        """If this is cut short, the refill that follows asks for another."""
        self._is_sweep_due = False
        (names,) = await self._execute([("HKEYS", self._redis.sources)])
        for source in map(bytes.decode, names):
            keys = self._redis.keys_of(source)
            numbers, rows = await self._execute(
                [("SMEMBERS", keys.partitions), ("HKEYS", keys.rows)]
            )
            strays = self._strays(source, list(map(int, numbers)), list(map(bytes.decode, rows)))
            if any(strays) or not numbers:
                self.forget(source, *strays)
            await self._send()  # so that no alert waits for the end of the sweep

    async def probe(self) -> None:
        """Renew a marker, whose absence shows that Redis has lost what was written."""
        commands: list[Command] = [
            ("EXISTS", self._marker),
            ("SET", self._marker, 1, "EX", _MARKER_SECONDS),
        ]
        for key in (self._redis.watched, self._redis.outlooks_wanted):
            commands += [("ZREMRANGEBYSCORE", key, "-inf", time.time() - _WATCH_SECONDS)]
            commands += [("ZRANGE", key, 0, -1)]
        try:
            intact, _, _, watched, _, wanted = await self._execute(commands)
        except REDIS_ERRORS as error:
            self._fail(error)
            return
        self.watched, self.outlooks_wanted = (
            [msgspec.json.decode(entry, type=tuple[str, str]) for entry in entries]
            for entries in (watched, wanted)
        )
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
        return await self._redis.execute(commands, atomic=True)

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

    async def _unlist_if_empty(self, source: str) -> None:
        """Remove what is left of a source with no partition, unless a worker joins it meanwhile."""
        keys = self._redis.keys_of(source)
        with suppress(WatchError):
            async with self._redis.client.pipeline() as pipeline:
                await pipeline.watch(keys.partitions)
                if not await pipeline.exists(keys.partitions):
                    (rows,) = await self._execute([("HKEYS", keys.rows)])
                    pipeline.multi()
                    for command in _removals(keys, (), list(map(bytes.decode, rows))):
                        pipeline.execute_command(*command)
                    pipeline.hdel(self._redis.sources, source)
                    await pipeline.execute()
            self._thinned.discard(source)

    def _put(self, *command: Any) -> None:
        if self.up:
            self._queue.append(command)
            self._wake.set()


def _removals(
    keys: SourceKeys, partitions: Sequence[int], channels: Sequence[str]
) -> Iterator[Command]:
    for partition in partitions:
        yield "UNLINK", keys.alerts(partition), keys.events(partition)
        yield "SREM", keys.partitions, partition
    if channels:
        yield "UNLINK", *map(keys.history, channels)
        yield "HDEL", keys.rows, *channels
        yield "HDEL", keys.forecasts, *channels
        yield "HDEL", keys.kept, *channels
        yield "ZREM", keys.ranks, *channels


def _pack_forecast(forecast: Forecast | None) -> bytes:
    return pack_rows(*(getattr(forecast, name) for name in FORECAST_COLUMNS)) if forecast else b""
