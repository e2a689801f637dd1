"""When to take a checkpoint."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from streams.sinks.base import FeedResult

_WORK_PER_COST = 20.0
_IDLE_WEIGHT = 0.005  # a second of waiting counts as this many of work
_LONGEST_INTERVAL = 600.0


@dataclass
class CheckpointSchedule:
    """A checkpoint is due once the work that a crash would undo is many times its own cost.

    That bounds both the share of time spent on checkpoints and the time to recover. Cost and
    work are in CPU seconds, so neither an outage nor a busy machine puts a checkpoint off.
    """

    shortest: float
    taken: float = field(default_factory=time.monotonic)
    position: int = 0  # in the input log, of the last checkpoint
    cost: float = 0.0
    work: float = 0.0

    def is_due(self, position: int, now: float) -> bool:
        age = now - self.taken
        if position == self.position or age < self.shortest:
            return False
        is_worth_it = self.work + _IDLE_WEIGHT * age >= _WORK_PER_COST * self.cost
        return is_worth_it or age >= _LONGEST_INTERVAL

    def begin(self, position: int) -> None:
        """A checkpoint at this position is about to be taken."""
        self.taken, self.position, self.cost, self.work = time.monotonic(), position, 0.0, 0.0

    def note(self, results: Iterable[FeedResult]) -> None:
        """A recovery might not meet an engine's failure as it was met, so save soon after one."""
        for output in (result.output for result in results):
            if output.failures or any(a.kind == "forecaster_failed" for a in output.alerts):
                self.work = math.inf

    def next_chunk(self, chunks: Iterator[bytes]) -> bytes | None:
        with self.saving():
            return next(chunks, None)

    @contextmanager
    def working(self) -> Iterator[None]:
        started = time.thread_time()
        yield
        self.work += time.thread_time() - started

    @contextmanager
    def saving(self) -> Iterator[None]:
        started = time.thread_time()
        yield
        self.cost += time.thread_time() - started
