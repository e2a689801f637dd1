"""Steps are averaged into bins, and every bin ends a window, so windows overlap."""

import math
from statistics import median

import msgspec
import numpy as np

from monitor.analysers.base import Steps
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.kernels import compiled
from monitor.mission import Channel

# Bins are the rows of a table with these columns.
TIME = 0  # of the bin's last step
SEGMENT = 1  # counts the long gaps before the bin
VALUE = 2  # this and the next two are means over the bin's steps
MOVEMENT = 3  # distance from the step before
SQUARED_ERROR = 4  # of the one-step forecast; NaN where a step had none
EMPTY = 5  # 1 if every step was interpolated; uneven sampling alone leaves no bin empty
LEVEL = 6  # this and the next two describe the window that the bin ends
SCORE = 7
USUAL = 8  # 1 if the window is whole and raised nothing, and so may be learned from
COLUMNS = 9

MOST_EMPTY = 0.05  # a window with a larger share of empty bins is a gap
LEVEL_BLOCKS = 16


class WindowSpec(msgspec.Struct, frozen=True):
    """How a channel is cut up. A model fits only the spec it was trained with."""

    cadence: float
    hop: int  # steps in a bin
    span: int  # bins in a window
    points: int

    @classmethod
    def of(cls, channel: Channel) -> "WindowSpec":
        assert channel.outliers and channel.cadence
        steps = channel.outliers.window or round((channel.period or 0) / channel.cadence)
        points = min(channel.outliers.points, steps)
        hop = steps // points
        return cls(float(channel.cadence), hop, round(steps / hop), points)

    @property
    def steps(self) -> int:
        return self.hop * self.span

    @property
    def seconds(self) -> float:
        """From a window's first step to its last."""
        return (self.steps - 1) * self.cadence

    def window(self, bins: Floats, end: int) -> Floats:
        """The bins of the window that row `end` ends."""
        return bins[end + 1 - self.span : end + 1]


class Binner(msgspec.Struct, rename={"segment": "stretch"}):
    """Holds the bin that is being filled."""

    sums: Floats = msgspec.field(default_factory=lambda: np.zeros(COLUMNS))
    segment: int = 0
    age: int = 0  # steps since the segment began
    phase: int = 0  # the place in its bin of the segment's first step
    last_value: float = math.nan
    last_filled: bool = False

    def add(self, steps: Steps, errors: Floats, spec: WindowSpec) -> tuple[Floats, Ints]:
        """The bins that these steps finish, and the step that finishes each."""
        age, place = self._count(steps, spec)
        movement = np.abs(steps.value - np.append(self.last_value, steps.value[:-1]))
        # A forecast made across a gap, or just after one, is wrong for want of data.
        blind = steps.filled | np.append(self.last_filled, steps.filled[:-1]) | (age < spec.steps)

        table = np.zeros((len(steps), COLUMNS))
        table[:, VALUE] = steps.value
        table[:, MOVEMENT] = np.where(age == 0, 0.0, movement)
        table[:, SQUARED_ERROR] = np.where(blind, np.nan, errors**2)
        table[:, EMPTY] = steps.filled
        segment = self.segment + np.cumsum(steps.restart)
        rows = np.flatnonzero((place == spec.hop - 1) & (age >= place))
        bins = _bin_sums(table, place == 0, rows, self.sums) / spec.hop
        bins[:, EMPTY] = bins[:, EMPTY] == 1
        bins[:, TIME], bins[:, SEGMENT] = steps.time[rows], segment[rows]

        self.segment = int(segment[-1])
        self.last_value, self.last_filled = float(steps.value[-1]), bool(steps.filled[-1])
        return bins, rows

    def _count(self, steps: Steps, spec: WindowSpec) -> tuple[Ints, Ints]:
        """Each step's age in its segment, and its place in its bin.

        Bins keep time with the clock, so a steady orbit is cut as before when a gap has passed.
        """
        order = np.arange(len(steps))
        first = np.maximum.accumulate(np.where(steps.restart, order, -1))
        by_clock = (np.rint(steps.time[first] / spec.cadence) % spec.hop).astype(np.int64)
        age = np.where(first < 0, self.age + order, order - first)
        phase = np.where(first < 0, self.phase, by_clock)
        self.age, self.phase = int(age[-1]) + 1, int(phase[-1])
        return age, (age + phase) % spec.hop


@compiled
def _bin_sums(table: Floats, starts_bin: Bools, ends: Ints, sums: Floats) -> Floats:
    """Add up in the order of arrival, so that the cuts between batches change nothing."""
    bins = np.empty((len(ends), len(sums)))
    done = 0
    for row in range(len(table)):
        for column in range(len(sums)):
            sums[column] = table[row, column] + (0.0 if starts_bin[row] else sums[column])
        if done < len(ends) and ends[done] == row:
            bins[done] = sums
            done += 1
    return bins


def whole_windows(bins: Floats, spec: WindowSpec) -> Bools:
    """For each bin, whether the window it ends has all its data."""
    whole = np.zeros(len(bins), np.bool_)
    if len(bins) >= spec.span:
        first = spec.span - 1
        empty = np.append(0, np.cumsum(bins[:, EMPTY]))
        whole[first:] = (bins[first:, SEGMENT] == bins[:-first, SEGMENT]) & (
            empty[spec.span :] - empty[: -spec.span] <= MOST_EMPTY * spec.span
        )
    return whole


@compiled
def to_points(window: Floats, points: int) -> Floats:
    """Average a window's values to `points` points; a bin on a border is shared."""
    means = np.zeros(points)
    span = len(window)
    for index in range(span):
        # Lengths are in 1 / (span * points) of the window, which makes them whole numbers.
        point = index * points // span
        inside = min(points, (point + 1) * span - index * points)
        means[point] += window[index, VALUE] * inside
        if inside < points:
            means[point + 1] += window[index, VALUE] * (points - inside)
    return means / span


@compiled
def column_mean(window: Floats, column: int) -> float:
    """The mean of what is known in a column; NaN if less than half is."""
    total, known = 0.0, 0
    for value in window[:, column]:
        if not np.isnan(value):
            total += value
            known += 1
    return total / known if 2 * known >= len(window) else np.nan


class ChannelLevel(msgspec.Struct):
    """Where the channel has lately been. Windows are taken relative to it, so seasons pass."""

    means: list[float] = []  # of the newest usual windows, end to end
    value: float = 0.0

    def resume(self, window: Floats) -> None:
        """After a gap, start afresh if the channel has moved meanwhile."""
        mean = column_mean(window, VALUE)
        if not self.means or not min(self.means) <= mean <= max(self.means):
            self.means = []
            self.add(window)

    def add(self, window: Floats) -> None:
        self.means = [*self.means[1 - LEVEL_BLOCKS :], column_mean(window, VALUE)]
        self.value = median(self.means)
