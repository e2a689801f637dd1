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
LISTED_GAPS = 10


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


class Gaps(msgspec.Struct):
    """The breaks of a bin or more in a channel's data, each from the last real step to the next.

    Missing data is counted here, and never scored.
    """

    count: int = 0
    recent: list[tuple[float, float]] = []
    last_time: float = math.inf  # of the newest real step

    def add(self, steps: Steps, spec: WindowSpec) -> None:
        longest_hop = (spec.hop + 0.5) * spec.cadence
        columns = steps.time.tolist(), steps.restart.tolist(), steps.filled.tolist()
        for time, restart, filled in zip(*columns, strict=True):
            if not filled:
                if time - self.last_time > (0 if restart else longest_hop):
                    self.count += 1
                    self.recent = [*self.recent[1 - LISTED_GAPS :], (self.last_time, time)]
                self.last_time = time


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
        bins, rows, place = _bin_steps(
            *(steps.time, steps.value, steps.restart, steps.filled, errors, self.sums),
            (self.segment, self.age, self.phase, self.last_value, self.last_filled),
            (spec.cadence, spec.hop, spec.steps),
        )
        self.segment, self.age, self.phase, self.last_value, self.last_filled = place
        return bins, rows


Place = tuple[int, int, int, float, bool]  # a binner's fields, after its sums


@compiled
def _bin_steps(
    times: Floats,
    values: Floats,
    restarts: Bools,
    filled: Bools,
    errors: Floats,
    sums: Floats,
    place: Place,
    spec: tuple[float, int, int],
) -> tuple[Floats, Ints, Place]:
    """Adds up in the order of arrival, so that the cuts between batches change nothing."""
    (segment, age, phase, last_value, last_filled), (cadence, hop, window) = place, spec
    bins, rows, done = np.empty((len(times), COLUMNS)), np.empty(len(times), np.int64), 0
    for row in range(len(times)):
        if restarts[row]:  # bins keep time with the clock, so a steady orbit is cut as before
            segment, age, phase = segment + 1, 0, int(np.rint(times[row] / cadence) % hop)
        within = (age + phase) % hop
        if within == 0:
            sums[:] = 0.0
        # A forecast made across a gap, or just after one, is wrong for want of data.
        is_blind = filled[row] or last_filled or age < window
        sums[VALUE] += values[row]
        sums[MOVEMENT] += abs(values[row] - last_value) if age else 0.0
        sums[SQUARED_ERROR] += np.nan if is_blind else errors[row] * errors[row]
        sums[EMPTY] += filled[row]
        if within == hop - 1 and age >= within:
            bins[done], rows[done] = sums / hop, row
            bins[done, TIME], bins[done, SEGMENT] = times[row], segment
            bins[done, EMPTY] = sums[EMPTY] == hop
            done += 1
        age, last_value, last_filled = age + 1, values[row], filled[row]
    return bins[:done], rows[:done], (segment, age, phase, last_value, last_filled)


@compiled
def whole_windows(bins: Floats, span: int) -> Bools:
    """For each bin, whether the window it ends has all its data."""
    whole, empty = np.zeros(len(bins), np.bool_), 0.0
    for last in range(len(bins)):
        first = last - span + 1
        empty += bins[last, EMPTY] - (bins[first - 1, EMPTY] if first > 0 else 0.0)
        if first >= 0 and bins[first, SEGMENT] == bins[last, SEGMENT]:
            whole[last] = empty <= MOST_EMPTY * span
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
