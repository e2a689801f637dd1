"""Times the alarms of probe channels, from when their frames were due until they are read."""

import time

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer

from monitor.core.alert import Alert
from monitor.core.times import seconds_of
from streams.kafka.cluster import Cluster
from tests.support.kafka_rig import PROBE

Stamp = tuple[str, float]  # a frame's source and sample time


async def time_alarms(cluster: Cluster, due: dict[Stamp, float], delays: list[float]) -> None:
    async with AIOKafkaConsumer(cluster.topics.alerts, **cluster.client_options) as consumer:
        async for record in consumer:
            alert = msgspec.json.decode(record.value, type=Alert)
            stamp = alert.source, seconds_of(alert.time)
            is_alarm = (alert.kind, alert.state) == ("limit", "raised")
            if is_alarm and alert.channel.startswith(PROBE) and stamp in due:
                delays.append(time.monotonic() - due[stamp])


def summary(delays: list[float]) -> str:
    median, p99, most = np.percentile(delays, [50, 99, 100]) * 1000
    return f"median {median:.0f} ms, p99 {p99:.0f} ms, most {most:.0f} ms, of {len(delays):,}"
