"""Keeps the history of alert events filled, and within its age."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager, suppress

from streams.sinks.base import FeedResult, Sink, SinkContext
from streams.sinks.history.store import Entry
from streams.sinks.redis.client import REDIS_ERRORS
from streams.sinks.redis.reader import RedisReader
from streams.tasks import in_background

PRUNE_INTERVAL = 600.0


class HistorySink(Sink):
    """Where there are several processes, any answers for all, so each follows the alert log."""

    def __init__(self, context: SinkContext) -> None:
        self._history, self._follower = context.history, context.history_follower
        self._view = RedisReader(context.redis)
        context.metrics.history_rebuilding.set_function(lambda: not self._follower.is_rebuilt)

    def running(self) -> AbstractAsyncContextManager[None]:
        return in_background(self._follower.run(), self._add_newest_from_redis(), self._prune())

    async def write(self, results: Sequence[FeedResult]) -> None:
        if self._follower.is_shared and self._follower.is_rebuilt:
            return  # it has them from the log, which is read up before each query
        written = None if self._follower.is_shared else time.time()  # or the log's is the true one
        if entries := [Entry(e, written, r.replay) for r in results for e in r.output.alerts]:
            await asyncio.to_thread(self._history.add, entries)

    async def _add_newest_from_redis(self) -> None:
        """A rebuild comes to the newest events last, and they are the ones that are asked for."""
        if self._follower.is_shared:
            with suppress(*REDIS_ERRORS):
                for source in await self._view.sources():
                    events = await self._view.events(source.source)
                    entries = [Entry(event, None, source.replay) for event in reversed(events)]
                    await asyncio.to_thread(self._history.add, entries)

    async def _prune(self) -> None:
        while True:
            await asyncio.to_thread(self._history.prune)
            await asyncio.sleep(min(PRUNE_INTERVAL, max(self._history.keep, 1.0)))
