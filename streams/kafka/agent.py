"""What the router and the forecast agent share: a Faust agent that keeps its own offsets."""

import asyncio
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterable, AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from typing import Any, ClassVar

from faust.types import TP

from streams.kafka.faust_app import App
from streams.kafka.fetcher import Fetch, Fetcher
from streams.kafka.metrics import KafkaMetrics
from streams.kafka.reader import Reader
from streams.kafka.sender import Sender
from streams.kafka.settings import WorkerSettings
from streams.tasks import in_background, wait_at_most

_PROBE_SECONDS = 1.0
_HANDOVER_SECONDS = 10.0
_WATCHED_SECONDS = 5.0

log = logging.getLogger(__name__)


class Agent(ABC):
    """Handles one fetch at a time. A partition's position moves only once its output is safe."""

    role: ClassVar[str]
    round_seconds: float  # a round costs as much as hundreds of samples

    def __init__(self, settings: WorkerSettings, topic: str, metrics: KafkaMetrics) -> None:
        self.settings = settings
        self.topic = topic
        self.metrics = metrics
        self.reader = Reader(settings.cluster)
        self.sender = Sender(settings.cluster)
        self.fetcher = Fetcher(settings.cluster, topic)
        self.positions: dict[int, int] = {}
        self.lock = asyncio.Lock()  # held while the positions and the state behind them may differ
        self.held_at: dict[int, int] = {}  # by partition: from where not all is yet acted on
        self.has_failed = False
        self.app = App(settings.cluster, self.role, topic, settings.session_timeout, self._poll)
        self._assigned: set[int] | None = None  # None during a rebalance
        self._reassigned = asyncio.Event()
        self._settled = asyncio.Event()  # the partitions held are those assigned
        self._handled = asyncio.Event()
        self._failures: asyncio.Queue[Exception] = asyncio.Queue()
        self._preparing: asyncio.Task[None] | None = None
        self._is_halted = False
        self._polled = 0.0
        self._watched_until = -math.inf
        self._confirmed = -math.inf  # when the group last took a commit
        self._progressed: dict[int, float] = {}
        self._joined = time.monotonic()
        self._probes: dict[int, tuple[float, int]] = {}  # a wall time, and the end offset then

        @self.app.agent(self.app.fetches, name=self.role)
        async def consume(fetches: AsyncIterable[Fetch]) -> None:
            async for fetch in fetches:
                await self._consume(fetch)

        self.app.on_partitions_revoked.connect(self._rebalance_began)  # type: ignore[arg-type]
        self.app.on_partitions_assigned.connect(self._rebalance_ended)  # type: ignore[arg-type]

    async def prepare(self, assigned: set[int]) -> None:  # noqa: B027
        """What must be done before partitions are taken up. The next rebalance cancels it."""

    @abstractmethod
    async def on_assign(self, partition: int) -> int:
        """Prepare for a partition, which may be held already, and give the offset to read from."""

    @abstractmethod
    async def handle(self, fetch: Fetch, clocks: dict[int, float]) -> None:
        """Act on a fetch, and return once what follows from it is on Kafka.

        `clocks` has a wall time for each partition that, with this fetch, is read up to that time.
        """

    def notes(self) -> dict[int, str]:
        """Text to commit with each partition's offset, for any worker to read."""
        return {}

    async def fetch(self, positions: dict[int, int]) -> Fetch:
        return await self.fetcher.fetch(positions)

    def on_revoke(self, partition: int) -> None:
        """Forget a partition that another worker now has."""
        del self.positions[partition], self._progressed[partition]
        self._probes.pop(partition, None)
        self.held_at.pop(partition, None)
        self.metrics.forget_lag(self.topic, partition)

    def background_tasks(self) -> list[Coroutine[Any, Any, None]]:
        """Endless tasks that run beside the agent."""
        return [self._follow_assignments(), self._probe(), self._raise_failure()]

    async def drain(self) -> bool:
        """Fetch no more, and save what spares the next owner work. False if that failed."""
        self._is_halted = True
        async with self.lock:
            return await self.commit()

    @property
    def is_ready(self) -> bool:
        return self._settled.is_set() and not (self._is_halted or self.has_failed)

    @property
    def stalled_for(self) -> float:
        """Seconds since each partition last moved on, or was seen to have nothing left to read."""
        return time.monotonic() - min(self._progressed.values(), default=self._joined)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """At work in its group. A failure cancels the block, and is raised from it."""
        async with self.reader, self.sender, self.fetcher:
            try:
                async with in_background(self.app.raise_denial()):
                    await self.app.join()
                    async with in_background(*self.background_tasks()):
                        yield
            finally:
                self._is_halted = True
                await self.app.leave()

    def note_watcher(self) -> None:
        """Somebody is waiting on the committed offsets, so commit every fetch."""
        self._watched_until = time.monotonic() + _WATCHED_SECONDS

    async def commit(self) -> bool:
        """Tell the group the positions. False if that failed, or this worker has lost its place."""
        asked = time.monotonic()
        if accepted := await self.app.commit_offsets(self.positions | self.held_at, self.notes()):
            self._confirmed = asked
        return accepted

    async def is_still_member(self) -> bool:
        """A worker that was frozen may have been replaced, and must not act before it knows.

        Asking is a commit, so this also keeps the committed offsets fresh.
        """
        is_recent = time.monotonic() - self._confirmed < self.settings.session_timeout / 2
        return is_recent or await self.commit()

    async def _poll(self) -> Fetch | None:
        # If Faust has dropped the last fetch, the wait ends and the same records are read again.
        await wait_at_most(1, self._handled)
        await asyncio.sleep(self._polled + self.round_seconds - time.monotonic())
        async with self.lock:
            positions = dict(self.positions)
        self._polled = time.monotonic()
        try:
            await self.app.stay_in_group()
            if not self.is_ready:
                return None
            self._handled.clear()
            return await self.fetch(positions)
        except Exception as error:
            self._fail(error)
            return None

    async def _consume(self, fetch: Fetch) -> None:
        async with self.lock:
            starts = {partition: span.start for partition, span in fetch.spans.items()}
            try:
                if self.is_ready and fetch.out_of_range:
                    for partition, position in self.positions.items():
                        self.positions[partition] = await self._within_log(partition, position)
                elif self.is_ready and starts == self.positions and await self.is_still_member():
                    await self._advance(fetch)
            except Exception as error:
                self._fail(error)
        self._handled.set()

    async def _advance(self, fetch: Fetch) -> None:
        clocks = {p: wall for p, (wall, end) in self._probes.items() if fetch.spans[p].stop >= end}
        await self.handle(fetch, clocks)
        for partition, span in fetch.spans.items():
            self.positions[partition] = span.stop
            if partition in clocks:
                del self._probes[partition]
            if span or partition in clocks:
                self._progressed[partition] = time.monotonic()
        if time.monotonic() < self._watched_until and any(fetch.spans.values()):
            await self.commit()

    async def _within_log(self, partition: int, position: int) -> int:
        held = await self.reader.span(self.topic, partition)
        if held.start <= position <= held.stop:
            return position
        if position < held.start:
            cause = f"{held.start - position:,} records expired before they were read"
        else:
            cause = f"it ends at {held.stop:,}, so it was cut short or made anew"
        log.error(
            f"DATA LOST: cannot resume {self.topic}[{partition}] at offset {position:,}: {cause}. "
            f"Going on from {held.start:,}; alerts for the lost records are missing."
        )
        self.metrics.gaps.labels(self.topic).inc()
        self._probes.pop(partition, None)
        return held.start

    async def _rebalance_began(self, _: App, revoked: set[TP], **__: Any) -> None:
        """Let the fetch in hand finish, so that the next owner sees all that came of it."""
        self._assigned = None
        self._settled.clear()
        if self._preparing:
            self._preparing.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(_HANDOVER_SECONDS), self.lock:
                if self.positions and not self.has_failed:
                    await self.commit()

    async def _rebalance_ended(self, _: App, assigned: set[TP], **__: Any) -> None:
        self._assigned = {place.partition for place in assigned}
        self._reassigned.set()

    async def _follow_assignments(self) -> None:
        while await self._reassigned.wait():
            self._reassigned.clear()
            async with self.lock:
                if (assigned := self._assigned) is None or self._is_halted or self.has_failed:
                    continue
                for partition in self.positions.keys() - assigned:
                    self.on_revoke(partition)
                if not await self._has_prepared(assigned):
                    continue
                for partition in sorted(assigned):
                    position = await self._within_log(partition, await self.on_assign(partition))
                    self.positions[partition] = position
                    self._progressed[partition] = time.monotonic()
                if self._assigned is assigned:
                    log.info("%s: has partitions %s of %s", self.role, sorted(assigned), self.topic)
                    self._settled.set()

    async def _has_prepared(self, assigned: set[int]) -> bool:
        preparing = self._preparing = asyncio.create_task(self.prepare(assigned))
        try:
            await asyncio.wait([preparing])
        finally:
            preparing.cancel()
            self._preparing = None
        if not preparing.cancelled():
            preparing.result()
        return not preparing.cancelled()

    async def _probe(self) -> None:
        """Asking the broker, not the last fetch, for the end means an outage is never idleness."""
        while True:
            wall = time.time()
            for partition, end in (await self.reader.ends(self.topic, self.positions)).items():
                if partition in self.positions:
                    self._probes.setdefault(partition, (wall, end))
                    self.metrics.set_lag(self.topic, partition, end - self.positions[partition])
            if self.is_ready or self._preparing:
                self._joined = time.monotonic()
            if self.app.crashed:
                raise RuntimeError(f"the {self.role} crashed") from self.app.crash_reason
            await asyncio.sleep(_PROBE_SECONDS)

    def _fail(self, error: Exception) -> None:
        """Faust would log the error and go on past the records. The worker must stop instead."""
        self.has_failed = True
        self._failures.put_nowait(error)

    async def _raise_failure(self) -> None:
        raise await self._failures.get()
