"""What a sample does to its channel's aggregates."""

import math

from monitor.core.kernels import kernel
from monitor.core.times import DAY
from monitor.engine.state.schema import ChannelState
from monitor.fleet.aggregates import (
    Aggregates,
    AggregateTables,
    count_in_day,
    move_to,
    record_for,
    widen,
)
from monitor.intake.schema import CHECK, PRESENT, USE, Item
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import Rules


@kernel
def aggregate(tables: AggregateTables, channel: ChannelState, rules: Rules, item: Item) -> None:
    """A number counts once it is used, by when its time is believed. One that is only checked, as
    a repeat or a dump may be, still counts towards the extremes."""
    is_used, time = item.task == USE, item.time
    is_live = (
        item.lane == PRESENT and not item.quiet if is_used else item.task == CHECK and item.is_news
    )
    if item.is_doubted or item.is_void or (is_live and not (is_used or item.is_text)):
        return
    key = item.value if item.is_text else ranges_at(channel.limits, rules, time, time).key
    place = record_for(tables, item.channel, key, item.is_text)
    if not place:
        return
    record: Aggregates = tables.records[place]
    is_believed = is_used or is_live or (item.quiet and item.is_text)
    if not is_believed and -math.inf < record.newest < time - DAY:
        return
    if time > record.newest or (is_live and time < record.newest - DAY):  # the clock has gone back
        move_to(record, tables.origin, time)
    if not item.is_text:
        widen(record, tables.origin, time, item.value)
    if is_used or item.is_text:
        count_in_day(record, tables.origin, time, 0.0 if item.is_text else item.value)
