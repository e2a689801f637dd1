"""Keeps the pattern library filled, and within its size."""

import asyncio
import math
import time
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager

from streams.sinks.base import FeedResult, LibraryLog, LibraryPage, Sink, SinkContext, in_background
from streams.sinks.library.retention import Retention
from streams.sinks.library.store import Library

PRUNE_INTERVAL = 60.0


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
