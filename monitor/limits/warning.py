"""The life of a notice, near or far: raised, updated, confirmed when it comes, and cleared.

A notice is a warning or a trend. It is cleared when its episode ends, or sooner: when it is no
longer upheld, when it is overdue, or when a much nearer crossing calls for a new page.
"""

import math

import numpy as np

from monitor.core.kernels import kernel
from monitor.core.outputs import SUREST
from monitor.core.structs import Table
from monitor.forecast.schema import Forecaster
from monitor.limits import schema, tuning
from monitor.limits.calibration import horizons_since_crossing
from monitor.limits.events import report
from monitor.limits.schema import (
    CLEARED,
    CONFIRMED,
    PREDICTED_CROSSING,
    RAISED,
    TREND,
    UPDATED,
    AlertChange,
    Cause,
    CrossingEstimate,
    Expectation,
    LimitState,
    Notice,
)
from monitor.limits.track_record import CAME_TRUE, FAILED, UNWARNED, doubt_of, note_outcome


@kernel
def _notice(limits: LimitState, bound: int, kind: int) -> Notice:
    estimate: CrossingEstimate = limits.estimates[bound]
    return estimate.trend if kind == TREND else estimate.warning


@kernel
def _tell(
    limits: LimitState, bound: int, kind: int, state: int, events: Table, cause: Cause
) -> AlertChange:
    notice, event = _notice(limits, bound, kind), report(events, cause, kind, state)
    event.bound, event.track_record, event.ending = bound, limits.track_record, schema.BACK_INSIDE
    notice.state, notice.run = RAISED if state == UPDATED else state, 0
    notice.told_at = cause.time
    return event


@kernel
def _await(notice: Notice, expected: Expectation, now: float) -> None:
    notice.patience, notice.upheld_until = expected.patience, now + expected.patience
    notice.early = now + tuning.EARLY * (max(expected.earliest, now) - now)
    notice.deadline = now + tuning.WAITS * (max(expected.time, now) - now)
    notice.is_far = expected.span > 0


@kernel
def _warn(
    limits: LimitState,
    bound: int,
    kind: int,
    state: int,
    expected: Expectation,
    events: Table,
    cause: Cause,
) -> None:
    notice, now = _notice(limits, bound, kind), cause.time
    event = _tell(limits, bound, kind, state, events, cause)
    event.limit, event.peak = expected.limit, expected.peak
    event.reason, event.rate, event.span = expected.reason, expected.rate, expected.span
    event.earliest, event.latest = max(expected.earliest, now), max(expected.latest, now)
    notice.told_time = event.crossing_time = max(expected.time, now)
    notice.told_probability = event.probability = min(expected.probability, SUREST)
    if state == RAISED:
        notice.raised_time = now
        _await(notice, expected, now)


@kernel
def near_expectation(limits: LimitState, bound: int, model: Forecaster, rest: float) -> Expectation:
    """No warning is due of a crossing within `rest` seconds of the last, as they are one episode.

    While there is time to wait for more certainty, waiting spares false warnings. So does asking
    for more where the latest have failed.
    """
    near: CrossingEstimate = limits.estimates[bound]
    is_due = near.probability >= limits.raise_at or near.soon_probability >= limits.raise_soon_at
    if is_due:
        least = min(tuning.TIMELY * limits.raise_at, limits.raise_soon_at)
        least += doubt_of(limits, bound, model.steps)
        is_fresh = not -rest < near.time - near.calibration.crossed_time < rest
        is_due = is_fresh and near.timely_probability >= min(least, tuning.SUREST_NEEDED)
    return Expectation(
        is_due and not model.spike.length,
        near.probability > limits.clear_at,
        near.limit,
        near.probability,
        near.time,
        near.earliest,
        near.latest,
        near.peak,
        int(np.int64(near.reason)),
        near.rate,
        0.0,
        0.0,
    )


@kernel
def _needs_update(notice: Notice, expected: Expectation, model: Forecaster, now: float) -> bool:
    wait, told_wait = expected.time - now, notice.told_time - notice.told_at
    pause = (tuning.QUIET_STEPS - 0.5) * model.cadence
    material = max(tuning.MATERIAL_SHARE * model.horizon, tuning.MATERIAL_STEPS) * model.cadence
    is_news = abs(expected.probability - notice.told_probability) >= tuning.MATERIAL_PROBABILITY
    if expected.span:
        by_wait, age = min(told_wait, wait) / tuning.UPDATES_A_WAIT, now - notice.raised_time
        pause = max(pause, expected.patience, by_wait, age / tuning.UPDATES_AN_AGE)
        material, is_news = max(material, expected.patience), False
    has_moved = abs(expected.time - notice.told_time) > max(material, tuning.MATERIAL_WAIT * wait)
    has_moved &= expected.span > 0 or not expected.earliest <= notice.told_time <= expected.latest
    is_nearer = told_wait > max(tuning.NEARER * wait, 2 * model.horizon * model.cadence)
    is_nearer &= wait > expected.patience
    return now - notice.told_at >= pause and (has_moved or is_nearer or is_news)


@kernel
def _has_jumped(notice: Notice, expected: Expectation, model: Forecaster, now: float) -> bool:
    """Whether the crossing is now so much nearer that it needs a page of its own."""
    least = max(model.horizon * model.cadence, 2 * (expected.time - now))
    return bool(notice.early - expected.time > least)


@kernel
def _ending(
    notice: Notice, expected: Expectation, model: Forecaster, now: float, steps: int
) -> int:
    """Why it is to be cleared, or -1. It takes `steps` to tell, also after a silence."""
    horizon = model.horizon * model.cadence
    if now > notice.deadline and model.age >= steps:
        return schema.OVERDUE
    is_doubted = notice.run >= steps and now >= notice.upheld_until
    if is_doubted or now < notice.raised_time - horizon:  # or the clock has gone back
        return schema.WITHDRAWN
    is_superseded = expected.is_due and _has_jumped(notice, expected, model, now)
    return schema.SUPERSEDED if is_superseded else -1


@kernel
def follow_notice(
    limits: LimitState,
    bound: int,
    kind: int,
    expected: Expectation,
    model: Forecaster,
    at_once: bool,
    awaits_dump: bool,
    events: Table,
    cause: Cause,
) -> None:
    """At a step inside the limit. It is believed `at_once` where the pass may be ending."""
    estimate, notice, now = limits.estimates[bound], _notice(limits, bound, kind), cause.time
    if notice.state == CLEARED:
        is_resting = notice.told_at <= now < notice.deadline and expected.span > 0
        is_needless = kind == TREND and estimate.warning.state != CLEARED
        notice.run = notice.run + 1 if expected.is_due and not (is_resting or is_needless) else 0
        if notice.run >= (1 if at_once else limits.raise_after):
            _warn(limits, bound, kind, RAISED, expected, events, cause)
        return
    if notice.state == CONFIRMED:  # an earlier release kept it open past its violation
        _tell(limits, bound, kind, CLEARED, events, cause)
        return
    notice.run = 0 if expected.is_upheld else notice.run + 1
    if expected.is_upheld:
        notice.is_far, notice.patience = expected.span > 0, expected.patience or notice.patience
        notice.upheld_until = max(notice.upheld_until, now + expected.patience)
    elif expected.patience < 0:
        notice.upheld_until = min(notice.upheld_until, now + tuning.REFUTING_STEPS * model.cadence)
    ending = _ending(notice, expected, model, now, 1 if at_once else limits.clear_after)
    if ending == schema.SUPERSEDED and kind != TREND:
        _tell(limits, bound, kind, CLEARED, events, cause).ending = ending
        _warn(limits, bound, kind, RAISED, expected, events, cause)
    elif ending in (schema.OVERDUE, schema.WITHDRAWN) and not awaits_dump:  # which may show it
        if kind != TREND:
            note_outcome(limits, FAILED)
            estimate.doubt = doubt_of(limits, bound, model.steps) + tuning.DOUBT
            estimate.failed_step = model.steps
        event = _tell(limits, bound, kind, CLEARED, events, cause)
        event.ending, event.probability = ending, expected.probability
        rest = tuning.REST_PATIENCES * notice.patience * (ending == schema.WITHDRAWN)
        notice.deadline = now + (rest or notice.patience / tuning.REST_PATIENCES)
    elif kind == TREND and estimate.warning.state != CLEARED:
        return  # the warning speaks for both
    elif kind != TREND and _has_jumped(notice, expected, model, now):
        return  # until it is sure enough to page
    elif expected.is_upheld and _needs_update(notice, expected, model, now):
        _warn(limits, bound, kind, UPDATED, expected, events, cause)


@kernel
def _is_moved(notice: Notice, expected: Expectation, model: Forecaster, before: float) -> bool:
    """By this one predict. A crossing that each predict puts off a little must still fall due."""
    material = tuning.MATERIAL_STEPS * model.cadence
    if abs(expected.time - before) <= material or abs(expected.time - notice.told_time) <= material:
        return False
    return not (expected.span > 0 and expected.earliest <= notice.told_time <= expected.latest)


@kernel
def replan_notice(
    limits: LimitState,
    bound: int,
    kind: int,
    expected: Expectation,
    model: Forecaster,
    events: Table,
    cause: Cause,
) -> None:
    """A new predict is believed at once. A warning that it ends was not a false one."""
    notice, now = _notice(limits, bound, kind), cause.time
    is_needless = kind == TREND and limits.estimates[bound].warning.state != CLEARED
    if notice.state == CLEARED and expected.is_due and not is_needless:
        _warn(limits, bound, kind, RAISED, expected, events, cause)
    elif notice.state != RAISED:
        return
    elif not expected.is_upheld or expected.probability < tuning.REPLANNED_BELOW:
        event = _tell(limits, bound, kind, CLEARED, events, cause)
        event.ending, event.probability = schema.REPLANNED, expected.probability
        notice.deadline = -math.inf
    elif kind != TREND and expected.is_due and _has_jumped(notice, expected, model, now):
        _tell(limits, bound, kind, CLEARED, events, cause).ending = schema.SUPERSEDED
        _warn(limits, bound, kind, RAISED, expected, events, cause)
    elif _is_moved(notice, expected, model, cause.expected[int(expected.span > 0), bound]):
        _await(notice, expected, now)
        _warn(limits, bound, kind, UPDATED, expected, events, cause)


@kernel
def _confirm(limits: LimitState, bound: int, kind: int, events: Table, cause: Cause) -> AlertChange:
    if kind != TREND:
        note_outcome(limits, CAME_TRUE)
        limits.estimates[bound].doubt = 0.0
    event = _tell(limits, bound, kind, CONFIRMED, events, cause)
    event.probability, _notice(limits, bound, kind).deadline = 1.0, -math.inf
    event.crossing_time = event.earliest = event.latest = cause.time
    return event


@kernel
def _note_if_unwarned(limits: LimitState, bound: int, model: Forecaster, time: float) -> None:
    estimate: CrossingEstimate = limits.estimates[bound]
    is_noticed = estimate.warning.state != CLEARED or estimate.trend.state != CLEARED
    horizons = horizons_since_crossing(estimate.calibration, model, time)
    if not is_noticed and (limits.live[bound].beyond > 1 or not horizons < 1):
        note_outcome(limits, UNWARNED)


@kernel
def follow_violation(
    limits: LimitState,
    bound: int,
    change: int,
    is_wild: bool,
    model: Forecaster,
    events: Table,
    cause: Cause,
) -> None:
    """A notice is confirmed when its violation begins, and cleared when that ends.

    A far one is not confirmed by a spike, or by a brief crossing long before its time.
    """
    estimate, violation = limits.estimates[bound], limits.live[bound]
    if change == RAISED:
        _note_if_unwarned(limits, bound, model, cause.time)
    is_sure = estimate.probability > limits.clear_at or violation.beyond > tuning.LONGEST_SPIKE
    for kind in (PREDICTED_CROSSING, TREND):
        notice = _notice(limits, bound, kind)
        is_expected = not notice.is_far or (cause.time >= notice.early and not is_wild)
        if notice.state == RAISED and violation.open and violation.beyond:
            if is_expected or (is_sure and (not is_wild or violation.beyond > 1)):
                _confirm(limits, bound, kind, events, cause)
        elif notice.state == CONFIRMED and not violation.open:
            _tell(limits, bound, kind, CLEARED, events, cause)


@kernel
def follow_playback(
    limits: LimitState, bound: int, model: Forecaster, events: Table, cause: Cause
) -> None:
    """A violation in a dump settles a notice that was raised before it."""
    _note_if_unwarned(limits, bound, model, cause.time)
    for kind in (PREDICTED_CROSSING, TREND):
        notice = _notice(limits, bound, kind)
        since = (notice.raised_time + notice.early) / 2 if notice.is_far else notice.raised_time
        if notice.state == RAISED and cause.time > since:
            confirmed = _confirm(limits, bound, kind, events, cause)
            for event in (confirmed, _tell(limits, bound, kind, CLEARED, events, cause)):
                event.time, event.value = max(limits.time, cause.time), limits.value
                event.ending, event.crossing_time = schema.IN_A_DUMP, cause.time
                event.earliest = event.latest = cause.time
