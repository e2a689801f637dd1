"""Drives a pool from requests and the clock: write each input down, feed it, publish the result.

The pool is deterministic, so after a kill the checkpoint and the entries that follow it give the
same alerts again, with the same ids. The outbox knows which of them it already has.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import chain

from monitor.core.errors import ForewarnError, FormatError
from monitor.core.inputs import Acknowledge, Label
from monitor.core.outputs import Output
from streams.local.journal import Journal, JournalEntry
from streams.local.outbox import Outbox
from streams.messages import Message, messages_of
from streams.runtime.pool import EnginePool, Outcome, Refusal
from streams.sinks.library.store import Library
from streams.sinks.live import FLUSH_INTERVAL, LiveSinks

TICK_INTERVAL = 1.0
CHECKPOINT_INTERVAL = 30.0
CHECKPOINT_SHARE = 0.05  # of the time; large pools checkpoint less often
STALL_SECONDS = 120.0

_VIEW = "view"  # the sinks' part of a checkpoint


class LocalRunner:
    """Without a journal nothing outlives the process."""

    def __init__(
        self,
        pool: EnginePool,
        journal: Journal | None,
        sinks: LiveSinks,
        outbox: Outbox,
        library: Library,
    ) -> None:
        self._pool = pool
        self._journal = journal
        self._sinks = sinks
        self._outbox = outbox
        self._library = library
        self._waiting: list[tuple[list[Message], asyncio.Future[list[Refusal]]]] = []
        self._arrival = asyncio.Event()
        self._stopping = False
        self._last_turn = time.monotonic()
        self._next_tick = self._last_turn + TICK_INTERVAL
        self._next_checkpoint = self._last_turn + CHECKPOINT_INTERVAL

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Recover, then work until the block ends. A failure of the work cancels the block."""
        await self._recover()
        work = asyncio.create_task(self._work())
        work.add_done_callback(self._turn_away)
        try:
            async with asyncio.TaskGroup() as tasks:
                # Shielded: cancelling would leave a thread still feeding the pool.
                watch = tasks.create_task(_await_shielded(work))
                yield
                watch.cancel()
        finally:
            self._stopping = True
            self._arrival.set()
            await work

    async def accept(self, messages: list[Message]) -> list[Refusal]:
        """Returns, with those that the pool turned away, once the messages are on disk and fed."""
        if self._stopping:
            raise ForewarnError("the monitor is stopping; send this again once it is back")
        done: asyncio.Future[list[Refusal]] = asyncio.get_running_loop().create_future()
        self._waiting.append((messages, done))
        self._arrival.set()
        return await done

    async def submit(self, source: str, _: str, action: Acknowledge | Label) -> None:
        await self.accept(list(messages_of(source, action)))

    async def settle(self) -> None:
        """Return once the view shows what has been accepted, as far as one flush can."""
        await asyncio.sleep(FLUSH_INTERVAL)
        await self.accept([])
        await self._sinks.written()

    def problem(self) -> str | None:
        stalled = time.monotonic() - self._last_turn
        return f"no progress for {stalled:.0f} s" if stalled > STALL_SECONDS else None

    async def _recover(self) -> None:
        if self._journal is None:
            return
        if parts := self._journal.checkpoint():
            try:
                self._restore(parts)
            except FormatError as error:
                raise FormatError(f"{self._journal.path}: {error}") from None
        for entry in self._journal.entries():
            await self._publish(self._feed(entry))
            self._sinks.flush()
        self._last_turn = time.monotonic()

    def _restore(self, parts: dict[str, bytes]) -> None:
        view = parts.pop(_VIEW, b"")
        self._pool.restore(parts)
        for source, engine in self._pool.engines.items():
            self._sinks.add(engine, Output(), replay=self._pool.sources[source].replay)
        self._sinks.restore(view)

    async def _work(self) -> None:
        while self._waiting or not self._stopping:
            self._arrival.clear()
            await self._take_turn()
            self._last_turn = time.monotonic()
            if self._last_turn >= self._next_checkpoint:
                await self._checkpoint()
            with suppress(TimeoutError):
                async with asyncio.timeout(FLUSH_INTERVAL / 2):
                    await self._arrival.wait()
        await self._checkpoint()

    async def _take_turn(self) -> None:
        """All the requests that have gathered share one write to disk."""
        requests = self._waiting.copy()
        entries: list[JournalEntry] = [messages for messages, _ in requests]
        if time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + TICK_INTERVAL
            entries.append(time.time())
        outcomes = await asyncio.to_thread(self._record_and_feed, entries) if entries else []
        for outcome in outcomes:
            await self._publish(outcome)
        self._sinks.flush()
        for (_, done), outcome in zip(requests, outcomes, strict=False):
            if not done.cancelled():
                done.set_result(outcome.refusals)
        del self._waiting[: len(requests)]

    def _turn_away(self, work: asyncio.Task[None]) -> None:
        """Requests outlast the work only if it has failed, as on a full disk. Tell them why."""
        self._stopping = True
        if not work.cancelled() and (error := work.exception()):
            for _, done in self._waiting:
                if not done.done():
                    done.set_exception(error)

    def _record_and_feed(self, entries: list[JournalEntry]) -> list[Outcome]:
        with self._sinks.metrics.processing.time():
            if self._journal:
                self._journal.append(entries)
            return [self._feed(entry) for entry in entries]

    def _feed(self, entry: JournalEntry) -> Outcome:
        return self._pool.feed(entry) if isinstance(entry, list) else self._pool.tick(entry)

    async def _publish(self, outcome: Outcome) -> None:
        for engine, output, replay, notify, gone in outcome.results:
            self._sinks.add(engine, output, replay=replay)
            if gone:
                self._sinks.drop(engine.source, forget=True)
            if notify:
                await self._outbox.add(output.alerts)
            if output.records:
                await asyncio.to_thread(self._library.add, engine.source, output.records)

    async def _checkpoint(self) -> None:
        if self._journal is None:
            return
        started = time.monotonic()
        parts = chain([(_VIEW, self._sinks.snapshot())], self._pool.snapshot_parts())
        await asyncio.to_thread(self._journal.save_checkpoint, parts)
        took = time.monotonic() - started
        self._next_checkpoint = started + max(CHECKPOINT_INTERVAL, took / CHECKPOINT_SHARE)
        self._sinks.metrics.checkpoints.observe(took)
        self._sinks.metrics.last_checkpoint.set_to_current_time()


async def _await_shielded(task: asyncio.Task[None]) -> None:
    await asyncio.shield(task)
