"""The first pass over a batch: arrivals in, work items out."""

import math

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table
from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from monitor.engine.schema import ChannelState
from monitor.intake.grid import enqueue
from monitor.intake.order import confirm, receive, receive_text, release
from monitor.intake.schema import (
    CHECK,
    CHECK_PLAYBACK,
    FINISH,
    LARGEST_LEARNED,
    LIVE,
    MOST_HELD,
    PLAYBACK_TEXT,
    RELEASE,
    TEXT,
    Queue,
)


@kernel
def _admit_sample(
    channel: ChannelState,
    items: Table,
    queue: Queue,
    kind: int,
    time: float,
    value: float,
) -> None:
    order = channel.order
    if not (EARLIEST_TIME <= time <= LATEST_TIME and math.isfinite(value)):
        order.invalid += 1
    elif kind == PLAYBACK_TEXT:
        order.late += 1
        enqueue(items, queue, CHECK_PLAYBACK, time, value).is_text = True
    elif kind == TEXT:
        if receive_text(order, channel.grid, items, queue, time, value):
            channel.silence.heard = True
            order.used += channel.limits.mode >= 0
            order.invalid += channel.limits.mode < 0
        else:
            order.late += 1
    elif kind != LIVE:
        order.late += 1
        enqueue(items, queue, CHECK_PLAYBACK, time, value)
    elif abs(value) > LARGEST_LEARNED:
        order.invalid += 1
        enqueue(items, queue, CHECK if time >= order.high_water else CHECK_PLAYBACK, time, value)
    elif receive(order, channel.grid, items, queue, time, value):
        channel.silence.heard = True


@entry_point
def admit(
    channels: Table,
    rows: Ints,
    kinds: Ints,
    times: Floats,
    values: Floats,
    items: Table,
    queues: Table,
) -> int:
    """Admit arrivals until `items` may be full, and return how many were taken."""
    queue: Queue = queues[0]
    queue.size = 0
    for arrival in range(len(rows)):
        channel: ChannelState = channels[rows[arrival]]
        if queue.size + (MOST_HELD + 3) * (channel.grid.max_gap + 4) > len(items):
            return arrival
        queue.channel = rows[arrival]
        kind = kinds[arrival]
        if kind == FINISH:
            confirm(channel.order, channel.grid, items, queue)
        if kind in (FINISH, RELEASE):
            release(channel.order, channel.grid, items, queue, math.inf)
        else:
            _admit_sample(channel, items, queue, kind, times[arrival], values[arrival])
    return len(rows)
