"""The outlook's pass over a batch's work items, which comes before the forecast pass.

It reads of a channel only what no item changes, so where a batch is cut cannot matter.
"""

import math

from monitor.core.arrays import Ints
from monitor.core.kernels import entry_point, kernel
from monitor.core.structs import Table, view
from monitor.engine.schema import ChannelState
from monitor.forecast.predict import predict_at
from monitor.forecast.schema import Curves
from monitor.intake.schema import CHECK, CHECK_PLAYBACK, PRESENT, USE, Item
from monitor.limits.ranges import note_mode, ranges_at
from monitor.limits.schema import BOUND_COUNT, Rules
from monitor.outlook.cycles import draw_template
from monitor.outlook.ladder import advance, is_spike, look_afresh, record, rewind
from monitor.outlook.look import is_due, look
from monitor.outlook.schema import Ladder, Workspace
from monitor.outlook.story import end_story, follow_limits, follow_story, note_sample

MOST_NOTICES = 4 * BOUND_COUNT  # for an item


@kernel
def _take(
    ladder: Ladder, channel: ChannelState, curves: Curves, rules: Rules, item: Item, work: Workspace
) -> None:
    time, is_live = item.time, item.lane == PRESENT and not item.quiet
    if is_live:
        has_gone_back, ladder.live_time = time < ladder.live_time, time
        for bound in range(BOUND_COUNT if has_gone_back or ladder.is_retired else 0):
            end_story(ladder, bound, work)
        if time < ladder.time:
            rewind(ladder, time)
            look_afresh(ladder)
    if ladder.is_retired:
        return
    is_newest, is_used = is_live or time > ladder.time, not is_spike(ladder, item.value)
    if is_used:
        if is_newest:
            advance(ladder, time, item.value)
        else:
            look_afresh(ladder)
        record(ladder, time, item.value)
    ranges = ranges_at(channel.limits, rules, time, time)
    note_sample(ladder, ranges, time, item.value, item.quiet, work)
    if not (is_used and is_newest and is_due(ladder)):
        return
    cursor = channel.model.cursor
    points = 0 if cursor.is_template else cursor.points.size
    times, values = view(curves.times, cursor.points), view(curves.values, cursor.points)
    predict = predict_at(cursor, curves, time) if points else math.nan
    follow_limits(ladder, ranges, channel.limits.ranges.size > 1, work)
    look(ladder, times[:points], values[:points], predict, work)
    for bound in range(BOUND_COUNT if is_live else 0):
        follow_story(ladder, bound, ranges.until, work)
    if ladder.serves_template and item.lane == PRESENT and time >= ladder.next_template:
        draw_template(ladder, points > 0, work)


@entry_point
def survey(
    channels: Table,
    ladders: Table,
    places: Ints,
    curves: Curves,
    rules: Rules,
    items: Table,
    turns: Ints,
    works: Table,
) -> int:
    """Take the items that `turns` lists, until there is a template or the notices may be full.

    Returns how many were taken. The modes in `rules` are changed, so they must be a copy.
    """
    work: Workspace = works[0]
    work.notice_count, work.has_template = 0, False
    for done in range(len(turns)):
        if work.has_template or work.notice_count + MOST_NOTICES > len(work.notices):
            return done
        item: Item = items[turns[done]]
        if item.task == USE and places[item.channel] >= 0:
            work.item, work.channel = turns[done], item.channel
            _take(ladders[places[item.channel]], channels[item.channel], curves, rules, item, work)
        elif len(rules.modes) and item.task in (CHECK, CHECK_PLAYBACK) and not item.quiet:
            mode = channels[item.channel].limits.mode
            if mode >= 0:
                note_mode(rules.modes[mode], item, item.task == CHECK)
    return len(turns)
