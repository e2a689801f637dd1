"""Puts samples in order: repeats, late data, wild clock values and lasting clock jumps."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.intake.grid import JITTER, enqueue, place
from monitor.intake.schema import CHECK, CHECK_RECORDED, MOST_HELD, REMEMBERED, Grid, Order, Queue

LASTING_RUN = 5  # rising samples behind the front before the clock may be believed


@kernel
def release(order: Order, grid: Grid, items: Table, queue: Queue, until: float) -> None:
    """Use the held samples up to a time, and the earliest in any case if there is no room."""
    while order.held and (order.held_times[0] <= until or order.held == MOST_HELD):
        place(grid, items, queue, order.held_times[0], order.held_values[0])
        order.used_times[order.placed % REMEMBERED] = order.held_times[0]
        order.used_values[order.placed % REMEMBERED] = order.held_values[0]
        order.placed += 1
        order.used += 1
        order.held -= 1
        for slot in range(order.held):
            order.held_times[slot] = order.held_times[slot + 1]
            order.held_values[slot] = order.held_values[slot + 1]


@kernel
def _hold(order: Order, grid: Grid, items: Table, queue: Queue, time: float, value: float) -> None:
    slot = order.held
    while slot and order.held_times[slot - 1] > time:
        order.held_times[slot] = order.held_times[slot - 1]
        order.held_values[slot] = order.held_values[slot - 1]
        slot -= 1
    order.held_times[slot], order.held_values[slot] = time, value
    order.held += 1
    order.front = max(order.front, time)
    release(order, grid, items, queue, order.front - order.wait)


@kernel
def believe_suspect(order: Order, grid: Grid, items: Table, queue: Queue) -> None:
    if order.suspect:
        order.suspect = False
        _hold(order, grid, items, queue, order.suspect_time, order.suspect_value)


@kernel
def _earlier_value(order: Order, grid: Grid, time: float) -> float:
    """The value of a recent sample with this very time, or NaN."""
    if time <= grid.sample_time:
        for slot in range(min(order.placed, REMEMBERED)):
            if order.used_times[slot] == time:
                return float(order.used_values[slot])
    if order.suspect and time == order.suspect_time:
        return order.suspect_value
    for slot in range(order.held):
        if order.held_times[slot] == time:
            return float(order.held_values[slot])
    return math.nan


@kernel
def _take_live(
    order: Order, grid: Grid, items: Table, queue: Queue, time: float, value: float
) -> None:
    """A sample far ahead waits: the next one shows whether it was a gap or a wild clock value."""
    enqueue(items, queue, CHECK, time, value).is_news = True
    order.behind_run, order.clock_stepped_back = 0, False
    reach = (grid.max_gap + JITTER) * (grid.cadence or grid.longest_interval)
    if order.suspect and time > order.suspect_time:
        believe_suspect(order, grid, items, queue)
    elif order.suspect and order.suspect_time - time <= reach and time - order.front >= reach:
        _hold(order, grid, items, queue, time, value)
        believe_suspect(order, grid, items, queue)
        return
    elif order.suspect:
        order.suspect = False
        order.invalid += 1
    if time - order.front >= reach:
        order.suspect, order.suspect_time, order.suspect_value = True, time, value
    else:
        _hold(order, grid, items, queue, time, value)


@kernel
def _clock_went_back(order: Order, time: float) -> bool:
    """Count a sample behind the front, and say if the run is a clock jump rather than a dump."""
    rising = order.behind_run > 0 and time > order.behind_time
    order.behind_run = order.behind_run + 1 if rising else 1
    order.behind_time = time
    too_old_for_a_dump = order.front - time > order.playback_depth
    return order.behind_run >= LASTING_RUN and (too_old_for_a_dump or order.clock_stepped_back)


@kernel
def receive(
    order: Order, grid: Grid, items: Table, queue: Queue, time: float, value: float
) -> bool:
    """Take a finite sample, and say if it is live."""
    earlier = _earlier_value(order, grid, time)
    if not math.isnan(earlier):
        order.repeated += 1
        if value != earlier:
            enqueue(
                items, queue, CHECK if time >= grid.sample_time else CHECK_RECORDED, time, value
            )
        return False
    if time < grid.sample_time:
        if not _clock_went_back(order, time):
            order.late += 1
            enqueue(items, queue, CHECK_RECORDED, time, value)
            return False
        release(order, grid, items, queue, math.inf)
        order.front, order.placed = time, 0
        grid.running, grid.sample_time = False, -math.inf
    _take_live(order, grid, items, queue, time, value)
    return True
