"""What a sink is, what it is made from, and what it is given."""

import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from monitor.core.outputs import LibraryEntry, Output
from monitor.engine import Engine
from streams.sinks.follower import Follower
from streams.sinks.history.store import Entry, History
from streams.sinks.library.store import Library
from streams.sinks.notify.endpoints import Endpoint
from streams.sinks.notify.log import AlertLog
from streams.sinks.prometheus.metrics import Metrics
from streams.sinks.redis.client import RedisStore

LibraryPage = list[tuple[str, LibraryEntry]]  # each entry after its source
LibraryLog = AsyncIterator[LibraryPage]  # an empty page marks its end so far
LibraryAppend = Callable[[LibraryPage], Awaitable[None]]


class FeedResult(NamedTuple):
    """What came of feeding one source's engine."""

    source: str
    partition: int
    engine: Engine | None  # None once the source is gone for good
    output: Output
    replay: bool = False
    notify: bool = True


@dataclass(frozen=True, kw_only=True)
class SinkContext:
    redis: RedisStore
    metrics: Metrics
    library: Library
    history: History
    history_follower: Follower[Entry]
    endpoints: Sequence[Endpoint]
    alert_log: AlertLog
    library_log: LibraryLog | None  # every process's entries, where there are several processes
    append_to_library_log: LibraryAppend | None = None
    is_view_saved: bool = False  # with each checkpoint, as its Redis goes when it does
    keep_cycles: int = sys.maxsize


class Sink(Protocol):
    """A sink takes this process's results in `write`, or follows a log while it is `running`.

    After a kill the same results come again, and must do no harm.
    """

    def running(self) -> AbstractAsyncContextManager[None]:
        """Entered before any other call, and left after the last."""
        return nullcontext()

    async def write(self, results: Sequence[FeedResult]) -> None:
        """Called often, even with no results. Engines may be read, and wait meanwhile."""

    def on_assign(self, partition: int, restored: Sequence[FeedResult]) -> None:
        """The partition is this process's. Its engines may be behind what others have shown."""

    def on_recovered(self, partition: int, holds: Callable[[str], bool]) -> None:
        """Its engines have caught up, so a source that it `holds` and they lack is gone."""

    def on_revoke(self, partition: int) -> None:
        """Another process now has the partition."""
