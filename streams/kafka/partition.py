"""One partition of the inputs topic as a deterministic fold: routed batches in, results out."""

import math
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.errors import ForewarnError
from monitor.core.packing import pack, unpack
from streams.kafka.checkpoints import Checkpoints
from streams.kafka.cluster import Cluster
from streams.kafka.deduplicator import AlertDeduplicator
from streams.kafka.fetcher import Record
from streams.kafka.records import outgoing_record
from streams.kafka.rejections import Place, Rejected
from streams.kafka.routing import RoutedBatch, RoutedMessage, unpack_routed
from streams.kafka.sender import Outgoing
from streams.messages import Message, MessageError, Reload, encode
from streams.runtime.backpressure import LoggedPool
from streams.runtime.origins import Origins
from streams.runtime.schedule import CheckpointSchedule
from streams.sinks.base import FeedResult
from streams.storage.chunks import cut_into_chunks

POSITION_VERSION, PROGRESS_VERSION = 1, 2
CLOCK_RESET_SECONDS = 3600.0  # a clock that goes back further was wrong before

POSITION, PROGRESS = "position", "shard"  # the stored names of its parts of a checkpoint

Records = Sequence[Record | ConsumerRecord]


class Progress(msgspec.Struct):
    newest: dict[int, tuple[int, int]] = {}  # by source partition: last offset, greatest timestamp
    clocks: dict[int, float] = {}
    wall: float = -math.inf  # of the last tick
    owed: list[Message] = []  # from before a repartition; they come before the next record


def repartitioned(topic: str, was: int, now: int) -> ForewarnError:
    return ForewarnError(
        f"{topic} now has {now} partitions, and this worker routes over {was}. Start it again: "
        "once all such workers have stopped, each source moves to its new partition with its state"
    )


class PartitionProcessor:
    """Feeds a pool each routed message once, and ticks it when every router has caught up."""

    def __init__(
        self, pool: LoggedPool, partitions: int, cluster: Cluster, checkpoint_every: float
    ) -> None:
        self.pool, self.progress = pool, Progress()
        self.checkpoints = Checkpoints(cluster.topics.state, pool.partition, partitions)
        self.deduplicator = AlertDeduplicator(cluster.topics.alerts, pool.partition)
        self.schedule = CheckpointSchedule(checkpoint_every)
        self.is_watched = False  # by a sender that waits for a commit, since this was last reset
        self.repeats = 0  # messages dropped, likewise
        self._partitions, self._cluster = partitions, cluster
        self._own_rules = pool.fleet.mission.rules
        self._unreadable: list[Rejected] = []

    def take(self, records: Records) -> list[FeedResult]:
        return self.feed(self._unpack(records))

    def feed(self, batches: Iterable[RoutedBatch]) -> list[FeedResult]:
        results, outcomes = [], self.pool.fleet.history.outcomes
        waiting, self.progress.owed = self.progress.owed, []
        with self.schedule.working():
            for batch in batches:
                waiting += self._messages_in(batch)
                self.is_watched |= batch.is_watched
                if self._advances_clock(batch):
                    results += self.pool.feed(waiting) + self.pool.tick(self.progress.wall)
                    waiting = []
            results += self.pool.feed(waiting)
        self.is_watched |= self.pool.fleet.history.outcomes is not outcomes
        self.schedule.note(results)
        return results

    def outgoing(self, results: list[FeedResult], position: int) -> list[Outgoing]:
        """The new alert events and library entries of the inputs up to `position`."""
        records = self.deduplicator.unwritten(results, position)
        for result in results:
            for entry in result.output.records:
                records.append(outgoing_record(self._cluster, result.source, entry))
        return records

    def take_refusals(self, records: Records) -> list[Rejected]:
        """`records` are those taken since the last call, and are read again to find the offsets."""
        rejected, self._unreadable = self._unreadable, []
        if refusals := self.pool.take_refusals():
            origins = Origins(
                (Place(self._cluster.topics.telemetry, partition, offset), message)
                for batch in self._unpack(records)
                for partition, offset, _, message in batch.entries
            )
            rejected += [Rejected(error, encode(m), origins.take(m)) for m, error in refusals]
            self._unreadable = []
        return rejected

    def snapshot(self, position: int) -> Iterator[bytes]:
        """The chunks of a checkpoint that is valid up to `position`. It may be fed meanwhile."""
        head = (position, self.deduplicator.low_watermarks, self.schedule.cost)
        own = [
            (POSITION, pack(POSITION, POSITION_VERSION, head)),
            (PROGRESS, pack(PROGRESS, PROGRESS_VERSION, self.progress)),
        ]
        self.schedule.begin(position)
        with self.schedule.saving():
            return cut_into_chunks(chain(own, self.pool.snapshot_parts()))

    def restore(self, parts: Mapping[str, bytes]) -> None:
        head = unpack(POSITION, POSITION_VERSION, parts.get(POSITION, b""))
        self.schedule.position, self.deduplicator.low_watermarks, self.schedule.cost = head
        progress = unpack(PROGRESS, PROGRESS_VERSION, parts.get(PROGRESS, b""), {1: dict})
        self.progress = msgspec.convert(progress, Progress)
        self.pool.restore(parts)

    def _unpack(self, records: Records) -> Iterator[RoutedBatch]:
        for record in records:
            try:
                yield self._batch_in(record.value or b"")
            except MessageError as error:
                self._unreadable.append(Rejected.of(record, error))

    def _batch_in(self, data: bytes) -> RoutedBatch:
        batch = unpack_routed(data)
        if batch.partitions > self._partitions:
            raise repartitioned(self._cluster.topics.inputs, self._partitions, batch.partitions)
        if batch.partitions < self._partitions:
            raise MessageError("bad_shape", "a worker wrote this after partitions had been added")
        return batch

    def _messages_in(self, batch: RoutedBatch) -> Iterable[Message]:
        if said := batch.announcement:
            rules = zlib.decompress(said.rules).decode() if said.rules else self._own_rules
            return [Reload("*", rules, said.id, said.is_joining)]
        return [batch.model] if batch.model else self._unseen(batch.entries)

    def _unseen(self, entries: list[RoutedMessage]) -> Iterator[Message]:
        """A restarted router sends some again. A low offset with a new timestamp is no repeat:
        the telemetry topic was made anew."""
        newest = self.progress.newest
        for source_partition, offset, timestamp, message in entries:
            last_offset, last_timestamp = newest.get(source_partition, (-1, -1))
            if timestamp > last_timestamp or offset > last_offset:
                newest[source_partition] = offset, max(timestamp, last_timestamp)
                yield message
            else:
                self.repeats += 1

    def _advances_clock(self, batch: RoutedBatch) -> bool:
        """The wall time is that of the source partition which is furthest behind."""
        if not batch.clocks:
            return False
        progress = self.progress
        progress.clocks |= batch.clocks
        wall = min(progress.clocks.get(p, -math.inf) for p in range(batch.source_partitions))
        if wall == -math.inf or 0 <= progress.wall - wall < CLOCK_RESET_SECONDS:
            return False
        progress.wall = wall
        return True
