"""What the view remembers of one engine: enough to answer a scrape and to refill an empty Redis."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from monitor.core.alert import Alert
from monitor.core.outputs import ChannelStatus, Counts, Gauge, Samples
from monitor.engine import Engine
from streams.sinks.redis.keys import EVENTS_KEPT, SAMPLE_BYTES, pack_rows


@dataclass(slots=True, eq=False)
class Track:
    """One channel: its last published status and its recent samples, packed."""

    view: "EngineView"
    name: str
    status: ChannelStatus | None = None
    history: bytearray = field(default_factory=bytearray)
    unwritten: int = 0  # bytes at the end of `history` that Redis has not been given

    def extend(self, packed: bytes, depth: int) -> None:
        self.history += packed
        self.unwritten += len(packed)
        del self.history[: -depth * SAMPLE_BYTES]

    def take_unwritten(self) -> bytes:
        packed = bytes(self.history[-self.unwritten :]) if self.unwritten else b""
        self.unwritten = 0
        return packed


class EngineView:
    """The channels of one source that one engine holds."""

    def __init__(self, engine: Engine, partition: int, replay: bool) -> None:
        self.engine = engine
        self.source: str = engine.source
        self.partition = partition
        self.replay = replay
        self.tracks: dict[str, Track] = {}
        self.open_alerts = {alert.alert: alert for alert in engine.open_alerts()}
        self.events: deque[Alert] = deque(maxlen=EVENTS_KEPT)
        self.counts = Counts()
        self.gauges: list[Gauge] = []
        self.unsorted: list[Samples] = []

    def track(self, name: str) -> Track:
        return self.tracks.get(name) or self.tracks.setdefault(name, Track(self, name))

    def note(self, events: Iterable[Alert]) -> None:
        for event in events:
            self.events.append(event)
            if event.state == "cleared":
                self.open_alerts.pop(event.alert, None)
            else:
                self.open_alerts[event.alert] = event

    def read_engine(self, depth: int) -> list[Track]:
        """Catch up with the engine, keeping `depth` samples a channel. Returns what changed."""
        self.sort_samples(depth)
        self.counts = self.engine.counts()
        self.gauges = self.engine.gauges()
        return [self.track(name) for name in self.engine.take_changed()]

    def take_forgotten(self) -> list[Track]:
        """Remove the tracks of channels that have moved to another engine."""
        return [self.tracks.pop(name) for name in self.tracks.keys() - self.engine.watched]

    def sort_samples(self, depth: int) -> None:
        """Deal the samples that have come since the last call to their channels' histories."""
        if not self.unsorted:
            return
        batches, self.unsorted = self.unsorted, []
        channel, *columns = (
            np.concatenate([getattr(batch, column) for batch in batches])
            for column in ("channel", "time", "value", "predict")
        )
        order = np.argsort(channel, kind="stable")
        packed = pack_rows(*(column[order] for column in columns))
        counts = np.bincount(channel)
        present = np.flatnonzero(counts)
        ends = np.cumsum(counts[present]) * SAMPLE_BYTES
        names, start = self.engine.channels, 0
        for index, end in zip(present.tolist(), ends.tolist(), strict=True):
            self.track(names[index]).extend(packed[start:end], depth)
            start = end
