"""Writes the view to Redis in pipelined batches, from a task that nobody waits for."""

import asyncio
import logging
import time
import uuid
from collections import Counter as Tally
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import msgspec
from prometheus_client import Counter

from monitor.core.alert import Alert
from monitor.core.outputs import Forecast, LongOutlook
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
    pack_rows,
)
from streams.sinks.rows import ChannelRow, rank
from streams.sinks.source_view import SourceView, Track
from streams.tasks import wait_at_most

log = logging.getLogger(__name__)

# Given a source and its channels in Redis, gives those to remove, or None to remove the source.
Gone = Callable[[str, list[str]], list[str] | None]
Update = tuple[ChannelRow, Forecast | None, Forecast | None]  # the last is from before a gap

_PROBE_INTERVAL = 1.0
_WATCH_SECONDS = 30.0
_OUTLOOK_SECONDS = 5
_MARKER_SECONDS = 3600
_COUNTS_A_SECOND = 100
_GROWTH = {"HSET": 1, "ZADD": 1, "HDEL": -1, "ZREM": -1}  # each answers how many it changed
_REMOVALS = ("UNLINK", "HDEL", "ZREM")
_encode = msgspec.json.encode


class RedisWriter:
    """While Redis is away only removals are kept. `refill` is called when it is back or empty."""

    def __init__(
        self,
        redis: RedisStore,
        refill: Callable[[], None],
        gone: Gone,
        errors: Counter,
        depth: int,
    ) -> None:
        self.up = True
        self.depth = depth  # samples of history to keep for each channel
        self.watched: list[tuple[str, str]] = []  # (source, channel) open in somebody's chart
        self.outlooks_wanted: list[tuple[str, str]] = []
        self._redis = redis
        self._refill = refill
        self._gone = gone
        self._errors = errors
        self._marker = f"{redis.root}:writer:{uuid.uuid4().hex}"
        self._queue: list[Command] = []
        self._sources: set[str] = set()  # that it has written, and still has
        self._sizes: Tally[str] = Tally()  # the least that each hash and sorted set should hold
        self._is_sweep_due = False
        self._next_count = 0.0
        self._closing = False
        self._wake = asyncio.Event()
        self._in_order = asyncio.Lock()

    def put_events(self, source: str, events: Sequence[Alert]) -> None:
        newest = {event.alert: event for event in events}.values()
        if cleared := [event.alert for event in newest if event.state == "cleared"]:
            self._put("HDEL", self._redis.keys_of(source).alerts, *cleared)
        self.put_open(source, [event for event in newest if event.state != "cleared"])
        self.put_recent(source, events)

    def put_open(self, source: str, alerts: Iterable[Alert], replace: bool = False) -> None:
        key = self._redis.keys_of(source).alerts
        if replace:
            self._put("DEL", key)
        if fields := [(alert.alert, _encode(alert)) for alert in alerts]:
            self._put("HSET", key, *chain(*fields))

    def put_recent(self, source: str, events: Sequence[Alert]) -> None:
        if events:
            key = self._redis.keys_of(source).events
            self._put("LPUSH", key, *map(_encode, events[-EVENTS_KEPT:]))
            self._put("LTRIM", key, 0, EVENTS_KEPT - 1)

    def put_sources(self, views: Iterable[SourceView]) -> None:
        now = time.time()
        if notes := [(v.source, _encode(SourceNote(v.replay, now, v.contacts))) for v in views]:
            self._put("HSET", self._redis.sources, *chain(*notes))
            self._sources.update(source for source, _ in notes)

    def let_go(self, source: str) -> None:
        """Another worker may write it from now on."""
        self._sources.discard(source)

    def put_outlook(self, source: str, channel: str, outlook: LongOutlook) -> None:
        """It expires, since it is renewed only while somebody asks for it."""
        parts = (outlook.envelope, ENVELOPE_COLUMNS), (outlook.forecast, FAR_COLUMNS)
        packed = [pack_rows(*(getattr(part, name) for name in names)) for part, names in parts]
        key = self._redis.keys_of(source).outlook(channel)
        self._put("SET", key, msgspec.msgpack.encode(packed), "EX", _OUTLOOK_SECONDS)

    def put_newest(self, views: Sequence[SourceView]) -> None:
        fields: list[str | bytes] = []
        for view in views:
            newest = view.latest.newest
            fields += view.source, pack_newest(view.engine.channels[: len(newest)], newest)
        if fields:
            self._put("HSET", self._redis.newest, *fields)

    def put_channels(self, source: str, updates: Sequence[Update]) -> None:
        keys = self._redis.keys_of(source)
        rows, ranks, forecasts = [], [], []
        for row, forecast, kept in updates:
            if kept:
                self._put("HSET", keys.kept, row.channel, _pack_forecast(kept))
            rows.append((row.channel, _encode(row)))
            ranks.append((rank(row, time.time()), row.channel))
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

    def forget_source(self, source: str, channels: Sequence[str]) -> None:
        """Queued even while Redis is away, since no refill would remove these."""
        keys = self._redis.keys_of(source)
        self.let_go(source)
        self._queue += _removals(keys, channels)
        self._queue += [("UNLINK", keys.alerts, keys.events)]
        self._queue += [("HDEL", key, source) for key in (self._redis.newest, self._redis.sources)]
        self._wake.set()

    def sweep(self) -> None:
        """Have `gone` look over all that Redis holds, as soon as Redis can be reached."""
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
            await wait_at_most(_PROBE_INTERVAL, self._wake)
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
        try:
            replies = await self._execute(commands)
            self._follow_sizes(commands, replies)
            await self._trim(commands, replies)
        except REDIS_ERRORS:
            self._queue[:0] = commands
            raise

    async def _sweep(self) -> None:
        """If this is cut short, the refill that follows asks for another."""
        self._is_sweep_due = False
        (names,) = await self._execute([("HKEYS", self._redis.sources)])
        for source in map(bytes.decode, names):
            keys = self._redis.keys_of(source)
            rows, shards = await self._execute([("HKEYS", keys.rows), ("SMEMBERS", keys.shards)])
            for shard in map(int, shards):
                old = f"{keys.alerts}:{shard}", f"{keys.events}:{shard}", keys.shards
                self._queue += [("UNLINK", *old), ("HDEL", self._redis.newest, f"{shard}:{source}")]
            channels = list(map(bytes.decode, rows))
            if (gone := self._gone(source, channels)) is None:
                self.forget_source(source, channels)
            else:
                self._queue += _removals(keys, gone)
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
            if intact and self.up and await self._has_evicted():
                log.warning("Redis has dropped keys; refilling it. Set maxmemory-policy noeviction")
                intact = False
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

    def _follow_sizes(self, commands: Sequence[Command], replies: Sequence[Any]) -> None:
        for command, reply in zip(commands, replies, strict=True):
            if command[0] in ("DEL", "UNLINK"):
                for key in command[1:]:
                    self._sizes.pop(key, None)
            elif sign := _GROWTH.get(command[0]):
                self._sizes[command[1]] += sign * reply

    async def _has_evicted(self) -> bool:
        """A Redis that evicts what is least used takes the alerts, and spares the marker."""
        if time.monotonic() < self._next_count:
            return False
        async with self._in_order:
            listed = self._sources - {
                name for c in self._queue if c[1] == self._redis.sources for name in c[2::2]
            }
            counts: list[Command] = [("HLEN", self._redis.sources)]
            for keys in map(self._redis.keys_of, listed):
                counts += ("HLEN", keys.alerts), ("HLEN", keys.rows), ("ZCARD", keys.ranks)
            found = zip(counts, await self._execute(counts), strict=True)
            least, self._sizes = self._sizes, Tally({key: size for (_, key), size in found})
        least[self._redis.sources] = len(listed)
        self._next_count = time.monotonic() + len(counts) / _COUNTS_A_SECOND
        return any(size < least[key] for key, size in self._sizes.items())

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

    def _put(self, *command: Any) -> None:
        if self.up:
            self._queue.append(command)
            self._wake.set()


def _removals(keys: SourceKeys, channels: Sequence[str]) -> Iterator[Command]:
    if channels:
        yield "UNLINK", *map(keys.history, channels)
        yield "HDEL", keys.rows, *channels
        yield "HDEL", keys.forecasts, *channels
        yield "HDEL", keys.kept, *channels
        yield "ZREM", keys.ranks, *channels


def _pack_forecast(forecast: Forecast | None) -> bytes:
    return pack_rows(*(getattr(forecast, name) for name in FORECAST_COLUMNS)) if forecast else b""
