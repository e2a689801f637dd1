"""Keeps the pattern library filled, and within its size."""

import asyncio
import logging
import math
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from itertools import groupby

from monitor.analysers.patterns.records import CYCLE, FORGET, key_of
from monitor.core.errors import FormatError
from monitor.core.outputs import LibraryEntry
from streams.sinks.base import FeedResult, LibraryLog, LibraryPage, Sink, SinkContext
from streams.sinks.library.store import Library
from streams.tasks import in_background

log = logging.getLogger(__name__)
PRUNE_INTERVAL = 60.0


class Retention:
    """Adds entries, and drops unlabelled cycles to make room. For one thread at a time."""

    def __init__(self, library: Library) -> None:
        self._library = library
        # What has gone from here and not from the log: source, kind and key, in order.
        self._dropped: dict[tuple[str, str, str], None] = {}

    def store(self, page: LibraryPage) -> None:
        for is_forgetting, run in groupby(page, lambda each: each[1].kind == FORGET):
            entries = list(run)
            for source, entry in entries:
                self._dropped.pop((source, entry.kind, entry.key), None)
                if is_forgetting and entry.data:
                    self._drop(source, entry.key, keep=0)
                    self._dropped[source, FORGET, entry.key] = None
            _store(self._library, entries)

    def prune(self, most: int) -> LibraryPage:
        """The channels with the most cycles lose their oldest. Gives the tombstones now due."""
        counts = self._library.unlabelled()
        sizes = range(1, max(counts.values(), default=0) + 1)
        keep = bisect_right(
            sizes, most, key=lambda size: sum(min(n, size) for n in counts.values())
        )
        for (source, channel), count in counts.items():
            if count > keep:
                self._drop(source, channel, keep)
        dropped, self._dropped = self._dropped, {}
        return [(source, LibraryEntry(kind, key, b"")) for source, kind, key in dropped]

    def _drop(self, source: str, channel: str, keep: int) -> None:
        for start in self._library.drop_oldest(source, channel, keep):
            self._dropped[source, CYCLE, key_of(channel, start)] = None


def _store(library: Library, page: LibraryPage) -> None:
    by_source = defaultdict(list)
    for source, entry in page:
        by_source[source].append(entry)
    for source, entries in by_source.items():
        try:
            library.add(source, entries)
        except FormatError as error:
            if len(entries) == 1:
                log.warning("skipping the record %r of %r: %s", entries[0].key, source, error)
            else:  # none was added, so find which are at fault
                for entry in entries:
                    _store(library, [(source, entry)])


class LibrarySink(Sink):
    """It follows the log of entries where there is one, since any process answers for all."""

    def __init__(self, context: SinkContext) -> None:
        self._retention, self._most = Retention(context.library), context.keep_cycles
        self._log, self._append = context.library_log, context.append_to_library_log
        self._lock = asyncio.Lock()

    def running(self) -> AbstractAsyncContextManager[None]:
        return in_background(self._follow(self._log) if self._log else self._prune_now_and_then())

    async def write(self, results: Sequence[FeedResult]) -> None:
        if not self._log and (page := [(r.source, e) for r in results for e in r.output.records]):
            async with self._lock:
                await asyncio.to_thread(self._retention.store, page)

    async def _follow(self, pages: LibraryLog) -> None:
        """Whichever process prunes first writes the tombstones, and leaves the others nothing."""
        due = -math.inf
        async for page in pages:
            if page:
                await asyncio.to_thread(self._retention.store, page)
            elif time.monotonic() >= due:  # only at the log's end are all the labels known
                tombstones = await self._prune()
                if self._append:
                    await self._append(tombstones)
                due = time.monotonic() + PRUNE_INTERVAL

    async def _prune_now_and_then(self) -> None:
        while True:
            await self._prune()
            await asyncio.sleep(PRUNE_INTERVAL)

    async def _prune(self) -> LibraryPage:
        async with self._lock:
            return await asyncio.to_thread(self._retention.prune, self._most)


async def fill(library: Library, pages: LibraryLog) -> None:
    retention = Retention(library)
    async for page in pages:
        await asyncio.to_thread(retention.store, page)
