"""Puts samples in order: repeats, late data, wild clock values and lasting clock jumps."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.intake.grid import JITTER, enqueue, place
from monitor.intake.schema import CHECK, CHECK_PLAYBACK, MOST_HELD, REMEMBERED, Grid, Order, Queue

LASTING_RUN = 5  # rising samples behind the high-water mark before the clock may be believed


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
    order.high_water = max(order.high_water, time)
    release(order, grid, items, queue, order.high_water - order.wait)


@kernel
def confirm(order: Order, grid: Grid, items: Table, queue: Queue) -> None:
    if order.unconfirmed:
        order.unconfirmed = False
        _hold(order, grid, items, queue, order.unconfirmed_time, order.unconfirmed_value)


@kernel
def _earlier_value(order: Order, grid: Grid, time: float) -> float:
    """The value of a recent sample with this very time, or NaN."""
    if time <= grid.sample_time:
        for slot in range(min(order.placed, REMEMBERED)):
            if order.used_times[slot] == time:
                return float(order.used_values[slot])
    if order.unconfirmed and time == order.unconfirmed_time:
        return order.unconfirmed_value
    for slot in range(order.held):
        if order.held_times[slot] == time:
            return float(order.held_values[slot])
    return math.nan


@kernel
def _take_live(
    order: Order, grid: Grid, items: Table, queue: Queue, time: float, value: float
) -> None:
    """A sample far ahead waits: the next one shows whether it was a gap or a wild clock value."""
    order.behind_run, order.clock_stepped_back = 0, False
    reach = (grid.max_gap + JITTER) * (grid.cadence or grid.longest_interval)
    if order.unconfirmed and time > order.unconfirmed_time:
        confirm(order, grid, items, queue)
    elif (
        order.unconfirmed
        and order.unconfirmed_time - time <= reach
        and time - order.high_water >= reach
    ):
        _hold(order, grid, items, queue, time, value)
        confirm(order, grid, items, queue)
        return
    elif order.unconfirmed:
        order.unconfirmed = False
        order.invalid += 1
    if time - order.high_water >= reach:
        order.unconfirmed, order.unconfirmed_time, order.unconfirmed_value = True, time, value
    else:
        _hold(order, grid, items, queue, time, value)


@kernel
def _clock_went_back(order: Order, time: float, newest: float) -> bool:
    """Count a sample behind the high-water mark, and say if the run is a clock jump, not a dump."""
    rising = order.behind_run > 0 and time > order.behind_time
    order.behind_run = order.behind_run + 1 if rising else 1
    order.behind_time = time
    too_old_for_a_dump = newest - time > order.playback_depth
    return order.behind_run >= LASTING_RUN and (too_old_for_a_dump or order.clock_stepped_back)


@kernel
def _follow_clock_back(order: Order, grid: Grid, items: Table, queue: Queue, time: float) -> None:
    release(order, grid, items, queue, math.inf)
    order.high_water, order.placed = time, 0
    grid.running, grid.sample_time, order.text_time = False, -math.inf, -math.inf


@kernel
def receive_text(
    order: Order, grid: Grid, items: Table, queue: Queue, time: float, code: float
) -> bool:
    """Take a text state, and say if it is live. Text is never held: it has no place on the grid."""
    newest = max(order.text_time, grid.sample_time)
    is_reset = time < newest and _clock_went_back(order, time, newest)
    if is_reset:
        _follow_clock_back(order, grid, items, queue, time)
    is_live = is_reset or time >= newest
    check = enqueue(items, queue, CHECK if is_live else CHECK_PLAYBACK, time, code)
    check.is_text, check.is_news, check.restart = True, is_live, is_reset
    if is_live:
        order.text_time, order.behind_run, order.clock_stepped_back = time, 0, False
    return is_live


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
                items, queue, CHECK if time >= grid.sample_time else CHECK_PLAYBACK, time, value
            )
        return False
    is_behind = time < grid.sample_time
    if is_behind:
        if not _clock_went_back(order, time, order.high_water):
            order.late += 1
            enqueue(items, queue, CHECK_PLAYBACK, time, value)
            return False
        _follow_clock_back(order, grid, items, queue, time)
    check = enqueue(items, queue, CHECK, time, value)
    check.is_news, check.restart = True, is_behind
    _take_live(order, grid, items, queue, time, value)
    return True
