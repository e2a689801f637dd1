"""Holds any number of samples in bounded memory, and gives them back in time order."""

import os
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.times import iso
from streams.storage.memory import memory_limit

NO_STATE = -1
_BYTES_IN_AN_INSTANT = 400  # of memory for each sample, as an instant is always handled whole


class ArchiveSamples(NamedTuple):
    time: Floats
    value: Floats
    channel: NDArray[np.int32]
    state: NDArray[np.int32]  # the number of a text state, or NO_STATE

    def take(self, rows: slice | Ints) -> "ArchiveSamples":
        time, value, channel, state = self
        return ArchiveSamples(time[rows], value[rows], channel[rows], state[rows])


class _Block(NamedTuple):
    """A piece of a sorted run. Blocks are numbered in order of arrival."""

    start: float
    number: int
    place: ArchiveSamples | tuple[int, int]  # in memory, or (offset, count) in the temporary file


class SampleStore:
    """An external merge sort: runs are sorted as they fill, and all but the first few spill."""

    def __init__(self, run: int = 1 << 20, block: int = 1 << 12, resident: int = 1 << 21) -> None:
        self._run_size, self._block_size, self._room = run, block, resident
        self._waiting: list[ArchiveSamples] = []
        self._waiting_count = 0
        self._blocks: list[_Block] = []
        self._descriptor: int | None = None
        self._most_at_once = memory_limit() // _BYTES_IN_AN_INSTANT
        self._spilled = 0
        self._crowded: Counter[float] = Counter()  # samples, of instants that fill whole blocks

    def add(self, samples: ArchiveSamples) -> None:
        if len(samples.time) >= 4 * self._block_size and _is_sorted(samples):
            self._close_run()
            self._keep(samples)
            return
        self._waiting.append(samples)
        self._waiting_count += len(samples.time)
        if self._waiting_count >= self._run_size:
            self._close_run()

    def in_order(self, blocks_at_once: int = 32) -> Iterator[ArchiveSamples]:
        """All samples by time, then by arrival. No instant is split between two pieces."""
        self._close_run()
        blocks = sorted(self._blocks, key=lambda block: block.start)
        held: dict[int, ArchiveSamples] = {}
        for first in range(0, len(blocks), blocks_at_once):
            after = first + blocks_at_once
            held |= {block.number: self._load(block) for block in blocks[first:after]}
            bound = blocks[after].start if after < len(blocks) else np.inf
            ready = []
            for number in sorted(held):
                samples = held.pop(number)
                cut = int(samples.time.searchsorted(bound))
                if cut:
                    ready.append(samples.take(slice(cut)))
                if cut < len(samples.time):
                    held[number] = samples.take(slice(cut, None))
            if ready:
                yield _merged(ready)

    def split(self, parts: Ints, count: int) -> list["SampleStore"]:
        """So many stores. `parts` has each channel's, or a negative number to leave it out."""
        share = self._run_size // count
        stores = [SampleStore(share, self._block_size, 2 * share) for _ in range(count)]
        for samples in self.in_order():
            order = np.argsort(part := parts[samples.channel], kind="stable")
            cuts = pairwise(part[order].searchsorted(np.arange(count + 1)).tolist())
            for store, (first, after) in zip(stores, cuts, strict=True):
                if first < after:
                    store.add(samples.take(order[first:after]))
        return stores

    def _close_run(self) -> None:
        if self._waiting:
            self._keep(_merged(self._waiting))
            self._waiting, self._waiting_count = [], 0

    def _keep(self, run: ArchiveSamples) -> None:
        self._room -= len(run.time)
        for first in range(0, len(run.time), self._block_size):
            block = run.take(slice(first, first + self._block_size))
            if block.time[0] == block.time[-1] and len(block.time) == self._block_size:
                self._count_crowded(float(block.time[0]))
            place = block if self._room >= 0 else self._spill(block)
            self._blocks.append(_Block(float(block.time[0]), len(self._blocks), place))

    def _count_crowded(self, time: float) -> None:
        self._crowded[time] += self._block_size
        if self._crowded[time] > self._most_at_once:
            raise ForewarnError(
                f"over {self._most_at_once:,} samples have the time {iso(time)}, too many for "
                "this memory; check that the right column is the time, and is written in full"
            )

    def _spill(self, block: ArchiveSamples) -> tuple[int, int]:
        offset, data = self._spilled, memoryview(b"".join(column.tobytes() for column in block))
        try:
            if self._descriptor is None:
                with tempfile.TemporaryFile() as file:
                    self._descriptor = os.dup(file.fileno())
                weakref.finalize(self, os.close, self._descriptor)
            while data:
                written = os.write(self._descriptor, data)
                data, self._spilled = data[written:], self._spilled + written
        except OSError as error:
            raise ForewarnError(
                f"cannot sort the archive in {tempfile.gettempdir()}: {error.strerror}; "
                "point TMPDIR at a folder with room for 24 bytes a sample"
            ) from None
        return offset, len(block.time)

    def _load(self, block: _Block) -> ArchiveSamples:
        if isinstance(block.place, ArchiveSamples):
            return block.place
        assert self._descriptor is not None
        offset, count = block.place
        data = os.pread(self._descriptor, 24 * count, offset)
        time, value = np.frombuffer(data, np.float64, 2 * count).reshape(2, count)
        channel, state = np.frombuffer(data, np.int32, offset=16 * count).reshape(2, count)
        return ArchiveSamples(time, value, channel, state)


def _merged(pieces: Sequence[ArchiveSamples]) -> ArchiveSamples:
    samples = ArchiveSamples(*map(np.concatenate, zip(*pieces, strict=True)))
    return samples if _is_sorted(samples) else samples.take(np.argsort(samples.time, kind="stable"))


def _is_sorted(samples: ArchiveSamples) -> bool:
    return bool((samples.time[1:] >= samples.time[:-1]).all())


class ArrivalStore:
    """Samples in order of reception: two stores that sort alike, one holding the sample times."""

    def __init__(self, *stores: SampleStore) -> None:
        self._values, self._times = stores or (SampleStore(), SampleStore())

    def split(self, parts: Ints, count: int) -> list["ArrivalStore"]:
        halves = (store.split(parts, count) for store in (self._values, self._times))
        return list(map(ArrivalStore, *halves))

    def add(self, samples: ArchiveSamples, received: Floats) -> None:
        self._values.add(samples._replace(time=received))
        self._times.add(samples._replace(time=received, value=samples.time))

    def in_order(self) -> Iterator[tuple[float, ArchiveSamples]]:
        """Each time of reception and its samples, in the order in which they were added."""
        for values, times in zip(self._values.in_order(), self._times.in_order(), strict=True):
            samples = values._replace(time=times.value)
            cuts = np.flatnonzero(np.diff(values.time)) + 1
            for first, after in pairwise([0, *cuts.tolist(), len(values.time)]):
                yield float(values.time[first]), samples.take(slice(first, after))
