"""How kernels report a change in an alert's life."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.limits.schema import BOUND_COUNT, STATE_LEVELS, AlertChange, Cause

MOST_PER_ITEM = 5 * BOUND_COUNT + 2 * len(STATE_LEVELS) + 2


@kernel
def report(events: Table, cause: Cause, kind: int, state: int) -> AlertChange:
    event: AlertChange = events[cause.events]
    cause.events += 1
    event.item, event.channel, event.kind, event.state = cause.item, cause.channel, kind, state
    event.time, event.value = cause.time, cause.value
    event.bound, event.expert, event.playback = -1, -1, False
    event.limit = event.peak = event.probability = event.residual = math.nan
    event.crossing_time = event.earliest = event.latest = math.nan
    event.returns, event.has_stayed, event.is_replanned = 0, False, False
    event.step, event.is_doubted = cause.step, cause.is_doubted
    return event
