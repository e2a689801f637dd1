"""One partition of the inputs topic as a deterministic fold: parcels in, outcomes out."""

import math
from collections.abc import Iterable, Iterator, Mapping

import msgspec

from monitor.core.packing import pack, unpack
from streams.kafka.routing import Entry, Layout, Parcel
from streams.messages import Message
from streams.runtime.pool import Fleet, Outcome

FORMAT_VERSION = 1

_KIND = "shard"
_CLOCK_RESET_SECONDS = 3600.0  # a clock that goes back further was wrong before


class _Progress(msgspec.Struct):
    newest: dict[int, tuple[int, int]] = {}  # by origin: last offset, and greatest timestamp
    clocks: dict[int, float] = {}
    wall: float = -math.inf
    layout: str = ""


class Shard:
    """Feeds a fleet each routed message once, and ticks it when every router has caught up."""

    def __init__(self, partition: int, layout: Layout, fleet: Fleet) -> None:
        self.fleet = fleet
        self._partition = partition
        self._layout = layout
        self._progress = _Progress()

    def take(self, parcels: Iterable[Parcel]) -> list[Outcome]:
        outcomes = []
        waiting: list[Message] = []
        for parcel in parcels:
            if self._takes_new_layout(parcel):
                outcomes += [self.fleet.feed(waiting), self.fleet.keep_channels(self._belongs)]
                waiting = []
            waiting += self._unseen(parcel.entries)
            if self._advances_clock(parcel):
                outcomes += [self.fleet.feed(waiting), self.fleet.tick(self._progress.wall)]
                waiting = []
        return [*outcomes, self.fleet.feed(waiting)]

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        yield _KIND, pack(_KIND, FORMAT_VERSION, self._progress)
        yield from self.fleet.snapshot_parts()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        progress = unpack(_KIND, FORMAT_VERSION, parts.get(_KIND, b""))
        self._progress = msgspec.convert(progress, _Progress)
        self.fleet.restore(parts)

    def _unseen(self, entries: list[Entry]) -> Iterator[Message]:
        """A restarted router sends some again. A low offset with a new timestamp is no repeat:
        the telemetry topic was made anew."""
        newest = self._progress.newest
        for origin, offset, timestamp, message in entries:
            last_offset, last_timestamp = newest.get(origin, (-1, -1))
            if timestamp > last_timestamp:
                newest[origin] = offset, timestamp
                yield message
            elif offset > last_offset:
                newest[origin] = offset, last_timestamp
                yield message

    def _advances_clock(self, parcel: Parcel) -> bool:
        """The wall time is that of the origin which is furthest behind."""
        if not parcel.clocks:
            return False
        progress = self._progress
        progress.clocks |= parcel.clocks
        wall = min(progress.clocks.get(origin, -math.inf) for origin in range(parcel.origins))
        if wall == -math.inf or 0 <= progress.wall - wall < _CLOCK_RESET_SECONDS:
            return False
        progress.wall = wall
        return True

    def _takes_new_layout(self, parcel: Parcel) -> bool:
        """Whether, from this parcel on, routers use this worker's changed mission file."""
        earlier, self._progress.layout = self._progress.layout, parcel.layout
        return earlier != parcel.layout == self._layout.fingerprint

    def _belongs(self, source: str, channel: str) -> bool:
        return self._layout.partition_of(source, channel) == self._partition
