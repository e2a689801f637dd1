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
from streams.local.journal import Journal, JournalEntry
from streams.local.outbox import Outbox
from streams.messages import Message, MessageError, ModelPiece
from streams.runtime.origins import Origins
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
        self._waiting: list[tuple[list[Message], asyncio.Future[list[MessageError]]]] = []
        self._arrival = asyncio.Event()
        self._stopping = False
        self._last_turn = time.monotonic()
        self._next_tick = self._last_turn + TICK_INTERVAL

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Recover, then work until the block ends. A failure of the work cancels the block."""
        await self._recover()
        work = asyncio.create_task(self._work())
        work.add_done_callback(self._turn_away)
        try:
            # Shielded: cancelling would leave a thread still feeding the pool.
            async with in_background(_await_shielded(work)):
                yield
        finally:
            self._stopping = True
            self._arrival.set()
            await work

    async def submit(self, messages: list[Message]) -> list[MessageError]:
        """Returns, with the pool's refusals, once the messages are on disk and fed."""
        if self._stopping:
            raise ForewarnError("the monitor is stopping; send this again once it is back")
        done: asyncio.Future[list[MessageError]] = asyncio.get_running_loop().create_future()
        self._waiting.append((messages, done))
        self._arrival.set()
        refusals = await done
        while self._pool.holds.has_any_of(messages) and not self._stopping:  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_SECONDS)  # an archive's sender keeps pace with its training
        return refusals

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
            self._take_refusals(entry)  # they were answered at the time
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
        entries: list[JournalEntry] = [messages for messages, _ in requests]
        if time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + TICK_INTERVAL
            entries.append(time.time())
        results, refusals = await self._services.on_engine_thread(self._record_and_feed, entries)
        await self._publish(results)
        for entry, refused in zip(entries, refusals, strict=True):
            if refused and not _has_sender(entry):
                log.error("a message that was held for a training was refused: %s", refused[0])
        for (_, done), refused in zip(requests, refusals, strict=False):
            if not done.cancelled():
                done.set_result(refused)
        del self._waiting[: len(requests)]

    def _turn_away(self, work: asyncio.Task[None]) -> None:
        """Requests outlast the work only if it has failed, as on a full disk. Tell them why."""
        self._stopping = True
        if not work.cancelled() and (error := work.exception()):
            for _, done in self._waiting:
                if not done.done():
                    done.set_exception(error)

    def _record_and_feed(
        self, entries: list[JournalEntry]
    ) -> tuple[list[FeedResult], list[list[MessageError]]]:
        """The results of all the entries, and the refusals of each."""
        if not entries:
            return [], []
        results, refusals = [], []
        with self._services.metrics.processing.time():
            self._journal.append(entries)
            for entry in entries:
                results += self._feed(entry)
                refusals.append(self._take_refusals(entry))
        return results, refusals

    def _feed(self, entry: JournalEntry) -> list[FeedResult]:
        suspicion, held, tries = self._pool.suspicion, [], count()
        while True:
            try:
                with self._schedule.working():
                    results = self._feed_once(entry)
            except EngineError as error:
                place = f"a request of {len(entry):,}" if isinstance(entry, list) else "a tick"
                suspicion.before_rewind(error, rewinds := next(tries), place)
                held = self._rewind()
                suspicion.after_rewind(error, rewinds)
            else:
                suspicion.note_success()
                self._position += 1
                return held + results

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

    def _take_refusals(self, entry: JournalEntry) -> list[MessageError]:
        refusals = self._pool.take_refusals()
        origins = Origins(enumerate(entry if refusals and isinstance(entry, list) else ()))
        for message, error in refusals:
            error.index = origins.take(message)
            if error.__cause__:
                log.error("%s", error)
        return [error for _, error in refusals]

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


def _has_sender(entry: JournalEntry) -> bool:
    """Who hears of what is refused."""
    return isinstance(entry, list) and not any(isinstance(each, ModelPiece) for each in entry)


async def _await_shielded(task: asyncio.Task[None]) -> None:
    await asyncio.shield(task)
