"""Evenly spaced steps from ordered samples. The grid follows the samples, not the epoch."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.intake.schema import CADENCE_SAMPLES, STEP, USE, Grid, Item, Queue

JITTER = 0.25  # of a cadence: a sample this near its step is used as it is


@kernel
def enqueue(items: Table, queue: Queue, task: int, time: float, value: float) -> Item:
    item: Item = items[queue.size]
    queue.size += 1
    item.task, item.channel, item.time, item.value = task, queue.channel, time, value
    item.is_text = item.is_news = item.restart = False
    item.advice, item.predict, item.error = -1, math.nan, math.nan
    return item


@kernel
def _step(grid: Grid, items: Table, queue: Queue, time: float, value: float, issued: float) -> Item:
    item = enqueue(items, queue, STEP, time, value)
    item.issued, item.restart, item.filled = issued, not grid.running, False
    item.rise = value - grid.value if grid.running else 0.0
    grid.running, grid.time, grid.value = True, time, value
    return item


@kernel
def median(values: Floats) -> float:
    """The upper median of a few values."""
    for candidate in values:
        below = equal = 0
        for other in values:
            below += other < candidate
            equal += other == candidate
        if below <= len(values) // 2 < below + equal:
            return float(candidate)
    return math.nan


@kernel
def _learn_cadence(grid: Grid, interval: float) -> None:
    if 0 < interval < math.inf:
        grid.intervals[grid.intervals_seen] = interval
        grid.longest_interval = max(grid.longest_interval, interval)
        grid.intervals_seen += 1
    if grid.intervals_seen == CADENCE_SAMPLES:
        grid.cadence = max(round(median(grid.intervals) * 1e6) / 1e6, 1e-6)


@kernel
def _advance(grid: Grid, items: Table, queue: Queue, time: float, value: float) -> None:
    """Take every step that this sample reaches."""
    interval = time - grid.sample_time
    # Of samples faster than the cadence, only the nearest may claim a step.
    tolerance = min(JITTER * grid.cadence, interval / 2)
    for _ in range(grid.max_gap + 2):
        due = grid.time + grid.cadence
        if due > time + tolerance:
            break
        if due >= time - tolerance:
            _step(grid, items, queue, time, value, time)
            break
        between = value + (grid.sample_value - value) * (time - due) / interval
        item = _step(grid, items, queue, due, between, time)
        item.filled = due + grid.cadence <= time + tolerance


@kernel
def place(grid: Grid, items: Table, queue: Queue, time: float, value: float) -> None:
    """Use a sample that is later than all before it in the segment."""
    enqueue(items, queue, USE, time, value)
    interval = time - grid.sample_time
    if grid.cadence == 0:
        _learn_cadence(grid, interval)
    if interval > (grid.max_gap + JITTER) * grid.cadence:
        grid.running = False
    if grid.counter and value < grid.sample_value:
        grid.running = False
    if grid.running:
        _advance(grid, items, queue, time, value)
    elif grid.cadence > 0:
        _step(grid, items, queue, time, value, time)
    grid.sample_time, grid.sample_value = time, value
