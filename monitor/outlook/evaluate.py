"""Evaluates the predict and each resolution that is due, and keeps each limit's best estimate."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.limits.schema import BOUND_COUNT, SIGNS
from monitor.outlook import tuning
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
from monitor.outlook.trend import estimate_by_trend, fit_trend, may_reach


@kernel
def is_due(rollups: Rollups) -> bool:
    """Every few samples, and more often while a slowly sampled channel expects a crossing."""
    waited = rollups.samples - rollups.evaluated_sample
    is_asked = rollups.time >= rollups.next_evaluation
    return waited >= (tuning.EVALUATE_SOONEST if is_asked else tuning.EVALUATE_EVERY)


@kernel
def _keep_likelier(kept: FarEstimate, found: FarEstimate) -> None:
    if found.chance > kept.chance:
        kept.chance, kept.time, kept.in_reach = found.chance, found.time, found.in_reach
        kept.earliest, kept.latest, kept.floor = found.earliest, found.latest, found.floor
        kept.basis, kept.resolution, kept.span = found.basis, found.resolution, found.span
        kept.block_bins = found.block_bins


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
def _estimate_from(rollups: Rollups, resolution: int, bound: int, work: Workspace) -> None:
    """Estimate a limit's crossing from one resolution's cycle and trends.

    Most of the conditions only save time, by skipping estimates that could raise no alert.
    """
    machine, found, sign = rollups.machines[bound], work.estimate, SIGNS[bound]
    side, limit = HIGH if sign > 0 else LOW, sign * machine.limit
    period = rollups.resolutions[resolution].period
    farthest = rollups.highest if sign > 0 else -rollups.lowest
    if not limit - farthest < tuning.FARTHEST_LIMIT * (rollups.highest - rollups.lowest):
        return
    now, rest = rollups.time, rollups.time - machine.last_beyond
    planned_until = rollups.fit.end if explains(rollups.fit, sign) else -math.inf
    if period and now + period > planned_until and rest + period >= tuning.REST:
        estimate_by_cycle(rollups, resolution, side, limit, work, found)
        if found.time > planned_until:
            _keep_likelier(machine.estimate, found)
    shortest = tuning.FEWEST_TREND_STEPS * rollups.spacing
    for size in range(tuning.SMALLEST_BLOCK, tuning.LARGEST_BLOCK + 1):
        span = BLOCKS * size * WIDTHS[resolution]
        if (
            shortest <= span <= tuning.LONGEST_SPAN * (now - rollups.first_time)
            and now + span > planned_until
            and rest > min(span / 2, tuning.REST / 2)
            and may_reach(rollups, resolution, size, side, limit)
            and not _is_upswing(rollups, resolution, side, span)
            and fit_trend(rollups, resolution, size, side, work, work.trend)
        ):
            estimate_by_trend(rollups, resolution, size, side, limit, work.trend, found)
            if found.time > planned_until and found.span >= shortest:
                _keep_likelier(machine.estimate, found)


@kernel
def _evaluate_resolution(rollups: Rollups, resolution: int, work: Workspace) -> None:
    pause = max(tuning.BIN_SHARE * WIDTHS[resolution], tuning.RESOLUTION_EVERY * rollups.spacing)
    rollups.resolutions[resolution].next_evaluation = rollups.time + pause
    for machine in rollups.machines:
        if machine.estimate.resolution == resolution:
            machine.estimate.chance = 0.0
    if tuning.EVALUATED_WIDTHS * WIDTHS[resolution] >= rollups.spacing:
        follow_period(rollups, resolution, work)
        for bound in range(BOUND_COUNT):
            _estimate_from(rollups, resolution, bound, work)
    elif resolution < rollups.finest:
        rollups.resolutions[resolution].period = 0.0


@kernel
def _scan(rollups: Rollups, times: Floats, values: Floats, work: Workspace) -> None:
    """Estimate each limit's crossing from the points of the predict that are still to come."""
    coming = int(np.searchsorted(times, rollups.time, "right"))
    rollups.fit.next_scan = rollups.samples + (len(times) - coming) // tuning.SCANNED_POINTS
    rollups.fit.end = times[-1] if coming < len(times) else -math.inf
    lowest, highest = math.inf, -math.inf
    for value in values[coming:]:
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    for bound in range(BOUND_COUNT):
        machine, sign = rollups.machines[bound], SIGNS[bound]
        if machine.estimate.resolution == RESOLUTIONS:
            machine.estimate.chance = 0.0
        limit = sign * machine.limit
        if comes_near(rollups.fit, highest if sign > 0 else lowest, sign, limit):
            estimate_by_predict(
                rollups, times[coming:], values[coming:], sign, limit, work.estimate
            )
            _keep_likelier(machine.estimate, work.estimate)


@kernel
def evaluate(
    rollups: Rollups, times: Floats, values: Floats, predict: float, work: Workspace
) -> None:
    """Renew the estimates that are due.

    `times` and `values` are the channel's predict, and `predict` is its present value or NaN.
    """
    now, machines = rollups.time, rollups.machines
    chances = (
        machines[0].estimate.chance,
        machines[1].estimate.chance,
        machines[2].estimate.chance,
        machines[3].estimate.chance,
    )
    if not math.isnan(predict):
        note_residual(rollups.fit, predict, rollups.value)
    if len(times) and rollups.samples >= rollups.fit.next_scan:
        _scan(rollups, times, values, work)
    for resolution in range(RESOLUTIONS):
        if now >= rollups.resolutions[resolution].next_evaluation:
            _evaluate_resolution(rollups, resolution, work)
    rollups.evaluated_sample, rollups.next_evaluation = rollups.samples, math.inf
    for bound in range(BOUND_COUNT):
        estimate = machines[bound].estimate
        if machines[bound].state and estimate.chance < chances[bound] - tuning.NOTABLE:
            make_all_due(rollups)  # another resolution may still expect it
        if estimate.chance > tuning.WATCHED_AT and estimate.resolution < RESOLUTIONS:
            source = rollups.resolutions[estimate.resolution]
            soon = now + tuning.BIN_SHARE * WIDTHS[estimate.resolution]
            source.next_evaluation = min(source.next_evaluation, soon)
            rollups.next_evaluation = min(rollups.next_evaluation, source.next_evaluation)
