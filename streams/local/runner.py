"""Drives a pool from requests and the clock: write each input down, feed it, publish the result.

The pool is deterministic, so after a kill the checkpoint and the entries that follow it give the
same alerts again, with the same ids. The outbox knows which of them it already has.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import chain, count, islice

from monitor.core.errors import ForewarnError, FormatError
from monitor.core.times import iso
from streams.local.journal import Journal, JournalEntry
from streams.local.outbox import Outbox
from streams.local.request import Request
from streams.messages import Message, MessageError
from streams.runtime.pool import Refusal
from streams.runtime.schedule import CheckpointSchedule
from streams.runtime.services import Services
from streams.runtime.suspicion import EngineError
from streams.sinks.base import ONE_PARTITION, FeedResult, in_background
from streams.sinks.history.store import Entry
from streams.sinks.view import FLUSH_INTERVAL

TICK_INTERVAL = 1.0
CHECKPOINT_INTERVAL = 30.0
STALL_SECONDS = 120.0

_LOOK_SECONDS = 0.05
_VIEW = "view"  # the view's part of a checkpoint

log = logging.getLogger(__name__)


class LocalRunner:
    counts_messages = False

    def __init__(self, services: Services, journal: Journal, outbox: Outbox) -> None:
        self._services = services
        self._journal = journal
        self._outbox = outbox
        self._pool = services.new_pool(0, ONE_PARTITION)
        self._schedule = CheckpointSchedule(CHECKPOINT_INTERVAL)
        self._position = 0  # entries fed since the start
        self._waiting: list[Request] = []  # for their turn
        self._unanswered: list[Request] = []  # on disk, but perhaps held by the pool
        self._arrival = asyncio.Event()
        self._stopping = False
        self._last_turn = time.monotonic()
        self._next_tick = self._last_turn + TICK_INTERVAL

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Recover, then work until the block ends. A failure of the work cancels the block."""
        await self._recover()
        work = asyncio.create_task(self._work())
        work.add_done_callback(self._answer_the_rest)
        try:
            # Shielded: cancelling would leave a thread still feeding the pool.
            async with in_background(_await_shielded(work)):
                yield
        finally:
            self._stopping = True
            self._arrival.set()
            await work

    async def submit(self, messages: list[Message]) -> list[MessageError]:
        """Returns, with the pool's refusals, once the messages are on disk and fed.

        So the sender of an archive, whose frames may be held, keeps pace with its training.
        """
        if self._stopping:
            raise ForewarnError("the monitor is stopping; send this again once it is back")
        self._waiting.append(request := Request(messages))
        self._arrival.set()
        return await request.reply

    async def trained(self) -> None:
        """Return once no training is awaited."""
        while await self._services.on_engine_thread(any, self._pool.fleet.awaited()):  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_SECONDS)

    async def settle(self) -> None:
        """Return once the view shows what has been submitted, as far as one flush can."""
        await asyncio.sleep(FLUSH_INTERVAL)
        await self.submit([])
        await self._services.view.written()
        await self._services.shelves.write()

    def live_sources(self) -> list[str]:
        return [name for name, source in self._pool.fleet.sources.items() if not source.replay]

    def why_unhealthy(self) -> str | None:
        stalled = time.monotonic() - self._last_turn
        return f"no progress for {stalled:.0f} s" if stalled > STALL_SECONDS else None

    def why_not_ready(self) -> None:
        """It has recovered before it serves."""

    async def _recover(self) -> None:
        try:
            self._restore(self._journal.checkpoint())
        except FormatError as error:
            raise FormatError(f"{self._journal.path}: {error}") from None
        if self._services.history.was_blank:
            await self._begin_the_history()
        for entry in self._journal.entries():
            await self._publish(self._feed(entry))
            self._take_refusals()  # they were answered at the time
        self._services.on_recovered(0, ONE_PARTITION)
        self._last_turn = time.monotonic()

    async def _begin_the_history(self) -> None:
        """From the events that a folder without a history still holds."""
        shown = self._services.view.recent_events()
        replays = {event.source for event, replay in shown if replay}
        entries = [Entry(event, None, replay) for event, replay in shown]
        for _, written, event in await self._outbox.everything():
            entries.append(Entry(event, written, event.source in replays))
        await asyncio.to_thread(self._services.history.add, entries)

    def _restore(self, parts: dict[str, bytes]) -> None:
        if parts:
            view = parts.pop(_VIEW, b"")
            self._pool.restore(parts)
            self._services.on_assign(self._pool)
            self._services.view.restore(view)

    async def _work(self) -> None:
        while self._waiting or not self._stopping:
            self._arrival.clear()
            async with self._journal.turns.turn():
                await self._take_turn()
            self._last_turn = time.monotonic()
            if self._schedule.is_due(self._position, self._last_turn):
                await self._checkpoint()
            with suppress(TimeoutError):
                async with asyncio.timeout(FLUSH_INTERVAL / 2):
                    await self._arrival.wait()
        if self._journal.is_kept:
            await self._checkpoint()

    async def _take_turn(self) -> None:
        """All the requests that have gathered share one write to disk."""
        requests = self._waiting.copy()
        wall = None
        if time.monotonic() >= self._next_tick:
            self._next_tick, wall = time.monotonic() + TICK_INTERVAL, time.time()
        results = await self._services.on_engine_thread(self._record_and_feed, requests, wall)
        await self._publish(results)
        del self._waiting[: len(requests)]
        for request in self._unanswered:
            if not self._pool.holds.has_any_of(request.messages):
                request.answer()
        self._unanswered = [request for request in self._unanswered if not request.reply.done()]

    def _answer_the_rest(self, work: asyncio.Task[None]) -> None:
        """Requests still wait for a turn only if the work has failed, as on a full disk."""
        self._stopping = True
        if not work.cancelled() and (error := work.exception()):
            for request in self._waiting:
                request.fail(error)
        for request in self._unanswered:
            request.answer()

    def _record_and_feed(self, requests: list[Request], wall: float | None) -> list[FeedResult]:
        """The requests, and then a tick if there is a wall time."""
        ticks = [] if wall is None else [wall]
        if not (requests or ticks):
            return []
        results = []
        with self._services.metrics.processing.time():
            self._journal.append([*(request.messages for request in requests), *ticks])
            for request in requests:
                results += self._feed(request.messages)
                self._unanswered.append(request)
                self._assign_refusals()
            for tick in ticks:
                results += self._feed(tick)
                self._assign_refusals()
        return results

    def _feed(self, entry: JournalEntry) -> list[FeedResult]:
        suspicion, rebuilt, tries = self._pool.suspicion, [], count()
        while True:
            try:
                with self._schedule.working():
                    results = self._feed_once(entry)
            except EngineError as error:
                suspicion.before_rewind(error, rewinds := next(tries), _described(entry))
                rebuilt = self._rewind()
                suspicion.after_rewind(error, rewinds)
            else:
                suspicion.note_success()
                self._position += 1
                return rebuilt + results

    def _feed_once(self, entry: JournalEntry) -> list[FeedResult]:
        return self._pool.feed(entry) if isinstance(entry, list) else self._pool.tick(entry)

    def _rewind(self) -> list[FeedResult]:
        """Make the pool anew, as it stood before the entry in hand."""
        self._pool = self._services.new_pool(0, ONE_PARTITION)
        if parts := self._journal.checkpoint():
            self._pool.restore(parts)
        for entry in islice(self._journal.entries(), self._position - self._schedule.position):
            self._feed_once(entry)
            self._pool.take_refusals()
        return self._pool.fleet.empty_results()

    def _take_refusals(self) -> list[Refusal]:
        refusals = self._pool.take_refusals()
        for _, error in refusals:
            if error.__cause__:  # an engine failed, which is for the operator to see too
                log.error("%s", error)
        return refusals

    def _assign_refusals(self) -> None:
        """Each goes to its own sender. A message that was held may be refused in another's turn."""
        unclaimed = [
            refusal.error
            for refusal in self._take_refusals()
            if not any(request.claims(refusal) for request in reversed(self._unanswered))
        ]
        for error in unclaimed:
            self._services.metrics.rejected.labels(error.cause).inc()
        if unclaimed:
            log.error(
                "%d messages that were held for a training were refused, and their sender has "
                "not been told. The first: %s",
                len(unclaimed),
                unclaimed[0],
            )

    async def _publish(self, results: list[FeedResult]) -> None:
        await self._outbox.add([alert for r in results if r.notify for alert in r.output.alerts])
        await self._services.publish(results)

    async def _checkpoint(self) -> None:
        self._schedule.begin(self._position)
        with self._schedule.saving():  # a journal that no restart will read needs no view
            view = self._services.view.snapshot() if self._journal.is_kept else b""
        await self._services.on_engine_thread(self._save, view)
        self._services.metrics.note_checkpoint(self._schedule.cost)

    def _save(self, view: bytes) -> None:
        with self._schedule.saving():
            self._journal.save_checkpoint(chain([(_VIEW, view)], self._pool.snapshot_parts()))


def _described(entry: JournalEntry) -> str:
    if isinstance(entry, list):
        return f"a request of {len(entry):,} messages"
    return f"the clock's tick of {iso(entry)}"


async def _await_shielded(task: asyncio.Task[None]) -> None:
    await asyncio.shield(task)
