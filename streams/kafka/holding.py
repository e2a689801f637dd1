"""A partition in a worker's hands: its shard, its checkpoints and its ledger of alerts."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain

from aiokafka import ConsumerRecord

from monitor.core.packing import pack, unpack
from streams.kafka.checkpoints import Checkpoints, cut_into_chunks
from streams.kafka.cluster import Topics
from streams.kafka.deduplicator import AlertDeduplicator
from streams.kafka.routing import unpack_routed
from streams.kafka.shard import Shard
from streams.messages import MessageError, encode
from streams.runtime.pool import Result

FORMAT_VERSION = 1

_KIND = "position"
_WORK_PER_COST = 10.0
_IDLE_WEIGHT = 0.005  # a second of waiting counts as this many of work
_LONGEST_INTERVAL = 600.0


@dataclass
class Yield:
    """What came of some records."""

    results: list[Result] = field(default_factory=list)
    refused: list[tuple[MessageError, bytes]] = field(default_factory=list)


@dataclass
class Schedule:
    """A checkpoint is due once the work that a crash would undo is many times its own cost.

    That bounds both the share of time spent on checkpoints and the time to recover. Cost and
    work are in CPU seconds, so neither an outage nor a busy machine puts a checkpoint off.
    """

    shortest: float
    taken: float = field(default_factory=time.monotonic)
    position: int = 0
    cost: float = 0.0
    work: float = 0.0

    def is_due(self, position: int, now: float) -> bool:
        age = now - self.taken
        if position == self.position or age < self.shortest:
            return False
        is_worth_it = self.work + _IDLE_WEIGHT * age >= _WORK_PER_COST * self.cost
        return is_worth_it or age >= _LONGEST_INTERVAL


class Holding:
    def __init__(self, partition: int, shard: Shard, topics: Topics, interval: float) -> None:
        self.shard = shard
        self.checkpoints = Checkpoints(topics.state, partition)
        self.deduplicator = AlertDeduplicator(topics.alerts, partition)
        self.schedule = Schedule(interval)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        stored = unpack(_KIND, FORMAT_VERSION, parts.get(_KIND, b""))
        self.schedule.position, self.deduplicator.low_watermarks, self.schedule.cost = stored
        self.shard.restore(parts)

    def snapshot(self, position: int) -> list[bytes]:
        """The chunks of a checkpoint that is valid up to `position`."""
        started = time.thread_time()
        head = pack(
            _KIND, FORMAT_VERSION, (position, self.deduplicator.low_watermarks, self.schedule.cost)
        )
        chunks = list(cut_into_chunks(chain([(_KIND, head)], self.shard.snapshot_parts())))
        cost = time.thread_time() - started
        self.schedule = Schedule(self.schedule.shortest, position=position, cost=cost)
        return chunks

    def feed(self, records: list[ConsumerRecord]) -> Yield:
        """Blocks, and may wait for training."""
        started = time.thread_time()
        batches, fed = [], Yield()
        for record in records:
            try:
                batches.append(unpack_routed(record.value or b""))
            except MessageError as error:
                fed.refused.append((error, record.value or b""))
        for outcome in self.shard.take(batches):
            fed.results += outcome.results
            fed.refused += [(error, encode(message)) for message, error in outcome.refusals]
        self.schedule.work += time.thread_time() - started
        return fed
