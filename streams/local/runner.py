"""Drives a pool from requests and the clock: write each input down, feed it, publish the result.

The pool is deterministic, so after a kill the checkpoint and the entries that follow it give the
same alerts again, with the same ids. The outbox knows which of them it already has.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, nullcontext
from itertools import chain

from monitor.core.errors import ForewarnError, FormatError
from monitor.mission import Mission
from streams.local.journal import Journal, JournalEntry, NewCheckpoint
from streams.local.outbox import Outbox
from streams.local.request import Request
from streams.messages import Message, MessageError, Reload
from streams.runtime.reloading import KEPT
from streams.runtime.schedule import CheckpointSchedule
from streams.runtime.services import Services
from streams.sinks.base import FeedResult
from streams.sinks.history.store import Entry
from streams.sinks.view import FLUSH_INTERVAL
from streams.storage.chunks import cut_into_chunks
from streams.tasks import in_background, wait_at_most
from streams.web.exchange import RequestError

TICK_INTERVAL = 1.0
CHECKPOINT_INTERVAL = 30.0
STALL_SECONDS = 120.0

_LOOK_SECONDS = 0.05
_VIEW = "view"  # the view's part of a checkpoint

log = logging.getLogger(__name__)


class LocalRunner:
    counts_messages = False

    def __init__(
        self,
        services: Services,
        journal: Journal | None,
        outbox: Outbox,
        is_redis_minded: Callable[[], bool],
    ) -> None:
        self._is_redis_minded = is_redis_minded
        self._services = services
        self._journal = journal
        self._outbox = outbox
        self._pool = services.new_pool(0)
        self._schedule = CheckpointSchedule(CHECKPOINT_INTERVAL)
        self._position = 0  # entries fed since the start
        self._waiting: list[Request] = []  # for the next round
        self._unanswered: list[Request] = []  # on disk, but perhaps held by the pool
        self._arrival = asyncio.Event()
        self._busy = asyncio.Lock()  # held by a round, or by a checkpoint while it reads the pool
        self._stopping = False
        self._last_round = time.monotonic()
        self._next_tick = self._last_round + TICK_INTERVAL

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

    async def apply(self, mission: Mission) -> list[int]:
        """Reload, or raise `RequestError`."""
        if refusals := await self.submit([Reload("*", mission.rules)]):
            raise RequestError(400, f"{refusals[0]}; {KEPT}")
        return []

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
        if not (self._services.view.is_redis_up or self._is_redis_minded()):
            return "its private Valkey has stopped, and nothing is left to start it again"
        stalled = time.monotonic() - self._last_round
        return f"no progress for {stalled:.0f} s" if stalled > STALL_SECONDS else None

    def why_not_ready(self) -> None:
        """It has recovered before it serves."""

    async def _recover(self) -> None:
        self._services.on_assign(self._pool)
        if journal := self._journal:
            try:
                self._restore(journal.checkpoint())
            except FormatError as error:
                raise FormatError(f"{journal.path}: {error}") from None
            if self._services.history.was_blank:
                await self._begin_the_history()
            for entry in journal.entries():
                await self._publish(self._feed(entry))
                self._pool.take_refusals()  # they were answered at the time
        fleet = self._pool.fleet
        paging = (engine for name, engine in fleet.engines.items() if fleet.sources[name].notify)
        await self._outbox.put_back([alert for each in paging for alert in each.open_alerts()])
        self._services.on_recovered(0, lambda source: True)
        self._last_round = time.monotonic()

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
        journal, saving = self._journal, None
        while self._waiting or not self._stopping:
            self._arrival.clear()
            async with self._writing():
                await self._take_round()
            self._last_round = time.monotonic()
            if saving and saving.done():
                saving.result()
                saving = None
            if journal and not saving and self._schedule.is_due(self._position, self._last_round):
                saving = asyncio.create_task(self._checkpoint(journal))
            await wait_at_most(FLUSH_INTERVAL / 2, self._arrival)
        if saving:
            await saving
        if journal:
            await self._checkpoint(journal)

    @asynccontextmanager
    async def _writing(self) -> AsyncIterator[None]:
        async with self._busy, self._journal.lock.for_writing() if self._journal else nullcontext():
            yield

    async def _take_round(self) -> None:
        """All the requests that have gathered share one write to disk."""
        requests = self._waiting.copy()
        wall = None
        if time.monotonic() >= self._next_tick:
            self._next_tick, wall = time.monotonic() + TICK_INTERVAL, time.time()
        results = await self._services.on_engine_thread(self._record_and_feed, requests, wall)
        await self._publish(results)
        del self._waiting[: len(requests)]
        for request in self._unanswered:
            if not self._pool.backpressure.has_any_of(request.messages):
                request.answer()
        self._unanswered = [request for request in self._unanswered if not request.reply.done()]

    def _answer_the_rest(self, work: asyncio.Task[None]) -> None:
        """Requests still wait for a round only if the work has failed, as on a full disk."""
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
            if self._journal:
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
        with self._schedule.working():
            results = self._pool.feed(entry) if isinstance(entry, list) else self._pool.tick(entry)
        self._position += 1
        self._schedule.note(results)
        return results

    def _assign_refusals(self) -> None:
        """Each goes to its own sender. A held message may be refused in another's round."""
        unclaimed = [
            refusal.error
            for refusal in self._pool.take_refusals()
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

    async def _checkpoint(self, journal: Journal) -> None:
        """Rounds go on between its chunks."""
        run = self._services.on_engine_thread
        async with self._busy:
            self._schedule.begin(self._position)
            with self._schedule.saving():
                view = self._services.view.snapshot()
            new, chunks = await run(self._begin_checkpoint, journal, view)
            del view
        while True:
            async with self._busy:  # as this may copy an engine, which no sink may then be reading
                chunk = await run(self._schedule.next_chunk, chunks)
            if chunk is None:
                break
            await asyncio.to_thread(new.write, chunk)
        async with self._writing():
            await run(journal.commit_checkpoint, new)
        await asyncio.to_thread(journal.remove_all_but, new)
        self._services.metrics.note_checkpoint(self._schedule.cost)

    def _begin_checkpoint(
        self, journal: Journal, view: bytes
    ) -> tuple[NewCheckpoint, Iterator[bytes]]:
        parts = chain([(_VIEW, view)], self._pool.snapshot_parts())
        return journal.begin_checkpoint(), cut_into_chunks(parts)


async def _await_shielded(task: asyncio.Task[None]) -> None:
    await asyncio.shield(task)
