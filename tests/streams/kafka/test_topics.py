import asyncio

import pytest

from monitor.core.errors import ForewarnError
from streams.kafka.cluster import Cluster
from streams.kafka.topics import _settings, ensure_topics
from tests.support.services.kafka import make_topics, produce


async def test_workers_that_start_together_agree_on_the_topics(cluster):
    first, second = await asyncio.gather(*(ensure_topics(cluster, cluster.topics, 4) for _ in "ab"))
    spread = (cluster.topics.inputs, cluster.topics.state)
    assert first == second == {name: 4 if name in spread else 1 for name in cluster.topics}


def test_topics_keep_their_partitions_but_the_state_topic_grows_to_match(cluster):
    produce(cluster, [b""], topic=cluster.topics.state)  # the broker makes it, with one
    assert make_topics(cluster, partitions=3)[cluster.topics.state] == 3
    assert make_topics(cluster, partitions=5)[cluster.topics.inputs] == 3


async def test_more_replicas_than_brokers_is_refused_with_the_reason(cluster):
    with pytest.raises(ForewarnError, match=r"cannot make the topics.*replication factor"):
        await ensure_topics(cluster, cluster.topics, replicas=3)


@pytest.mark.parametrize(("replicas", "in_sync"), [(1, "1"), (2, "1"), (3, "2"), (5, "2")])
def test_writes_outlast_the_restart_of_any_one_broker(replicas, in_sync):
    cluster = Cluster("127.0.0.1:9092")
    assert {_settings(cluster, t, replicas)["min.insync.replicas"] for t in cluster.topics} == {
        in_sync
    }
