"""Steps of equal length, and what a series, an event or an interval amounts to in each."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.timeline import Series, Spans, merged, within
from monitor.core.times import DAY, format_duration, iso

RUN_IN = 3 * DAY  # lags settle for this long before each segment
_MOST_STEPS = 10_000_000


@dataclass(frozen=True, eq=False)
class PlanGrid:
    """Step number k lasts from k * step to just before (k + 1) * step."""

    numbers: Ints  # rising, with a jump between segments
    step: float

    @classmethod
    def covering(cls, spans: Spans, step: float) -> Self:
        """The steps of these spans, with a run-in before each and a step after."""
        reach = merged(np.floor((spans + np.array([-RUN_IN, step])) / step)).astype(np.int64)
        if np.ptp(reach, axis=1).sum() > _MOST_STEPS:
            raise ForewarnError(
                f"{iso(spans.min())} to {iso(spans.max())} is too long a time for steps of "
                f"{format_duration(step)}; check those times, or set a coarser resolution"
            )
        return cls(np.concatenate([np.arange(first, last + 1) for first, last in reach]), step)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def starts(self) -> Floats:
        return self.numbers.astype(np.float64) * self.step

    @property
    def middles(self) -> Floats:
        return self.starts + self.step / 2

    def means(self, series: Series, max_gap: float, most_missing: float = np.inf) -> Floats:
        """The mean in each step. NaN if all of it, or over `most_missing` seconds, is missing."""
        pieces = Pieces(self, series.times)
        return pieces.means(series.at(pieces.middles, max_gap), most_missing)

    def shares(self, spans: Spans) -> Floats:
        """The share of each step that lies in any of the spans."""
        spans = merged(spans.clip(self.starts[0], self.starts[-1] + self.step))
        pieces = Pieces(self, spans.ravel())
        return pieces.means(within(spans, pieces.middles).astype(np.float64))

    def activations(self, times: Floats) -> Floats:
        """1 in each step in which any of the events falls, and 0 in the others."""
        return np.where(self.minutes_since(times) == 0, 1.0, 0.0)

    def minutes_since(self, times: Floats) -> Floats:
        """From the step of the latest event to each step, and at most a day."""
        fired = np.append(-np.inf, np.floor(times / self.step))
        latest = fired[np.searchsorted(fired, self.numbers, side="right") - 1]
        minutes: Floats = np.minimum((self.numbers - latest) * self.step, DAY) / 60
        return minutes


class Pieces:
    """A grid's steps cut at further times, so that a curve is straight within each piece."""

    def __init__(self, grid: PlanGrid, *cuts: Floats) -> None:
        self._grid = grid
        starts = grid.starts
        # A stable sort merges runs that are in order already, as all of these are.
        edges = np.sort(np.concatenate([starts, starts + grid.step, *cuts]), kind="stable")
        self.edges = edges[np.diff(edges, append=np.inf) > 0]
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2
        self._rows = (np.searchsorted(starts, self.middles, side="right") - 1).clip(0)
        into_step = self.middles - starts[self._rows]
        self._seconds = np.diff(self.edges) * ((into_step >= 0) & (into_step < grid.step))

    def means(self, values: Floats, most_missing: float = np.inf) -> Floats:
        """Each step's mean of a value for each piece, over the pieces where it is known."""
        seconds = np.where(np.isnan(values), 0, self._seconds)
        known = np.bincount(self._rows, seconds, len(self._grid))
        totals = np.bincount(self._rows, seconds * np.nan_to_num(values), len(self._grid))
        enough = (known > 0) & (self._grid.step - known <= most_missing)
        means: Floats = np.divide(totals, known, out=np.full(len(known), np.nan), where=enough)
        return means
