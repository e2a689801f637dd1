"""Regroups the engine's trace by channel, in chunks, so that scoring needs bounded memory."""

from dataclasses import dataclass, fields

import numpy as np

from monitor.core.arrays import Bools, Ints
from monitor.core.outputs import Trace, joined

CHUNK_ROWS = 500_000


def rows_of(trace: Trace, rows: Ints | Bools | slice) -> Trace:
    return Trace(*(getattr(trace, field.name)[rows] for field in fields(Trace)))


@dataclass(frozen=True)
class Chunk:
    """Each channel's steps together and in order: some already scored, then the new ones."""

    trace: Trace
    new: Bools

    def pairs(self, steps: int | Ints, warm_up: int) -> tuple[Ints, Ints]:
        """Rows that issued a forecast after the warm-up, and the new rows that many steps on."""
        trace = self.trace
        target = np.flatnonzero(self.new & ~trace.filled & (trace.age - steps > warm_up))
        issue = target - (steps if isinstance(steps, int) else steps[target])
        measured = ~trace.filled[issue]
        return issue[measured], target[measured]


class Chunker:
    def __init__(self, overlap: int) -> None:
        self._overlap = overlap
        self._tail: list[Trace] = []
        self._waiting: list[Trace] = []
        self._waiting_rows = 0

    def add(self, trace: Trace) -> Chunk | None:
        self._waiting.append(trace)
        self._waiting_rows += len(trace.time)
        return self.flush() if self._waiting_rows >= CHUNK_ROWS else None

    def flush(self) -> Chunk | None:
        if not self._waiting_rows:
            return None
        trace = joined(self._tail + self._waiting)
        order = np.argsort(trace.channel, kind="stable")
        chunk = Chunk(rows_of(trace, order), order >= len(order) - self._waiting_rows)
        channel = chunk.trace.channel
        from_end = channel.searchsorted(channel, "right") - np.arange(len(channel))
        self._tail = [rows_of(chunk.trace, from_end <= self._overlap)]
        self._waiting, self._waiting_rows = [], 0
        return chunk
