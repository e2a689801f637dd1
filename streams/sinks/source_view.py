"""What the view remembers of one source: enough to answer a scrape and to refill an empty Redis."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.outputs import ChannelStatus, Counts, Gauge, Samples
from monitor.engine import Engine
from monitor.engine.status.latest import FIRST_COUNT, LatestValues
from streams.sinks.redis.keys import EVENTS_KEPT, SAMPLE_BYTES, pack_rows

_MOST_UNSORTED = 32  # batches
_MANY_SAMPLES = 10_000
_CONTACTS_SHOWN = 48


class Depth(NamedTuple):
    """How many samples of each channel's history are kept."""

    in_redis: int
    in_process: int  # to refill it with; and any that it has yet to be given


@dataclass(slots=True, eq=False)
class Track:
    """One channel: its last published status and its recent samples, packed."""

    view: "SourceView"
    name: str
    status: ChannelStatus | None = None
    revision: object = None  # of the engine when the status was taken
    series: tuple[bytes, ...] | None = None  # what a scrape made of the status
    history: bytearray = field(default_factory=bytearray)
    unwritten: int = 0  # bytes at the end of `history` that Redis has not been given

    @property
    def is_behind(self) -> bool:
        return self.revision != self.view.engine.revision

    def take_status(self) -> ChannelStatus:
        status = self.status = self.view.engine.status(self.name)
        self.revision, self.series = self.view.engine.revision, None
        return status

    def extend(self, packed: bytes, depth: Depth) -> None:
        self.history += packed
        self.unwritten += len(packed)
        kept = min(max(self.unwritten // SAMPLE_BYTES, depth.in_process), depth.in_redis)
        del self.history[: -kept * SAMPLE_BYTES]

    def take_unwritten(self) -> bytes:
        packed = bytes(self.history[-self.unwritten :]) if self.unwritten else b""
        self.unwritten = 0
        return packed


class SourceView:
    def __init__(self, engine: Engine, partition: int, replay: bool) -> None:
        self.engine = engine
        self.source: str = engine.source
        self.partition = partition
        self.replay = replay
        self.tracks: dict[str, Track] = {}
        self.open_alerts = {alert.alert: alert for alert in engine.open_alerts()}
        self.events: deque[Alert] = deque(maxlen=EVENTS_KEPT)
        self.latest = LatestValues()
        # What this process has done with its samples. It never falls, as a counter may not.
        self.totals: Floats = np.zeros(len(Counts._fields))
        self.counts: Floats = np.zeros(len(Counts._fields))  # the engine's, as last tallied
        self.gauges: list[Gauge] = []
        self.contacts: list[tuple[float, float]] = []
        self.most_unwritten = 0  # samples that a channel may have gathered for Redis
        self._unsorted: list[Samples] = []
        self._roster_revision: object = None

    def track(self, name: str) -> Track:
        return self.tracks.get(name) or self.tracks.setdefault(name, Track(self, name))

    def note(self, events: Iterable[Alert]) -> None:
        for event in events:
            self.events.append(event)
            if event.state == "cleared":
                self.open_alerts.pop(event.alert, None)
            else:
                self.open_alerts[event.alert] = event

    def add_samples(self, samples: Samples, depth: Depth) -> None:
        self._unsorted.append(samples)
        if len(self._unsorted) > _MOST_UNSORTED or len(samples.time) > _MANY_SAMPLES:
            self.sort_samples(depth)

    def follow(self, engine: Engine, depth: Depth) -> None:
        """After a restore, which numbers the channels anew."""
        self.sort_samples(depth)
        self.tally_up()
        self.engine, self.latest, self._roster_revision = engine, LatestValues(), None
        for track in self.tracks.values():
            track.revision = None

    def read_latest(self) -> list[Track]:
        """Once it has been renewed. Gives the channels that have more news than a sample."""
        self.gauges, names = self.engine.gauges(), self.engine.channels
        return [self.tracks[names[row]] for row in self.latest.news if names[row] in self.tracks]

    def tally_up(self) -> None:
        """Add to the totals what the latest values have counted since the last call."""
        if self.latest.revision is not None:
            before, self.counts = self.counts, self.latest.newest[:, FIRST_COUNT:].sum(axis=0)
            self.totals += np.maximum(self.counts - before, 0)

    def read_roster(self, depth: Depth) -> tuple[list[Track], list[Track]]:
        """The channels that are new, and those that are gone."""
        if (revision := self.engine.roster_revision) == self._roster_revision:
            return [], []
        watched, self._roster_revision = self.engine.watched, revision
        self.sort_samples(depth)
        new = [self.track(name) for name in watched if name not in self.tracks]
        return new, [self.tracks.pop(name) for name in self.tracks.keys() - watched]

    def read_contacts(self, tracks: Iterable[Track]) -> None:
        """Keep the next few that end after these channels' newest sample."""
        times = [track.status.time for track in tracks if track.status and track.status.time]
        now = max(times, default=-np.inf)
        self.contacts = [each for each in self.engine.contacts() if each[1] > now][:_CONTACTS_SHOWN]

    def take_changed(self) -> list[Track]:
        return [self.tracks[name] for name in self.engine.take_changed() if name in self.tracks]

    def sort_samples(self, depth: Depth) -> None:
        """Deal the samples that have come since the last call to their channels' histories."""
        if not self._unsorted:
            return
        batches, self._unsorted = self._unsorted, []
        parts = zip(
            *[(each.channel, each.time, each.value, each.predict) for each in batches], strict=True
        )
        channel, *columns = map(np.concatenate, parts)
        order = np.argsort(channel, kind="stable")
        packed = pack_rows(*(column[order] for column in columns))
        counts = np.bincount(channel)
        present = np.flatnonzero(counts)
        self.most_unwritten += int(counts.max())
        ends = np.cumsum(counts[present]) * SAMPLE_BYTES
        names, start = self.engine.channels, 0
        for index, end in zip(present.tolist(), ends.tolist(), strict=True):
            self.track(names[index]).extend(packed[start:end], depth)
            start = end
