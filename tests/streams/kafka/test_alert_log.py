import asyncio
import signal
import sys
import time

import msgspec
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions

from monitor.core.times import seconds_of
from streams.kafka.alert_log import AlertTopic
from streams.sinks.notify.log import QUIET_HEADER
from tests.support.alert_events import (
    dispatching,
    endpoints_of,
    event,
    ids_of,
    until,
    webhook_table,
)
from tests.support.services.kafka import Broker, make_topics
from tests.support.services.processes import free_port, running
from tests.support.services.prometheus import PROJECT, Receiver


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """One of our own, since a test restarts it."""
    with Broker(tmp_path_factory.mktemp("kafka")) as started:
        yield started


@pytest.fixture
def cluster(broker):
    cluster = broker.new_cluster()
    make_topics(cluster)
    return cluster


async def write(cluster, events, **record):
    async with AIOKafkaProducer(**cluster.client_options) as producer:
        values = [e if isinstance(e, bytes) else msgspec.json.encode(e) for e in events]
        sent = [await producer.send(cluster.topics.alerts, value, **record) for value in values]
        await asyncio.gather(*sent)


async def partitions_of(cluster):
    async with AIOKafkaProducer(**cluster.client_options) as producer:
        return await producer.partitions_for(cluster.topics.alerts)


def in_this_process(cluster, table):
    return dispatching(
        endpoints_of(table), AlertTopic(cluster.topics.alerts, cluster.client_options)
    )


def as_a_process(cluster, table, folder):
    module = "tests.support.notifier"
    command = [sys.executable, "-m", module, cluster.address, cluster.topics.alerts, table]
    return running(command, folder / "notifier.log", cwd=PROJECT)


def alertmanager_table(url):
    return f'[notify.alertmanagers.main]\nurl = "{url}"\nresend = "1s"\n'


async def test_replays_repeats_history_and_junk_page_nobody(cluster, receiver, caplog):
    await write(cluster, [event(0)], timestamp_ms=int((time.time() - 3600) * 1000))
    await write(cluster, [event(1)], headers=[QUIET_HEADER])
    await write(cluster, [event(2), b"{not json", b"[" * 100_000, event(2), event(3)])
    async with in_this_process(cluster, webhook_table("pager", receiver.url)) as metric:
        await until(lambda: "e3-raised" in receiver.ids, "the last event")
        await until(lambda: metric("notification_backlog", endpoint="pager") == 0, "no backlog")
    assert receiver.ids == ["e2-raised", "e3-raised"]
    assert "record 3 is not an alert event" in caplog.text


async def test_an_offset_outside_the_topic_is_reported_and_what_is_there_is_sent(
    cluster, receiver, caplog
):
    await write(cluster, [event(1)])
    partition = TopicPartition(cluster.topics.alerts, 0)
    group = {"group_id": f"{partition.topic}.notify.pager", "enable_auto_commit": False}
    async with AIOKafkaConsumer(**group, **cluster.client_options) as former:
        former.assign([partition])
        await former.commit({partition: 500})
    async with in_this_process(cluster, webhook_table("pager", receiver.url)):
        assert await until(lambda: receiver.ids, "the event") == ["e1-raised"]
    assert "no longer holds offset 500; alerts may be lost" in caplog.text


async def test_each_partition_of_a_widened_topic_is_served_in_order(cluster, receiver):
    admin = AIOKafkaAdminClient(**cluster.client_options)
    await admin.start()
    await admin.create_partitions({cluster.topics.alerts: NewPartitions(2)})
    await admin.close()
    await until(lambda: len(asyncio.run(partitions_of(cluster))) == 2, "the new partition")
    lives = [[event(number, state) for state in ("raised", "cleared")] for number in (0, 1)]
    for partition, life in enumerate(lives):
        await write(cluster, life, partition=partition)
    receiver.script.append((503, {}))
    async with in_this_process(cluster, webhook_table("pager", receiver.url)):
        await until(lambda: len(receiver.ids) == 4, "both partitions")
    assert sorted(receiver.ids, key=lambda name: name[:2]) == ids_of(lives[0] + lives[1])


async def test_a_worker_that_joins_or_leaves_during_a_delivery_repeats_nothing(cluster, receiver):
    alerts = [event(number) for number in range(100)]
    await write(cluster, alerts)
    receiver.delay = 0.1  # so that a request is in flight whenever the group changes
    table = webhook_table("pager", receiver.url)
    async with in_this_process(cluster, table):
        await until(lambda: receiver.ids, "the first event")
        async with in_this_process(cluster, table):
            await until(lambda: len(receiver.ids) >= 40, "deliveries while two follow")
        await until(lambda: len(receiver.ids) >= 70, "deliveries after one has left")
    async with in_this_process(cluster, table):
        await until(lambda: alerts[-1].id in receiver.ids, "the last event")
    assert receiver.ids == ids_of(alerts)


async def test_kills_lose_no_webhook_and_a_dead_endpoint_keeps_its_backlog(
    cluster, receiver, tmp_path
):
    alerts = [event(number) for number in range(300)]
    await write(cluster, alerts)
    port = free_port()
    table = webhook_table("well", receiver.url, 'timeout = "1h"')
    table += webhook_table("dead", f"http://127.0.0.1:{port}")
    kills = 2
    for kill in range(1, kills + 1):
        receiver.script += [(204, {})] * 80 + [(None, {})]
        with as_a_process(cluster, table, tmp_path) as notifier:
            await until(lambda n=81 * kill: len(receiver.calls) >= n, "a request in flight")
            notifier.kill()
    with as_a_process(cluster, table, tmp_path):
        await until(lambda: alerts[-1].id in receiver.ids, "the endpoint that is well")
        with Receiver(port) as returned:
            await until(lambda: alerts[-1].id in returned.ids, "the backlog")
    for endpoint in (receiver, returned):
        assert list(dict.fromkeys(endpoint.ids)) == ids_of(alerts)
        assert len({(c.headers["webhook-id"], c.body) for c in endpoint.calls}) == len(alerts)
    assert len(receiver.calls) < len(alerts) + 80, "a restart began again from the start"


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
async def test_another_process_takes_over_the_resends(cluster, alertmanager, tmp_path, blow):
    table = alertmanager_table(alertmanager.url)
    await write(cluster, [event(1), event(2), event(2, "cleared")])
    await write(cluster, [event(3)], headers=[QUIET_HEADER])
    with as_a_process(cluster, table, tmp_path) as former:
        [first] = await until(alertmanager.firing, "the alert")
        former.send_signal(blow)
        struck = time.time()
        async with in_this_process(cluster, table):

            def resent():
                return [a for a in alertmanager.firing() if seconds_of(a["updatedAt"]) > struck + 2]

            [again] = await until(resent, "a re-send from the successor")
            assert (again["labels"], again["startsAt"]) == (first["labels"], first["startsAt"])
            await write(cluster, [event(1, "cleared"), event(1), event(4)])
            former.send_signal(signal.SIGCONT)
            await asyncio.sleep(3)
            await until(
                lambda: [a["labels"]["alert_id"] for a in alertmanager.firing()] == ["a4"],
                "the resolution",
            )


async def test_a_broker_outage_stops_no_resend_and_loses_nothing(broker, cluster, receiver):
    with Receiver() as alertmanager:
        table = webhook_table("pager", receiver.url) + alertmanager_table(alertmanager.url)
        async with in_this_process(cluster, table):
            await write(cluster, [event(1)])
            await until(lambda: receiver.calls and alertmanager.calls, "the first event")
            broker.kill()
            try:
                before = len(alertmanager.calls)
                await until(lambda: len(alertmanager.calls) >= before + 3, "re-sends")
            finally:
                await asyncio.to_thread(broker.launch().wait)
            await write(cluster, [event(2)])
            await until(lambda: "e2-raised" in receiver.ids, "the webhook")
            await until(lambda: len(alertmanager.calls[-1].json) == 2, "both alerts")
    assert receiver.ids == ["e1-raised", "e2-raised"]
