import asyncio
import lzma
import random
from itertools import chain
from types import SimpleNamespace

import msgspec
import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.errors import FormatError
from streams.kafka.checkpoints import Checkpoints
from streams.kafka.reader import Reader
from streams.kafka.routing import SPLIT
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.split import SplitProcessor
from streams.kafka.topics import ensure_topics
from streams.runtime.backpressure import LoggedPool
from streams.storage.chunks import CHUNK_BYTES, cut_into_chunks, join_chunks
from tests.support.data import FIXTURES
from tests.support.scenario import MISSION, alerts_in, new_processor

STORED = FIXTURES / "kafka"


def state(mark, chunks=3):
    return {"mark": mark, "bulk": random.Random(mark).randbytes(chunks * CHUNK_BYTES - 1000)}


@pytest.fixture
async def store(cluster):
    async with Reader(cluster) as reader, Sender(cluster) as sender:
        yield Store(cluster, reader, sender)


class Store:
    def __init__(self, cluster, reader, sender):
        self.cluster, self.reader, self.sender = cluster, reader, sender
        self.topic = cluster.topics.state

    async def make_topic(self):
        await ensure_topics(self.cluster, [self.cluster.topics.inputs, self.topic])

    async def open(self):
        """As a new owner would."""
        checkpoints = Checkpoints(self.topic, 0, 1)
        return checkpoints, await checkpoints.load(self.reader)

    async def save(self, checkpoints, parts):
        await checkpoints.save(chunks_of(parts), self.sender.deliver)

    async def records(self):
        span = await self.reader.span(self.topic, 0)
        return [record async for record in self.reader.read(self.topic, 0, span)]


async def chunks_of(parts):
    for chunk in cut_into_chunks(parts.items()):
        yield chunk


async def deliveries_of(checkpoints, parts):
    deliveries = []

    async def deliver(records):
        deliveries.append(records)

    await checkpoints.save(chunks_of(parts), deliver)
    return deliveries


async def records_of(checkpoints, parts):
    return list(chain(*await deliveries_of(checkpoints, parts)))


async def test_a_checkpoint_is_sent_a_few_chunks_at_a_time():
    deliveries = await deliveries_of(Checkpoints("state", 0, 1), state(b"a", chunks=10))
    assert list(map(len, deliveries)) == [4, 4, 2]


@settings(max_examples=20)
@given(st.lists(st.sampled_from([0, 1, CHUNK_BYTES - 13, CHUNK_BYTES, 2_000_000]), max_size=4))
def test_parts_of_any_size_fit_records_and_come_back(sizes):
    parts = {"": b"first"} | {str(n): bytes([n]) * size for n, size in enumerate(sizes)}
    chunks = list(cut_into_chunks(parts.items()))
    assert max(map(len, chunks)) <= CHUNK_BYTES
    assert join_chunks(chunks) == parts


async def test_a_half_written_checkpoint_is_passed_over(store, caplog):
    await store.make_topic()
    checkpoints, nothing = await store.open()
    assert nothing is None
    await store.save(checkpoints, state(b"old"))
    await store.save(checkpoints, state(b"whole"))
    await store.sender.deliver((await records_of(checkpoints, state(b"half", chunks=20)))[:-1])
    assert (await store.open())[1] == state(b"whole")
    assert "half-written" in caplog.text


async def test_two_owners_writing_at_once_never_mix(store):
    await store.make_topic()
    first, second = [
        await records_of((await store.open())[0], state(mark)) for mark in (b"a", b"b")
    ]
    await store.sender.deliver([first[0], second[0], first[1], first[2], second[1]])
    assert (await store.open())[1] == state(b"a")


async def test_a_restore_reads_only_the_end_of_the_topic(store, monkeypatch):
    await store.make_topic()
    checkpoints, _ = await store.open()
    for number in range(60):
        await store.save(checkpoints, {"number": bytes([number])})
    spans, read = [], store.reader.read
    monkeypatch.setattr(store.reader, "read", lambda *place: spans.append(place[2]) or read(*place))
    assert (await store.open())[1] == {"number": bytes([59])}
    assert spans == [range(44, 60)]


async def test_compaction_leaves_the_last_whole_checkpoint_and_drops_what_is_spent(store):
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    admin = AIOKafkaAdminClient(**store.cluster.client_options)
    await admin.start()
    await admin.create_topics([NewTopic(store.topic, 1, 1, topic_configs=eager)])
    await admin.close()
    checkpoints, _ = await store.open()
    for mark, chunks in [(b"a", 5), (b"b", 5), (b"c", 2)]:
        await store.save(checkpoints, state(mark, chunks))
    for mark in (b"crash", b"crash again"):
        checkpoints, _ = await store.open()
        await store.sender.deliver((await records_of(checkpoints, state(mark, 2)))[:-1])

    async with asyncio.timeout(120):
        while sum(bool(record.value) for record in await store.records()) > 4:
            # A new record closes the segment before it, which can then be compacted.
            await store.sender.deliver([Outgoing(store.topic, None, b"nudge")])
            await asyncio.sleep(0.5)
    assert (await store.open())[1] == state(b"c", 2)


async def test_a_checkpoint_and_a_routed_record_of_version_1_still_open(store):
    await store.make_topic()
    header, chunk = [(STORED / f"checkpoint-1.{end}").read_bytes() for end in ("header", "chunk")]
    await store.sender.deliver([Outgoing(store.topic, chunk, b"0/0", 0, (("checkpoint", header),))])
    pool = LoggedPool(MISSION)
    processor = SplitProcessor(pool, 1, store.cluster)
    processor.restore(await processor.checkpoints.load(store.reader))
    assert (processor.schedule.position, processor.deduplicator.low_watermarks) == (7, {0: 3})
    assert (pool.fleet.sources["old"].replay, pool.fleet.sources["old"].notify) == (True, False)

    results = processor.take([SimpleNamespace(value=(STORED / "parcel-1.msgpack").read_bytes())])
    assert [event["state"] for event in alerts_in(results)] == ["raised", "cleared"]


async def test_a_checkpoint_of_version_2_opens(store):
    await store.make_topic()
    for number, chunk in enumerate(cut_into_chunks((parts := state(b"a", chunks=2)).items())):
        headers = (("checkpoint", (STORED / f"checkpoint-2.header-{number}").read_bytes()),)
        await store.sender.deliver([Outgoing(store.topic, chunk, b"0/%d" % number, 0, headers)])
    assert await Checkpoints(store.topic, 0, SPLIT).load(store.reader) == parts


async def test_a_checkpoint_of_version_3_and_routed_records_of_version_2_open(store):
    """The checkpoint has a shelf, an open alarm, and a frame that a move had left owed."""
    await store.make_topic()
    stored = msgspec.msgpack.decode(lzma.decompress((STORED / "checkpoint-3.xz").read_bytes()))
    header, chunk, routed = stored
    await store.sender.deliver([Outgoing(store.topic, chunk, b"0/0", 0, (("checkpoint", header),))])
    processor = new_processor()
    processor.restore((await store.open())[1])
    fleet = processor.pool.fleet
    assert (processor.schedule.position, list(fleet.shelves.by_id)) == (7, ["s1"])
    assert fleet.history.outcomes == {"r1": "in force"}

    results = processor.take([SimpleNamespace(value=value) for value in routed])
    told = [(event["channel"], event["state"], event["shelved"]) for event in alerts_in(results)]
    assert told == [("owed", "raised", False), ("temp", "cleared", True)]
    assert (processor.repeats, fleet.history.outcomes["start"]) == (1, "in force")


async def test_a_checkpoint_under_another_number_of_partitions_leaves_the_last_one_whole(store):
    await store.make_topic()
    checkpoints, _ = await store.open()
    await store.save(checkpoints, state(b"old", 1))
    for mark in (b"moved", b"moved again"):
        checkpoints, before = await store.open()
        assert before == state(b"old", 1)
        checkpoints.partitions = 2
        await store.save(checkpoints, state(mark, 1))
    assert [record.key for record in await store.records()] == [b"0/0", b"1/0", b"1/0"]
    assert await checkpoints.load(store.reader) == state(b"moved again", 1)


def test_a_checkpoint_cut_short_is_damaged():
    with pytest.raises(FormatError, match="damaged"):
        join_chunks(list(cut_into_chunks(state(b"a").items()))[:-1])
