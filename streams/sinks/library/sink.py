"""Keeps the pattern library filled."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager, nullcontext

from monitor.core.errors import FormatError
from monitor.core.outputs import LibraryEntry
from streams.sinks.base import FeedResult, LibraryLog, Sink, SinkContext, in_background
from streams.sinks.library.store import Library

log = logging.getLogger(__name__)


class LibrarySink(Sink):
    """It follows the log of entries where there is one, since any process answers for all."""

    def __init__(self, context: SinkContext) -> None:
        self._library = context.library
        self._log = context.library_log

    def running(self) -> AbstractAsyncContextManager[None]:
        return in_background(fill(self._library, self._log)) if self._log else nullcontext()

    async def write(self, results: Sequence[FeedResult]) -> None:
        if not self._log and (page := [(r.source, e) for r in results for e in r.output.records]):
            await asyncio.to_thread(_store, self._library, page)


async def fill(library: Library, pages: LibraryLog) -> None:
    async for page in pages:
        await asyncio.to_thread(_store, library, page)


def _store(library: Library, page: list[tuple[str, LibraryEntry]]) -> None:
    by_source = defaultdict(list)
    for source, entry in page:
        by_source[source].append(entry)
    for source, entries in by_source.items():
        try:
            library.add(source, entries)
        except FormatError:
            _store_each(library, source, entries)


def _store_each(library: Library, source: str, entries: list[LibraryEntry]) -> None:
    for entry in entries:
        try:
            library.add(source, [entry])
        except FormatError as error:
            log.warning("skipping the record %r of %r: %s", entry.key, source, error)
