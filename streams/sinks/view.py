"""The present state of every channel, in Redis and on `/metrics`.

Alerts go out at once, and the newest sample of every channel within a second. For the rest of their
state channels take turns at a bounded rate, those with news first, so the cost of the view does not
grow with the rate of telemetry. Redis and Prometheus are one sink because they share those taken.
"""

import asyncio
import math
import time
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

import msgspec

from monitor.core.alert import Alert
from monitor.core.packing import pack, unpack
from monitor.engine import Engine
from streams.sinks.base import FeedResult, Sink, SinkContext
from streams.sinks.publish_queue import PublishQueue
from streams.sinks.redis.writer import RedisWriter, Update
from streams.sinks.rows import describe
from streams.sinks.source_view import Depth, SourceView, Track

FORMAT_VERSION = 1
FLUSH_INTERVAL = 0.5
CHANNELS_PER_FLUSH = 250
CALM_PER_FLUSH = 10  # of those, the ones without news while samples keep coming; at least
HISTORY_SAMPLES = 2_000_000  # shared by all channels of the process, within these bounds:
SHALLOWEST, DEEPEST = 300, 50_000
REFILL_SAMPLES, FEWEST_TO_REFILL = 250_000, 60  # likewise, of a view that is not saved

_KIND = "view"
_FEW_ENGINES = 100  # of more than these, half are read at each flush
_CALM_SECONDS = 250.0  # for all to have a turn
_MOST_CALM = 50
_LULL_SECONDS = 2.0
_CLOSING_SECONDS = 3.0


class ViewSink(Sink):
    """It never waits for Redis.

    Nothing expires there, since silence must not look like an all-clear. Only a partition's owner
    removes what Redis holds for it, and only once it has recovered.
    """

    def __init__(self, context: SinkContext) -> None:
        self._views: dict[str, SourceView] = {}
        self._fed: OrderedDict[SourceView, None] = OrderedDict()  # since they were last read
        self._queue = PublishQueue()
        self._channels, self._is_saved = 0, context.is_view_saved
        self._depth = self._depth_for(1)
        self._last_sample = 0.0
        self._next_flush = 0.0
        self._recovering: set[int] = set()
        self._recovered: dict[int, Callable[[str], bool]] = {}  # whether each holds a source
        metrics = self._metrics = context.metrics
        self._writer = RedisWriter(
            context.redis, self._refill, self._gone, metrics.redis_errors, DEEPEST
        )
        metrics.views = self._views.values()
        metrics.redis_up.set_function(lambda: self._writer.up)
        metrics.view_backlog.set_function(lambda: self._queue.backlog)

    @property
    def is_redis_up(self) -> bool:
        return self._writer.up

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._writer.probe()
        writing = asyncio.create_task(self._writer.run())
        try:
            yield
        finally:
            for partition in self._recovered.keys() | {
                view.partition for view in self._views.values()
            }:
                self.on_revoke(partition)
            self._writer.close()
            with suppress(TimeoutError):
                await asyncio.wait_for(writing, _CLOSING_SECONDS)

    async def write(self, results: Sequence[FeedResult]) -> None:
        for result in results:
            self._add(result)
        if time.monotonic() >= self._next_flush:
            self._next_flush = time.monotonic() + FLUSH_INTERVAL
            self._flush()

    def on_assign(self, partition: int, restored: Sequence[FeedResult]) -> None:
        self._recovered.pop(partition, None)
        self._recovering.add(partition)
        for result in restored:
            is_new = result.source not in self._views
            self._add(result)
            if is_new and result.engine:  # another process has counted these
                self._views[result.source].counts += result.engine.counts()

    def on_recovered(self, partition: int, holds: Callable[[str], bool]) -> None:
        self._recovering.discard(partition)
        self._recovered[partition], self._next_flush = holds, 0.0
        for view in self._views_of(partition):
            for name in view.engine.watched:  # for the sweep, which may not read engines
                view.track(name)
            self._writer.put_newest([view])
            self._publish_state(view)
        self._writer.sweep()

    def on_revoke(self, partition: int) -> None:
        """Redis keeps the partition's channels for their next owner."""
        self._recovering.discard(partition)
        self._recovered.pop(partition, None)
        for view in self._views_of(partition):
            view.sort_samples(self._depth)
            self._writer.put_histories(view.source, view.tracks.values())
            self._detach(view)

    async def written(self) -> None:
        """Return once what has been published is in Redis, or has failed to get there."""
        await self._writer.write()

    def recent_events(self) -> list[tuple[Alert, bool]]:
        """Each source's oldest first, with whether it is a replay."""
        return [(event, view.replay) for view in self._views.values() for event in view.events]

    def snapshot(self) -> bytes:
        """The recent history and alert events, which no engine keeps. No feed may be running."""
        self._read_engines(len(self._fed))
        for view in self._views.values():
            view.sort_samples(self._depth)
        views = [
            (v.source, v.partition, list(v.events), {n: t.history for n, t in v.tracks.items()})
            for v in self._views.values()
        ]
        return pack(_KIND, FORMAT_VERSION, views)

    def restore(self, data: bytes) -> None:
        """Take up a snapshot, once its engines have been assigned."""
        for each in self._views.values():
            each.counts[:] = 0  # a process that has always had them all goes on from its totals
        self._read_engines(len(self._fed))
        for source, _, events, histories in unpack(_KIND, FORMAT_VERSION, data):
            if view := self._views.get(source):
                view.events.extend(msgspec.convert(events, list[Alert]))
                for name in histories.keys() & view.tracks.keys():
                    view.tracks[name].extend(histories[name], self._depth)
                self._publish_whole(view)

    def _add(self, result: FeedResult) -> None:
        source, partition, engine, output, replay, _ = result
        for event in output.alerts:
            self._metrics.note_event(event, replay)
        if engine is None:
            self._forget(source)
            return
        view = self._attach(engine, partition, replay)
        self._fed[view] = None
        if output.samples is not None and len(output.samples.time):
            view.add_samples(output.samples, self._depth)
            self._last_sample = time.monotonic()
        if output.alerts:
            view.note(output.alerts)
            self._writer.put_events(source, output.alerts)
            self._queue.hurry(
                view.tracks[e.channel] for e in output.alerts if e.channel in view.tracks
            )

    def _flush(self) -> None:
        """Publish the newest samples, and the channels whose turn it is."""
        renewed = self._read_engines(max(_FEW_ENGINES, (len(self._views) + 1) // 2))
        watched_tracks = self._tracks(self._writer.watched)
        self._queue.hurry(t for t in watched_tracks if t.is_behind)
        taken: dict[SourceView, list[Track]] = {}
        is_lull = time.monotonic() - self._last_sample >= _LULL_SECONDS
        needed = min(int(self._channels * FLUSH_INTERVAL / _CALM_SECONDS), _MOST_CALM)
        calm = math.inf if is_lull else max(CALM_PER_FLUSH, needed)
        for track in self._queue.take(CHANNELS_PER_FLUSH, calm):
            if track.view.partition not in self._recovering:  # or an older row replaces a newer
                taken.setdefault(track.view, []).append(track)
        for view, tracks in taken.items():
            view.sort_samples(self._depth)
            watched = view.engine.watched  # its roster may not have been read yet
            self._writer.put_channels(
                view.source, [_update(t) for t in tracks if t.name in watched]
            )
            self._writer.put_histories(view.source, tracks)
            view.read_contacts(tracks)
        self._writer.put_sources({*taken, *renewed})
        self._answer_readers()

    def _answer_readers(self) -> None:
        """With what is worked out only when asked for."""
        for source, channel in self._writer.outlooks_wanted:
            if (engine := self._engine_with(source, channel)) and (
                drawn := engine.outlook(channel)
            ):
                self._writer.put_outlook(source, channel, drawn)

    def _engine_with(self, source: str, channel: str) -> Engine | None:
        view = self._views.get(source)
        is_current = view and view.partition not in self._recovering
        return view.engine if view and is_current and channel in view.engine.watched else None

    def _read_engines(self, most: int) -> list[SourceView]:
        """Gives those whose newest samples it has published."""
        changed = []
        for _ in range(min(most, len(self._fed))):
            view, _ = self._fed.popitem(last=False)
            new, gone = view.read_roster(self._depth)
            self._queue.queue(new)
            if gone:
                view.tally_up()  # while the latest values still count their samples
                self._queue.drop(gone)
                self._writer.sweep()
            if view.most_unwritten >= self._depth.in_process:
                view.most_unwritten = 0
                self._writer.put_histories(view.source, view.tracks.values())
            if view.engine.renew(view.latest):
                self._queue.queue(view.read_latest())
                self._queue.queue_the_calm(view)
                changed.append(view)
            if gone:
                view.tally_up()
        if changed:
            channels = self._channels = sum(len(view.tracks) for view in self._views.values())
            self._depth = self._depth_for(max(channels, 1))
            self._writer.depth = self._depth.in_redis
        renewed = [view for view in changed if view.partition not in self._recovering]
        self._writer.put_newest(renewed)
        return renewed

    def _depth_for(self, channels: int) -> Depth:
        """A worker's Redis outlasts it, so it keeps little of what Redis has."""
        in_redis = min(max(HISTORY_SAMPLES // channels, SHALLOWEST), DEEPEST)
        to_refill = min(max(REFILL_SAMPLES // channels, FEWEST_TO_REFILL), in_redis)
        return Depth(in_redis, in_redis if self._is_saved else to_refill)

    def _attach(self, engine: Engine, partition: int, replay: bool) -> SourceView:
        view = self._views.get(engine.source)
        if view is None:
            view = self._views[engine.source] = SourceView(engine, partition, replay)
            self._publish_whole(view)
            self._next_flush = 0.0  # the API refuses to label a channel that it cannot yet see
        elif view.engine is not engine:
            view.follow(engine, self._depth)
        view.replay = replay
        return view

    def _detach(self, view: SourceView) -> None:
        self._writer.let_go(view.source)
        del self._views[view.source]
        self._fed.pop(view, None)
        self._queue.drop_view(view)

    def _forget(self, source: str) -> None:
        if view := self._views.get(source):
            self._detach(view)
            self._writer.forget_source(source, [*{*view.engine.channels, *view.tracks}])
        self._writer.sweep()

    def _gone(self, source: str, channels: list[str]) -> list[str] | None:
        """Of a source's channels in Redis, those known to be gone. None if it is gone itself."""
        if not any(holds(source) for holds in self._recovered.values()):
            return []
        view = self._views.get(source)
        return None if view is None else [name for name in channels if name not in view.tracks]

    def _refill(self) -> None:
        for view in self._views.values():
            self._publish_whole(view)
        self._writer.sweep()  # it may have come back from an old backup

    def _publish_whole(self, view: SourceView) -> None:
        self._writer.put_recent(view.source, list(view.events))
        view.sort_samples(self._depth)
        for track in view.tracks.values():
            track.unwritten = len(track.history)
        self._publish_state(view)

    def _publish_state(self, view: SourceView) -> None:
        is_current = view.partition not in self._recovering
        self._writer.put_sources([view])
        self._writer.put_open(view.source, view.open_alerts.values(), is_current)
        self._queue.queue(view.tracks.values())

    def _views_of(self, partition: int) -> list[SourceView]:
        return [view for view in self._views.values() if view.partition == partition]

    def _tracks(self, channels: list[tuple[str, str]]) -> list[Track]:
        views = ((self._views.get(source), channel) for source, channel in channels)
        return [view.tracks[channel] for view, channel in views if view and channel in view.tracks]


def _update(track: Track) -> Update:
    engine, status = track.view.engine, track.take_status()
    kept = engine.kept_forecast(track.name) if status.last_gap else None
    row, settings = describe(status, track.view.replay), engine.mission.channel(track.name)
    row.description, row.procedure = settings.description, settings.procedure
    return row, engine.forecast_to_next_pass(track.name), kept
