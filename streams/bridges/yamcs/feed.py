"""A Yamcs processor's parameters. What an outage hid, and dumps, are asked of Yamcs's archive."""

import asyncio
import math
from collections import OrderedDict, deque
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from monitor.core.times import iso
from streams.bridges.feed import Arrival, Feed, OutageError
from streams.bridges.status import Status
from streams.bridges.yamcs.archive import received_late, replayed, stretches_of
from streams.bridges.yamcs.bookmark import VERSION, Bookmark, read_bookmark, write_bookmark
from streams.bridges.yamcs.server import Address, RefusalError, Server, connected
from streams.bridges.yamcs.subscription import Dumped, Subscription
from streams.bridges.yamcs.values import Delivery
from streams.messages import Frame, MessageError
from streams.messages.fields import MAX_TEXT, read_time

OVERLAP_SECONDS = 5.0  # packets do not come quite in the order of their times

_RECORDING_SECONDS = 1.0  # that Yamcs may take to put a packet in its archive
_VOTING_TIMES = 9  # the newest, whose median no stray time can move
_REMEMBERED = 100_000  # deliveries


class Choice(NamedTuple):
    """What to take of an instance."""

    processor: str
    dump_stream: str
    source: str
    admits: Callable[[str], bool]


class YamcsFeed(Feed):
    def __init__(
        self, address: Address, choice: Choice, bookmark: Path | None, status: Status
    ) -> None:
        self.name = f"{address.instance}/{choice.processor} on {address.url}"
        self._address, self._choice, self._path, self._status = address, choice, bookmark, status
        stored = read_bookmark(bookmark) if bookmark else Bookmark()
        self._times = deque([] if stored.time is None else [stored.time], _VOTING_TIMES)
        self._received = stored.received
        self._unsearched = math.inf  # since when dumps may have come unnoticed
        self._dumped: dict[float, float] = {}  # by generation time, when each was received
        self._recent: OrderedDict[tuple[float, float, int, str], None] = OrderedDict()
        if bookmark:
            write_bookmark(bookmark, stored)  # if it cannot be written, say so now

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[AsyncIterator[Arrival]]:
        async with connected(self._address) as server:
            names = await self._chosen(server)
            async with await server.socket() as socket:
                subscription = Subscription(server, socket)
                reading = asyncio.create_task(subscription.keep_reading())
                arrivals = self._arrivals(server, subscription)
                try:
                    await self._subscribe(subscription, names)
                    yield arrivals
                finally:
                    reading.cancel()
                    await arrivals.aclose()

    async def confirm(self, receipts: list[Any]) -> None:
        if self._path:
            try:
                write_bookmark(self._path, receipts[-1])
            except ForewarnError as error:
                self._status.note_problem("bookmark", str(error))

    async def _chosen(self, server: Server) -> list[str]:
        names = await server.parameters()
        if chosen := list(filter(self._choice.admits, names)):
            return chosen
        raise OutageError(f"--channels and --exclude leave none of its {len(names):,} parameters")

    async def _subscribe(self, subscription: Subscription, names: list[str]) -> None:
        await subscription.follow(self._choice.processor, names)
        if refused := subscription.refused:
            words = f"this login may not read {listed(refused)}"
            if not subscription.names:
                raise OutageError(words)
            self._status.note_problem("not_readable", words, len(refused))
        try:
            if self._choice.dump_stream:
                await subscription.follow_dumps(self._choice.dump_stream)
        except OutageError as error:
            words = f"dumps on {self._choice.dump_stream} will not be carried: {error}"
            self._status.note_problem("no_dumps", words)

    async def _arrivals(
        self, server: Server, subscription: Subscription
    ) -> AsyncGenerator[Arrival, None]:
        """Live values wait for those that were missed, so that the monitor gets all in order."""
        place = self._bookmark()
        if (start := place.time or place.received) is not None:
            start, since = start - OVERLAP_SECONDS, (place.received or 0) - OVERLAP_SECONDS
            if place.received and self._choice.dump_stream:
                self._unsearched = place.received
            await asyncio.sleep(_RECORDING_SECONDS)
            try:
                async for deliveries in replayed(server, subscription.names, start):
                    yield self._live(each for each in deliveries if each.received >= since)
                self._received = subscription.began
            except RefusalError as error:  # it must not keep live values from the monitor
                words = f"Yamcs's archive did not fill the gap since {iso(start)}: {error}"
                self._status.note_problem("not_replayed", words)
        self._received = self._received or subscription.began
        yield self._live(())
        dumps = self._dumps(server, subscription, start or subscription.began)
        live, dump = asyncio.ensure_future(subscription.take()), asyncio.ensure_future(anext(dumps))
        try:
            while True:
                await asyncio.wait([live, dump], return_when=asyncio.FIRST_COMPLETED)
                if dump.done():
                    yield Arrival(self._frames(dump.result(), playback=True), self._bookmark())
                    dump = asyncio.ensure_future(anext(dumps))
                if live.done():
                    news = live.result()
                    self._dumped.update(each for each in news if isinstance(each, Dumped))
                    self._received = news[-1].received
                    yield self._live(each for each in news if isinstance(each, Delivery))
                    live = asyncio.ensure_future(subscription.take())
        finally:
            live.cancel()
            dump.cancel()
            await asyncio.gather(live, dump, return_exceptions=True)

    async def _dumps(
        self, server: Server, subscription: Subscription, before: float
    ) -> AsyncIterator[list[Delivery]]:
        """It goes on only once what it gave has been taken, and only then forgets that."""
        if (since := self._unsearched) < math.inf:
            try:
                late = await received_late(server, since - OVERLAP_SECONDS, before)
                self._dumped.update(dict.fromkeys(late, since))
            except RefusalError as error:
                words = f"any dump that came since {iso(since)} is left out: {error}"
                self._status.note_problem("dumps_not_searched", words)
        while True:
            noticed = dict(self._dumped)
            await asyncio.sleep(_RECORDING_SECONDS)
            try:
                for stretch in stretches_of(noticed):
                    async for some in replayed(server, subscription.names, *stretch):
                        yield [each for each in some if each.time in noticed]
            except RefusalError as error:
                self._status.note_problem("not_replayed", f"a dump was left out: {error}")
                # If Yamcs is stopping, the outage comes meanwhile and the dump is kept.
                await asyncio.sleep(_RECORDING_SECONDS)
            self._unsearched = math.inf
            if noticed:
                self._dumped = {t: at for t, at in self._dumped.items() if noticed.get(t) != at}
                yield []

    def _live(self, deliveries: Iterable[Delivery]) -> Arrival:
        frames = self._frames(deliveries, playback=False)
        self._times += (frame.time for frame in frames)
        return Arrival(frames, self._bookmark())

    def _bookmark(self) -> Bookmark:
        """A time that is too early only has more asked for, so each errs that way."""
        time, received = median_low(self._times) if self._times else None, self._received
        if received is not None:
            time = time and min(time, received)
            received = min(received, self._unsearched, next(iter(self._dumped.values()), math.inf))
        return Bookmark(VERSION, time, received)

    def _frames(self, deliveries: Iterable[Delivery], playback: bool) -> list[Frame]:
        frames = []
        for time, _, cells in filter(self._is_new, deliveries):
            try:
                for name in [name for name in cells if len(name) > MAX_TEXT]:
                    self._status.note_problem("bad_name", f"left out {name}: its name is too long")
                    del cells[name]
                frames.append(Frame(self._choice.source, read_time(time), cells, playback))
            except MessageError as error:
                self._status.note_problem(error.cause, f"left out a packet: {error}")
        return frames

    def _is_new(self, delivery: Delivery) -> bool:
        """What the archive gives overlaps what came before it and what comes after."""
        key = delivery.time, delivery.received, len(delivery.cells), min(delivery.cells)
        if key in self._recent:
            return False
        self._recent[key] = None
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        return True
