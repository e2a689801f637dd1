"""Reads the partitions of releases 1 and 2, which hashed each source's channels over them all.

It serves only to take up the inputs after an old checkpoint, before the sources are merged.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import cast

import msgspec

from monitor.alerts.grouping import QuietChannels
from monitor.core.outputs import Output
from monitor.core.packing import unpack
from monitor.engine.stored.split import Share, SplitEngine
from monitor.mission import Mission
from streams.kafka.cluster import Cluster
from streams.kafka.partition import CLOCK_RESET_SECONDS, PROGRESS, PartitionProcessor, Records
from streams.kafka.routing import (
    SPLIT,
    Announcement,
    RoutedBatch,
    RoutedMessage,
    foreign_record,
    stable_hash,
)
from streams.messages import Curve, Frame, Labelling, Message, ModelPiece, Retirement
from streams.messages.merging import part_of
from streams.runtime.archives import routed_as
from streams.runtime.backpressure import LoggedPool
from streams.runtime.fleet_parts import CONFIGURATION
from streams.runtime.quota import SourceState
from streams.sinks.base import FeedResult

_PATIENCE = 60.0  # seconds that the judge waited for a partition's reports


class _Report(msgspec.Struct, array_like=True):
    """Some of a source's quiet channels. With no source: all up to `wall` has been reported."""

    partition: int
    wall: float
    source: str | None = None
    quiet: QuietChannels = {}
    is_first_piece: bool = True


class _SplitBatch(msgspec.Struct, array_like=True, tag=1):
    fingerprint: str
    source_partitions: int
    entries: list[RoutedMessage]
    clocks: dict[int, float]
    report: _Report | None = None
    mission: bytes | None = None
    model: ModelPiece | None = None


class _Reports(msgspec.Struct):
    """What the judge had been sent. `now` is its own wall time, which is ahead of theirs."""

    reported: dict[int, float] = {}  # by partition
    waiting: list[tuple[float, _Report]] = []  # each with the time at which it came
    retired: dict[str, float] = {}

    def note(self, report: _Report, now: float) -> None:
        """A partition that recovered reported again what it had reported before."""
        if report.wall > self._reported_by(report.partition, now):
            self.waiting.append((now, report))
            if report.source is None:
                self.reported[report.partition] = report.wall

    def take(
        self, partitions: int, now: float
    ) -> Iterator[tuple[float, dict[str, dict[int, QuietChannels]]]]:
        """Each wall time that is complete, in order, with what changed by source and partition."""
        complete = min(self._reported_by(partition, now) for partition in range(partitions))
        overdue = (report.wall for came, report in self.waiting if abs(now - came) > _PATIENCE)
        until = max((complete, *overdue))
        ready = sorted((r for _, r in self.waiting if r.wall <= until), key=lambda r: r.wall)
        self.waiting = [pair for pair in self.waiting if pair[1].wall > until]
        for wall, reports in groupby(ready, lambda report: report.wall):
            changed: dict[str, dict[int, QuietChannels]] = {}
            for report in reports:
                if report.source is not None and wall > self.retired.get(report.source, -math.inf):
                    pieces = changed.setdefault(report.source, {})
                    before = {} if report.is_first_piece else pieces.get(report.partition, {})
                    pieces[report.partition] = before | report.quiet
            yield wall, changed

    def _reported_by(self, partition: int, now: float) -> float:
        wall = self.reported.get(partition, -math.inf)
        return -math.inf if wall - CLOCK_RESET_SECONDS > now > -math.inf else wall


def partition_of_channel(mission: Mission, source: str, channel: str, partitions: int) -> int:
    return stable_hash(f"{routed_as(source)}\n{mission.partition_key(channel)}") % partitions


def share_of(message: Message, partition: int, partitions: int, mission: Mission) -> Message | None:
    """What one partition was sent of a message."""

    def holds(channel: str) -> bool:
        return partition_of_channel(mission, message.source, channel, partitions) == partition

    if isinstance(message, Frame):
        part = part_of(message, set(filter(holds, message.values)))
        return part if part.values else None
    return (
        None if isinstance(message, Curve | Labelling) and not holds(message.channel) else message
    )


class SplitProcessor(PartitionProcessor):
    def __init__(self, pool: LoggedPool, partitions: int, cluster: Cluster) -> None:
        super().__init__(pool, partitions, cluster, math.inf)
        self.checkpoints.partitions = SPLIT
        self._reports, self._share = _Reports(), Share(self._holds)
        self._report: _Report | None = None  # in the record in hand
        if partitions > 1:  # or its engines were whole
            pool.fleet.engine_type = SplitEngine
            pool.fleet.options["share"] = self._share

    def take(self, records: Records) -> list[FeedResult]:
        results: list[FeedResult] = []
        for record in records:
            results += super().take([record])
            if report := self._report:
                results += self._judge(report)
        return results

    def restore(self, parts: Mapping[str, bytes]) -> None:
        self._share.has_judge = CONFIGURATION in parts
        super().restore(parts)
        stored = unpack(PROGRESS, 1, parts[PROGRESS]).get("roll_call", {})
        self._reports = msgspec.convert(stored, _Reports)

    def _batch_in(self, data: bytes) -> RoutedBatch:
        self._report = None
        try:
            old = msgspec.msgpack.decode(data, type=_SplitBatch)
        except (ValueError, RecursionError):
            raise foreign_record() from None
        self._report = old.report
        self._share.has_judge |= old.mission is not None
        said = None if old.mission is None else Announcement(old.mission)
        return RoutedBatch(
            SPLIT, old.source_partitions, old.entries, old.clocks, False, said, old.model
        )

    def _unseen(self, entries: list[RoutedMessage]) -> Iterator[Message]:
        for message in super()._unseen(entries):
            if isinstance(message, Retirement):  # reports on their way must not bring it back
                self._reports.retired[message.source] = self.progress.wall
            yield message

    def _holds(self, source: str, channel: str) -> bool:
        place = partition_of_channel(self.pool.fleet.mission, source, channel, self._partitions)
        return place == self.pool.partition

    def _judge(self, report: _Report) -> Iterator[FeedResult]:
        fleet, now = self.pool.fleet, self.progress.wall
        self._reports.note(report, now)
        if report.source is not None:
            return
        for wall, changed in self._reports.take(self._partitions, now):
            for name in (name for name, reports in changed.items() if any(reports.values())):
                fleet.sources.setdefault(name, SourceState())
                fleet.engine_of(name)
            for name, engine in fleet.engines.items():
                if alerts := cast(SplitEngine, engine).judge(wall, changed.get(name, {})):
                    yield fleet.result_of(name, Output(alerts))
