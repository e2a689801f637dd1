import asyncio
import json
import socket

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from streams.messages import Frame, decode
from tests.support.bridges import distinct_frames
from tests.support.packets import START, TIME, flags, power, xtce
from tests.support.services.kafka import Broker, produce, read_topic
from tests.support.services.processes import free_port

LAYOUT = flags(source_key="hdr.sc", time_key="hdr.ms", values_key="tm")


def write(cluster, steps):
    records = ({"hdr": {"sc": "a", "ms": (START + n) * 1000}, "tm": {"x": [n]}} for n in steps)
    produce(cluster, [json.dumps(record).encode() for record in records], f"{cluster.prefix}own")


def frames(steps):
    return [Frame("a", START + step, {"x[0]": step}) for step in steps]


def test_offsets_are_committed_only_after_delivery(bridges, inbox, cluster):
    command = ["kafka", "--from", cluster.address, "--topic", f"{cluster.prefix}own", *LAYOUT]
    command += ["--to", inbox.url]
    bridge = bridges.start(*command)
    bridge.until(lambda: "there is no topic" in bridge.log, "the missing topic to be named")
    write(cluster, range(100))
    produce(cluster, [b"{not JSON", None], f"{cluster.prefix}own", key=b"a")
    inbox.has(100)
    inbox.stop()
    write(cluster, range(100, 200))
    bridge.reaches("samples_waiting", 100)
    bridge.loses("destination")
    assert bridge.problems("not_json") == 1
    bridge.kill()

    write(cluster, range(200, 300))
    inbox.start()
    bridge = bridges.start(*command)
    bridge.reaches("samples_delivered_total", 200)
    bridge.terminate()
    assert inbox.messages == frames(range(300))


@pytest.mark.long
def test_bridges_outlast_a_killed_broker_and_their_own_deaths(bridges, tmp_path):
    (tmp_path / "sat.xml").write_text(xtce())
    with Broker(tmp_path / "kafka") as broker, socket.socket(type=socket.SOCK_DGRAM) as link:
        cluster, port = broker.new_cluster(), free_port()
        to_kafka = flags(kafka=cluster.address, prefix=cluster.prefix)
        commands = (
            ["kafka", "--topic", f"{cluster.prefix}own", *LAYOUT, *to_kafka],
            ["ccsds", *flags(udp=port, xtce=tmp_path / "sat.xml", **TIME), *to_kafka],
        )

        def send(steps):
            link.sendto(b"".join(map(power, steps)), ("127.0.0.1", port))

        def delivered():
            return [decode(each.value) for each in read_topic(cluster, cluster.topics.telemetry)]

        write(cluster, range(1000))
        topic_bridge, packet_bridge = [bridges.start(*each).healthy() for each in commands]
        send(range(1000))
        write(cluster, range(1000, 2000))
        broker.kill()
        send(range(1000, 2000))
        topic_bridge.loses("feed")
        packet_bridge.loses("destination")
        broker.launch().wait()
        write(cluster, range(2000, 3000))
        packet_bridge.reaches("samples_delivered_total", 3 * 2000)
        topic_bridge.healthy().kill()
        packet_bridge.kill()

        write(cluster, range(3000, 4000))
        for each in commands:
            bridges.start(*each).healthy()
        send(range(2000, 4000))
        found = distinct_frames(delivered, 8000)
        assert [frame for frame in found if frame.source == "a"] == frames(range(4000))
        times = [frame.time for frame in found if frame.source == "sat"]
        assert times == [START + step + 0.5 for step in range(4000)]


def test_latest_is_only_for_a_new_group_and_what_expired_is_counted(bridges, inbox, cluster):
    topic = f"{cluster.prefix}own"
    command = ["kafka", "--from", cluster.address, "--topic", topic, *LAYOUT, "--start", "latest"]
    command += ["--to", inbox.url, "--group", topic]

    async def ask(question):
        await (admin := AIOKafkaAdminClient(**cluster.client_options)).start()
        try:
            return await question(admin)
        finally:
            await admin.close()

    def offsets():
        return asyncio.run(ask(lambda admin: admin.list_consumer_group_offsets(topic)))

    def write_to_first(steps):
        records = ({"hdr": {"sc": "a", "ms": (START + n) * 1000}, "tm": {"x": [n]}} for n in steps)
        produce(cluster, [json.dumps(each).encode() for each in records], topic, partition=0)

    write_to_first(range(10))
    bridge = bridges.start(*command)
    bridge.until(offsets, "the group's place", 60)
    bridge.terminate()
    write_to_first(range(10, 30))
    asyncio.run(
        ask(lambda admin: admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(15)}))
    )
    bridge = bridges.start(*command)
    assert inbox.has(15) == frames(range(15, 30))
    assert bridge.problems("expired") == 5
