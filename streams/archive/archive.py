"""An archive once it has been read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Batch, Plan, Predict
from monitor.orbit.elements import Elements
from streams.archive.store import NO_STATE, ArchiveSamples, ArrivalStore, SampleStore


@dataclass(frozen=True)
class ChannelStats:
    unit: str
    aliases: tuple[str, ...]  # what else a mission file might call it
    is_named: bool  # False if the file holds just "a value"
    samples: int
    states: int  # samples that are text
    invalid: int  # samples that are NaN or infinite
    start: float
    end: float
    low: float  # of the finite values; infinite if there are none
    high: float


@dataclass(frozen=True, eq=False)
class Archive:
    """The samples of one or more files, and what was understood about them."""

    channels: Mapping[str, ChannelStats]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _store: SampleStore
    _positions: Ints  # of each of the store's channels in `names`; negative if it was left out
    _states: Sequence[str]
    _arrivals: ArrivalStore | None = None
    advice: str | None = None  # if it looks as if it held several spacecraft
    _scales: Floats | None = (
        None  # of each of the store's channels, to the unit that it is given in
    )
    elements: Sequence[Elements] = ()  # of its spacecraft, by epoch
    issued: Sequence[tuple[float, Plan | Predict]] = ()  # by the time of issue

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.channels)

    @property
    def units(self) -> dict[str, str]:
        return {name: channel.unit for name, channel in self.channels.items()}

    @property
    def samples(self) -> int:
        return sum(channel.samples for channel in self.channels.values())

    @property
    def start(self) -> float:
        return min(channel.start for channel in self.channels.values())

    @property
    def end(self) -> float:
        return max(channel.end for channel in self.channels.values())

    def batches(self) -> Iterator[Batch]:
        """Every sample in time order, equal times in file order. No instant spans two batches."""
        return filter(len, map(self._batch, self._store.in_order()))

    @property
    def has_arrivals(self) -> bool:
        """Whether it was read with a column of reception times."""
        return self._arrivals is not None

    def arrivals(self) -> Iterator[tuple[float, Batch]]:
        """Each time of reception, in order, and the samples received then, in file order."""
        if self._arrivals is None:
            raise ForewarnError("the order of reception is not known; give --received-column")
        batches = ((time, self._batch(each)) for time, each in self._arrivals.in_order())
        return ((time, batch) for time, batch in batches if len(batch))

    def _batch(self, samples: ArchiveSamples) -> Batch:
        positions = self._positions[samples.channel]
        if positions.min() < 0:
            kept = np.flatnonzero(positions >= 0)
            samples, positions = samples.take(kept), positions[kept]
        time, value, _, state = samples
        if self._scales is not None and (self._scales != 1).any():
            value = value / (1 / self._scales)[samples.channel]  # 66 / 1000 is exactly 0.066
        rows = np.flatnonzero(state != NO_STATE)
        texts = map(self._states.__getitem__, state[rows].tolist())
        states = dict(zip(rows.tolist(), texts, strict=True))
        return Batch(self.names, positions, time, value, states)


def rows_by_channel(batch: Batch) -> Iterator[tuple[str, Ints]]:
    """The rows of each channel in a batch, in order."""
    # The narrowest type lets numpy use a radix sort.
    order = np.argsort(batch.channel.astype(np.min_scalar_type(len(batch.names))), kind="stable")
    counts = np.bincount(batch.channel)
    ends = np.cumsum(counts)
    for index in np.flatnonzero(counts):
        yield batch.names[index], order[ends[index] - counts[index] : ends[index]]


def concatenated(batches: Sequence[Batch]) -> Batch:
    """Batches of one archive, as one."""
    starts = accumulate(map(len, batches), initial=0)
    states = {
        start + row: text
        for start, batch in zip(starts, batches, strict=False)
        for row, text in batch.states.items()
    }
    columns = zip(*((b.channel, b.time, b.value) for b in batches), strict=True)
    channel, time, value = map(np.concatenate, columns)
    return Batch(batches[0].names, channel, time, value, states)
