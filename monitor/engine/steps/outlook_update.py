"""The outlook's pass over a batch's work items, which comes before the forecast pass.

It reads no channel state that an item changes, so the results do not depend on batching.
"""

import math

from monitor.core.arrays import Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table, view
from monitor.engine.state.schema import ChannelState
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves
from monitor.intake.schema import CHECK, CHECK_PLAYBACK, PRESENT, USE, Item
from monitor.limits.ranges import note_mode, ranges_at
from monitor.limits.schema import BOUND_COUNT, Rules
from monitor.outlook.cycles import draw_template
from monitor.outlook.evaluate import evaluate, is_due
from monitor.outlook.rollups import advance, is_spike, make_all_due, record, rewind
from monitor.outlook.schema import Rollups, Workspace
from monitor.outlook.state_machine import follow_limits, note_sample, reset_machine, step_machine

MOST_TRANSITIONS = 4 * BOUND_COUNT  # for an item


@kernel
def _take(
    rollups: Rollups,
    channel: ChannelState,
    curves: Curves,
    rules: Rules,
    item: Item,
    work: Workspace,
) -> None:
    time, is_live = item.time, item.lane == PRESENT and not item.quiet
    if is_live:
        has_gone_back, rollups.live_time = time < rollups.live_time, time
        for bound in range(BOUND_COUNT if has_gone_back or rollups.is_retired else 0):
            reset_machine(rollups, bound, work)
        if time < rollups.time:
            rewind(rollups, time)
            make_all_due(rollups)
    if rollups.is_retired:
        return
    is_newest = is_live or time > rollups.time
    is_used = not is_spike(rollups, item.value, is_newest)
    if is_used:
        if is_newest:
            advance(rollups, time, item.value)
        else:
            make_all_due(rollups)
        record(rollups, time, item.value)
    ranges = ranges_at(channel.limits, rules, time, time)
    note_sample(rollups, ranges, time, item.value, item.quiet, work)
    if not (is_used and is_newest and is_due(rollups)):
        return
    cursor = channel.model.cursor
    points = 0 if cursor.is_template else cursor.points.size
    times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
    predict = predict_at(cursor, curves, time) if points else math.nan
    follow_limits(rollups, ranges, channel.limits.ranges.size > 1, work)
    evaluate(rollups, times[:points], values[:points], predict, work)
    for bound in range(BOUND_COUNT if is_live else 0):
        step_machine(rollups, bound, ranges.until, work)
    if rollups.serves_template and item.lane == PRESENT and time >= rollups.next_template:
        draw_template(rollups, points > 0, work)


@entry_point
def update_outlooks(
    channels: Table,
    records: Table,
    places: Ints,
    curves: Curves,
    rules: Rules,
    items: Table,
    order: Ints,
    works: Table,
) -> int:
    """Take the items in `order`, until there is a template or the transitions may fill up.

    Returns how many were taken. The modes in `rules` are changed, so they must be a copy.
    """
    work: Workspace = works[0]
    work.transition_count, work.has_template = 0, False
    for done in range(len(order)):
        if work.has_template or work.transition_count + MOST_TRANSITIONS > len(work.transitions):
            return done
        item: Item = items[order[done]]
        if item.task == USE and places[item.channel] >= 0:
            work.item, work.channel = order[done], item.channel
            _take(records[places[item.channel]], channels[item.channel], curves, rules, item, work)
        elif len(rules.modes) and item.task in (CHECK, CHECK_PLAYBACK) and not item.quiet:
            mode = channels[item.channel].limits.mode
            if mode >= 0:
                note_mode(rules.modes[mode], item, item.task == CHECK)
    return len(order)
