"""Kafka and Redis go away and come back. The worker outlives them."""

from contextlib import ExitStack

import pytest

from streams.kafka.cluster import Cluster
from tests.support.scenario import (
    MISSION_TEXT,
    await_alerts,
    by_channel,
    frames,
    send,
    undisturbed,
    without_repeats,
)
from tests.support.services.kafka import Broker, make_topics
from tests.support.services.processes import free_port


def assert_nothing_lost(cluster):
    expected = undisturbed(cluster)
    assert by_channel(without_repeats(await_alerts(cluster, expected))) == by_channel(expected)


def test_the_broker_is_killed_and_restarts(tmp_path, workers):
    with Broker(tmp_path / "kafka") as broker:
        cluster = Cluster(broker.address)
        worker = workers.start(cluster, MISSION_TEXT, "--stall-after", "8s").ready()
        send(cluster, frames(range(2000)))
        broker.kill()
        worker.until(lambda: worker.status("/healthz") == 503, "the stall to show")

        broker.launch().wait()
        send(cluster, frames(range(2000, 2200)))
        assert_nothing_lost(cluster)
        worker.until(lambda: worker.status("/healthz") == 200, "health to return")
        not_alerts = [line for line in worker.log.splitlines() if " forewarn: sat-1: " not in line]
        assert len(not_alerts) < 40

        broker.kill()
        worker.terminate()


def test_forecasts_go_on_without_redis_and_refill_it(cluster, workers, redis_server):
    send(cluster, frames(range(100)))
    worker = workers.start(cluster, MISSION_TEXT)
    worker.has_taken(100 * 9)

    redis_server.stop()
    send(cluster, frames(range(100, 300)))
    assert_nothing_lost(cluster)
    worker.until(lambda: worker.metric("forewarn_redis_up") == [0], "the outage to show")
    assert (worker.status("/healthz"), worker.status("/readyz")) == (200, 503)

    redis_server.start()
    worker.until(lambda: len(worker.get("/api/v1/channels")) == 9, "the channels to return")
    assert worker.get("/api/v1/alerts?channel=stuck")
    assert len(worker.get("/api/v1/series?source=sat-1&channel=c0")["forecast"]) == 12


@pytest.mark.long
def test_each_broker_of_three_dies_in_turn(tmp_path, workers):
    ports = {node: (free_port(), free_port()) for node in (1, 2, 3)}
    voters = ",".join(f"{node}@127.0.0.1:{ours[1]}" for node, ours in ports.items())
    with ExitStack() as stack:
        brokers = []
        for node, (port, controller_port) in ports.items():
            broker = Broker(
                tmp_path / f"kafka-{node}",
                f"node.id={node}",
                f"listeners=CLIENT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port}",
                f"controller.quorum.voters={voters}",
                "offsets.topic.replication.factor=3",
                port=port,
            )
            brokers.append(broker.launch())
            stack.callback(broker.kill)
        cluster = Cluster(",".join(broker.wait().address for broker in brokers))
        make_topics(cluster, partitions=3)
        worker = workers.start(cluster, MISSION_TEXT).ready()
        for turn, broker in enumerate(brokers):
            send(cluster, frames(range(400 * turn, 400 * turn + 200)))
            broker.kill()
            send(
                cluster, frames(range(400 * turn + 200, 400 * turn + 400)), enable_idempotence=True
            )
            assert_nothing_lost(cluster)
            broker.launch().wait()
        assert worker.status("/healthz") == 200
