"""Feeds Kafka from the simulated spacecraft."""

import time

from streams.demo.flight import Flight
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import publishing


async def feed_kafka(cluster: Cluster, source: str, history: bool) -> None:
    """Until cancelled."""
    async with publishing(cluster) as publisher:
        flight = Flight(source, time.time())
        await flight.send_history(publisher.send_messages if history else _discard)
        print(f"Sending the simulated spacecraft {source!r} to Kafka. Ctrl-C stops it.", flush=True)
        await flight.follow_clock(publisher.send_messages)


async def _discard(_: object) -> None:
    pass
