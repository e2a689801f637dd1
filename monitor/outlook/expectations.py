"""Follows the limits that the outlook watches, and says which notices its estimates call for."""

import math

from monitor.core.kernels import kernel
from monitor.limits.ranges import is_beyond
from monitor.limits.schema import BOUND_COUNT, BY_PREDICT, BY_TREND, SIGNS, Expectation, Ranges
from monitor.outlook import tuning
from monitor.outlook.rollups import make_all_due
from monitor.outlook.schema import Rollups


@kernel
def note_crossings(rollups: Rollups, ranges: Ranges, time: float, value: float) -> None:
    """For a sample that is no spike."""
    for bound in range(BOUND_COUNT):
        if is_beyond(ranges, bound, value):
            far = rollups.limits[bound]
            far.last_beyond = max(far.last_beyond, time)


@kernel
def follow_limits(rollups: Rollups, ranges: Ranges, has_sets: bool) -> None:
    """Take up a limit that has changed, unless that of a mode just left is about to be crossed."""
    for bound in range(BOUND_COUNT):
        far, limit = rollups.limits[bound], ranges.limits[bound]
        is_brief = rollups.time - far.limit_seen < tuning.MODE_PATIENCES * far.estimate.patience
        if limit == far.limit or (math.isnan(limit) and math.isnan(far.limit)):
            far.limit_seen = rollups.time
        elif not (has_sets and far.estimate.chance >= tuning.LIKELY_AT and is_brief):
            far.limit, far.limit_seen, far.estimate.chance = limit, rollups.time, 0.0
            make_all_due(rollups)


@kernel
def far_expectation(
    rollups: Rollups,
    bound: int,
    is_warning: bool,
    now: float,
    until: float,
    mode_ends: float,
    stands_in: bool,
) -> Expectation:
    """For a warning or a trend. The limit is in force `until`, if its mode lasts.

    It `stands_in` for a forecast that has yet to learn how good a new predict is.
    """
    far = rollups.limits[bound]
    estimate, is_trend = far.estimate, far.estimate.reason == BY_TREND
    wait, rest = estimate.time - now, estimate.time - far.last_beyond
    is_past_mode = not is_trend and estimate.latest > mode_ends
    is_over = wait < rollups.spacing / 2 or far.last_beyond >= rollups.time
    chance = 0.0 if is_over or is_past_mode else estimate.chance
    near = rollups.near_steps * (rollups.cadence or rollups.spacing)
    if is_warning:
        is_first = rest >= tuning.REST or (is_trend and rest >= estimate.span)
        is_due = chance >= rollups.sure_at and wait <= rollups.sure_within and is_first
        if estimate.reason == BY_PREDICT and wait <= near:  # which follows a predict better
            is_due = stands_in and chance >= rollups.sure_at
    else:
        is_far = wait > min(tuning.FAR_HORIZONS * near, tuning.ALWAYS_FAR)
        least = tuning.LIKELY_AT if estimate.is_fitted else tuning.CLEAR_AT
        is_due = chance >= least and is_far and rest >= tuning.REST
    doubted = tuning.FITTED_DOUBTED_AT if estimate.is_fitted else tuning.DOUBTED_AT
    is_upheld = chance >= (tuning.UNSURE_AT if is_warning else doubted)
    has_retreated = SIGNS[bound] * rollups.value < estimate.floor < math.inf
    is_refuted = not is_upheld and (has_retreated or estimate.reason == BY_PREDICT)
    return Expectation(
        is_due and estimate.in_reach and estimate.time < until,
        is_upheld,
        far.limit,
        chance,
        estimate.time,
        estimate.earliest,
        estimate.latest,
        math.nan,
        estimate.reason,
        estimate.rate,
        estimate.span,
        -1.0 if is_refuted else estimate.patience,
    )
