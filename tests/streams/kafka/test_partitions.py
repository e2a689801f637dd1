"""Partitions are added to the inputs topic under running workers."""

import asyncio
import json

from aiokafka.admin import AIOKafkaAdminClient, NewPartitions

from streams.kafka.routing import partition_of
from streams.messages import Frame
from tests.support.scenario import MISSION_TEXT, START, frames, published, send
from tests.support.services.kafka import read_topic

SOURCES = [f"sat-{number}" for number in range(8)]


async def grow(cluster, topic, partitions):
    admin = AIOKafkaAdminClient(**cluster.client_options)
    await admin.start()
    await admin.create_partitions({topic: NewPartitions(partitions)})
    await admin.close()


def test_workers_stop_clearly_and_sources_then_move_with_their_alarms_and_models(cluster, workers):
    def stuck(worker):
        return {a["id"] for a in worker.get("/api/v1/alerts?channel=stuck") if a["kind"] == "limit"}

    assert sum(partition_of(s, 3) != partition_of(s, 5) for s in SOURCES) > 2
    old = [workers.start(cluster, MISSION_TEXT) for _ in range(2)]
    send(cluster, frames(range(150), SOURCES))
    for worker in old:
        worker.ready()
    old[0].until(lambda: len(stuck(old[0])) == len(SOURCES), "the alarms")
    alarms = stuck(old[0])

    asyncio.run(grow(cluster, cluster.topics.inputs, 5))
    asyncio.run(grow(cluster, cluster.topics.alerts, 2))
    new = workers.start(cluster, MISSION_TEXT)
    send(cluster, frames(range(150, 160), SOURCES))
    for worker in old:
        assert worker.process.wait(120) == 1
        assert "now has 5 partitions, and this worker routes over 3" in worker.log.splitlines()[-1]
        assert "Traceback" not in worker.log

    new.ready().has_taken(160 * 9 * len(SOURCES))
    new.until(lambda: stuck(new) == alarms, "the same alarms")
    new.until(lambda: new.metric("forewarn_warming_up") == [0] * 9 * len(SOURCES), "warm models")
    assert not any(new.metric("forewarn_samples_ever", outcome="repeated"))
    send(
        cluster,
        [Frame(s, START + 10.0 * n, {"stuck": 0.0}) for n in range(160, 190) for s in SOURCES],
    )
    new.until(lambda: not stuck(new), "the alarms to clear")
    events = published(cluster)
    assert len({event["id"] for event in events}) == len(events)
    cleared = {e["alert"] + "-0" for e in events if e["state"] == "cleared"}
    assert alarms <= cleared
    assert [json.loads(r.value) for r in read_topic(cluster, cluster.topics.rejected)] == []
