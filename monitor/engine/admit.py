"""The first pass over a batch: arrivals in, work items out."""

import math

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table
from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from monitor.engine.schema import ChannelState
from monitor.intake.grid import enqueue
from monitor.intake.order import believe_suspect, receive, release
from monitor.intake.schema import (
    CHECK,
    CHECK_RECORDED,
    FINISH,
    LARGEST_LEARNED,
    LIVE,
    MOST_HELD,
    RECORDED_TEXT,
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
    elif kind == RECORDED_TEXT:
        order.late += 1
        enqueue(items, queue, CHECK_RECORDED, time, value).is_text = True
    elif kind == TEXT:
        item = enqueue(items, queue, CHECK, time, value)
        item.is_text = item.is_news = channel.silence.heard = True
        order.used += channel.watch.mode >= 0
        order.invalid += channel.watch.mode < 0
    elif kind != LIVE:
        order.late += 1
        enqueue(items, queue, CHECK_RECORDED, time, value)
    elif abs(value) > LARGEST_LEARNED:
        order.invalid += 1
        enqueue(items, queue, CHECK if time >= order.front else CHECK_RECORDED, time, value)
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
            believe_suspect(channel.order, channel.grid, items, queue)
        if kind in (FINISH, RELEASE):
            release(channel.order, channel.grid, items, queue, math.inf)
        else:
            _admit_sample(channel, items, queue, kind, times[arrival], values[arrival])
    return len(rows)
