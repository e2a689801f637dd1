"""The alerts topic from its start, for a history to be rebuilt from."""

from aiokafka import ConsumerRecord

from streams.kafka.cluster import Cluster
from streams.kafka.deduplicator import REPLAY_HEADER
from streams.kafka.reader import Reader
from streams.sinks.history.follower import EventLog
from streams.sinks.history.store import Entry
from streams.sinks.notify.log import read_entry


async def read_events(cluster: Cluster, since: float) -> EventLog:
    """From the wall time `since`, and without end."""
    topic = cluster.topics.alerts
    async with Reader(cluster) as reader:
        positions = await reader.offsets_at(topic, await reader.partitions(topic), since)
        while True:
            async for records in reader.pages(topic, positions):
                if page := [entry for record in records for entry in _entries(record)]:
                    yield page
            yield []


def _entries(record: ConsumerRecord) -> list[Entry]:
    """None of a record that is no alert event."""
    place = f"{record.topic}, partition {record.partition}"
    logged = read_entry(record.offset, record.timestamp / 1000, record.value or b"", place)
    if logged is None:
        return []
    return [Entry(logged.alert, logged.written, REPLAY_HEADER in record.headers)]
