"""What a used sample does to a channel's outlook."""

import math
from typing import NamedTuple

from monitor.core.arrays import Ints
from monitor.core.kernels import kernel
from monitor.core.structs import Table, view
from monitor.engine.state.schema import ChannelState
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves
from monitor.intake.schema import PRESENT, Item
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import Rules
from monitor.outlook.cycles import draw_template
from monitor.outlook.evaluate import evaluate, is_due
from monitor.outlook.expectations import follow_limits, note_crossings
from monitor.outlook.rollups import advance, is_spike, make_all_due, record, rewind
from monitor.outlook.schema import Rollups, Workspace


class OutlookTables(NamedTuple):
    records: Table  # the first is blank, and is never written
    places: Ints  # of each channel's among them; there are none in a quarantine
    works: Table


@kernel
def update_outlook(
    rollups: Rollups,
    channel: ChannelState,
    curves: Curves,
    rules: Rules,
    item: Item,
    work: Workspace,
) -> None:
    if not rollups.near_steps or item.is_doubted:  # the blank has no steps
        return
    time, is_live = item.time, item.lane == PRESENT and not item.quiet
    if is_live and time < rollups.time:
        rewind(rollups, time)
        make_all_due(rollups)
    is_newest = is_live or time > rollups.time
    if is_spike(rollups, item.value, is_newest):
        return
    if is_newest:
        advance(rollups, time, item.value)
    else:
        make_all_due(rollups)
    record(rollups, time, item.value)
    ranges = ranges_at(channel.limits, rules, time, time)
    note_crossings(rollups, ranges, time, item.value)
    if not (is_newest and is_due(rollups)):
        return
    cursor = channel.model.cursor
    points = 0 if cursor.is_template else cursor.points.size
    times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
    predict = predict_at(cursor, curves, time) if points else math.nan
    follow_limits(rollups, ranges, channel.limits.ranges.size > 1)
    evaluate(rollups, times[:points], values[:points], predict, work)
    if rollups.serves_template and item.lane == PRESENT and time >= rollups.next_template:
        draw_template(rollups, points > 0, work)
