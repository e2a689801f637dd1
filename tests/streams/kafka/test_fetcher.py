import asyncio
import random

from streams.kafka.fetcher import Fetcher
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.topics import ensure_topics


async def write(cluster, values_by_partition):
    await ensure_topics(cluster, [topic := cluster.topics.inputs], 3)
    async with Sender(cluster) as sender:
        for partition, values in values_by_partition.items():
            for value in values:
                await sender.deliver([Outgoing(topic, value, partition=partition)])


async def read_to_the_end(fetcher, positions):
    found = []
    async with asyncio.timeout(60):
        while True:
            fetch = await fetcher.fetch(positions)
            assert {p: span.start for p, span in fetch.spans.items()} == positions
            positions = {partition: span.stop for partition, span in fetch.spans.items()}
            found += [(r.partition, r.offset, r.value) for rs in fetch.records.values() for r in rs]
            if fetcher.is_at_end:
                return found


async def test_each_fetch_starts_where_it_is_told_to(cluster):
    await write(cluster, {0: [b"a", b"b", b"c"], 2: [b"d"]})
    async with Fetcher(cluster, cluster.topics.inputs) as fetcher:
        found = await read_to_the_end(fetcher, {0: 1, 1: 0, 2: 0})
        assert sorted(found) == [(0, 1, b"b"), (0, 2, b"c"), (2, 0, b"d")]
        assert await read_to_the_end(fetcher, {0: 2}) == [(0, 2, b"c")]
        assert (await fetcher.fetch({0: 99})).out_of_range


async def test_a_busy_partition_does_not_starve_one_with_an_oversized_record(cluster):
    large = random.Random(0).randbytes(1_000_000)
    await write(cluster, {0: [large[:200_000]] * 10, 1: [large]})
    async with Fetcher(cluster, cluster.topics.inputs) as fetcher:
        places = [found[:2] for found in await read_to_the_end(fetcher, {0: 0, 1: 0})]
    assert (len(places), places.index((1, 0)) < 4) == (11, True)
