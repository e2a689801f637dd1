"""Whatever writes the telemetry, and whatever it writes, the stream goes on."""

import asyncio
import base64
import json
import subprocess
from itertools import product

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from streams.kafka.routing import partition_of
from streams.messages import MAX_BYTES, Frame, encode
from streams.runtime.pool import EnginePool
from tests.support.scenario import (
    MISSION,
    MISSION_TEXT,
    alerts_in,
    await_alerts,
    by_channel,
    frames,
    published,
    send,
    undisturbed,
)
from tests.support.services.kafka import SCRIPTS, produce, read_topic


def with_aiokafka(cluster, lines, codec, key):
    produce(cluster, lines, key=key and key.encode(), compression_type=codec)


def with_kcat(cluster, lines, codec, key):
    command = ["kcat", "-P", "-b", cluster.address, "-t", cluster.topics.telemetry, "-z", codec]
    command += ["-k", key] if key else []
    subprocess.run(command, input=b"\n".join(lines), check=True, timeout=120)


def with_java(cluster, lines, codec, key):
    command = [SCRIPTS / "kafka-java", "org.apache.kafka.tools.ConsoleProducer"]
    command += ["--bootstrap-server", cluster.address, "--topic", cluster.topics.telemetry]
    command += ["--compression-codec", codec, "--reader-property", f"parse.key={bool(key)}"]
    keyed = [key.encode() + b"\t" + line for line in lines] if key else lines
    subprocess.run(command, input=b"\n".join(keyed), check=True, timeout=120)


@pytest.mark.long
def test_three_producers_and_four_codecs_keyed_or_not(cluster, workers):
    ways = product(
        (with_aiokafka, with_kcat, with_java), ("gzip", "snappy", "lz4", "zstd"), ("key", None)
    )
    for number, (producer, codec, key) in enumerate(ways):
        producer(cluster, [encode(f) for f in frames(range(40), [f"sat-{number}"])], codec, key)

    worker = workers.start(cluster, MISSION_TEXT)
    expected = undisturbed(cluster)
    assert by_channel(await_alerts(cluster, expected)) == by_channel(expected)
    worker.has_taken(24 * 40 * 9)
    assert worker.metric("forewarn_samples_total", outcome="used") == [40 * 9] * 24


def test_a_source_scattered_over_partitions_is_put_back_in_order(cluster, workers):
    async def make_topic():
        admin = AIOKafkaAdminClient(**cluster.client_options)
        await admin.start()
        await admin.create_topics([NewTopic(cluster.topics.telemetry, 3, 1)])
        await admin.close()

    asyncio.run(make_topic())
    for partition in range(3):
        send(cluster, frames(range(partition, 150, 3)), partition=partition)
    worker = workers.start(cluster, MISSION_TEXT)
    expected = alerts_in(EnginePool(MISSION).feed(frames(range(150))))
    assert by_channel(await_alerts(cluster, expected)) == by_channel(expected)
    worker.until(lambda: worker.metric("forewarn_messages_total") == [150], "the count")


def test_bad_messages_are_set_aside_with_their_reasons_and_bytes(cluster, workers):
    async def abort_a_transaction():
        async with AIOKafkaProducer(**cluster.client_options, transactional_id=cluster.prefix) as p:
            await p.begin_transaction()
            await p.send_and_wait(cluster.topics.telemetry, b"never committed")
            await p.abort_transaction()

    worker = workers.start(cluster, MISSION_TEXT, "--max-sources", "1").ready()
    too_large = b" " * MAX_BYTES + b"{}"
    bad = [b"{not json", b"\xff\xfe\x00", None, b'{"__faust": {"ns": "x"}}', b"[" * 5000]
    send(cluster, frames(range(50)))
    produce(cluster, bad, key=b"any")
    produce(cluster, [too_large], compression_type="gzip", max_request_size=2 * MAX_BYTES)
    produce(cluster, [b"stray"], topic=cluster.topics.inputs)
    assert partition_of("sat-5", 3) == partition_of("sat-1", 3)  # each has its own bound
    produce(cluster, [b'{"source": "sat-5", "time": 1, "channel": "c", "value": 1}'])
    asyncio.run(abort_a_transaction())
    send(cluster, frames(range(50, 100)))

    worker.has_taken(100 * 9)
    worker.until(lambda: sum(worker.metric("forewarn_rejected_total")) == 8, "the count")
    rejected = [json.loads(r.value) for r in read_topic(cluster, cluster.topics.rejected)]
    routed = [entry for entry in rejected if entry.get("topic") == cluster.topics.telemetry]
    assert [entry["offset"] for entry in routed] == list(range(50, 57))
    assert (routed[0]["cause"], routed[0]["message"]) == ("not_json", "{not json")
    assert "column 2" in routed[0]["reason"]
    assert base64.b64decode(routed[1]["message_base64"]) == bad[1]
    assert (routed[5]["cause"], routed[5]["size"]) == ("too_large", len(too_large))
    assert routed[5]["truncated"]
    assert routed[6]["cause"] == "too_many_sources"
    assert [entry["cause"] for entry in rejected if entry not in routed] == ["bad_shape"]
    assert worker.status("/healthz") == 200


def test_another_spelling_is_watched_and_what_never_comes_is_missed(cluster, workers):
    missing = [f"tank_{number}" for number in range(6)]
    mission = '[defaults]\nstale_after = "2s"\n' + "".join(f"[channels.{n}]\n" for n in missing)
    mission += '[channels.batt_temp]\nstale_after = "1h"\nlimits = { critical_high = 40 }'
    worker = workers.start(cluster, mission).ready()
    send(cluster, [Frame("sat-1", 1e9, {"BATT_TEMP": 55.0})])
    expected = {"batt_temp": "warming_up"} | dict.fromkeys(missing, "stale")

    def phases():
        return {row["channel"]: row["phase"] for row in worker.get("/api/v1/channels")}

    worker.until(lambda: phases() == expected, "every channel to be shown")
    assert sorted((event["channel"], event["kind"]) for event in published(cluster)) == [
        ("batt_temp", "limit"),
        *((name, "stale") for name in missing),
    ]
