"""Notices a sensor that goes on sending the very same number."""

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.intake.schema import Item
from monitor.limits import tuning
from monitor.limits.events import report
from monitor.limits.schema import CLEARED, RAISED, STUCK, Cause, Stillness


@kernel
def _is_stuck(still: Stillness) -> bool:
    """With no `stuck_after`, only a cyclic channel that has never rested can be told to be."""
    if still.stuck_after:
        return still.rest >= still.stuck_after
    never_rests = still.longest_rest < tuning.BRIEF_REST * still.period
    is_lively = still.moving >= tuning.LIVELY_CYCLES * still.period and never_rests
    return is_lively and still.rest >= still.period


@kernel
def check_stuck(still: Stillness, item: Item, on_change: bool, events: Table, cause: Cause) -> None:
    heard = max(item.time - still.time, 0.0) if still.seen else 0.0
    if heard > tuning.GAP_STEPS * item.cadence > 0 and not on_change:
        heard = item.cadence
    if still.seen and item.value == still.value:
        still.rest += heard
        if not still.open and _is_stuck(still):
            still.open = True
            report(events, cause, STUCK, RAISED).since = still.since
    else:
        if still.open:
            report(events, cause, STUCK, CLEARED).since = still.since
        else:
            still.moving += still.rest + heard
            still.longest_rest = max(still.longest_rest, still.rest)
        still.open, still.rest, still.value, still.since = False, 0.0, item.value, item.time
    still.seen, still.time = True, item.time
