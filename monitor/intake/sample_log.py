"""A channel's samples since a gap opened, kept in time order whatever order they come in."""

import math
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.intake.schema import SampleLog


@kernel
def capacity(log: SampleLog) -> int:
    return log.pairs.size // 2


@kernel
def count(log: SampleLog) -> int:
    return log.room - log.first + capacity(log) - log.rest


@kernel
def clear(log: SampleLog) -> None:
    log.first, log.room, log.rest = 0, 0, capacity(log)


@kernel
def sample_at(log: SampleLog, spare: Floats, index: int) -> tuple[float, float]:
    """Time and value; past the last sample, an infinite time."""
    slot = log.first + index
    if slot >= log.room:
        slot += log.rest - log.room
    if slot >= capacity(log):
        return math.inf, math.nan
    return spare[log.pairs.start + 2 * slot], spare[log.pairs.start + 2 * slot + 1]


@kernel
def first_after(log: SampleLog, spare: Floats, time: float) -> int:
    low, high = 0, count(log)
    while low < high:
        middle = (low + high) // 2
        if sample_at(log, spare, middle)[0] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def drop_first(log: SampleLog) -> None:
    if log.first < log.room:
        log.first += 1
    else:
        log.rest += 1


@kernel
def _move(log: SampleLog, spare: Floats, source: int, target: int) -> None:
    for column in range(2):
        spare[log.pairs.start + 2 * target + column] = spare[log.pairs.start + 2 * source + column]


@kernel
def insert(log: SampleLog, spare: Floats, time: float, value: float) -> bool:
    """There must be room. Says if the time was new."""
    index = first_after(log, spare, time)
    if index and sample_at(log, spare, index - 1)[0] == time:
        return False
    if log.room == log.rest:
        for slot in range(log.first, log.room):
            _move(log, spare, slot, slot - log.first)
        log.first, log.room = 0, log.room - log.first
    while log.room > log.first + index:
        log.room, log.rest = log.room - 1, log.rest - 1
        _move(log, spare, log.room, log.rest)
    while log.room < log.first + index:
        _move(log, spare, log.rest, log.room)
        log.room, log.rest = log.room + 1, log.rest + 1
    spare[log.pairs.start + 2 * log.room], spare[log.pairs.start + 2 * log.room + 1] = time, value
    log.room += 1
    return True


def samples_in(log: Any, spare: Floats) -> Floats:
    """A copy, as rows of time and value, for Python code."""
    (start, size), first, room, rest = log.item()
    pairs = spare[start : start + size].reshape(-1, 2)
    return np.concatenate([pairs[first:room], pairs[rest:]])
