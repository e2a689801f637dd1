"""Learns from recorder dumps without ever winding the live forecast back.

When a gap opens, a copy is kept of the model as it stood: the *rewound* model. All samples since,
live or dumped, go into a log. The rewound model learns from the log as far as the first hole. Once
it reaches the newest live sample it becomes the present model, which is then just what it would be
had all come in order. If the dump ends and holes remain, a *trial* copy goes on across them and is
adopted instead, while the rewound model waits for the rest.

Work is paced by arrivals, not by the clock, so the same inputs give the same alerts.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.engine.state.schema import ChannelState, Pooled, copy_grid
from monitor.intake.dumps import (
    DUMP_OVER,
    LONGEST_WAIT,
    awaits_hole,
    dumps_have_stopped,
    forget_dump,
    note_dumped,
    note_gap_start,
    wants_trial,
)
from monitor.intake.grid import enqueue, place
from monitor.intake.sample_log import clear, count, drop_first, first_after, insert, sample_at
from monitor.intake.schema import (
    AWAITED_GAPS,
    COPY,
    PRESENT,
    REWOUND,
    TRIAL,
    TRIAL_ROOM,
    Grid,
    Item,
    Queue,
)

MOST_LOGGED = 32_768
LEAST_CREDIT = 128
WIDE_HOLE = 0.125  # of its gap; a narrower one is lost frames, not a piece still to come


@kernel
def _copy(items: Table, queue: Queue, source: int, target: int) -> Item:
    item = enqueue(items, queue, COPY, math.nan, math.nan)
    item.from_lane, item.lane = source, target
    return item


@kernel
def _most_credit(queue: Queue) -> int:
    return max(queue.burst // (queue.channels - queue.forgotten), LEAST_CREDIT)


@kernel
def close(channel: ChannelState) -> None:
    backfill = channel.backfill
    if dumps_have_stopped(backfill):
        channel.order.sends_dumps = False
    backfill.open = backfill.trying = backfill.reached_live = backfill.from_history = False
    backfill.gaps, backfill.unlearned, backfill.given_up_until = 0, 0, -math.inf
    clear(backfill.log)


@kernel
def _open(channels: Table, pooled: Pooled, items: Table, queue: Queue) -> None:
    backfill = channels[queue.channel].backfill
    backfill.open, backfill.analysers_ahead, backfill.live_run = True, False, 0
    backfill.credit = _most_credit(queue)
    forget_dump(backfill)
    copy_grid(channels, queue.channel, pooled.records, backfill.rewound)
    _copy(items, queue, PRESENT, REWOUND)


@kernel
def open_gap(channels: Table, pooled: Pooled, items: Table, queue: Queue) -> None:
    """Call before the sample that ends the gap is placed."""
    channel: ChannelState = channels[queue.channel]
    backfill = channel.backfill
    if backfill.open and not channel.order.sends_dumps and backfill.gaps >= AWAITED_GAPS:
        close(channel)  # the present model has had all that the log holds
    if backfill.enabled and backfill.armed:
        if not backfill.open:
            _open(channels, pooled, items, queue)
        note_gap_start(backfill, channel.grid.sample_time)


@kernel
def log_live(
    channel: ChannelState, memory: Floats, queue: Queue, time: float, value: float
) -> bool:
    """Says if the analysers should wait for this sample to reach them in order, after the dump."""
    backfill = channel.backfill
    backfill.live_run, backfill.credit = backfill.live_run + 1, _most_credit(queue)
    if not channel.order.sends_dumps and backfill.live_run >= LONGEST_WAIT:
        close(channel)
        return False
    insert(backfill.log, memory, time, value)
    backfill.analysers_ahead |= not channel.order.sends_dumps
    return channel.order.sends_dumps


@kernel
def log_dumped(
    channels: Table, pooled: Pooled, items: Table, queue: Queue, time: float, value: float
) -> bool:
    """Says if the sample falls in a gap, and was not known."""
    channel: ChannelState = channels[queue.channel]
    backfill = channel.backfill
    if not backfill.open and backfill.armed and time > channel.grid.sample_time:
        _open(channels, pooled, items, queue)  # a marked dump may come before the live samples
    if not backfill.open or time <= pooled.records[backfill.rewound].grid.sample_time:
        return False
    if not insert(backfill.log, pooled.memory, time, value):
        return False
    channel.order.sends_dumps = True
    note_dumped(backfill, channel.grid.cadence, channel.passes.start, time)
    backfill.credit = min(backfill.credit + 2, _most_credit(queue))
    return True


@kernel
def hurry(channel: ChannelState, queue: Queue) -> None:
    """Nothing more is coming for now, so use what there is."""
    channel.backfill.reached_live, channel.backfill.credit = True, _most_credit(queue)


@kernel
def _learn(
    channel: ChannelState,
    grid: Grid,
    lane: int,
    sample: tuple[float, float],
    items: Table,
    queue: Queue,
) -> None:
    first, backfill = queue.size, channel.backfill
    queue.lane, queue.analysed = lane, lane == REWOUND
    queue.quiet = sample[0] <= channel.order.history_until
    place(grid, items, queue, *sample)
    queue.lane, queue.quiet = PRESENT, False
    backfill.credit -= 1
    if lane == REWOUND and queue.size > first:
        items[first].jumps, backfill.analysers_ahead = backfill.analysers_ahead, False


@kernel
def _adopt(channels: Table, pooled: Pooled, lane: int, items: Table, queue: Queue) -> None:
    channel: ChannelState = channels[queue.channel]
    backfill = channel.backfill
    row = backfill.rewound if lane == REWOUND else backfill.trial
    copy_grid(pooled.records, row, channels, queue.channel)
    lost = pooled.records[backfill.rewound].grid.sample_time
    hole = sample_at(backfill.log, pooled.memory, 0)[0] - lost
    is_recent = lost >= channel.passes.start - channel.passes.gap
    is_wide = hole > WIDE_HOLE * channel.passes.gap
    _copy(items, queue, lane, PRESENT).awaits_dump = lane == TRIAL and is_recent and is_wide
    backfill.trying = False
    if lane == REWOUND and (backfill.live_run >= DUMP_OVER or not count(backfill.log)):
        close(channel)


@kernel
def _advance_rewound(channels: Table, pooled: Pooled, items: Table, queue: Queue) -> bool:
    channel: ChannelState = channels[queue.channel]
    backfill, newest = channel.backfill, channel.grid.sample_time
    grid, sample = pooled.records[backfill.rewound].grid, sample_at(backfill.log, pooled.memory, 0)
    is_full = count(backfill.log) > MOST_LOGGED
    if sample[0] > newest:  # ahead of the live samples, which it may not overtake
        if is_full:
            drop_first(backfill.log)
        return is_full
    if not is_full and awaits_hole(backfill, grid, channel.grid.spacing, sample[0]):
        return False
    if backfill.trying:
        backfill.trying, backfill.unlearned = False, backfill.unlearned + 1
    drop_first(backfill.log)
    _learn(channel, grid, REWOUND, sample, items, queue)
    if sample[0] == newest:
        _adopt(channels, pooled, REWOUND, items, queue)
    return True


@kernel
def _advance_trial(channels: Table, pooled: Pooled, items: Table, queue: Queue) -> bool:
    channel: ChannelState = channels[queue.channel]
    backfill, log, newest = channel.backfill, channel.backfill.log, channel.grid.sample_time
    if not backfill.trying:
        is_behind = pooled.records[backfill.rewound].grid.sample_time < newest
        if not (is_behind and wants_trial(backfill, count(log))):
            return False
        if backfill.trial < 0:
            queue.needs = TRIAL_ROOM
            return False
        backfill.trying, backfill.reached_live, backfill.unlearned = True, False, 0
        copy_grid(pooled.records, backfill.rewound, pooled.records, backfill.trial)
        _copy(items, queue, REWOUND, TRIAL)
    grid = pooled.records[backfill.trial].grid
    index = first_after(log, pooled.memory, grid.sample_time)
    _learn(channel, grid, TRIAL, sample_at(log, pooled.memory, index), items, queue)
    if grid.sample_time == newest:
        _adopt(channels, pooled, TRIAL, items, queue)
    return True


@kernel
def _has_credit(channel: ChannelState) -> bool:
    return channel.backfill.credit > 0 or count(channel.backfill.log) > MOST_LOGGED


@kernel
def _rewound_to(channel: ChannelState, pooled: Pooled) -> float:
    """Infinite for a channel that is not learning from dumps."""
    if not (channel.backfill.open and channel.order.sends_dumps):
        return math.inf
    return float(pooled.records[channel.backfill.rewound].grid.sample_time)


@kernel
def _advance_hindmost(channels: Table, pooled: Pooled, items: Table, queue: Queue) -> bool:
    """An ensemble reads its channels side by side, so their rewound models keep abreast."""
    own, hindmost = queue.channel, math.inf
    for _ in range(channels[own].backfill.peers):
        hindmost = min(hindmost, _rewound_to(channels[queue.channel], pooled))
        queue.channel = channels[queue.channel].backfill.next_peer
    advanced = False
    for _ in range(channels[own].backfill.peers):
        channel: ChannelState = channels[queue.channel]
        time, is_full = _rewound_to(channel, pooled), count(channel.backfill.log) > MOST_LOGGED
        if not advanced and time < math.inf and (time == hindmost or is_full):
            advanced = _has_credit(channel) and _advance_rewound(channels, pooled, items, queue)
        queue.channel = channel.backfill.next_peer
    return advanced


@kernel
def catch_up(channels: Table, pooled: Pooled, items: Table, queue: Queue) -> None:
    """Learn from the log while there is credit. `queue.catching_up` says if room ran out first."""
    channel: ChannelState = channels[queue.channel]
    while queue.size + queue.most_per_sample <= len(items):
        if not _advance_hindmost(channels, pooled, items, queue):
            may_try = _rewound_to(channel, pooled) < math.inf and _has_credit(channel)
            if not (may_try and _advance_trial(channels, pooled, items, queue)):
                queue.catching_up = queue.needs == TRIAL_ROOM
                return
