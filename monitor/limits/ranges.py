"""Which limits hold at a sample's time, given the date and the modes then."""

from monitor.core.kernels import kernel
from monitor.core.structs import Span
from monitor.intake.schema import Item
from monitor.limits.schema import (
    MODE_CHANGES,
    SIGNS,
    LimitState,
    ModeHistory,
    ModeSample,
    ModeTest,
    Ranges,
    Rules,
)


@kernel
def _entry_at(history: ModeHistory, time: float) -> int:
    """The entry in force at a time, or -1 if the mode was not yet known."""
    found = -1
    for index in range(min(history.changes, MODE_CHANGES) + 1 if history.changes else 0):
        since = history.entries[index].time
        if history.entries[index].is_archived and time > history.history_until:
            continue
        if since <= time and (found < 0 or since > history.entries[found].time):
            found = index
    return found


@kernel
def _next_change(history: ModeHistory) -> ModeSample:
    """Once there is no room, the earliest change gives way."""
    slot = 1 + history.changes
    if slot > MODE_CHANGES:
        slot = 1
        for index in range(2, 1 + MODE_CHANGES):
            if history.entries[index].time < history.entries[slot].time:
                slot = index
    history.changes += 1
    change: ModeSample = history.entries[slot]
    return change


@kernel
def _fill(entry: ModeSample, item: Item) -> None:
    entry.time, entry.value, entry.is_text = item.time, item.value, item.is_text
    entry.is_archived = item.quiet


@kernel
def note_mode(history: ModeHistory, item: Item, live: bool) -> None:
    if item.restart:  # the clock was reset, so the times that were noted mean nothing now
        history.changes = 0
    newest, is_first = history.entries[0], history.changes == 0
    if live and not is_first and item.time < newest.time:
        # Either time may be the wrong one, so each value goes on holding from its own.
        change = _next_change(history)
        change.time, change.value, change.is_text = newest.time, newest.value, newest.is_text
        change.is_archived = newest.is_archived
    found = _entry_at(history, item.time)
    if found < 0 or history.entries[found].value != item.value:
        _fill(_next_change(history), item)
    if live or is_first:
        _fill(newest, item)


@kernel
def _passes(test: ModeTest, history: ModeHistory, time: float) -> bool:
    found = _entry_at(history, time)
    if found < 0:
        return False
    mode = history.entries[found]
    within = mode.is_text == test.is_text and test.low <= mode.value <= test.high
    return bool(within != test.negated)


@kernel
def _modes_match(rules: Rules, tests: Span, time: float) -> bool:
    clause_holds = False
    for index in range(tests.start, tests.start + tests.size):
        test: ModeTest = rules.tests[index]
        clause_holds |= _passes(test, rules.modes[test.mode], time)
        if test.ends_clause:
            if not clause_holds:
                return False
            clause_holds = False
    return True


@kernel
def limit_set_at(limits: LimitState, rules: Rules, time: float, mode_time: float) -> int:
    """The channel's first that holds at `time`, with the modes as they were at `mode_time`."""
    for place in range(limits.ranges.size - 1):
        ranges: Ranges = rules.ranges[limits.ranges.start + place]
        if ranges.start <= time < ranges.until and _modes_match(rules, ranges.tests, mode_time):
            return place
    return limits.ranges.size - 1


@kernel
def ranges_at(limits: LimitState, rules: Rules, time: float, mode_time: float) -> Ranges:
    ranges: Ranges = rules.ranges[
        limits.ranges.start + limit_set_at(limits, rules, time, mode_time)
    ]
    return ranges


@kernel
def is_beyond(ranges: Ranges, bound: int, value: float) -> bool:
    excess = SIGNS[bound] * (value - ranges.limits[bound])
    return bool(excess > 0 or (excess == 0 and not ranges.inclusive[bound]))
