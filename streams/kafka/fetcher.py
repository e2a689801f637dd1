"""Fetches an agent's partitions from the offsets that it gives, with one request to each leader.

aiokafka's consumer reads ahead, so what it hands over is a round old, and it spends several times
as much on a round as the request itself costs.
"""

import asyncio
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple, Self

import msgspec
from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.retry import KAFKA_ERRORS, retry

WAIT_SECONDS = 0.25  # at the broker, for something to come

_STRAGGLER_SECONDS = 0.005  # for other leaders, once one has answered
_BACKOFF_SECONDS = 0.1
_ANSWER_SECONDS = 20
_PARTITION_BYTES = 256 * 1024  # or one batch, if that is larger
_RESPONSE_BYTES = 50 * 1024**2
MOST_RECORDS = 10_000  # a partition, in one fetch


class Record(msgspec.Struct, gc=False):
    """What agents use of one. aiokafka's own takes longer to make than a sample does to decode."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes | None
    headers: Sequence[tuple[str, bytes]] = ()


@dataclass(frozen=True, slots=True)
class Fetch:
    """What one poll gave, by partition. It may hold no records."""

    spans: dict[int, range] = field(default_factory=dict)  # the offsets covered
    records: Mapping[int, list[Record]] = field(default_factory=dict)
    out_of_range: bool = False  # the broker does not hold one of the offsets asked for


class _Batches(PartitionRecords):  # type: ignore[misc]
    def _consumer_record(self, place: TopicPartition, record: Any) -> Record:
        return Record(
            place.topic,
            place.partition,
            record.offset,
            record.timestamp,
            record.value,
            record.headers,
        )


class _Request(NamedTuple):
    positions: dict[int, int]
    answers: "asyncio.Task[list[Any]]"  # one for each partition


class Fetcher:
    """It waits out an outage, giving empty fetches meanwhile."""

    def __init__(self, cluster: Cluster, topic: str) -> None:
        self._topic = topic
        self._client = AIOKafkaClient(
            **cluster.client_options,
            metadata_max_age_ms=30_000,
            request_timeout_ms=_ANSWER_SECONDS * 1000,
        )
        self._requests: dict[int | None, _Request] = {}  # by leader; they may outlast a fetch
        self._rotation = 0
        self.is_at_end = False  # of every partition, when it last asked

    async def __aenter__(self) -> Self:
        try:
            await retry("connect to Kafka", self._client.bootstrap)
            self._client.add_topic(self._topic)
        except BaseException:
            await self._client.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        pending = [request.answers for request in self._requests.values()]
        for answers in pending:
            answers.cancel()
        await asyncio.gather(*pending, return_exceptions=True)
        await self._client.close()

    async def fetch(self, positions: Mapping[int, int]) -> Fetch:
        """Raises `ForewarnError` if the topic may not be read, or a batch cannot be."""
        await self._ask(positions)
        spans = {partition: range(at, at) for partition, at in positions.items()}
        found, ends = {}, {}
        for leader in [each for each, asked in self._requests.items() if asked.answers.done()]:
            request = self._requests.pop(leader)
            for partition, code, _, end, *answer in request.answers.result():
                start = request.positions[partition]
                if start != positions.get(partition):
                    continue
                if code == errors.OffsetOutOfRangeError.errno:
                    return Fetch(out_of_range=True)
                if code == errors.TopicAuthorizationFailedError.errno:
                    raise ForewarnError(f"cannot read {self._topic}: grant this login Read on it")
                if not code:
                    ends[partition] = end
                if not code and answer[-1]:
                    records, spans[partition] = self._unpack(partition, start, answer)
                    if records:
                        found[partition] = records
        self.is_at_end = all(span.stop >= ends.get(p, math.inf) for p, span in spans.items())
        return Fetch(spans, found)

    async def _ask(self, positions: Mapping[int, int]) -> None:
        """Return once some leader has answered, or it is time that one had."""
        led: defaultdict[int | None, dict[int, int]] = defaultdict(dict)
        for partition, at in positions.items():
            leader = self._client.cluster.leader_for_partition(
                TopicPartition(self._topic, partition)
            )
            led[leader][partition] = at
        for leader in led.keys() - self._requests.keys():
            answers = asyncio.create_task(self._request(leader, led[leader]))
            self._requests[leader] = _Request(led[leader], answers)
        if not (tasks := [request.answers for request in self._requests.values()]):
            await asyncio.sleep(WAIT_SECONDS)
            return
        _, rest = await asyncio.wait(
            tasks, timeout=2 * WAIT_SECONDS, return_when=asyncio.FIRST_COMPLETED
        )
        if rest:
            await asyncio.wait(rest, timeout=_STRAGGLER_SECONDS)

    async def _request(self, leader: int | None, positions: dict[int, int]) -> list[Any]:
        wanted = [(partition, at, _PARTITION_BYTES) for partition, at in positions.items()]
        # Only the first partition with records is sure to be given an oversized batch.
        self._rotation += 1
        first = self._rotation % len(wanted)
        topics = [(self._topic, wanted[first:] + wanted[:first])]
        request = FetchRequest(int(1000 * WAIT_SECONDS), 1, _RESPONSE_BYTES, READ_COMMITTED, topics)
        answers = []
        if leader is not None and leader >= 0:
            with suppress(*KAFKA_ERRORS):
                response = await self._client.send(leader, request)
                answers = [answer for _, partitions in response.topics for answer in partitions]
        if not answers or any(code for _, code, *_ in answers):
            self._client.force_metadata_update()  # the leader may have changed
            await asyncio.sleep(_BACKOFF_SECONDS)
        return answers

    def _unpack(self, partition: int, start: int, answer: list[Any]) -> tuple[list[Record], range]:
        place = TopicPartition(self._topic, partition)
        # Version 11 puts a replica's number between the aborted transactions and the records.
        aborted = answer[-3] if isinstance(answer[-2], int) else answer[-2]
        batches = _Batches(
            place, MemoryRecords(answer[-1]), aborted, start, None, None, True, READ_COMMITTED
        )
        try:
            records = list(islice(batches, MOST_RECORDS))
        except errors.KafkaError as error:
            raise ForewarnError(
                f"cannot read {self._topic}[{partition}] at offset "
                f"{batches.next_fetch_offset:,}: {error}"
            ) from error
        return records, range(start, batches.next_fetch_offset)
