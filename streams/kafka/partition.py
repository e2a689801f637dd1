"""One partition of the inputs topic as a deterministic fold: routed batches in, results out."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.packing import pack, unpack
from streams.kafka.checkpoints import Checkpoints, cut_into_chunks
from streams.kafka.cluster import Topics
from streams.kafka.deduplicator import AlertDeduplicator
from streams.kafka.fetcher import Record
from streams.kafka.missions import announced
from streams.kafka.rejections import Place, Rejected
from streams.kafka.roll_call import CLOCK_RESET_SECONDS, JUDGE, Report, RollCall, reports_of
from streams.kafka.routing import (
    Partitioner,
    RoutedBatch,
    RoutedMessage,
    pack_routed,
    unpack_routed,
)
from streams.kafka.sender import Outgoing
from streams.messages import Message, MessageError, Retirement, encode
from streams.runtime.logged import LoggedPool
from streams.runtime.origins import Origins
from streams.runtime.schedule import CheckpointSchedule
from streams.sinks.base import FeedResult

FORMAT_VERSION = 1

_POSITION, _PROGRESS = "position", "shard"  # the stored names of its parts of a checkpoint


class _Progress(msgspec.Struct):
    newest: dict[int, tuple[int, int]] = {}  # by source partition: last offset, greatest timestamp
    clocks: dict[int, float] = {}
    wall: float = -math.inf
    layout: str = ""
    roll_call: RollCall = msgspec.field(default_factory=RollCall)


class PartitionProcessor:
    """Feeds a pool each routed message once, and ticks it when every router has caught up."""

    def __init__(
        self, pool: LoggedPool, partitioner: Partitioner, topics: Topics, checkpoint_every: float
    ) -> None:
        self.pool = pool
        self.checkpoints = Checkpoints(topics.state, pool.partition)
        self.deduplicator = AlertDeduplicator(topics.alerts, pool.partition)
        self.schedule = CheckpointSchedule(checkpoint_every)
        self.is_watched = False  # by an archive's sender, since this was last reset
        self._partitioner = partitioner
        self._progress = _Progress()
        self._telemetry, self._inputs = topics.telemetry, topics.inputs
        self._reports: list[Report] = []
        self._has_ticked = False  # since the reports were last taken
        self._unreadable: list[Rejected] = []

    @property
    def wall(self) -> float:
        """Of the last tick."""
        return self._progress.wall

    def unpack(self, records: Iterable[Record | ConsumerRecord]) -> Iterator[RoutedBatch]:
        for record in records:
            try:
                yield unpack_routed(record.value or b"")
            except MessageError as error:
                self._unreadable.append(Rejected.of(record, error))

    def feed(self, batches: Iterable[RoutedBatch]) -> list[FeedResult]:
        results = []
        waiting: list[Message] = []
        with self.schedule.working():
            for batch in batches:
                if batch.report:
                    results += self.pool.feed(waiting) + self._call_the_roll(batch.report)
                    waiting = []
                    continue
                if batch.mission is not None:
                    waiting.append(announced(batch.mission, self._partitioner.mission))
                    continue
                if batch.model:
                    waiting.append(batch.model)
                    continue
                self.is_watched |= batch.is_watched
                if self._takes_new_layout(batch):
                    results += self.pool.feed(waiting) + self.pool.fleet.forget_moved_channels()
                    waiting = []
                waiting += map(self._noting_retirement, self._unseen(batch.entries))
                if self._advances_clock(batch):
                    results += self.pool.feed(waiting) + self._tick()
                    waiting = []
            return results + self.pool.feed(waiting)

    def take_refusals(self, records: Iterable[Record | ConsumerRecord]) -> list[Rejected]:
        """`records` are those fed since the last call, and are read again to find the offsets."""
        rejected, self._unreadable = self._unreadable, []
        if refusals := self.pool.take_refusals():
            origins = Origins(
                (Place(self._telemetry, partition, offset), message)
                for batch in self.unpack(records)
                for partition, offset, _, message in batch.entries
            )
            rejected += [Rejected(error, encode(m), origins.take(m)) for m, error in refusals]
            self._unreadable = []
        return rejected

    def take_reports(self) -> list[Outgoing]:
        """What the judge is to be told, before the position moves on."""
        reports, self._reports = self._reports, []
        if self._has_ticked and self._partitioner.partitions > 1:
            reports.append(Report(self.pool.partition, self._progress.wall))
        self._has_ticked = False
        batches = (RoutedBatch(self._progress.layout, 0, [], {}, report) for report in reports)
        return [Outgoing(self._inputs, d, partition=JUDGE) for b in batches for d in pack_routed(b)]

    def snapshot(self, position: int) -> Iterator[bytes]:
        """The chunks of a checkpoint that is valid up to `position`. It may be fed meanwhile."""
        head = (position, self.deduplicator.low_watermarks, self.schedule.cost)
        own = [
            (_POSITION, pack(_POSITION, FORMAT_VERSION, head)),
            (_PROGRESS, pack(_PROGRESS, FORMAT_VERSION, self._progress)),
        ]
        self.schedule.begin(position)
        with self.schedule.saving():
            return cut_into_chunks(chain(own, self.pool.snapshot_parts(at_once=True)))

    def next_chunk(self, snapshot: Iterator[bytes]) -> bytes | None:
        with self.schedule.saving():
            return next(snapshot, None)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        head = unpack(_POSITION, FORMAT_VERSION, parts.get(_POSITION, b""))
        self.schedule.position, self.deduplicator.low_watermarks, self.schedule.cost = head
        progress = unpack(_PROGRESS, FORMAT_VERSION, parts.get(_PROGRESS, b""))
        self._progress = msgspec.convert(progress, _Progress)
        self.pool.restore(parts)

    def _tick(self) -> list[FeedResult]:
        results = self.pool.tick(self._progress.wall)
        self._reports += reports_of(results, self._progress.wall)
        self._has_ticked = True
        return results

    def _call_the_roll(self, report: Report) -> list[FeedResult]:
        roll_call, now = self._progress.roll_call, self._progress.wall
        roll_call.note(report, now)
        complete = (
            roll_call.take(self._partitioner.partitions, now) if report.source is None else ()
        )
        return [each for wall, shares in complete for each in self.pool.judge(wall, shares)]

    def _noting_retirement(self, message: Message) -> Message:
        if isinstance(message, Retirement):
            self._progress.roll_call.retire(message.source, self._progress.wall)
        return message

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

    def _advances_clock(self, batch: RoutedBatch) -> bool:
        """The wall time is that of the source partition which is furthest behind."""
        if not batch.clocks:
            return False
        progress = self._progress
        progress.clocks |= batch.clocks
        wall = min(progress.clocks.get(p, -math.inf) for p in range(batch.source_partitions))
        if wall == -math.inf or 0 <= progress.wall - wall < CLOCK_RESET_SECONDS:
            return False
        progress.wall = wall
        return True

    def _takes_new_layout(self, batch: RoutedBatch) -> bool:
        """Whether, from this batch on, routers use this worker's changed mission file."""
        earlier, self._progress.layout = self._progress.layout, batch.layout
        return earlier != batch.layout == self._partitioner.fingerprint
