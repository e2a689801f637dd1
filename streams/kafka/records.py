"""The compacted topic of what analysers want kept, such as finished cycles."""

import asyncio
import logging

import msgspec
from aiokafka import ConsumerRecord

from monitor.core.outputs import LibraryEntry
from streams.kafka.cluster import Cluster, quieten_libraries
from streams.kafka.reader import PAGE_SIZE, Reader
from streams.kafka.sender import Outgoing, Sender
from streams.kafka.topics import TIMEOUT, ensure_topics
from streams.sinks.base import LibraryLog, LibraryPage

_FOLLOW_SECONDS = 1.0
_KEY = msgspec.json.Decoder(tuple[str, str, str])

log = logging.getLogger(__name__)


def outgoing_record(cluster: Cluster, source: str, entry: LibraryEntry) -> Outgoing:
    key = msgspec.json.encode((source, entry.kind, entry.key))
    return Outgoing(cluster.topics.records, entry.data or None, key)


async def write_records(cluster: Cluster, sender: Sender, page: LibraryPage) -> None:
    for first in range(0, len(page), PAGE_SIZE):
        some = page[first : first + PAGE_SIZE]
        await sender.deliver([outgoing_record(cluster, *entry) for entry in some])


async def read_records(cluster: Cluster, follow: bool = False) -> LibraryLog:
    """All that the topic holds; with `follow`, what is to come as well."""
    quieten_libraries()
    topic = cluster.topics.records
    positions = dict.fromkeys(range((await ensure_topics(cluster, [topic]))[topic]), 0)
    async with Reader(cluster, None if follow else TIMEOUT) as reader:
        while True:
            async for records in reader.pages(topic, positions):
                if page := [entry for record in records for entry in _entries(record)]:
                    yield page
            if not follow:
                return
            yield []
            await asyncio.sleep(_FOLLOW_SECONDS)


def _entries(record: ConsumerRecord) -> LibraryPage:
    """None of a record that Forewarn did not write."""
    try:
        source, kind, key = _KEY.decode(record.key or b"")
    except ValueError:
        log.warning("%s: skipping the foreign record %d", record.topic, record.offset)
        return []
    return [(source, LibraryEntry(kind, key, record.value or b""))]
