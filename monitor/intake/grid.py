"""Evenly spaced steps from ordered samples. The grid follows the samples, not the epoch."""

import math

from monitor.core.kernels import kernel, short_way
from monitor.core.structs import Table
from monitor.intake.rate import follow_rate
from monitor.intake.schema import CADENCE_SAMPLES, STEP, Grid, Item, Queue

JITTER = 0.25  # of a cadence: a sample this near its step is used as it is


@kernel
def enqueue(items: Table, queue: Queue, task: int, time: float, value: float) -> Item:
    item: Item = items[queue.size]
    queue.size += 1
    item.task, item.channel, item.time, item.value = task, queue.channel, time, value
    item.lane, item.quiet, item.unheard = queue.lane, queue.quiet, queue.unheard
    item.is_doubted = queue.is_doubted
    item.is_text = item.is_news = item.is_lone = item.restart = item.analysed = False
    item.offer = item.custom_offer = -1
    item.is_void, item.predict, item.error = False, math.nan, math.nan
    return item


@kernel
def _step(grid: Grid, items: Table, queue: Queue, time: float, value: float, issued: float) -> Item:
    item = enqueue(items, queue, STEP, time, value)
    item.issued, item.restart, item.filled = issued, not grid.running, False
    item.cadence, item.gap, item.analysed, item.jumps = grid.cadence, 0, queue.analysed, False
    item.awaits_dump = queue.awaits_dump
    item.rise = short_way(value - grid.value, grid.wrap) if grid.running else 0.0
    grid.running, grid.time, grid.value = True, time, value
    return item


@kernel
def _advance(grid: Grid, items: Table, queue: Queue, time: float, value: float) -> None:
    """Take every step that this sample reaches."""
    interval = time - grid.sample_time
    # Of samples faster than the cadence, only the nearest may claim a step.
    tolerance = min(JITTER * grid.cadence, interval / 2)
    before = grid.intervals[(grid.intervals_seen - 2) % CADENCE_SAMPLES]
    if max(abs(interval - grid.cadence), abs(before - grid.cadence)) <= tolerance:
        tolerance = grid.cadence / 2  # they keep the cadence, so the grid moves to their phase
    for _ in range(grid.max_gap + 2):
        due = grid.time + grid.cadence
        if due > time + tolerance:
            break
        if due >= time - tolerance:
            _step(grid, items, queue, time, value, time)
            break
        between = value + short_way(grid.sample_value - value, grid.wrap) * (time - due) / interval
        item = _step(grid, items, queue, due, between, time)
        item.filled = due + grid.cadence <= time + tolerance


@kernel
def reach(grid: Grid) -> float:
    """The longest interval between samples that is not a gap."""
    return (grid.max_gap + JITTER) * (max(grid.cadence, grid.spacing) or grid.longest_interval)


@kernel
def place(grid: Grid, items: Table, queue: Queue, time: float, value: float) -> None:
    """Use a sample that is later than all before it in the segment."""
    interval, gap = time - grid.sample_time, 0
    if follow_rate(grid, interval) or (grid.counter and value < grid.sample_value):
        grid.running = False
    if grid.running and interval > (grid.max_gap + JITTER) * grid.cadence:
        grid.running, gap = False, round((time - grid.time) / grid.cadence)
    if grid.running:
        _advance(grid, items, queue, time, value)
    elif grid.cadence > 0:
        _step(grid, items, queue, time, value, time).gap = gap
    grid.sample_time, grid.sample_value = time, value
