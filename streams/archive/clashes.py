"""Finds channels that have different values at one time, and says why that may be."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from shlex import quote

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.text import listed
from monitor.core.times import iso
from streams.archive.findings import Findings
from streams.archive.store import ArchiveSamples

_GRAINS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}


def may_repeat(times: Floats, keys: Ints) -> bool:
    """Whether two rows may have one key and time. Times that run one way rule it out."""
    if keys.any():
        order = np.argsort(keys.astype(np.min_scalar_type(keys.max())), kind="stable")
        steps = np.diff(times[order])[np.diff(keys[order]) == 0]
    else:
        steps = np.diff(times)
    return not ((steps > 0).all() or (steps < 0).all())


class Clashes:
    """Looking takes a pass over the archive, which is spared unless times repeat or overlap."""

    def __init__(self) -> None:
        self._is_suspected = False
        self._advice: dict[str, str | None] = {}
        self._spans: list[tuple[str, Ints, Floats]] = []  # a place, its channels, their spans

    def suspect(self, place: str, advice: str | None) -> None:
        self._is_suspected = True
        self._advice[place] = advice

    def cover(self, place: str, spans: Floats, earlier: Floats) -> None:
        """Take the first and last time of each channel in some samples, and in all before them."""
        self._is_suspected |= bool(((spans[0] <= earlier[1]) & (spans[1] >= earlier[0])).any())
        channels = np.flatnonzero(spans[0] <= spans[1])
        if (
            self._spans
            and self._spans[-1][0] == place
            and np.array_equal(self._spans[-1][1], channels)
        ):
            held = self._spans[-1][2]
            held[:] = (
                np.minimum(held[0], spans[0, channels]),
                np.maximum(held[1], spans[1, channels]),
            )
        else:
            self._spans.append((place, channels, spans[:, channels]))

    def report(
        self, pieces: Iterable[ArchiveSamples], names: Mapping[int, str], findings: Findings
    ) -> None:
        if not self._is_suspected or not names:
            return
        count = _Count(max(names) + 1)
        for samples in pieces:
            count.add(samples.take(np.flatnonzero(samples.channel <= max(names))))
        groups: dict[tuple[tuple[str, ...], str], list[int]] = {}
        for channel in (channel for channel in names if count.clashes[channel]):
            places = self._places(channel, count.first[channel])
            cause = self._cause(places, count.grain(channel), count.first[channel])
            groups.setdefault((places, cause), []).append(channel)
        for (places, cause), channels in groups.items():
            findings.warn(
                " and ".join(places[:2]),
                f"different values of {listed((names[c] for c in channels), 3)} overlap, with the "
                f"same times from {iso(count.first[channels].min())}. A channel takes one sample "
                "for each time, so "
                f"{count.repeats[channels].sum():,} of {count.samples[channels].sum():,} "
                f"are not used{cause}",
            )

    def _places(self, channel: int, time: float) -> tuple[str, ...]:
        covering = (
            place
            for place, channels, (start, end) in self._spans
            if ((channels == channel) & (start <= time) & (time <= end)).any()
        )
        return tuple(dict.fromkeys(covering))

    def _cause(self, places: tuple[str, ...], grain: str | None, first: float) -> str:
        if len(places) > 1:
            books, _, sheets = zip(*(place.partition(", sheet ") for place in places), strict=True)
            if len(set(books)) == 1:
                return f"; read one sheet at a time, as with --sheet {quote(sheets[0])}"
            return "; if the files are of different runs or spacecraft, read one at a time"
        causes = [self._advice.get(places[0])]
        start = datetime.fromtimestamp(first, UTC)
        if not grain and start.month in (3, 4, 10, 11) and start.weekday() == 6 and start.hour < 4:
            causes.append("if the clocks went back then, from daylight saving, give --time-zone")
        if grain:
            causes.insert(0, f"the times look cut to the {grain}: export them in full")
        return "".join(f"; {cause}" for cause in causes if cause)


class _Count:
    """By channel, over pieces that come in time order and split no instant."""

    def __init__(self, size: int) -> None:
        self.samples, self.repeats, self.clashes = np.zeros((3, size), np.int64)
        self.first = np.full(size, np.inf)
        self._shortest_step = np.full(size, np.inf)
        self._is_fractional = np.zeros((len(_GRAINS), size), np.bool_)

    def add(self, samples: ArchiveSamples) -> None:
        size = len(self.samples)
        order = np.argsort(samples.channel.astype(np.min_scalar_type(size)), kind="stable")
        time, value, channel, state = samples.take(order)
        step = np.where(np.diff(channel) == 0, np.diff(time), np.inf)
        later = np.flatnonzero(step == 0) + 1
        is_same = np.isclose(value[later], value[later - 1], rtol=1e-6, atol=0, equal_nan=True)
        clashing = later[~is_same | (state[later] != state[later - 1])]
        self.samples += np.bincount(channel, minlength=size)
        self.repeats += np.bincount(channel[later], minlength=size)
        self.clashes += np.bincount(channel[clashing], minlength=size)
        np.minimum.at(self.first, channel[clashing], time[clashing])
        np.minimum.at(self._shortest_step, channel[1:], np.where(step > 0, step, np.inf))
        for is_fractional, grain in zip(self._is_fractional, _GRAINS.values(), strict=True):
            is_fractional[channel[later[time[later] % grain != 0]]] = True

    def grain(self, channel: int) -> str | None:
        """The unit that times look cut to: many repeat, all on a whole one, and one apart."""
        if 5 * self.repeats[channel] < self.samples[channel]:
            return None
        is_whole = ~self._is_fractional[:, channel]
        grains = [name for name, whole in zip(_GRAINS, is_whole, strict=True) if whole]
        # Short bursts leave no two minutes in a row, but nearly every sample repeats a time.
        is_crowded = "minute" in grains and self.repeats[channel] >= 0.75 * self.samples[channel]
        adjacent = (grain for grain in grains if _GRAINS[grain] == self._shortest_step[channel])
        return next(adjacent, "minute" if is_crowded else None)
