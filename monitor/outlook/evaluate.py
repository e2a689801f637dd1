"""Evaluates the predict and each resolution that is due, and keeps each limit's best estimate."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.limits.schema import BOUND_COUNT, SIGNS
from monitor.outlook import tuning
from monitor.outlook.by_trend import estimate_clear_trend, estimate_recrossing
from monitor.outlook.cycles import estimate_by_cycle
from monitor.outlook.periods import follow_period, periodic_resolution
from monitor.outlook.planned import comes_near, estimate_by_predict, explains, note_residual
from monitor.outlook.rollups import make_all_due, peak
from monitor.outlook.schema import (
    BLOCKS,
    HIGH,
    LOW,
    RESOLUTIONS,
    WIDTHS,
    FarEstimate,
    Rollups,
    Workspace,
)
from monitor.outlook.trend import fit_trend, is_slow, may_reach


@kernel
def is_due(rollups: Rollups) -> bool:
    """Every few samples, and more often while a slowly sampled channel expects a crossing."""
    waited = rollups.samples - rollups.evaluated_sample
    is_asked = rollups.time >= rollups.next_evaluation
    is_overdue = rollups.time - rollups.evaluated_time >= tuning.LONGEST_PAUSE
    return is_overdue or waited >= (tuning.EVALUATE_SOONEST if is_asked else tuning.EVALUATE_EVERY)


@kernel
def _keep_likelier(kept: FarEstimate, found: FarEstimate, after: float) -> None:
    """Of two fitted estimates that both call for a trend, the sooner is the one to act on."""
    are_likely = (
        kept.is_fitted and found.is_fitted and min(kept.chance, found.chance) >= tuning.LIKELY_AT
    )
    if found.time > after and (
        found.time < kept.time if are_likely else found.chance > kept.chance
    ):
        kept.chance, kept.time, kept.in_reach = found.chance, found.time, found.in_reach
        kept.earliest, kept.latest, kept.floor = found.earliest, found.latest, found.floor
        kept.reason, kept.resolution, kept.span = found.reason, found.resolution, found.span
        kept.block_bins, kept.rate = found.block_bins, found.rate
        kept.is_fitted, kept.patience = found.is_fitted, found.patience


@kernel
def _is_upswing(rollups: Rollups, resolution: int, side: int, span: float) -> bool:
    """Whether a rise is shorter than two of a known period, and no higher than the last cycle's."""
    periodic = periodic_resolution(rollups, span / 2)
    if periodic < 0:
        return False
    bins = int(rollups.resolutions[periodic].period / WIDTHS[periodic])
    head = rollups.heads[periodic]
    last = rollups.heads[resolution]
    newest = peak(rollups, resolution, last - 1, last, side)
    return newest <= peak(rollups, periodic, head - 3 * bins // 2 - 1, head - bins // 2, side)


@kernel
def shortest_span(rollups: Rollups) -> float:
    slow = max(tuning.SLOW_SPAN, tuning.FEWEST_SLOW_STEPS * rollups.spacing)
    return min(tuning.FEWEST_TREND_STEPS * rollups.spacing, slow)


@kernel
def is_worth_fitting(rollups: Rollups, resolution: int, size: int, rest: float) -> bool:
    """Whether blocks of this size suit the channel, `rest` seconds after its last crossing."""
    span, age = BLOCKS * size * WIDTHS[resolution], rollups.time - rollups.first_time
    if size < tuning.SMALLEST_BLOCK and not (
        resolution == rollups.finest and is_slow(span / BLOCKS)
    ):
        return False
    if age < rollups.stated_period < tuning.REST:  # in its first orbit, any rise may be the orbit's
        return False
    is_rested = rest > min(span / 2, tuning.REST / 2)
    return is_rested and shortest_span(rollups) <= span <= tuning.LONGEST_SPAN * age


@kernel
def _estimate_from(rollups: Rollups, resolution: int, bound: int, work: Workspace) -> None:
    """Estimate a limit's crossing from one resolution's cycle and trends.

    Most of the conditions only save time, by skipping estimates that could raise no alert.
    """
    far, found, sign = rollups.limits[bound], work.estimate, SIGNS[bound]
    side, limit = HIGH if sign > 0 else LOW, sign * far.limit
    period = rollups.resolutions[resolution].period
    farthest = rollups.highest if sign > 0 else -rollups.lowest
    is_near = limit - farthest < tuning.FARTHEST_LIMIT * (rollups.highest - rollups.lowest)
    if not is_near or (rollups.only_rises and side == LOW):
        return
    now, rest = rollups.time, rollups.time - far.last_beyond
    planned_until = rollups.fit.end if explains(rollups.fit, sign) else -math.inf
    if period and now + period > planned_until and rest + period >= tuning.REST:
        estimate_by_cycle(rollups, resolution, side, limit, work, found)
        _keep_likelier(far.estimate, found, planned_until)
    for size in range(1, tuning.LARGEST_BLOCK + 1):
        block = size * WIDTHS[resolution]
        if now + BLOCKS * block <= planned_until:
            continue
        is_again = tuning.REST <= rest < math.inf and is_slow(block) and rollups.fit.end < now
        if not is_worth_fitting(rollups, resolution, size, rest):
            continue
        may_be_clear = may_reach(rollups, resolution, size, side, limit) and not _is_upswing(
            rollups, resolution, side, BLOCKS * block
        )
        if not (is_again or may_be_clear):
            continue
        if not fit_trend(rollups, resolution, size, side, work, work.trend):
            continue
        if may_be_clear:
            estimate_clear_trend(rollups, resolution, size, side, limit, work)
            found.chance *= tuning.AGAIN if rest < tuning.FORGOTTEN * found.span else 1.0
            if found.span >= shortest_span(rollups):
                _keep_likelier(far.estimate, found, planned_until)
        if is_again:
            estimate_recrossing(rollups, resolution, size, side, limit, rest, work)
            _keep_likelier(far.estimate, found, planned_until)


@kernel
def _evaluate_resolution(rollups: Rollups, resolution: int, work: Workspace) -> None:
    by_steps = min(tuning.RESOLUTION_EVERY * rollups.spacing, tuning.LONGEST_PAUSE)
    pause = max(tuning.BIN_SHARE * WIDTHS[resolution], by_steps)
    rollups.resolutions[resolution].next_evaluation = rollups.time + pause
    for far in rollups.limits:
        if far.estimate.resolution == resolution:
            far.estimate.chance = 0.0
    if resolution < rollups.finest:
        rollups.resolutions[resolution].period = 0.0
        return
    is_filled = tuning.EVALUATED_WIDTHS * WIDTHS[resolution] >= rollups.spacing
    if is_filled:
        follow_period(rollups, resolution, work)
    for bound in range(BOUND_COUNT if is_filled or is_slow(WIDTHS[resolution]) else 0):
        _estimate_from(rollups, resolution, bound, work)


@kernel
def scan_predict(rollups: Rollups, times: Floats, values: Floats, work: Workspace) -> None:
    """Estimate each limit's crossing from the points of the predict that are still to come."""
    coming = int(np.searchsorted(times, rollups.time, "right"))
    rollups.fit.next_scan = rollups.samples + (len(times) - coming) // tuning.SCANNED_POINTS
    rollups.fit.end = times[-1] if coming < len(times) else -math.inf
    lowest, highest = math.inf, -math.inf
    for value in values[coming:]:
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    for bound in range(BOUND_COUNT):
        far, sign = rollups.limits[bound], SIGNS[bound]
        if far.estimate.resolution == RESOLUTIONS:
            far.estimate.chance = 0.0
        limit = sign * far.limit
        if comes_near(rollups.fit, highest if sign > 0 else lowest, sign, limit):
            estimate_by_predict(
                rollups, times[coming:], values[coming:], sign, limit, work.estimate
            )
            _keep_likelier(far.estimate, work.estimate, rollups.time)


@kernel
def evaluate(
    rollups: Rollups, times: Floats, values: Floats, predict: float, work: Workspace
) -> None:
    """Renew the estimates that are due.

    `times` and `values` are the channel's predict, and `predict` is its present value or NaN.
    """
    now, limits = rollups.time, rollups.limits
    chances = (
        limits[0].estimate.chance,
        limits[1].estimate.chance,
        limits[2].estimate.chance,
        limits[3].estimate.chance,
    )
    for far in limits:
        if far.estimate.chance and far.estimate.time <= now:  # its time has passed
            far.estimate.chance, rollups.fit.next_scan = 0.0, 0
    if not math.isnan(predict):
        note_residual(rollups.fit, predict, rollups.value)
    if len(times) and rollups.samples >= rollups.fit.next_scan:
        scan_predict(rollups, times, values, work)
    for resolution in range(RESOLUTIONS):
        if now >= rollups.resolutions[resolution].next_evaluation:
            _evaluate_resolution(rollups, resolution, work)
    rollups.evaluated_sample, rollups.evaluated_time = rollups.samples, now
    rollups.next_evaluation = math.inf
    for bound in range(BOUND_COUNT):
        estimate, before = limits[bound].estimate, chances[bound]
        if before >= tuning.LIKELY_AT and estimate.chance < before - tuning.NOTABLE:
            make_all_due(rollups)  # another resolution may still expect it
        if estimate.chance > tuning.WATCHED_AT and estimate.resolution < RESOLUTIONS:
            source = rollups.resolutions[estimate.resolution]
            soon = now + tuning.BIN_SHARE * WIDTHS[estimate.resolution]
            source.next_evaluation = min(source.next_evaluation, soon)
            rollups.next_evaluation = min(rollups.next_evaluation, source.next_evaluation)
