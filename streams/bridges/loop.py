"""The loop that every bridge shares: read, hold, deliver, confirm, and outlast any outage."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import lru_cache
from itertools import count

from msgspec.structs import replace

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.bridges.destinations import Destination
from streams.bridges.feed import Arrival, Feed, OutageError
from streams.bridges.options import BridgeOptions
from streams.bridges.status import Status
from streams.messages import Curve, Frame, Message
from streams.sinks.notify.retry import backoff
from streams.wire.choice import ChannelChoice

LONGEST_PAUSE = 5.0
CHECK_SECONDS = 10.0  # how often an idle destination is asked if it is there
FLUSH_SECONDS = 5.0

_BATCH_SAMPLES = 20_000
_STEADY_SECONDS = 10.0  # a connection that lasts this long has ended a run of failures

log = logging.getLogger(__name__)


class Bridge:
    """A batch is whatever gathered during the last delivery, so no sample waits for a timer."""

    def __init__(
        self, feed: Feed, destination: Destination, status: Status, options: BridgeOptions
    ) -> None:
        if options.buffer < 1:
            raise ForewarnError("--buffer: give a number of samples above 0")
        self._feed, self._destination, self._status = feed, destination, status
        self._options = options
        self._admits = lru_cache(100_000)(ChannelChoice(options.channels, options.exclude).admits)
        self._held: deque[tuple[Arrival, int]] = deque()  # each with its number of samples
        self._samples = 0
        self._grace = FLUSH_SECONDS
        self._has_chosen = False
        self._changed = asyncio.Condition()
        status.waiting.set_function(lambda: self._samples)

    async def run(self) -> None:
        """Until cancelled, whereupon it has a few seconds to deliver what it holds."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_delivering())
                try:
                    await self._keep_reading()
                except asyncio.CancelledError:
                    await self._flush()
                    raise
        finally:
            await self._destination.close()
            if self._samples:
                log.warning("stopped with %s samples undelivered", f"{self._samples:,}")

    async def _keep_reading(self) -> None:
        failures, clock = 0, asyncio.get_running_loop().time
        while True:
            began = clock()
            try:
                async with self._feed.connect() as arrivals:
                    self._status.note_up("feed", self._feed.name)
                    await self._read(arrivals)
            except (OutageError, OSError) as error:
                self._status.note_down("feed", self._feed.name, error)
            failures = failures + 1 if clock() - began < _STEADY_SECONDS else 1
            await asyncio.sleep(backoff(failures, LONGEST_PAUSE))

    async def _read(self, arrivals: AsyncIterator[Arrival]) -> None:
        try:
            async for messages, receipt in arrivals:
                await self._hold(Arrival([*filter(None, map(self._chosen, messages))], receipt))
        except asyncio.CancelledError:
            # The feed is still connected here, so that what is delivered can be confirmed.
            await self._flush()
            raise

    async def _flush(self) -> None:
        seconds, self._grace = self._grace, 0.0
        await self._until(lambda: not self._held, seconds)

    async def _hold(self, arrival: Arrival) -> None:
        samples = sum(len(each.values) for each in arrival.messages if isinstance(each, Frame))
        if samples:
            self._status.note_read(samples)
        if arrival.messages or arrival.receipt is not None:
            self._held.append((arrival, samples))
            self._samples += samples
            await self._announce()
        await asyncio.sleep(0)  # a feed with a backlog never waits, and would starve delivery
        await self._until(lambda: max(self._samples, len(self._held)) < self._options.buffer)

    def _chosen(self, message: Message) -> Message | None:
        options = self._options
        if isinstance(message, Curve) and not self._admits(message.channel):
            return None
        if not isinstance(message, Frame):
            return message
        values = message.values
        if options.channels or options.exclude:
            values = {name: value for name, value in values.items() if self._admits(name)}
            self._has_chosen |= bool(values)
            if not self._has_chosen:
                words = "--channels and --exclude have let no channel through; the feed has"
                self._status.note_problem("none_chosen", f"{words} {listed(message.values)}")
        playback = message.playback or options.playback
        return replace(message, values=values, playback=playback) if values else None

    async def _keep_delivering(self) -> None:
        await self._deliver([])
        while True:
            await self._until(lambda: bool(self._held), CHECK_SECONDS)
            arrivals, samples = self._batch()
            messages = [message for arrival in arrivals for message in arrival.messages]
            if messages or not arrivals:
                await self._deliver(messages)
            self._samples -= samples
            self._status.delivered.inc(samples)
            if receipts := [each.receipt for each in arrivals if each.receipt is not None]:
                await self._feed.confirm(receipts)
            for _ in arrivals:
                self._held.popleft()
            await self._announce()

    def _batch(self) -> tuple[list[Arrival], int]:
        arrivals, total = [], 0
        for arrival, samples in self._held:
            arrivals.append(arrival)
            total += samples
            if total >= _BATCH_SAMPLES:
                break
        return arrivals, total

    async def _deliver(self, messages: list[Message]) -> None:
        for failures in count(1):
            try:
                await self._destination.deliver(messages)
                break
            except OutageError as error:
                self._status.note_down("destination", self._destination.name, error)
            await asyncio.sleep(backoff(failures, LONGEST_PAUSE))
        self._status.note_up("destination", self._destination.name)

    async def _until(self, condition: Callable[[], bool], seconds: float | None = None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds), self._changed:
                await self._changed.wait_for(condition)

    async def _announce(self) -> None:
        async with self._changed:
            self._changed.notify_all()
