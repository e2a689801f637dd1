"""The recent steps of a group's channels, and the sliding windows cut from them.

Each channel stays on its own grid. Its steps are numbered from the start of the stream and kept in
a ring, as two series: the value, and the value less the predict (NaN where there is none).
"""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.kernels import clip, entry_point, kernel

VALUE, RESIDUAL = 0, 1
SILENT_AFTER = 3.5  # cadences without a step
LARGEST_VALUE = 1e100  # keeps squares, and sums of them, finite


class GroupHistory(NamedTuple):
    """A ring of steps for each channel."""

    cadence: Floats  # by channel, like the next two
    first: Ints  # the number of the oldest step kept
    end: Ints  # the number that the next step will get
    time: Floats  # channel x ring, like the next two
    age: Ints  # steps since the segment began
    filled: Bools
    series: Floats  # channel x (VALUE, RESIDUAL) x ring


def empty_history(cadence: Floats, capacity: int) -> GroupHistory:
    count = len(cadence)
    return GroupHistory(
        cadence=cadence,
        first=np.zeros(count, np.int64),
        end=np.zeros(count, np.int64),
        time=np.zeros((count, capacity)),
        age=np.zeros((count, capacity), np.int64),
        filled=np.zeros((count, capacity), np.bool_),
        series=np.zeros((count, 2, capacity)),
    )


@kernel
def slot_of(history: GroupHistory, step: int) -> int:
    return int(step % history.time.shape[1])


@entry_point
def first_step_from(history: GroupHistory, channel: int, time: float) -> int:
    """The number of the channel's first step at or after `time`, whether or not it has come."""
    low, high = history.first[channel], history.end[channel]
    if low < high and history.time[channel, slot_of(history, high - 1)] < time:
        low = high
    while low < high:
        middle = (low + high) // 2
        if history.time[channel, slot_of(history, middle)] < time:
            low = middle + 1
        else:
            high = middle
    return int(low)


@kernel
def append(
    history: GroupHistory,
    channel: int,
    time: float,
    value: float,
    predict: float,
    restart: bool,
    filled: bool,
) -> int:
    """Keep a step and return its age. A clock that went back erases the steps it overruns."""
    step = first_step_from(history, channel, time)
    continues = not restart and history.first[channel] < step == history.end[channel]
    age = history.age[channel, slot_of(history, step - 1)] + 1 if continues else 0
    slot = slot_of(history, step)
    history.time[channel, slot] = time
    history.age[channel, slot] = age
    history.filled[channel, slot] = filled
    history.series[channel, VALUE, slot] = clip(value, -LARGEST_VALUE, LARGEST_VALUE)
    residual = value - predict
    history.series[channel, RESIDUAL, slot] = residual if abs(residual) < LARGEST_VALUE else np.nan
    history.end[channel] = step + 1
    history.first[channel] = max(history.first[channel], step + 1 - history.time.shape[1])
    return int(age)


@kernel
def cut_windows(history: GroupHistory, moment: float, ends: Ints, windows: Floats) -> None:
    """Each channel's last steps before `moment`, as channel x series x window.

    A window holds the newest level, then the changes that led to it, newest first. What is unknown
    is NaN: all that precedes the segment, and all of a channel that has fallen silent.
    `ends` takes the number of the step that follows each window.
    """
    windows[:] = np.nan
    for channel in range(len(ends)):
        end = ends[channel] = first_step_from(history, channel, moment)
        kept = end - history.first[channel]
        newest = slot_of(history, end - 1)
        silence = moment - history.time[channel, newest]
        if kept == 0 or silence > SILENT_AFTER * history.cadence[channel]:
            continue
        changes = min(windows.shape[2] - 1, kept - 1, history.age[channel, newest])
        for series in (VALUE, RESIDUAL):
            windows[channel, series, 0] = history.series[channel, series, newest]
            for back in range(changes):  # a negative index wraps round the ring
                later = history.series[channel, series, newest - back]
                earlier = history.series[channel, series, newest - back - 1]
                windows[channel, series, 1 + back] = later - earlier


@entry_point
def cut_rows(history: GroupHistory, moments: Floats, ends: Ints, windows: Floats) -> None:
    for row in range(len(moments)):
        cut_windows(history, moments[row], ends[row], windows[row])


@entry_point
def _count_steps(history: GroupHistory, since: Ints, counts: Ints) -> None:
    """How many steps of each series are kept from the numbers `since` on: channel x series."""
    for channel in range(len(since)):
        start = max(history.first[channel], since[channel])
        counts[channel, VALUE] = max(history.end[channel] - start, 0)
        newest = slot_of(history, history.end[channel] - 1)
        for back in range(counts[channel, VALUE]):
            counts[channel, RESIDUAL] += np.isfinite(
                history.series[channel, RESIDUAL, newest - back]
            )


def _newest_slots(history: GroupHistory) -> tuple[Ints, Ints]:
    return np.arange(len(history.end)), (history.end - 1) % history.time.shape[1]


def newest_times(history: GroupHistory) -> Floats:
    """The time of each channel's newest step, if it has had one."""
    times: Floats = history.time[_newest_slots(history)]
    return times


def series_to_learn(history: GroupHistory, since: Ints) -> tuple[Ints, Ints]:
    """Each channel's series and its count of steps: the residual while the predict mostly holds."""
    counts = np.zeros((len(since), 2), np.int64)
    _count_steps(history, since, counts)
    newest = history.series[:, RESIDUAL][_newest_slots(history)]
    has_predict = np.isfinite(newest) & (2 * counts[:, RESIDUAL] > counts[:, VALUE])
    series = np.where(has_predict, RESIDUAL, VALUE)
    return series, counts[np.arange(len(series)), series]
