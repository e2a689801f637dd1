"""The pool that a transport drives from its input log.

    messages -> Holds -> Guard -> EnginePool -> Fleet -> an engine for each source

The log brings it its models, so it never waits for a training, and can rebuild it after a failure.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from monitor.core.census import Share
from monitor.mission import Mission
from streams.messages import Message
from streams.runtime.config import Capacity
from streams.runtime.guard import Guard
from streams.runtime.holds import Holds
from streams.runtime.pool import EnginePool, Refusal
from streams.runtime.suspicion import Suspicion
from streams.sinks.base import ONE_PARTITION, FeedResult, Placement


class LoggedPool:
    """Once it has raised `EngineError`, only its `suspicion` is of further use."""

    def __init__(
        self,
        mission: Mission,
        models: Mapping[str, bytes] | None = None,
        capacity: Capacity | None = None,
        partition: int = 0,
        placement: Placement = ONE_PARTITION,
        suspicion: Suspicion | None = None,
    ) -> None:
        pool = EnginePool(mission, models, capacity, partition, placement, waits_for_training=False)
        self.partition, self.fleet = partition, pool.fleet
        self.suspicion = Suspicion() if suspicion is None else suspicion
        self._pool, self._guard = pool, Guard(pool, self.suspicion)
        self.holds = Holds(self.fleet, self._guard.feed)

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        return self.holds.feed(messages)

    def tick(self, wall: float) -> list[FeedResult]:
        return self.holds.review() + self._guard.tick(wall)

    def judge(self, wall: float, shares: Mapping[str, Mapping[int, Share]]) -> list[FeedResult]:
        return self._guard.judge(wall, shares)

    def take_refusals(self) -> list[Refusal]:
        return self._pool.take_refusals()

    def snapshot_parts(self, at_once: bool = False) -> Iterator[tuple[str, bytes]]:
        around = [*self._guard.snapshot_parts(), *self.holds.snapshot_parts()]
        return chain(self._pool.snapshot_parts(at_once), around)

    def restore(self, parts: Mapping[str, bytes]) -> None:
        for layer in self._pool, self._guard, self.holds:
            layer.restore(parts)
