"""The compacted topic of what analysers want kept, such as finished cycles."""

import asyncio
import logging
from collections.abc import AsyncIterator

import msgspec

from monitor.core.outputs import LibraryEntry
from streams.kafka.cluster import Cluster
from streams.kafka.logs import quieten_libraries
from streams.kafka.reader import Reader
from streams.kafka.sender import Outgoing
from streams.kafka.topics import TIMEOUT, ensure_topics

_FOLLOW_SECONDS = 1.0

log = logging.getLogger(__name__)


def outgoing_record(cluster: Cluster, source: str, record: LibraryEntry) -> Outgoing:
    key = msgspec.json.encode((source, record.kind, record.key))
    return Outgoing(cluster.topics.records, record.data, key)


async def read_records(
    cluster: Cluster, follow: bool = False
) -> AsyncIterator[tuple[str, LibraryEntry]]:
    """Each (source, record) that the topic holds; with `follow`, those to come as well."""
    quieten_libraries()
    topic = cluster.topics.records
    positions = dict.fromkeys(range((await ensure_topics(cluster, [topic]))[topic]), 0)
    async with Reader(cluster, None if follow else TIMEOUT) as reader:
        while True:
            for partition, end in (await reader.ends(topic, positions)).items():
                async for stored in reader.read(topic, partition, range(positions[partition], end)):
                    try:
                        source, kind, key = _KEY.decode(stored.key or b"")
                    except ValueError:
                        log.warning("%s: skipping the foreign record %d", topic, stored.offset)
                        continue
                    if stored.value is not None:
                        yield source, LibraryEntry(kind, key, stored.value)
                positions[partition] = end
            if not follow:
                return
            await asyncio.sleep(_FOLLOW_SECONDS)


_KEY = msgspec.json.Decoder(tuple[str, str, str])
