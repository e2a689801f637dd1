"""Tells a wrong clock from a gap, and knows the true clock when it comes back.

A doubted clock's samples are checked against limits like any others. The first are kept from the
models, and for two hours none reaches the outlook, so a fault that passes leaves no trace.
"""

from monitor.core.kernels import kernel
from monitor.intake import tuning
from monitor.intake.rate import ALIKE_GAPS
from monitor.intake.schema import MOST_HELD, REMEMBERED, Order

ON_TIME = 0.75  # of an interval


@kernel
def keeps_wall_time(order: Order, time: float) -> bool:
    return order.wall > 0 and abs(time - order.wall) <= tuning.WALL_SLACK


@kernel
def defies_wall(order: Order, newest: float, time: float) -> bool:
    """Whether a clock that was not ahead of the wall clock has leapt well past it."""
    has_leapt = order.wall > 0 and time - newest > 2 * order.interval
    return has_leapt and 0 < newest <= order.wall + tuning.WALL_SLACK < time - tuning.WALL_SLACK


@kernel
def is_unheard_of(order: Order, gap: float) -> bool:
    return order.interval > 0 and gap > max(
        tuning.LONGEST_FIRST_GAP, ALIKE_GAPS * max(order.longest_gap, order.interval)
    )


@kernel
def note_jump(order: Order, newest: float, time: float, is_doubted: bool) -> None:
    """A doubted clock that jumps again is still held against the one from before."""
    jump = order.jump
    if is_doubted or not jump.is_doubted:
        jump.left_off = jump.left_off if jump.is_doubted else newest
        jump.is_open, jump.is_doubted, jump.began, jump.samples = True, is_doubted, time, 0
        jump.defies_wall = defies_wall(order, jump.left_off, time)


@kernel
def close_jump(order: Order) -> None:
    order.jump.is_open = order.jump.is_doubted = False


@kernel
def _believe(order: Order) -> None:
    order.longest_gap = max(order.longest_gap, order.jump.began - order.jump.left_off)
    close_jump(order)


@kernel
def note_gap_again(order: Order, gap: float) -> None:
    """A doubted leap that another like it follows was a gap: the channel has slowed down."""
    jump, leap = order.jump, order.jump.began - order.jump.left_off
    is_possible = jump.is_doubted and not jump.defies_wall and leap <= tuning.SLOWEST_CADENCE
    if is_possible and tuning.LONGEST_FIRST_GAP < gap <= ALIKE_GAPS * leap:
        _believe(order)


@kernel
def follow_jump(order: Order, time: float) -> None:
    """Count a live sample. A new clock is believed once it has lasted."""
    jump = order.jump
    order.has_kept_wall_time |= keeps_wall_time(order, time)
    jump.samples = min(jump.samples + 1, MOST_HELD)
    has_lasted = abs(time - jump.began) >= tuning.DOUBTED_FOR
    if jump.is_open and has_lasted and not is_holding(order):
        _believe(order)


@kernel
def follow_wall(order: Order, wall: float) -> None:
    """The new clock is believed if it is much nearer the wall clock than the old one would be."""
    order.wall, jump = wall, order.jump
    ahead = max(order.high_water, order.text_time) - wall
    if jump.is_open and 2 * abs(ahead) < abs(ahead - jump.began + jump.left_off):
        _believe(order)


@kernel
def is_holding(order: Order) -> bool:
    return order.jump.is_doubted and order.jump.samples < MOST_HELD


@kernel
def is_of_the_old_clock(order: Order, time: float) -> bool:
    """Whether a sample that is ahead of a clock that has gone back is in fact a dump's."""
    halfway = (order.high_water + order.jump.left_off) / 2
    is_far = time - order.high_water > tuning.FAR_AHEAD
    return order.jump.is_doubted and is_far and halfway < time <= order.jump.left_off


@kernel
def has_come_back(order: Order, newest: float, time: float) -> bool:
    """Whether a sample is of the clock from before the jump, and not of a dump that fills a gap."""
    jump = order.jump
    runs_ahead = order.used > REMEMBERED and not order.has_kept_wall_time  # so a dump may pass by
    ahead = tuning.FAR_AHEAD if runs_ahead else 2 * tuning.WALL_SLACK
    if newest - order.wall > ahead and keeps_wall_time(order, time):
        return True
    if not jump.is_open:
        return False
    if jump.began < jump.left_off:
        return time > jump.left_off and time - newest > 2 * order.interval  # or it has caught up
    is_behind = jump.left_off < time < newest - (jump.began - jump.left_off) / 2
    if is_holding(order) or jump.defies_wall:
        return is_behind and not defies_wall(order, jump.left_off, time)
    due = jump.left_off + newest - jump.began + 2 * order.interval
    return is_behind and not order.sends_dumps and abs(time - due) <= ON_TIME * order.interval
