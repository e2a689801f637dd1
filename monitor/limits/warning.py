"""The life of a predicted crossing: raised, updated, confirmed when it comes, and cleared."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.forecast.blend import leading_expert
from monitor.forecast.schema import Forecaster
from monitor.intake.schema import COPY, Item
from monitor.limits.calibration import horizons_since_crossing
from monitor.limits.events import report
from monitor.limits.schema import (
    CLEARED,
    CONFIRMED,
    PREDICTED_CROSSING,
    RAISED,
    UPDATED,
    AlertChange,
    Cause,
    LimitState,
    Outlook,
)

MATERIAL_SHARE = 0.25  # of the horizon, by which the crossing time must move
MATERIAL_STEPS = 2.5  # and at least this many steps
MATERIAL_PROBABILITY = 0.3
AFTERMATH = 2 / 3  # of the horizon: so soon after a crossing, `raise_soon_at` does not apply
QUIET_STEPS = 6  # between one event and an update


@kernel
def _tell(outlook: Outlook, bound: int, state: int, events: Table, cause: Cause) -> AlertChange:
    event = report(events, cause, PREDICTED_CROSSING, state)
    event.bound, event.limit, event.probability = bound, outlook.limit, outlook.probability
    outlook.state = RAISED if state == UPDATED else state
    outlook.run = outlook.quiet_steps = 0
    return event


@kernel
def _warn(
    outlook: Outlook, bound: int, state: int, model: Forecaster, events: Table, cause: Cause
) -> None:
    event = _tell(outlook, bound, state, events, cause)
    event.crossing_time, event.peak = outlook.time, outlook.peak
    event.earliest, event.latest = outlook.earliest, outlook.latest
    event.expert = leading_expert(model, round((outlook.time - model.time) / model.cadence))
    outlook.told_time, outlook.told_probability = outlook.time, outlook.probability


@kernel
def _changed_materially(outlook: Outlook, model: Forecaster) -> bool:
    if outlook.quiet_steps < QUIET_STEPS or math.isnan(outlook.time):
        return False
    moved = abs(outlook.time - outlook.told_time) / model.cadence
    return (
        moved > max(MATERIAL_SHARE * model.horizon, MATERIAL_STEPS)
        or abs(outlook.probability - outlook.told_probability) >= MATERIAL_PROBABILITY
    )


@kernel
def _is_due(limits: LimitState, outlook: Outlook, model: Forecaster) -> bool:
    """While there is time to wait for more certainty, waiting spares false warnings."""
    if model.spike.length:
        return False
    # A value that has only just come back inside is known to be near, and may be on its way.
    is_news = horizons_since_crossing(outlook.calibration, model) >= AFTERMATH
    is_close = is_news and outlook.soon_probability >= limits.raise_soon_at
    return is_close or outlook.probability >= limits.raise_at


@kernel
def follow_outlook(
    limits: LimitState, bound: int, model: Forecaster, item: Item, events: Table, cause: Cause
) -> None:
    """A model that has just learned a dump is believed at once: the pass may be ending."""
    outlook: Outlook = limits.outlooks[bound]
    at_once = item.task == COPY
    if limits.live[bound].open or limits.live[bound].beyond:
        outlook.run = 0
    elif outlook.state == CLEARED:
        outlook.run = outlook.run + 1 if _is_due(limits, outlook, model) else 0
        if outlook.run >= (1 if at_once else limits.raise_after):
            outlook.raised_time = cause.time
            _warn(outlook, bound, RAISED, model, events, cause)
    else:
        outlook.run = outlook.run + 1 if outlook.probability <= limits.clear_at else 0
        outlook.quiet_steps += 1
        # Whether a crossing in the last gap came true, only the dump can say.
        if outlook.run >= (1 if at_once else limits.clear_after) and not item.awaits_dump:
            _tell(outlook, bound, CLEARED, events, cause)
        elif not outlook.run and _changed_materially(outlook, model):
            _warn(outlook, bound, UPDATED, model, events, cause)


@kernel
def follow_violation(
    outlook: Outlook, bound: int, began: bool, events: Table, cause: Cause
) -> None:
    """A warning is confirmed when its violation begins, and cleared when that ends."""
    if outlook.state != CLEARED:
        event = _tell(outlook, bound, CONFIRMED if began else CLEARED, events, cause)
        if began:
            event.probability = 1.0
            event.crossing_time = event.earliest = event.latest = cause.time


@kernel
def follow_playback(limits: LimitState, bound: int, events: Table, cause: Cause) -> None:
    """A violation in a dump settles a warning that was raised before it."""
    outlook: Outlook = limits.outlooks[bound]
    if outlook.state == RAISED and cause.time > outlook.raised_time:
        for state in (CONFIRMED, CLEARED):
            event = _tell(outlook, bound, state, events, cause)
            event.time, event.value = max(limits.time, cause.time), limits.value
            event.probability, event.unheard = 1.0, True
            event.crossing_time = event.earliest = event.latest = cause.time
