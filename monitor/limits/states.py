"""Checks a channel's state against those that the mission calls a warning or critical."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Span, Table
from monitor.intake.dumps import DUMP_OVER
from monitor.intake.schema import CHECK, Item
from monitor.limits.events import report
from monitor.limits.persistence import excursions_of, is_held, samples_needed
from monitor.limits.schema import (
    BOUND_COUNT,
    CLEARED,
    NO_CHANGE,
    RAISED,
    STATE,
    STATE_LEVELS,
    UPDATED,
    Cause,
    Excursions,
    LimitState,
    ListedState,
    Ranges,
    Rules,
    StateAlarm,
    StateAlarms,
)

LEVEL_COUNT = len(STATE_LEVELS)


@kernel
def _listed_as(rules: Rules, listed: Span, item: Item) -> int:
    """The sample's place among the rules' states, or -1."""
    for index in range(listed.start, listed.start + listed.size * (not item.is_void)):
        state: ListedState = rules.states[index]
        if math.isnan(state.value) or (state.is_text == item.is_text and state.value == item.value):
            return index
    return -1


@kernel
def _count(
    limits: LimitState,
    alarm: StateAlarm,
    excursions: Excursions,
    ranges: Ranges,
    is_in: bool,
    item: Item,
) -> int:
    """Count a sample that is or is not in a state of this level. Gives the change to tell of."""
    needed = samples_needed(limits, excursions, ranges, alarm.within + 1, item.time) if is_in else 1
    alarm.within = min(alarm.within + 1, needed) if is_in else 0
    alarm.without = 0 if is_in else min(alarm.without + 1, max(ranges.conformance, 1))
    alarm.within_at = item.time if is_in else alarm.within_at
    alarm.without_at = alarm.without_at if is_in else item.time
    stays = is_held(excursions, ranges, item.time)
    if alarm.open and alarm.without >= max(ranges.conformance, 1) and not stays:
        alarm.open = False
        return CLEARED
    if alarm.within < needed or (alarm.open and item.value == alarm.value):
        return NO_CHANGE
    change = UPDATED if alarm.open else RAISED
    alarm.open, alarm.value = True, item.value
    return change


@kernel
def _tell(
    states: StateAlarms,
    change: int,
    level: int,
    found: int,
    playback: bool,
    events: Table,
    cause: Cause,
) -> None:
    event = report(events, cause, STATE, change)
    event.level, event.listed_state, event.playback = level, found, playback
    alarm = states.playback[level] if playback else states.live[level]
    event.code = alarm.value
    event.since, event.until = alarm.without_at, alarm.within_at
    event.live_until = states.live[level].within_at


@kernel
def check_state(
    limits: LimitState, rules: Rules, ranges: Ranges, item: Item, events: Table, cause: Cause
) -> None:
    """A state says what it is, so by default its alarm neither waits nor lingers."""
    states = limits.states
    live, found = item.task == CHECK, _listed_as(rules, states.listed, item)
    states.live_since_playback = states.live_since_playback + 1 if live else 0
    for level in range(LEVEL_COUNT):
        recorded: StateAlarm = states.playback[level]
        is_in = found >= 0 and rules.states[found].level == level
        alarm, excursions = (
            states.live[level] if live else recorded,
            excursions_of(limits, rules, BOUND_COUNT + level, item),
        )
        change = _count(limits, alarm, excursions, ranges, is_in, item)
        if change != NO_CHANGE:
            _tell(states, change, level, found, not live, events, cause)
        if states.live_since_playback >= DUMP_OVER:
            rules.persistence[limits.persistence].playback[BOUND_COUNT + level].count = 0
        if recorded.open and states.live_since_playback >= DUMP_OVER:
            recorded.open, recorded.within = False, 0
            _tell(states, CLEARED, level, -1, True, events, cause)
