"""A channel's extremes in bins of time, and its mean and variance by day.

Unlike the outlook's rollups they leave out no spike, and are kept apart for each limit set and each
text state. A bin holds its end, and not its start.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import kernel
from monitor.core.structs import Struct, Table, dtype_of
from monitor.core.times import DAY, HOUR

WIDTHS = (HOUR / 2, 4 * HOUR, DAY, 16 * DAY)  # each is a multiple of the one before
RINGS, DAILY = len(WIDTHS), WIDTHS.index(DAY)
BINS = 96
MOST_KEYS = 12  # of one channel; samples in any further state or set are left out
EMPTY = -math.inf
COUNT, MEAN, SQUARES = range(3)  # the last is about the mean


class Aggregates(Struct):
    next: int  # the channel's next record, or zero
    key: float  # of the limit set in force, or a state's code
    is_state: bool  # then only the days' counts are kept
    newest: float
    extremes: Annotated[Floats, float, RINGS, BINS, 2]  # less the lowest, and the highest
    days: Annotated[Floats, float, BINS, 3]


AGGREGATES_BYTES = dtype_of(Aggregates).itemsize


class AggregateTables(NamedTuple):
    records: Table  # the first is none
    firsts: Ints  # each channel's first
    used: Ints  # one number: how many records there are
    origin: float  # a time at which a bin of every width ends


@kernel
def bin_of(time: float, origin: float, ring: int) -> int:
    return math.ceil((time - origin) / WIDTHS[ring]) - 1


@kernel
def record_for(tables: AggregateTables, channel: int, key: float, is_state: bool) -> int:
    """Its place; zero if the channel has too many. It is made if need be, so leave room for one."""
    place, last, count = tables.firsts[channel], 0, 0
    while place and tables.records[place].key != key:
        place, last, count = tables.records[place].next, place, count + 1
    if place or count >= MOST_KEYS:
        return int(place)
    place = tables.used[0]
    tables.used[0] += 1
    record: Aggregates = tables.records[place]
    record.next, record.key, record.is_state, record.newest = 0, key, is_state, -math.inf
    if last:
        tables.records[last].next = place
    else:
        tables.firsts[channel] = place
    return int(place)


@kernel
def move_to(record: Aggregates, origin: float, time: float) -> None:
    """Make `time` the newest. Bins that it passes, forwards or backwards, are emptied."""
    for ring in range(RINGS):
        new = bin_of(time, origin, ring)
        old = bin_of(record.newest, origin, ring) if record.newest > -math.inf else new - BINS
        if old == new:
            break
        first, last = min(old, new) + 1, max(old, new)
        for index in range(max(first, last - BINS + 1), last + 1):
            record.extremes[ring, index % BINS, :] = EMPTY
            if ring == DAILY:
                record.days[index % BINS, :] = 0.0
    record.newest = time


@kernel
def widen(record: Aggregates, origin: float, time: float, value: float) -> None:
    for ring in range(RINGS):
        index = bin_of(time, origin, ring)
        if time == record.newest or index > bin_of(record.newest, origin, ring) - BINS:
            extremes = record.extremes[ring, index % BINS]
            if -value <= extremes[0] and value <= extremes[1]:
                return  # so it is within every wider bin too
            extremes[0], extremes[1] = max(extremes[0], -value), max(extremes[1], value)


@kernel
def count_in_day(record: Aggregates, origin: float, time: float, value: float) -> None:
    """By Welford's method."""
    index = bin_of(time, origin, DAILY)
    if index > bin_of(record.newest, origin, DAILY) - BINS:
        day = record.days[index % BINS]
        day[COUNT] += 1
        before = value - day[MEAN]
        day[MEAN] += before / day[COUNT]
        day[SQUARES] += before * (value - day[MEAN])


def last_bin(time: float, origin: float, ring: int) -> int:
    """`bin_of`, for Python."""
    return math.ceil((time - origin) / WIDTHS[ring]) - 1


def unrolled(record: Any, origin: float, ring: int, last: int, of_days: bool = False) -> Floats:
    """Its `BINS` bins up to `last`, oldest first. One that it does not hold is as an empty one."""
    head, wanted = last_bin(record["newest"], origin, ring), np.arange(last - BINS + 1, last + 1)
    bins = (record["days"] if of_days else record["extremes"][ring])[wanted % BINS]
    bins[(wanted > head) | (wanted <= head - BINS)] = 0.0 if of_days else EMPTY
    return np.asarray(bins)
