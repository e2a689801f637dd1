"""What a worker does with the state, or the lack of it, that it finds at its start."""

import asyncio
import time

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from monitor.core.packing import pack
from streams.kafka.sender import Outgoing, Sender
from streams.messages import encode
from tests.support.scenario import MISSION_TEXT, frame, frames, published, send
from tests.support.services.kafka import make_topics, read_topic


async def expire(cluster, topic):
    """Delete all that the topic holds, as its retention would in time."""
    held = await asyncio.to_thread(read_topic, cluster, topic)
    ends = {TopicPartition(topic, r.partition): RecordsToDelete(r.offset + 1) for r in held}
    admin = AIOKafkaAdminClient(**cluster.client_options)
    await admin.start()
    await admin.delete_records(ends)
    await admin.close()


def test_a_changed_mission_keeps_what_still_applies(cluster, workers):
    send(cluster, frames(range(200)))
    worker = workers.start(cluster, MISSION_TEXT)
    worker.has_taken(200 * 9)
    worker.terminate()
    for topic in (cluster.topics.telemetry, cluster.topics.inputs):
        asyncio.run(expire(cluster, topic))  # so that only a checkpoint can bring the state back
    earlier = len(published(cluster))

    changed = MISSION_TEXT + "[channels.stuck]\nlimits = { critical_high = 8.5 }\n"
    worker = workers.start(cluster, changed + '[channels.c0]\ncadence = "20s"')
    send(cluster, frames([200]))
    worker.until(
        lambda: worker.metric("forewarn_value", channel="c1") == [frames([200])[0].values["c1"]],
        "it",
    )
    assert worker.metric("forewarn_warming_up", channel="c1") == [0]
    worker.until(lambda: worker.metric("forewarn_warming_up", channel="c0") == [1], "a fresh start")
    worker.until(
        lambda: any(
            (event["channel"], event["level"], event["limit"]) == ("stuck", "critical", 8.5)
            for event in published(cluster)[earlier:]
        ),
        "the new limit",
    )


def test_an_expired_offset_is_reported_loudly_and_work_goes_on(cluster, workers):
    send(cluster, frames(range(10)))
    worker = workers.start(cluster, MISSION_TEXT)
    worker.has_taken(10 * 9)
    worker.terminate()
    send(cluster, frames(range(10, 50)))
    asyncio.run(expire(cluster, cluster.topics.telemetry))
    send(cluster, frames(range(50, 60)))

    worker = workers.start(cluster, MISSION_TEXT)
    worker.has_taken(20 * 9)
    assert f"DATA LOST: cannot resume {cluster.topics.telemetry}[0] at offset 10: 40 " in worker.log
    assert worker.metric("forewarn_input_gaps_total", topic=cluster.topics.telemetry) == [1]
    assert worker.metric("forewarn_input_gaps_total", topic=cluster.topics.inputs) == [0]


def test_a_record_from_the_future_does_not_hide_a_topic_that_is_made_anew(cluster, workers):
    async def begin_with_one_from_the_future():
        async with AIOKafkaProducer(**cluster.client_options) as producer:
            stamp = int(1000 * (time.time() + 1800))
            await producer.send_and_wait(
                cluster.topics.telemetry, encode(frame(0)), timestamp_ms=stamp
            )

    async def delete():
        admin = AIOKafkaAdminClient(**cluster.client_options)
        await admin.start()
        await admin.delete_topics([cluster.topics.telemetry])
        await admin.close()

    make_topics(cluster)
    asyncio.run(begin_with_one_from_the_future())
    send(cluster, frames(range(1, 20)))
    worker = workers.start(cluster, MISSION_TEXT)
    worker.has_taken(20 * 9)
    worker.terminate()
    asyncio.run(delete())
    worker = workers.start(cluster, MISSION_TEXT).ready()
    send(cluster, frames(range(20, 30)))
    worker.has_taken(30 * 9)
    assert worker.metric("forewarn_repeated_messages_total") == [0]


@pytest.mark.parametrize("version", [3, 4])
def test_a_checkpoint_that_cannot_be_read_is_refused_and_kept(cluster, workers, version):
    async def write():
        header = ("checkpoint", pack("checkpoint", version, "from a later release"))
        async with Sender(cluster) as sender:
            await sender.deliver([Outgoing(cluster.topics.state, b"new", b"0/0", 1, (header,))])

    make_topics(cluster)
    asyncio.run(write())
    send(cluster, frames(range(10)))
    worker = workers.start(cluster, MISSION_TEXT)
    assert worker.process.wait(240) == 1
    assert f"{cluster.topics.state}[1] was left as it is" in worker.log.splitlines()[-1]
    assert f"version {version}" in worker.log
    assert "Traceback" not in worker.log
    assert [record.value for record in read_topic(cluster, cluster.topics.state)] == [b"new"]


def test_a_backlog_makes_nothing_stale_and_silence_does(cluster, workers):
    mission = MISSION_TEXT.replace('"1h"', '"3s"')
    send(cluster, frames(range(3000)))
    worker = workers.start(cluster, mission)
    worker.until(lambda: worker.metric("forewarn_stale") == [1] * 9, "every channel to go stale")
    stale = [event for event in published(cluster) if event["kind"] == "stale"]
    assert [event["state"] for event in stale] == ["raised"] * 9
