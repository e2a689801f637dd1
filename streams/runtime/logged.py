"""The pool that a transport drives from its input log.

    messages -> Backpressure -> EnginePool -> Fleet -> an engine for each source

The log brings it its models, so it never waits for a training.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain

from monitor.mission import Mission
from streams.messages import Message
from streams.runtime.backpressure import Backpressure
from streams.runtime.config import Capacity
from streams.runtime.pool import EnginePool
from streams.sinks.base import FeedResult


class LoggedPool(EnginePool):
    def __init__(
        self,
        mission: Mission,
        models: Mapping[str, bytes] | None = None,
        capacity: Capacity | None = None,
        partition: int = 0,
        elsewhere: Callable[[], int] = int,
    ) -> None:
        super().__init__(mission, models, capacity, partition, elsewhere, waits_for_training=False)
        self.backpressure = Backpressure(self.fleet, super().feed)

    def feed(self, messages: Iterable[Message]) -> list[FeedResult]:
        return self.backpressure.feed(messages)

    def tick(self, wall: float) -> list[FeedResult]:
        return self.backpressure.review() + super().tick(wall)

    def snapshot_parts(self, at_once: bool = False) -> Iterator[tuple[str, bytes]]:
        return chain(super().snapshot_parts(at_once), list(self.backpressure.snapshot_parts()))

    def restore(self, parts: Mapping[str, bytes]) -> None:
        super().restore(parts)
        self.backpressure.restore(parts)
