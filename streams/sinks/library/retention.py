"""Puts entries into the pattern library, and keeps it within its size. Labelled cycles stay."""

import logging
from bisect import bisect_right
from collections import defaultdict
from itertools import groupby

from monitor.analysers.patterns.records import CYCLE, FORGET, key_of
from monitor.core.errors import FormatError
from monitor.core.outputs import LibraryEntry
from streams.sinks.base import LibraryPage
from streams.sinks.library.store import Library

log = logging.getLogger(__name__)


class Retention:
    """For one thread at a time."""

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
        except FormatError:
            _store_each(library, source, entries)


def _store_each(library: Library, source: str, entries: list[LibraryEntry]) -> None:
    for entry in entries:
        try:
            library.add(source, [entry])
        except FormatError as error:
            log.warning("skipping the record %r of %r: %s", entry.key, source, error)
