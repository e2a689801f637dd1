"""Reads the view that all workers write."""

import asyncio
import heapq
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

import msgspec
import numpy as np

from monitor.core.alert import LEVELS, Alert
from monitor.core.arrays import Floats
from monitor.core.times import iso
from monitor.mission.names import matches, matches_channel
from streams.sinks.newest import freshened_row, unpack_newest
from streams.sinks.redis.client import RedisStore
from streams.sinks.redis.keys import (
    ENVELOPE_COLUMNS,
    FAR_COLUMNS,
    FORECAST_COLUMNS,
    HISTORY_COLUMNS,
    SourceNote,
    unpack_rows,
)
from streams.sinks.rows import EXPECTING, ChannelRow

_decode_row = msgspec.json.Decoder(ChannelRow).decode
_PAUSE = 0.1  # seconds between two looks for what a worker has been asked for
_OUTLOOK_LOOKS, _CURVES_LOOKS = 40, 20
_decode_alert = msgspec.json.Decoder(Alert).decode


class SourceSummary(msgspec.Struct):
    source: str
    replay: bool
    channels: int
    alerts: int
    updated: str


@dataclass(frozen=True)
class ChannelCurves:
    row: ChannelRow
    history: Floats  # rows of HISTORY_COLUMNS, at rising times
    forecast: Floats  # rows of FORECAST_COLUMNS
    kept: Floats  # likewise: the last forecast before a gap
    is_behind: bool = False  # the channel has had samples since they were published


class RedisReader:
    """Where a method takes a source or a channel, None means all of them.

    With `sees`, "all" is the sources for which that is true.
    """

    def __init__(self, redis: RedisStore, sees: Callable[[str], bool] | None = None) -> None:
        self._redis, self._sees = redis, sees or (lambda _: True)
        self._keys = redis.keys_of
        self._read = redis.execute

    async def sources(self) -> list[SourceSummary]:
        """Live sources first, then replays, each by name."""
        notes = await self._notes()
        channels = await self._read([("ZCARD", self._keys(name).ranks) for name in notes])
        alerts = await self._read([("HLEN", self._keys(name).alerts) for name in notes])
        found = [
            SourceSummary(name, note.replay, count, alerting, iso(note.updated))
            for (name, note), count, alerting in zip(notes.items(), channels, alerts, strict=True)
        ]
        return sorted(found, key=lambda source: (source.replay, source.source))

    async def fleet(self) -> list[str]:
        """The live sources, or the replays where there is no live one."""
        notes = await self._notes()
        return sorted([name for name, note in notes.items() if not note.replay] or notes)

    async def matching(self, pattern: str) -> list[str]:
        return [name for name in await self._names(None) if matches(name, [pattern])]

    async def channels(
        self, source: str | None, search: str, offset: int, limit: int
    ) -> tuple[list[ChannelRow], int]:
        """Rows, most urgent first, and how many channels hold every word of `search`."""
        names = await self._names(source)
        words = search.casefold().split()
        pipeline = self._redis.client.pipeline(transaction=False)
        for name in names:
            last = -1 if words else offset + limit - 1
            pipeline.zrange(self._keys(name).ranks, 0, last, withscores=True)
            pipeline.zcard(self._keys(name).ranks)
        replies = await pipeline.execute()
        ranked = [
            (rank, name, channel.decode())
            for name, members in zip(names, replies[::2], strict=True)
            for channel, rank in members
        ]
        for word in words:  # it names a source only if it is in no channel's name
            in_channels = [entry for entry in ranked if word in entry[2].casefold()]
            ranked = in_channels or [entry for entry in ranked if word in entry[1].casefold()]
        page = heapq.nsmallest(offset + limit, ranked)[offset:]
        rows = await self._rows([(name, channel) for _, name, channel in page])
        return rows, len(ranked) if words else sum(replies[1::2])

    async def sources_with(self, channel: str) -> list[str]:
        names = await self._names(None)
        held = await self._read([("HEXISTS", self._keys(name).rows, channel) for name in names])
        return [name for name, has_it in zip(names, held, strict=True) if has_it]

    async def watch(self, source: str, channel: str) -> ChannelCurves | None:
        """The curves, which their worker will keep fresh for a while.

        It seldom publishes those of a calm channel unasked, so the first request waits for it.
        """
        if (curves := await self.curves(source, channel)) is None:
            return None
        watched = {msgspec.json.encode((source, channel)): time.time()}
        is_first = await self._redis.client.zadd(self._redis.watched, watched)
        for _ in range(_CURVES_LOOKS if is_first else 0):
            if curves is None or not curves.is_behind:
                break
            await asyncio.sleep(_PAUSE)
            curves = await self.curves(source, channel)
        return curves

    async def curves(self, source: str, channel: str) -> ChannelCurves | None:
        keys = self._keys(source)
        row, history, forecast, kept = await self._read(
            [
                ("HGET", keys.rows, channel),
                ("GET", keys.history(channel)),
                ("HGET", keys.forecasts, channel),
                ("HGET", keys.kept, channel),
            ]
        )
        if row is None:
            return None
        newest = (await self._newest({source: [channel]})).get((source, channel))
        newest_first = unpack_rows(history, HISTORY_COLUMNS)[::-1]
        _, distinct = np.unique(newest_first[:, 0], return_index=True)
        fresh = freshened_row(published := _decode_row(row), newest)
        return ChannelCurves(
            fresh,
            newest_first[distinct],
            unpack_rows(forecast, FORECAST_COLUMNS),
            unpack_rows(kept, FORECAST_COLUMNS),
            fresh.time != published.time,
        )

    async def outlook(self, row: ChannelRow) -> tuple[Floats, Floats]:
        """Rows of ENVELOPE_COLUMNS and FAR_COLUMNS, which are empty if no worker answers.

        Workers draw only the outlooks that are asked for, so the first request waits for one.
        """
        packed, key = [b"", b""], self._keys(row.source).outlook(row.channel)
        wanted = msgspec.json.encode((row.source, row.channel))
        for _ in range(_OUTLOOK_LOOKS if row.outlook else 0):
            ask = ("ZADD", self._redis.outlooks_wanted, time.time(), wanted)
            if found := (await self._read([ask, ("GET", key)]))[1]:
                packed = msgspec.msgpack.decode(found)
                break
            await asyncio.sleep(_PAUSE)
        return unpack_rows(packed[0], ENVELOPE_COLUMNS), unpack_rows(packed[1], FAR_COLUMNS)

    async def expecting(self, source: str | None, limit: int) -> list[ChannelRow]:
        """The channels that expect a crossing, near or far: in each state, the soonest."""
        asked = [(name, ranks) for name in await self._names(source) for ranks in EXPECTING]
        replies = await self._read(
            [
                ("ZRANGEBYSCORE", self._keys(n).ranks, *ranks, "LIMIT", 0, limit)
                for n, ranks in asked
            ]
        )
        page = [
            (name, channel.decode())
            for (name, _), channels in zip(asked, replies, strict=True)
            for channel in channels
        ]
        return await self._rows(page)

    async def contacts(self) -> dict[str, list[tuple[float, float]]]:
        """The next planned contacts of each source."""
        return {name: note.contacts for name, note in (await self._notes()).items()}

    async def open_alerts(self, source: str | None, channel: str | None = None) -> list[Alert]:
        """Live before replays, shelved last, then unacknowledged first, by level, and newest."""
        replays = await self.replays()
        names = await self._names(source)
        hashes = await self._read([("HVALS", self._keys(name).alerts) for name in names])
        alerts = [
            a for a in map(_decode_alert, chain(*hashes)) if not channel or channel in a.channels()
        ]
        alerts.sort(key=lambda alert: (alert.raised, alert.alert), reverse=True)
        alerts.sort(
            key=lambda a: (a.source in replays, a.shelved, a.acknowledged, LEVELS.index(a.level))
        )
        return alerts

    async def replays(self) -> set[str]:
        return {name for name, note in (await self._notes()).items() if note.replay}

    async def values(self, channels: Iterable[tuple[str, str]]) -> dict[str, dict[str, float]]:
        """The newest of each of these sources' channels that has one."""
        values: dict[str, dict[str, float]] = {}
        for (source, channel), newest in (await self._newest(_by_source(channels))).items():
            values.setdefault(source, {})[channel] = newest[1]
        return values

    async def count_matching(self, source: str, channel: str) -> int:
        """How many channels these patterns cover."""
        names = await self.matching(source)
        held = await self._read([("HKEYS", self._keys(name).rows) for name in names])
        return sum(matches_channel(name.decode(), [channel]) for name in chain(*held))

    async def events(self, source: str) -> list[Alert]:
        """Its recent alert events, newest first, each once."""
        (stored,) = await self._read([("LRANGE", self._keys(source).events, 0, -1)])
        distinct = {event.id: event for event in map(_decode_alert, stored)}
        return sorted(distinct.values(), key=lambda event: event.time, reverse=True)

    async def _rows(self, page: list[tuple[str, str]]) -> list[ChannelRow]:
        wanted = _by_source(page)
        replies = await self._read(
            [("HMGET", self._keys(source).rows, *channels) for source, channels in wanted.items()]
        )
        rows = dict(zip(wanted, map(iter, replies), strict=True))
        newest = await self._newest(wanted)
        found = ((key, next(rows[key[0]])) for key in page)
        return [freshened_row(_decode_row(row), newest.get(key)) for key, row in found if row]

    async def _newest(self, wanted: dict[str, list[str]]) -> dict[tuple[str, str], list[float]]:
        """By source and channel."""
        if not wanted:
            return {}
        (stored,) = await self._read([("HMGET", self._redis.newest, *wanted)])
        return {
            (source, channel): newest
            for source, packed in zip(wanted, stored, strict=True)
            if packed
            for channel, newest in unpack_newest(packed, set(wanted[source])).items()
        }

    async def _notes(self) -> dict[str, SourceNote]:
        (stored,) = await self._read([("HGETALL", self._redis.sources)])
        named = ((name.decode(), note) for name, note in stored.items())
        return {n: msgspec.json.decode(note, type=SourceNote) for n, note in named if self._sees(n)}

    async def _names(self, source: str | None) -> list[str]:
        if source is not None:
            return [source]
        (names,) = await self._read([("HKEYS", self._redis.sources)])
        return sorted(filter(self._sees, map(bytes.decode, names)))


def _by_source(channels: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for source, channel in channels:
        wanted.setdefault(source, []).append(channel)
    return wanted
