"""One partition of the inputs topic as a deterministic fold: routed batches in, outcomes out."""

import math
from collections.abc import Iterable, Iterator, Mapping

import msgspec

from monitor.core.packing import pack, unpack
from streams.kafka.routing import Partitioner, RoutedBatch, RoutedMessage
from streams.messages import Message
from streams.runtime.pool import EnginePool, Outcome

FORMAT_VERSION = 1

_KIND = "shard"
_CLOCK_RESET_SECONDS = 3600.0  # a clock that goes back further was wrong before


class _Progress(msgspec.Struct):
    newest: dict[int, tuple[int, int]] = {}  # by source partition: offset, timestamp
    clocks: dict[int, float] = {}
    wall: float = -math.inf
    layout: str = ""


class Shard:
    """Feeds a pool each routed message once, and ticks it when every router has caught up."""

    def __init__(self, partition: int, layout: Partitioner, pool: EnginePool) -> None:
        self.pool = pool
        self._partition = partition
        self._partitioner = layout
        self._progress = _Progress()

    def take(self, batches: Iterable[RoutedBatch]) -> list[Outcome]:
        outcomes = []
        waiting: list[Message] = []
        for routed in batches:
            if self._takes_new_layout(routed):
                outcomes += [self.pool.feed(waiting), self.pool.keep_channels(self._belongs)]
                waiting = []
            waiting += self._unseen(routed.entries)
            if self._advances_clock(routed):
                outcomes += [self.pool.feed(waiting), self.pool.tick(self._progress.wall)]
                waiting = []
        return [*outcomes, self.pool.feed(waiting)]

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        yield _KIND, pack(_KIND, FORMAT_VERSION, self._progress)
        yield from self.pool.snapshot_parts()

    def restore(self, parts: Mapping[str, bytes]) -> None:
        progress = unpack(_KIND, FORMAT_VERSION, parts.get(_KIND, b""))
        self._progress = msgspec.convert(progress, _Progress)
        self.pool.restore(parts)

    def _unseen(self, entries: list[RoutedMessage]) -> Iterator[Message]:
        """A restarted router sends some again. A low offset with a new timestamp is no repeat:
        the telemetry topic was made anew."""
        newest = self._progress.newest
        for source_partition, offset, timestamp, message in entries:
            last_offset, last_timestamp = newest.get(source_partition, (-1, -1))
            if timestamp > last_timestamp:
                newest[source_partition] = offset, timestamp
                yield message
            elif offset > last_offset:
                newest[source_partition] = offset, last_timestamp
                yield message

    def _advances_clock(self, routed: RoutedBatch) -> bool:
        """The wall time is that of the source partition which is furthest behind."""
        if not routed.clocks:
            return False
        progress = self._progress
        progress.clocks |= routed.clocks
        wall = min(
            progress.clocks.get(source_partition, -math.inf)
            for source_partition in range(routed.source_partitions)
        )
        if wall == -math.inf or 0 <= progress.wall - wall < _CLOCK_RESET_SECONDS:
            return False
        progress.wall = wall
        return True

    def _takes_new_layout(self, routed: RoutedBatch) -> bool:
        """Whether, from this routed batch on, routers use this worker's changed mission file."""
        earlier, self._progress.layout = self._progress.layout, routed.layout
        return earlier != routed.layout == self._partitioner.fingerprint

    def _belongs(self, source: str, channel: str) -> bool:
        return self._partitioner.partition_of(source, channel) == self._partition
