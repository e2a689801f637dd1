"""Simulated telemetry that keeps crossing its limits, and the alerts that it must give."""

import json
import math
import random
import threading
from collections import defaultdict
from contextlib import contextmanager, suppress

import msgspec

from monitor.mission import parse_mission
from streams.kafka.cluster import Cluster
from streams.kafka.partition import PartitionProcessor
from streams.messages import Frame, MessageError, decode, encode
from streams.runtime.backpressure import LoggedPool
from streams.runtime.pool import EnginePool
from tests.support.services.kafka import produce, read_topic
from tests.support.services.processes import wait_for

MISSION_TEXT = """
[defaults]
cadence = "10s"
horizon = 12
window = 100
stale_after = "1h"
limits = { warning_high = 8.0, critical_high = 9.5 }
"""
MISSION = parse_mission(MISSION_TEXT)
START = 1_700_000_000


def frame(step, source="sat-1", channels=8):
    """The channel "stuck" is past its limit throughout."""
    noise = random.Random(f"{source}/{step}")
    values = {
        f"c{n}": round(10 * math.sin(step / (8 + n % 8) + n) + noise.gauss(0, 0.05), 3)
        for n in range(channels)
    }
    return Frame(source, START + 10.0 * step, values | {"stuck": 9.0})


def frames(steps, sources=("sat-1",)):
    return [frame(step, source) for step in steps for source in sources]


def send(cluster, messages, **options):
    produce(cluster, map(encode, messages), **options)


def alerts_in(*feeds):
    return [
        json.loads(msgspec.json.encode(alert))
        for results in feeds
        for result in results
        for alert in result.output.alerts
    ]


def by_channel(events):
    """Order holds within a channel, and not between channels."""
    lives = defaultdict(list)
    for event in events:
        lives[event["source"], event["channel"]].append(event)
    return dict(lives)


def published(cluster):
    return [json.loads(record.value) for record in read_topic(cluster, cluster.topics.alerts)]


def undisturbed(cluster, mission=MISSION):
    """The alerts of one unbroken pool that is fed all that the telemetry topic holds."""
    messages = []
    for record in read_topic(cluster, cluster.topics.telemetry):
        with suppress(MessageError):
            messages.append(decode(record.value or b""))
    return alerts_in(EnginePool(mission).feed(messages))


def new_processor(mission=MISSION, partition=0, partitions=1):
    pool = LoggedPool(mission, partition=partition)
    return PartitionProcessor(pool, partitions, Cluster("127.0.0.1:1"), 10)


def as_logged(cluster, mission, partitions=3):
    """The alerts of pools that are fed the inputs topic without a break, models and ticks too."""
    records, events = read_topic(cluster, cluster.topics.inputs), []
    for partition in range(partitions):
        own = [record for record in records if record.partition == partition]
        events += alerts_in(new_processor(mission, partition, partitions).take(own))
    return events


def await_alerts(cluster, expected, timeout=180):
    """All that has been published, once it holds every expected id."""
    assert expected
    ids = {event["id"] for event in expected}

    def complete():
        events = published(cluster)
        return ids <= {event["id"] for event in events} and events

    with suppress(TimeoutError):
        return wait_for(complete, "the alerts", timeout)
    return published(cluster)  # so that the caller's comparison shows what is missing


def without_repeats(events):
    first = {}
    for event in events:
        assert first.setdefault(event["id"], event) == event
    return list(first.values())


@contextmanager
def steady_load(cluster):
    """Two spacecraft send 40 frames a second each while the block runs."""
    stop = threading.Event()

    def keep_sending():
        step = 0
        while not stop.wait(0.5):
            send(cluster, frames(range(step, step := step + 20), ("sat-1", "sat-2")))

    sender = threading.Thread(target=keep_sending)
    sender.start()
    try:
        yield
        assert sender.is_alive()
    finally:
        stop.set()
        sender.join()
