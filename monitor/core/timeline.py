"""A plan, as flown or yet to be: numeric series, point events and intervals."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Self, TypeVar

import msgspec
import numpy as np
from msgspec import Struct, structs

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.times import DAY, iso

Spans = Floats  # a (start, end) in each row
Labelled = dict[str, dict[str, Floats]]  # by input, then by command or kind of interval
Item = TypeVar("Item")

_NEIGHBOURS = np.arange(-5, 6)
_USUAL_SPACINGS_IN_A_GAP = 2.5
_LONGEST_SILENCE = 7 * DAY  # a timeline that says nothing for longer has two segments
_LONGEST_HOLD = 20 * 365 * DAY
_HOLD_SPACING = 300.0
_INSTANT = 0.001


class Series(Struct, frozen=True, eq=False):
    """Finite values at rising times, joined by straight lines."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats) -> Self:
        """From rows in any order. Of two rows at one time, the later is kept."""
        rows = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
        rows = rows[np.argsort(times[rows], kind="stable")]
        rows = rows[np.diff(times[rows], append=np.inf) > 0]
        return cls(times[rows], values[rows])

    @classmethod
    def during(cls, spans: Spans, values: Floats) -> Self:
        """Each value held through its span, until the next span starts."""
        order = np.argsort(spans[:, 0], kind="stable")
        starts, ends = spans[order].T
        ends = np.minimum(ends, np.append(starts[1:] - _INSTANT, np.inf)).clip(starts)
        if (ends - starts).sum() > _LONGEST_HOLD:
            longest = np.argmax(ends - starts)
            raise ForewarnError(
                f"a value is held from {iso(starts[longest])} to {iso(ends[longest])}; "
                "check those times"
            )
        counts = np.ceil((ends - starts) / _HOLD_SPACING).astype(np.int64) + 1
        span = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
        times = np.minimum(starts[span] + nth * _HOLD_SPACING, ends[span])
        return cls.of(times, values[order][span])

    def gaps(self, max_gap: float) -> Ints:
        """The rows after which data is missing for longer than `max_gap`.

        A series that always comes slowly, such as a daily one, has no gaps between its rows.
        """
        spacings = np.diff(self.times)
        long = np.flatnonzero(spacings > max_gap)
        if not len(long):
            return long
        padded = np.pad(spacings, _NEIGHBOURS[-1], mode="reflect")
        usual = np.median(padded[long[:, None] + _NEIGHBOURS - _NEIGHBOURS[0]], axis=1)
        return long.compress(spacings[long] > _USUAL_SPACINGS_IN_A_GAP * usual)

    def spans(self, max_gap: float) -> Spans:
        """The times for which there is data, gaps left out."""
        gaps = self.gaps(max_gap)
        firsts = np.concatenate([self.times[:1], self.times[gaps + 1]])
        return np.column_stack([firsts, np.concatenate([self.times[gaps], self.times[-1:]])])

    def at(self, times: Floats, max_gap: float) -> Floats:
        """Interpolated across short gaps; NaN in long ones and past either end."""
        if not len(self.times):
            return np.full(len(times), np.nan)
        values = np.interp(times, self.times, self.values)
        return np.where(within(self.spans(max_gap), times), values, np.nan)

    def between(self, start: float, end: float) -> Self:
        rows = slice(*np.searchsorted(self.times, [start, end]))
        return type(self)(self.times[rows], self.values[rows])


class Timeline(Struct, frozen=True, eq=False):
    """Named inputs of three sorts."""

    series: dict[str, Series] = {}
    events: Labelled = {}  # rising times
    intervals: Labelled = {}  # spans
    subsystems: dict[str, str] = {}  # by command; one that is absent is its own subsystem

    @property
    def inputs(self) -> list[str]:
        return list(dict.fromkeys([*self.series, *self.events, *self.intervals]))

    @classmethod
    def unpacked(cls, content: Any) -> "Timeline":
        """From what `unpack` gives for one."""
        return msgspec.convert(content, cls, dec_hook=lambda _, array: array)

    @classmethod
    def joined(cls, parts: Sequence["Timeline"]) -> "Timeline":
        """All that the parts hold. Where two give a series at one time, the later part wins."""
        return cls(
            {
                name: Series.of(
                    np.concatenate([piece.times for piece in pieces]),
                    np.concatenate([piece.values for piece in pieces]),
                )
                for name, pieces in _gathered(part.series for part in parts).items()
            },
            {
                name: {label: np.unique(np.concatenate(p)) for label, p in _gathered(each).items()}
                for name, each in _gathered(part.events for part in parts).items()
            },
            {
                name: {label: np.concatenate(p) for label, p in _gathered(each).items()}
                for name, each in _gathered(part.intervals for part in parts).items()
            },
            {command: of for part in parts for command, of in part.subsystems.items()},
        )

    def only(self, names: Collection[str]) -> "Timeline":
        return Timeline(
            {name: series for name, series in self.series.items() if name in names},
            {name: events for name, events in self.events.items() if name in names},
            {name: kinds for name, kinds in self.intervals.items() if name in names},
            self.subsystems,
        )

    def between(self, start: float, end: float) -> "Timeline":
        """From `start` to just before `end`."""
        return Timeline(
            {name: series.between(start, end) for name, series in self.series.items()},
            {
                name: {label: t[(t >= start) & (t < end)] for label, t in events.items()}
                for name, events in self.events.items()
            },
            {
                name: {
                    label: spans[(spans[:, 1] > start) & (spans[:, 0] < end)].clip(start, end)
                    for label, spans in kinds.items()
                }
                for name, kinds in self.intervals.items()
            },
            self.subsystems,
        )

    def holding(self, names: Collection[str]) -> "Timeline":
        """With each value of the named series held until the next, and the last to the end."""
        end = self.span()[1] if names else -np.inf
        held = {
            name: Series.during(np.column_stack([s.times, [*s.times[1:], end]]), s.values)
            for name, s in self.series.items()
            if name in names and len(s.times)
        }
        return structs.replace(self, series=self.series | held)

    def coverage(self, max_gap: float) -> Spans:
        """When the timeline says what happens: while any series runs, if it has series."""
        if self.series:
            return merged(np.concatenate([s.spans(max_gap) for s in self.series.values()]))
        return merged(self._mentioned(), _LONGEST_SILENCE)

    def span(self) -> tuple[float, float]:
        """The first and last time of anything in it."""
        spans = self._mentioned()
        return float(spans.min(initial=np.inf)), float(spans.max(initial=-np.inf))

    def _mentioned(self) -> Spans:
        """The finite times of everything, as spans."""
        instants = [series.times[[0, -1]] for series in self.series.values() if len(series.times)]
        instants += [times for events in self.events.values() for times in events.values()]
        intervals = [spans for kinds in self.intervals.values() for spans in kinds.values()]
        spans = np.concatenate(
            [np.empty((0, 2)), *intervals, *(np.column_stack([t, t]) for t in instants)]
        )
        return np.where(np.isinf(spans), spans[:, :1], spans)


def merged(spans: Spans, slack: float = 0.0) -> Spans:
    """Spans in order, those that overlap or lie within `slack` of each other made one.

    >>> merged(np.array([[5.0, 6.0], [0.0, 3.0], [1.0, 2.0]])).tolist()
    [[0.0, 3.0], [5.0, 6.0]]
    """
    if not len(spans):
        return spans
    starts, ends = spans[np.argsort(spans[:, 0])].T
    reach = np.maximum.accumulate(ends)
    breaks = starts[1:] > reach[:-1] + slack
    return np.column_stack([starts[np.append(True, breaks)], reach[np.append(breaks, True)]])


def within(spans: Spans, times: Floats) -> Bools:
    """Whether each time is in one of these ordered, separate spans, ends included."""
    started = np.searchsorted(spans[:, 0], times, side="right")
    inside: Bools = started > np.searchsorted(spans[:, 1], times)
    return inside


def overlap(first: Spans, second: Spans) -> Spans:
    """The times that are in both sets of ordered, separate spans."""
    edges = np.unique(np.concatenate([first, second]))
    pieces = np.column_stack([edges[:-1], edges[1:]])
    middles = pieces.mean(axis=1)
    return merged(pieces[within(first, middles) & within(second, middles)])


def spans_of_states(times_by_state: Mapping[str, Floats]) -> dict[str, Spans]:
    """Each state lasts from its time until any state's next time, and the last has no end."""
    changes = np.unique(np.concatenate([[np.inf], *times_by_state.values()]))
    return {
        state: merged(np.column_stack([times, changes[np.searchsorted(changes, times) + 1]]))
        for state, times in times_by_state.items()
    }


def _gathered(tables: Iterable[Mapping[str, Item]]) -> dict[str, list[Item]]:
    found: dict[str, list[Item]] = {}
    for table in tables:
        for name, item in table.items():
            found.setdefault(name, []).append(item)
    return found
