"""Checks raw samples against their limits, one alert for each episode."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.intake.dumps import DUMP_OVER
from monitor.intake.schema import Item
from monitor.limits.events import report
from monitor.limits.ranges import is_beyond
from monitor.limits.schema import (
    BOUND_COUNT,
    CLEARED,
    LIMIT,
    RAISED,
    SIGNS,
    Cause,
    LimitState,
    Ranges,
    Violation,
)
from monitor.limits.warning import follow_playback, follow_violation

WELL_INSIDE = 3  # samples in a row inside by more than the noise end an episode
INSIDE = 12  # as do this many inside at all


@kernel
def _has_ended(violation: Violation, ranges: Ranges, bound: int, is_lone: bool) -> bool:
    if math.isnan(ranges.limits[bound]):
        return True
    if ranges.conformance:
        return violation.inside >= ranges.conformance
    return is_lone or violation.well_inside >= WELL_INSIDE or violation.inside >= INSIDE


@kernel
def _check(violation: Violation, ranges: Ranges, bound: int, item: Item, noise: float) -> bool:
    """Count a sample, and say if it opened or closed the violation."""
    sign, was_open, value = SIGNS[bound], violation.open, item.value
    if is_beyond(ranges, bound, value):
        first = not (violation.open or violation.beyond)
        if first or sign * (value - violation.worst) > 0:
            violation.worst = value
        violation.limit = ranges.limits[bound]
        violation.beyond += 1
        violation.inside = violation.well_inside = 0
        violation.open |= violation.beyond >= ranges.violations
    else:
        clear_of_noise = sign * (ranges.limits[bound] - value) > noise
        violation.beyond = 0
        violation.inside += 1
        violation.well_inside = violation.well_inside + 1 if clear_of_noise else 0
        violation.open &= not _has_ended(violation, ranges, bound, item.is_lone)
    return violation.open != was_open


@kernel
def _tell(violation: Violation, bound: int, playback: bool, events: Table, cause: Cause) -> None:
    event = report(events, cause, LIMIT, RAISED if violation.open else CLEARED)
    event.bound, event.playback = bound, playback
    event.limit, event.peak = violation.limit, violation.worst


@kernel
def check_live(
    limits: LimitState, ranges: Ranges, item: Item, noise: float, events: Table, cause: Cause
) -> None:
    limits.time, limits.value = cause.time, cause.value
    limits.live_since_playback += 1
    for bound in range(BOUND_COUNT):
        violation, playback = limits.live[bound], limits.playback[bound]
        if _check(violation, ranges, bound, item, noise):
            _tell(violation, bound, False, events, cause)
            follow_violation(limits.outlooks[bound], bound, violation.open, events, cause)
        if playback.open and limits.live_since_playback >= DUMP_OVER:
            playback.open, playback.beyond = False, 0
            _tell(playback, bound, True, events, cause)


@kernel
def check_playback(
    limits: LimitState, ranges: Ranges, item: Item, noise: float, events: Table, cause: Cause
) -> None:
    """Recorded data has alerts of its own, so it neither raises nor clears a live one."""
    limits.live_since_playback = 0
    for bound in range(BOUND_COUNT):
        if _check(limits.playback[bound], ranges, bound, item, noise):
            _tell(limits.playback[bound], bound, True, events, cause)
            if limits.playback[bound].open:
                follow_playback(limits, bound, events, cause)
