"""The first pass over a batch: arrivals in, work items out."""

import math

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table
from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from monitor.engine.backfill.catch_up import catch_up, close, hurry, log_dumped, log_live, open_gap
from monitor.engine.state.schema import ChannelState, Pooled
from monitor.intake.dumps import dump_is_due
from monitor.intake.grid import enqueue, place, reach
from monitor.intake.jumps import close_jump
from monitor.intake.order import confirm, receive, receive_history, receive_text, release
from monitor.intake.rate import follow_rhythm, note_gap, steps_unheard
from monitor.intake.sample_log import capacity, count
from monitor.intake.schema import (
    CATCH_UP,
    CHECK,
    CHECK_PLAYBACK,
    FINISH,
    GAP_ROOM,
    HISTORY,
    HISTORY_TEXT,
    LARGEST_LEARNED,
    LIVE,
    LOG_ROOM,
    MOST_HELD,
    NEW_PREDICT,
    NOTHING,
    PLAYBACK,
    PLAYBACK_TEXT,
    RELEASE,
    REPLAN,
    REWOUND,
    TEXT,
    USE,
    VOID,
    Item,
    Queue,
)

MOST_SAMPLES = MOST_HELD + 3  # that one arrival can release


@kernel
def _needs(channel: ChannelState, kind: int, time: float) -> int:
    """What memory an arrival may need that the channel lacks."""
    order, grid, backfill = channel.order, channel.grid, channel.backfill
    newest = max(order.high_water, order.unconfirmed_time if order.unconfirmed else -math.inf)
    if kind == LIVE:
        newest = max(newest, time)
    has_gap = grid.running and newest - grid.sample_time > reach(grid)
    dumped_ahead = kind == PLAYBACK and backfill.enabled and time > grid.sample_time
    backfill.armed = (has_gap or dumped_ahead) and not channel.rhythm.on_change
    lacks_room = not channel.kept.curves.size or (backfill.enabled and backfill.rewound < 0)
    if backfill.armed and lacks_room:
        return GAP_ROOM
    if backfill.open and 4 * (count(backfill.log) + MOST_SAMPLES) > 3 * capacity(backfill.log):
        return LOG_ROOM
    return NOTHING


@kernel
def _receive_invalid(
    channel: ChannelState, items: Table, queue: Queue, kind: int, time: float
) -> None:
    """One that its `valid_when` rules out counts as heard, and ends its alarms."""
    channel.order.invalid += 1
    if kind == VOID and max(channel.order.high_water, EARLIEST_TIME) <= time <= LATEST_TIME:
        channel.silence.heard = enqueue(items, queue, CHECK, time, math.nan).is_void = True


@kernel
def _receive(
    channel: ChannelState, items: Table, queue: Queue, kind: int, time: float, value: float
) -> None:
    order, grid = channel.order, channel.grid
    has_states = channel.limits.mode >= 0 or channel.limits.states.listed.size > 0
    if not (EARLIEST_TIME <= time <= LATEST_TIME and math.isfinite(value)):
        _receive_invalid(channel, items, queue, kind, time)
    elif kind == TEXT and order.used and not has_states:
        # A numeric sensor has failed. It does not count as heard, so it will go stale.
        order.invalid += 1
        if time >= order.high_water:
            enqueue(items, queue, CHECK, time, value).is_text = True
    elif kind == TEXT:
        if receive_text(order, grid, items, queue, time, value):
            channel.silence.heard = True
            order.used += has_states
            order.invalid += not has_states
        else:
            order.late += 1
    elif kind in (PLAYBACK, PLAYBACK_TEXT, HISTORY_TEXT):
        order.late += 1
        check = enqueue(items, queue, CHECK_PLAYBACK, time, value)
        check.is_text, check.quiet = kind != PLAYBACK, kind == HISTORY_TEXT
        check.is_news = kind == PLAYBACK and abs(value) <= LARGEST_LEARNED
    elif abs(value) > LARGEST_LEARNED:
        order.invalid += 1
        if kind == LIVE:
            enqueue(
                items, queue, CHECK if time >= order.high_water else CHECK_PLAYBACK, time, value
            )
    elif kind == HISTORY:
        if receive_history(order, grid, items, queue, time, value):
            check = enqueue(items, queue, CHECK_PLAYBACK, time, value)
            check.is_news = check.quiet = True
    elif receive(order, channel.passes, grid, items, queue, time, value):
        channel.silence.heard = True


@kernel
def _start_afresh(channel: ChannelState) -> None:
    """After the clock has gone back."""
    channel.grid.running, channel.grid.sample_time = False, -math.inf
    close(channel)


@kernel
def _use_live(channels: Table, pooled: Pooled, items: Table, queue: Queue, use: Item) -> None:
    channel: ChannelState = channels[queue.channel]
    grid, passes = channel.grid, channel.passes
    if use.time < grid.sample_time:
        _start_afresh(channel)
    if grid.sample_time == -math.inf:
        passes.start = use.time
    elif grid.running and use.time - grid.sample_time > reach(grid):
        use.restart = channel.backfill.armed and not use.quiet
        if use.restart:
            open_gap(channels, pooled, items, queue)
        note_gap(passes, grid, use.time)
    is_withheld = channel.backfill.open and log_live(
        channel, pooled.memory, queue, use.time, use.value
    )
    queue.analysed, queue.quiet, queue.is_doubted = not is_withheld, use.quiet, use.is_doubted
    queue.awaits_dump = is_withheld and dump_is_due(channel.backfill)
    queue.unheard = steps_unheard(passes, grid, use.time)
    place(grid, items, queue, use.time, use.value)
    queue.quiet = queue.is_doubted = False


@kernel
def _use_dumped(channels: Table, pooled: Pooled, items: Table, queue: Queue, check: Item) -> None:
    channel: ChannelState = channels[queue.channel]
    backfill, newest = channel.backfill, channel.grid.sample_time
    is_wild = newest > -math.inf and abs(check.time - newest) > channel.order.playback_depth
    if not check.quiet and (is_wild or not backfill.enabled):
        return
    channel.silence.dumping = True
    use = enqueue(items, queue, USE, check.time, check.value)
    use.lane, use.quiet = REWOUND, check.quiet
    if log_dumped(channels, pooled, items, queue, check.time, check.value) and check.quiet:
        backfill.given_up_until, backfill.from_history = check.time, True


@kernel
def _follow_up(channels: Table, pooled: Pooled, items: Table, queue: Queue, first: int) -> None:
    """Put the samples that an arrival has released on the grid, or in the log."""
    channel: ChannelState = channels[queue.channel]
    for index in range(first, queue.size):
        item: Item = items[index]
        item.cadence = max(channel.grid.cadence, channel.grid.spacing)
        if item.task == USE:
            _use_live(channels, pooled, items, queue, item)
        elif item.task == CHECK_PLAYBACK and item.is_news:
            _use_dumped(channels, pooled, items, queue, item)
        elif item.is_news:
            if item.restart and item.is_text:
                _start_afresh(channel)
            on_change = follow_rhythm(channel.rhythm, channel.grid, item.time)
            item.is_lone = on_change or channel.rhythm.interval > reach(channel.grid) > 0


@entry_point
def admit(
    channels: Table,
    pooled: Pooled,
    rows: Ints,
    kinds: Ints,
    times: Floats,
    values: Floats,
    items: Table,
    queues: Table,
) -> int:
    """Admit arrivals until `items` may be full or memory is needed. Returns how many were taken."""
    queue: Queue = queues[0]
    queue.needs = NOTHING
    for arrival in range(len(rows) + 1):
        if queue.catching_up:
            catch_up(channels, pooled, items, queue)
        if queue.catching_up or arrival == len(rows):
            return arrival
        channel: ChannelState = channels[rows[arrival]]
        if queue.size + MOST_SAMPLES * queue.most_per_sample > len(items):
            return arrival
        kind, first = kinds[arrival], queue.size
        queue.channel, queue.channels = rows[arrival], max(queue.channels, rows[arrival] + 1)
        queue.needs = _needs(channel, kind, times[arrival])
        if queue.needs != NOTHING:
            return arrival
        if kind == FINISH:
            confirm(channel.order, items, queue)
            close_jump(channel.order)
        if kind in (FINISH, RELEASE):
            release(channel.order, items, queue, math.inf)
        elif kind == NEW_PREDICT:
            replan = enqueue(items, queue, REPLAN, channel.limits.time, channel.limits.value)
            replan.is_news, replan.awaits_dump = values[arrival] > 0, False
            first = queue.size
        elif kind == CATCH_UP:
            hurry(channel, queue)
        else:
            _receive(channel, items, queue, kind, times[arrival], values[arrival])
        queue.unheard = steps_unheard(channel.passes, channel.grid, channel.grid.sample_time)
        _follow_up(channels, pooled, items, queue, first)
        queue.catching_up = channel.backfill.open
    return len(rows)
