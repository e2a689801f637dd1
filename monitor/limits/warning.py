"""The life of a predicted crossing: raised, updated, confirmed when it comes, and cleared."""

import math

from monitor.core.kernels import kernel
from monitor.core.structs import Table
from monitor.forecast.blend import leading_expert
from monitor.forecast.schema import Forecaster
from monitor.intake.schema import Item
from monitor.limits import tuning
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
    CrossingEstimate,
    LimitState,
)


@kernel
def _tell(
    estimate: CrossingEstimate, bound: int, state: int, events: Table, cause: Cause
) -> AlertChange:
    event = report(events, cause, PREDICTED_CROSSING, state)
    event.bound, event.limit, event.probability = bound, estimate.limit, estimate.probability
    estimate.state = RAISED if state == UPDATED else state
    estimate.run = estimate.quiet_steps = 0
    return event


@kernel
def _warn(
    estimate: CrossingEstimate,
    bound: int,
    state: int,
    model: Forecaster,
    events: Table,
    cause: Cause,
) -> None:
    event = _tell(estimate, bound, state, events, cause)
    event.crossing_time, event.peak = estimate.time, estimate.peak
    event.earliest, event.latest = estimate.earliest, estimate.latest
    event.expert = leading_expert(model, round((estimate.time - model.time) / model.cadence))
    estimate.told_time, estimate.told_probability = estimate.time, estimate.probability


@kernel
def _changed_materially(estimate: CrossingEstimate, model: Forecaster) -> bool:
    if estimate.quiet_steps < tuning.QUIET_STEPS or math.isnan(estimate.time):
        return False
    moved = abs(estimate.time - estimate.told_time) / model.cadence
    has_moved = moved > max(tuning.MATERIAL_SHARE * model.horizon, tuning.MATERIAL_STEPS)
    change = abs(estimate.probability - estimate.told_probability)
    return has_moved or change >= tuning.MATERIAL_PROBABILITY


@kernel
def _is_due(limits: LimitState, estimate: CrossingEstimate, model: Forecaster) -> bool:
    """While there is time to wait for more certainty, waiting spares false warnings."""
    if model.spike.length:
        return False
    # A value that has only just come back inside is known to be near, and may be on its way.
    is_news = horizons_since_crossing(estimate.calibration, model) >= tuning.AFTERMATH
    is_close = is_news and estimate.soon_probability >= limits.raise_soon_at
    return is_close or estimate.probability >= limits.raise_at


@kernel
def follow_estimate(
    limits: LimitState,
    bound: int,
    model: Forecaster,
    item: Item,
    at_once: bool,
    events: Table,
    cause: Cause,
) -> None:
    """It is believed `at_once` where the pass may be ending."""
    estimate: CrossingEstimate = limits.estimates[bound]
    if limits.live[bound].open or limits.live[bound].beyond:
        estimate.run = 0
    elif estimate.state == CLEARED:
        estimate.run = estimate.run + 1 if _is_due(limits, estimate, model) else 0
        if estimate.run >= (1 if at_once else limits.raise_after):
            estimate.raised_time = cause.time
            _warn(estimate, bound, RAISED, model, events, cause)
    else:
        estimate.run = estimate.run + 1 if estimate.probability <= limits.clear_at else 0
        estimate.quiet_steps += 1
        # Whether a crossing in the last gap came true, only the dump can say.
        if estimate.run >= (1 if at_once else limits.clear_after) and not item.awaits_dump:
            _tell(estimate, bound, CLEARED, events, cause)
        elif not estimate.run and _changed_materially(estimate, model):
            _warn(estimate, bound, UPDATED, model, events, cause)


@kernel
def follow_violation(
    estimate: CrossingEstimate, bound: int, began: bool, events: Table, cause: Cause
) -> None:
    """A warning is confirmed when its violation begins, and cleared when that ends."""
    if estimate.state != CLEARED:
        event = _tell(estimate, bound, CONFIRMED if began else CLEARED, events, cause)
        if began:
            event.probability = 1.0
            event.crossing_time = event.earliest = event.latest = cause.time


@kernel
def follow_playback(limits: LimitState, bound: int, events: Table, cause: Cause) -> None:
    """A violation in a dump settles a warning that was raised before it."""
    estimate: CrossingEstimate = limits.estimates[bound]
    if estimate.state == RAISED and cause.time > estimate.raised_time:
        for state in (CONFIRMED, CLEARED):
            event = _tell(estimate, bound, state, events, cause)
            event.time, event.value = max(limits.time, cause.time), limits.value
            event.probability, event.unheard = 1.0, True
            event.crossing_time = event.earliest = event.latest = cause.time
