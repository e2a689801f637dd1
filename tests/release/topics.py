"""Kafka as any client sees it: send messages, and copy topics and offsets to a file and back."""

import asyncio
import json
import lzma

import msgspec
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from tests.support.services.kafka import produce, read_topic

TOPICS = ["telemetry"]
TOPICS += [f"forewarn.{name}" for name in ("inputs", "alerts", "rejected", "state", "records")]

_LONG_AGO = 1_700_000_000_000  # milliseconds
_KEEP = {"retention.ms": "-1"}


def send(cluster, messages):
    produce(cluster, [json.dumps(m).encode() for m in messages], cluster.prefix + "telemetry")


def read(cluster, topic):
    return read_topic(cluster, cluster.prefix + topic)


def dump(cluster, path):
    """Names lose the cluster's prefix. The broker must have no other groups."""

    def bare(name):
        return name.removeprefix(cluster.prefix)

    async def describe():
        admin = AIOKafkaAdminClient(bootstrap_servers=cluster.address)
        await admin.start()
        described = await admin.describe_topics([cluster.prefix + topic for topic in TOPICS])
        sizes = {bare(each["topic"]): len(each["partitions"]) for each in described}
        offsets = [
            (bare(group), bare(place.topic), place.partition, committed.offset)
            for group, *_ in await admin.list_consumer_groups()
            for place, committed in (await admin.list_consumer_group_offsets(group)).items()
        ]
        await admin.close()
        return sizes, offsets

    records = [
        (topic, record.partition, record.offset, record.key, record.value, record.headers)
        for topic in TOPICS
        for record in read(cluster, topic)
    ]
    path.write_bytes(lzma.compress(msgspec.msgpack.encode((*asyncio.run(describe()), records))))


async def load(cluster, path):
    """Records keep their offsets, and are dated before the recording whatever today's clock says.

    A worker would take a known offset with a later time for a topic that was made anew.
    """
    sizes, offsets, records = msgspec.msgpack.decode(lzma.decompress(path.read_bytes()))
    prefix, brokers = cluster.prefix, {"bootstrap_servers": cluster.address}
    admin = AIOKafkaAdminClient(**brokers)
    await admin.start()
    await admin.create_topics(
        [NewTopic(prefix + topic, size, 1, None, _KEEP) for topic, size in sizes.items()]
    )
    await admin.close()
    async with AIOKafkaProducer(**brokers, enable_idempotence=True) as producer:
        sent = [
            await producer.send(
                prefix + topic, value, key, partition, _LONG_AGO, [*map(tuple, headers)]
            )
            for topic, partition, _, key, value, headers in records
        ]
        assert [place.offset for place in await asyncio.gather(*sent)] == [r[2] for r in records]
    for group, topic, partition, offset in offsets:
        place = TopicPartition(prefix + topic, partition)
        async with AIOKafkaConsumer(
            **brokers, group_id=prefix + group, enable_auto_commit=False
        ) as consumer:
            consumer.assign([place])
            await consumer.commit({place: offset})
