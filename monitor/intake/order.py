"""Puts samples in order: repeats, late data, wild clock values and jumps of the clock."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.intake.copies import is_copy
from monitor.intake.grid import JITTER, enqueue, reach
from monitor.intake.jumps import (
    close_jump,
    defies_wall,
    follow_jump,
    has_come_back,
    is_holding,
    is_of_the_old_clock,
    is_unheard_of,
    keeps_wall_time,
    note_gap_again,
    note_jump,
)
from monitor.intake.rate import is_like_the_last_gap
from monitor.intake.schema import (
    CHECK,
    CHECK_PLAYBACK,
    MOST_HELD,
    REMEMBERED,
    USE,
    Grid,
    Order,
    Passes,
    Queue,
)
from monitor.intake.tuning import STATED_SHARE

LASTING_RUN = 5  # rising samples behind the high-water mark before the clock may be believed


@kernel
def release(order: Order, items: Table, queue: Queue, until: float) -> None:
    """Use the held samples up to a time, and the earliest in any case if there is no room."""
    while order.held and (
        (order.held_times[0] <= until and not is_holding(order)) or order.held == MOST_HELD
    ):
        use = enqueue(items, queue, USE, order.held_times[0], order.held_values[0])
        use.is_doubted = order.jump.is_doubted
        order.used_times[order.placed % REMEMBERED] = order.held_times[0]
        order.used_values[order.placed % REMEMBERED] = order.held_values[0]
        order.placed += 1
        order.used += 1
        order.held -= 1
        for slot in range(order.held):
            order.held_times[slot] = order.held_times[slot + 1]
            order.held_values[slot] = order.held_values[slot + 1]


@kernel
def _hold(order: Order, items: Table, queue: Queue, time: float, value: float) -> None:
    slot = order.held
    while slot and order.held_times[slot - 1] > time:
        order.held_times[slot] = order.held_times[slot - 1]
        order.held_values[slot] = order.held_values[slot - 1]
        slot -= 1
    order.held_times[slot], order.held_values[slot] = time, value
    order.held += 1
    follow_jump(order, time)
    order.high_water = max(order.high_water, time)
    release(order, items, queue, order.high_water - order.wait)


@kernel
def confirm(order: Order, items: Table, queue: Queue) -> None:
    if order.unconfirmed:
        order.unconfirmed = False
        if order.high_water > -math.inf:
            note_jump(order, order.high_water, order.unconfirmed_time, False)
        _hold(order, items, queue, order.unconfirmed_time, order.unconfirmed_value)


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
def _is_copy(order: Order, grid: Grid, time: float, value: float) -> bool:
    frame = order.frame
    if time < grid.sample_time - frame.window:
        return False
    is_due = not grid.inferred and abs(time - frame.time) >= STATED_SHARE * grid.cadence
    return is_copy(frame, time, value) and not is_due


@kernel
def _is_expected_gap(order: Order, passes: Passes, jump: float) -> bool:
    """Whether the wall clock, or the channel's earlier passes, vouch for a jump ahead."""
    as_before = order.sends_dumps and is_like_the_last_gap(passes, jump)
    return as_before or order.quiet_for / 2 <= jump <= 2 * order.quiet_for


@kernel
def _bears_out_the_doubted(order: Order, time: float, near: float) -> bool:
    """Whether what followed a doubted sample raced ahead, so was a dump among live samples."""
    since = time - order.doubted_time
    return 0 < since <= near and order.high_water - order.doubted_at > 2 * since


@kernel
def _leave_clock(order: Order, items: Table, queue: Queue, time: float) -> None:
    """Go over to another. What a doubted clock has stamped, and is still held, is dropped."""
    if is_holding(order):
        order.invalid, order.held = order.invalid + order.held, 0
    release(order, items, queue, math.inf)
    order.invalid, order.unconfirmed = order.invalid + order.unconfirmed, False
    order.high_water = time


@kernel
def _doubt(order: Order, items: Table, queue: Queue, time: float) -> None:
    newest = order.high_water
    _leave_clock(order, items, queue, time)
    note_jump(order, newest, time, True)


@kernel
def _take_clock_back(order: Order, items: Table, queue: Queue, time: float) -> None:
    if is_holding(order):
        order.doubted_time, order.doubted_at = order.high_water, order.jump.left_off
    else:
        order.placed = 0  # or the wrong times would make repeats of the true ones
    _leave_clock(order, items, queue, time)
    close_jump(order)
    order.text_time = -math.inf


@kernel
def _take_live(
    order: Order, passes: Passes, near: float, items: Table, queue: Queue, time: float, value: float
) -> None:
    """A sample far ahead waits: the next one shows whether it was a gap or a wild clock value."""
    order.behind_run, order.clock_stepped_back = 0, False
    if order.unconfirmed and time > order.unconfirmed_time:
        confirm(order, items, queue)
    elif order.unconfirmed and order.unconfirmed_time - time <= near <= time - order.high_water:
        _hold(order, items, queue, time, value)
        confirm(order, items, queue)
        return
    elif order.unconfirmed:
        order.unconfirmed, order.invalid = False, order.invalid + 1
        order.doubted_time, order.doubted_at = order.unconfirmed_time, order.high_water
    jump, borne_out = time - order.high_water, _bears_out_the_doubted(order, time, near)
    if borne_out:
        order.sends_dumps, passes.gap = True, order.doubted_time - order.doubted_at
        order.doubted_time = -math.inf
    note_gap_again(order, jump)
    is_vouched = borne_out or keeps_wall_time(order, time)
    is_expected = jump >= near and (is_vouched or _is_expected_gap(order, passes, jump))
    is_wrong = not (is_expected or jump < near) and is_unheard_of(order, jump)
    if is_wrong or defies_wall(order, order.high_water, time):
        _doubt(order, items, queue, time)
        _hold(order, items, queue, time, value)
    elif jump < near or is_expected:
        order.longest_gap = max(order.longest_gap, jump if is_expected and jump < math.inf else 0.0)
        order.interval = order.interval if is_expected or jump <= 0 else jump
        _hold(order, items, queue, time, value)
    else:
        order.unconfirmed, order.unconfirmed_time, order.unconfirmed_value = True, time, value
    order.quiet_for = 0.0


@kernel
def _clock_went_back(order: Order, time: float, newest: float) -> bool:
    """Count a sample behind the high-water mark, and say if the run is a clock jump, not a dump."""
    rising = order.behind_run > 0 and time > order.behind_time
    order.behind_run = order.behind_run + 1 if rising else 1
    order.behind_time = time
    too_old_for_a_dump = newest - time > order.playback_depth
    return order.behind_run >= LASTING_RUN and (too_old_for_a_dump or order.clock_stepped_back)


@kernel
def _follow_clock_back(order: Order, items: Table, queue: Queue, time: float) -> None:
    """It is in doubt for a while. One that has kept pace with the wall clock is held no longer."""
    was_live = order.placed > 0
    _doubt(order, items, queue, time)
    order.jump.samples += MOST_HELD * order.clock_stepped_back
    if not was_live:
        close_jump(order)
    order.placed, order.text_time = 0, -math.inf


@kernel
def receive_text(
    order: Order, grid: Grid, items: Table, queue: Queue, time: float, code: float
) -> bool:
    """Take a text state, and say if it is live. Text is never held: it has no place on the grid."""
    newest = max(order.text_time, grid.sample_time)
    is_back = time < newest and has_come_back(order, newest, time)
    trusted = order.jump.left_off if is_holding(order) else newest
    is_reset = is_back or (time < newest and _clock_went_back(order, time, trusted))
    note_gap_again(order, time - newest)
    is_live, interval = is_reset or time >= newest, time - newest
    if is_reset:
        _take_clock_back(order, items, queue, time)
    elif defies_wall(order, newest, time) or is_unheard_of(order, interval):
        note_jump(order, newest, time, True)
    elif interval > (grid.max_gap + JITTER) * order.interval > 0:
        note_jump(order, newest, time, False)
    elif 0 < interval < math.inf:
        order.interval = interval
    check = enqueue(items, queue, CHECK if is_live else CHECK_PLAYBACK, time, code)
    check.is_text, check.is_news, check.restart = True, is_live, is_reset
    if is_live:
        follow_jump(order, time)
        order.text_time, order.behind_run, order.clock_stepped_back = time, 0, False
    return is_live


@kernel
def receive_history(
    order: Order, grid: Grid, items: Table, queue: Queue, time: float, value: float
) -> bool:
    """Take a sample from an archive, and say if it is behind live ones, as a dump is."""
    order.history_until = max(order.history_until, time)
    first_live = order.unconfirmed_time if order.unconfirmed else math.inf
    if order.placed or order.held or time >= first_live:
        order.late += 1
        return True
    if time > grid.sample_time and not _is_copy(order, grid, time, value):
        order.high_water, order.used = time, order.used + 1
        enqueue(items, queue, USE, time, value).quiet = True
    else:
        order.repeated += 1
    return False


@kernel
def _earliest_live(order: Order, grid: Grid) -> float:
    """While a clock that has gone back is held, the grid still has the old one's time."""
    if not order.held:
        return grid.sample_time
    return max(min(grid.sample_time, float(order.held_times[0])), order.high_water - order.wait)


@kernel
def receive(
    order: Order, passes: Passes, grid: Grid, items: Table, queue: Queue, time: float, value: float
) -> bool:
    """Take a finite sample, and say if it is live."""
    is_back = has_come_back(order, order.high_water, time)
    if is_back:
        _take_clock_back(order, items, queue, time)
    earlier = math.nan if is_back else _earlier_value(order, grid, time)
    if math.isnan(earlier) and not is_back and _is_copy(order, grid, time, value):
        earlier = value
    floor = time if is_back else _earliest_live(order, grid)
    if not math.isnan(earlier):
        order.repeated += 1
        if value != earlier:
            enqueue(items, queue, CHECK if time >= floor else CHECK_PLAYBACK, time, value)
        return False
    is_reset = False
    if time < floor or is_of_the_old_clock(order, time):
        only_history_so_far = not (order.placed or order.held or order.unconfirmed)
        trusted = order.jump.left_off if order.jump.is_doubted else order.high_water
        if time >= floor:  # should that be the old clock itself, the new one may start over
            order.used_times[:] = math.nan
        if not (only_history_so_far or _clock_went_back(order, time, trusted)):
            order.late += 1
            order.jump.is_open &= order.jump.is_doubted  # a dump shows that it was a gap
            enqueue(items, queue, CHECK_PLAYBACK, time, value).is_news = True
            return False
        _follow_clock_back(order, items, queue, time)
        is_reset = True
    check = enqueue(items, queue, CHECK, time, value)
    check.is_news, check.restart = True, is_reset
    _take_live(order, passes, reach(grid), items, queue, time, value)
    check.is_doubted = order.jump.is_doubted
    return True
