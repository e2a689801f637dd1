"""Checks raw samples against their limits, one alert for each episode."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.forecast.schema import Forecaster
from monitor.intake.dumps import DUMP_OVER
from monitor.intake.schema import CHECK, Item
from monitor.limits import tuning
from monitor.limits.chatter import (
    forget,
    has_grazed,
    has_outlasted,
    note_beyond,
    note_inside,
    note_return,
)
from monitor.limits.events import report
from monitor.limits.persistence import excursions_of, is_held, samples_needed
from monitor.limits.ranges import is_beyond
from monitor.limits.schema import (
    BOUND_COUNT,
    CLEARED,
    LIMIT,
    NO_CHANGE,
    RAISED,
    SIGNS,
    UPDATED,
    Cause,
    LimitState,
    Ranges,
    Rules,
    Violation,
)
from monitor.limits.warning import follow_playback, follow_violation


@kernel
def _has_grazed(violation: Violation, noise: float) -> bool:
    return has_grazed(violation.chatter, abs(violation.worst - violation.limit), noise)


@kernel
def _has_ended(violation: Violation, ranges: Ranges, bound: int, item: Item, noise: float) -> bool:
    if math.isnan(ranges.limits[bound]):
        return True
    if ranges.conformance:
        return violation.inside >= ranges.conformance
    if item.is_lone:
        return violation.inside > 0
    if ranges.deadband > violation.chatter.deepest:  # it is wide enough, so it alone decides
        is_wide = ranges.deadband > tuning.WIDE_DEADBAND * noise
        return violation.inside >= (1 if is_wide else tuning.WELL_INSIDE)
    grazed = _has_grazed(violation, noise)
    is_over = has_outlasted(violation.chatter, grazed, item.time, item.cadence)
    has_stayed_inside = violation.inside >= tuning.INSIDE and is_over
    return violation.well_inside >= tuning.WELL_INSIDE or has_stayed_inside


@kernel
def _is_power(count: int, base: int) -> bool:
    power = base
    while power < count:
        power *= base
    return power == count


@kernel
def _count_beyond(
    violation: Violation, ranges: Ranges, bound: int, item: Item, error: float, needed: int
) -> int:
    was_open, value = violation.open, item.value
    if not (was_open or violation.beyond) or SIGNS[bound] * (value - violation.worst) > 0:
        violation.worst = value
    violation.limit = ranges.limits[bound]
    violation.beyond += 1
    violation.inside = violation.well_inside = 0
    if violation.beyond < needed:
        return NO_CHANGE
    has_come_back = violation.beyond == needed
    if has_come_back:
        note_return(violation.chatter, was_open, item.time, item.cadence, error)
    note_beyond(violation.chatter, item.time, violation.beyond)
    if not was_open:
        violation.open, violation.returns, violation.has_stayed = True, 0, False
        return RAISED
    violation.returns += has_come_back
    is_news = has_come_back and _is_power(violation.returns, tuning.TELL_RETURNS)
    if violation.beyond >= tuning.STAYS and not (violation.has_stayed or has_come_back):
        violation.has_stayed, is_news = True, violation.returns >= tuning.TELL_RETURNS
    return UPDATED if is_news and item.task == CHECK and not ranges.conformance else NO_CHANGE


@kernel
def _check(
    limits: LimitState, rules: Rules, ranges: Ranges, bound: int, item: Item, error: float
) -> int:
    """Count a sample, and give the change to tell of. `error` is the usual one-step error."""
    violation = limits.live[bound] if item.task == CHECK else limits.playback[bound]
    excursions = excursions_of(limits, rules, bound, item)
    if is_beyond(ranges, bound, item.value):
        needed = samples_needed(limits, excursions, ranges, violation.beyond + 1, item.time)
        return _count_beyond(violation, ranges, bound, item, error, needed)
    margin, noise = SIGNS[bound] * (ranges.limits[bound] - item.value), tuning.NOISE * error
    violation.beyond, violation.inside_at = 0, item.time
    if violation.chatter.has_alarmed:
        note_inside(violation.chatter, margin)
    if not violation.open:
        return NO_CHANGE
    # By the threshold, as 30 - 29.7 is not quite 0.3.
    threshold = ranges.limits[bound] - SIGNS[bound] * ranges.deadband
    is_inside = SIGNS[bound] * (threshold - item.value) >= 0
    deepest = max(violation.chatter.deepest, noise if _has_grazed(violation, noise) else 0.0)
    is_well_inside = is_inside and margin > max(noise, tuning.DEEPER * deepest)
    violation.inside = violation.inside + 1 if is_inside else 0
    violation.well_inside = violation.well_inside + 1 if is_well_inside else 0
    stays = is_held(excursions, ranges, item.time) and not math.isnan(ranges.limits[bound])
    violation.open = stays or not _has_ended(violation, ranges, bound, item, noise)
    return NO_CHANGE if violation.open else CLEARED


@kernel
def _tell(
    limits: LimitState, bound: int, change: int, playback: bool, events: Table, cause: Cause
) -> None:
    violation = limits.playback[bound] if playback else limits.live[bound]
    event = report(events, cause, LIMIT, change)
    event.since, event.until = violation.inside_at, violation.chatter.time
    event.live_until = limits.live[bound].chatter.time
    event.bound, event.playback, event.returns = bound, playback, violation.returns
    event.limit, event.peak = violation.limit, violation.worst
    event.has_stayed = change == UPDATED and violation.beyond == tuning.STAYS


@kernel
def check_live(
    limits: LimitState,
    rules: Rules,
    ranges: Ranges,
    item: Item,
    model: Forecaster,
    events: Table,
    cause: Cause,
) -> None:
    error = model.leads[0].usual_error
    is_wild = abs(item.value - model.value) > tuning.WILD * error and not item.is_lone
    limits.time, limits.value = cause.time, cause.value
    limits.live_since_playback += 1
    for bound in range(BOUND_COUNT):
        violation, playback = limits.live[bound], limits.playback[bound]
        change = _check(limits, rules, ranges, bound, item, error)
        if change != NO_CHANGE:
            _tell(limits, bound, change, False, events, cause)
        if violation.open or change == CLEARED:
            follow_violation(limits, bound, change, is_wild, model, events, cause)
        if limits.live_since_playback >= DUMP_OVER:
            forget(playback.chatter)  # so that a dump which is sent again gives the same alerts
            rules.persistence[limits.persistence].playback[bound].count = 0
            if playback.open:
                playback.open, playback.beyond = False, 0
                _tell(limits, bound, CLEARED, True, events, cause)


@kernel
def check_playback(
    limits: LimitState,
    rules: Rules,
    ranges: Ranges,
    item: Item,
    model: Forecaster,
    events: Table,
    cause: Cause,
) -> None:
    """Recorded data has alerts of its own, so it neither raises nor clears a live one."""
    limits.live_since_playback, error = 0, model.leads[0].usual_error
    for bound in range(BOUND_COUNT):
        change = _check(limits, rules, ranges, bound, item, error)
        if change != NO_CHANGE:
            _tell(limits, bound, change, True, events, cause)
        if change == RAISED:
            follow_playback(limits, bound, model, events, cause)
