"""Fills a library from the records that Kafka holds."""

import asyncio
import logging
from itertools import groupby

from monitor.core.errors import ForewarnError, FormatError
from monitor.core.outputs import LibraryEntry
from streams.kafka.cluster import Cluster
from streams.kafka.records import read_records
from streams.sinks.library.store import Library

_MOST_WAITING = 2000  # records, and so the largest transaction

log = logging.getLogger(__name__)


async def fill_from_kafka(library: Library, cluster: Cluster, follow: bool = False) -> None:
    """Store all that the topic holds; with `follow`, go on storing until cancelled."""
    waiting: asyncio.Queue[tuple[str, LibraryEntry]] = asyncio.Queue(_MOST_WAITING)
    try:
        async with asyncio.TaskGroup() as tasks:
            storing = tasks.create_task(_keep_storing(library, waiting))
            async for sourced in read_records(cluster, follow):
                await waiting.put(sourced)
            await waiting.join()
            storing.cancel()
    except* ForewarnError as failures:
        raise failures.exceptions[0] from None


async def _keep_storing(library: Library, waiting: asyncio.Queue[tuple[str, LibraryEntry]]) -> None:
    while True:
        batch = [await waiting.get(), *(waiting.get_nowait() for _ in range(waiting.qsize()))]
        await asyncio.to_thread(_store, library, batch)
        for _ in batch:
            waiting.task_done()


def _store(library: Library, batch: list[tuple[str, LibraryEntry]]) -> None:
    for source, sourced in groupby(sorted(batch, key=_source), key=_source):
        records = [record for _, record in sourced]
        try:
            library.add(source, records)
        except FormatError:
            _store_each(library, source, records)


def _store_each(library: Library, source: str, records: list[LibraryEntry]) -> None:
    for record in records:
        try:
            library.add(source, [record])
        except FormatError as error:
            log.warning("skipping the record %r of %r: %s", record.key, source, error)


def _source(sourced: tuple[str, LibraryEntry]) -> str:
    return sourced[0]
