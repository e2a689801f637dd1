"""Regroups the engine's trace by channel, in chunks, so that scoring needs bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.outputs import Trace, joined
from monitor.intake.grid import JITTER

CHUNK_ROWS = 500_000
LINE_SAMPLES, FEWEST_FOR_LINE = 12, 3


def rows_of(trace: Trace, rows: Ints) -> Trace:
    return Trace(*(getattr(trace, field.name).take(rows, axis=0) for field in fields(Trace)))


@dataclass(frozen=True)
class Chunk:
    """Each channel's steps together and in order: some already scored, then the new ones."""

    trace: Trace
    new: Bools
    names: Sequence[str]

    def channels(self, rows: Ints) -> Iterator[tuple[str, slice]]:
        """Each channel among these rising rows, and its part of them."""
        channel = self.trace.channel[rows]
        cuts = np.flatnonzero(np.diff(channel, prepend=-1, append=-1)).tolist()
        return ((self.names[channel[first]], slice(first, end)) for first, end in pairwise(cuts))

    @cached_property
    def place(self) -> Ints:
        """How many rows of the same channel come before each."""
        return _since(np.diff(self.trace.channel, prepend=-1) != 0)

    @cached_property
    def unbroken(self) -> Ints:
        """How many of those lead up to it a step at a time, with no gap or change of cadence."""
        steps = np.diff(self.trace.time, prepend=-np.inf) / self.trace.cadence
        return _since((self.place == 0) | (np.abs(steps - 1) > 2 * JITTER))

    @cached_property
    def line(self) -> tuple[Floats, Floats]:
        """The present level and slope of a line through the last steps; flat if they are few."""
        actual, counts = self.trace.actual, np.minimum(self.unbroken + 1, LINE_SAMPLES)
        level, slope = actual.copy(), np.zeros(len(actual))
        for count in range(FEWEST_FOR_LINE, LINE_SAMPLES + 1):
            if len(rows := np.flatnonzero(counts == count)):
                ages = np.arange(count) - (count - 1) / 2  # newest first, about the middle
                slopes = -ages / (ages**2).sum()
                slope[rows] = np.convolve(actual, slopes)[rows]
                level[rows] = np.convolve(actual, 1 / count + slopes * ages[-1])[rows]
        return level, slope


def _since(starts: Bools) -> Ints:
    rows = np.arange(len(starts))
    return rows - np.maximum.accumulate(np.where(starts, rows, 0))


class Traces:
    """Gathers small traces until they are worth handling."""

    def __init__(self, enough: int) -> None:
        self._enough, self._rows = enough, 0
        self._parts: list[Trace] = []

    def add(self, trace: Trace) -> bool:
        """Says if there is enough. Each trace's arrays take the memory of some fifty rows."""
        if len(trace.time):
            self._parts.append(trace)
            self._rows += len(trace.time) + 50
        return self._rows >= self._enough

    def take(self) -> list[Trace]:
        parts, self._parts, self._rows = self._parts, [], 0
        return parts


class Chunker:
    def __init__(self, overlap: int) -> None:
        self._overlap, self._waiting = overlap, Traces(CHUNK_ROWS)
        self._tail: list[Trace] = []
        self.add = self._waiting.add

    def flush(self, names: Sequence[str]) -> Chunk | None:
        if not (parts := self._waiting.take()):
            return None
        count, trace = sum(len(part.time) for part in parts), joined([*self._tail, *parts])
        parts.clear()
        # The narrowest type lets numpy use a radix sort.
        order = np.argsort(trace.channel.astype(np.min_scalar_type(len(names))), kind="stable")
        chunk = Chunk(rows_of(trace, order), order >= len(order) - count, names)
        channel = chunk.trace.channel
        from_end = channel.searchsorted(channel, "right") - np.arange(len(channel))
        self._tail = [rows_of(chunk.trace, np.flatnonzero(from_end <= self._overlap))]
        return chunk
