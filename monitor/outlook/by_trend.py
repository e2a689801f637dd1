"""The chance and time at which a fitted trend meets a limit.

Where the limit has been passed before, fitted weights give the chance. Recordings hold too few
first approaches to fit to, so a clear trend's chance is reasoned out instead. Limits are signed.
"""

import math

from monitor.core.kernels import clip, kernel, normal_below
from monitor.core.lanes import lanes_of, store
from monitor.core.times import DAY
from monitor.limits.schema import BY_TREND
from monitor.limits.tuning import WAITS
from monitor.outlook import tuning
from monitor.outlook.evidence import TrendEvidence
from monitor.outlook.extrema import share_that_crossed
from monitor.outlook.rollups import peak
from monitor.outlook.schema import SIDE_SIGNS, Rollups, Trend, Workspace
from monitor.outlook.trend import credence, error_by, rise_by, time_to


@kernel
def _age(trend: Trend) -> float:
    """Less than its span if it began within that."""
    return min(trend.span, trend.rise / trend.slope)


@kernel
def gather_evidence(
    rollups: Rollups, resolution: int, side: int, limit: float, rest: float, work: Workspace
) -> float:
    """For the workspace's trend. Returns the wait in seconds, or zero if it does not get there."""
    trend, gap = work.trend, max(limit - work.trend.level, 0.0)
    if trend.slope <= 0 or trend.rise <= 0 or trend.newest > limit:
        return 0.0
    age, seconds = _age(trend), _age(trend) * trend.block
    if rise_by(trend, tuning.FARTHEST_AGAIN * age) <= gap:
        return 0.0
    wait = max(time_to(trend, gap, 0.0, 0.0, tuning.FARTHEST_AGAIN * age), 1.0)
    crossed = share_that_crossed(rollups, resolution, side, limit, trend, seconds)
    evidence = TrendEvidence(
        always=1.0,
        wait=wait / age,
        log_wait=math.log(wait / age),
        crossed_share=math.log(crossed),
        rest=math.log(clip(rest / seconds, *tuning.RESTS)),
        has_stalled=1.0 * trend.has_stalled,
        last_slope=clip(trend.last_slope / trend.slope, *tuning.LAST_SLOPES),
        credence=credence(trend),
        is_rough=1.0 * trend.is_rough,
        age=clip(math.log(seconds / 3600) / math.log(2 * DAY / 3600), 0.0, 1.0),
    )
    store(work.evidence, 0, lanes_of(evidence))
    return wait * trend.block


@kernel
def _describe(resolution: int, size: int, side: int, work: Workspace) -> None:
    estimate, trend = work.estimate, work.trend
    estimate.reason, estimate.resolution, estimate.block_bins = BY_TREND, resolution, size
    estimate.span = _age(trend) * trend.block
    estimate.is_fitted, estimate.patience = False, tuning.PATIENCE * estimate.span
    estimate.rate = SIDE_SIGNS[side] * trend.slope / trend.block


@kernel
def estimate_recrossing(
    rollups: Rollups,
    resolution: int,
    size: int,
    side: int,
    limit: float,
    rest: float,
    work: Workspace,
) -> None:
    """The chance is of a crossing between a third of the wait and three times it."""
    estimate, now, odds = work.estimate, rollups.time, 0.0
    wait = gather_evidence(rollups, resolution, side, limit, rest, work)
    for index in range(len(work.weights)):
        odds += work.weights[index] * work.evidence[index]
    estimate.chance = 1 / (1 + math.exp(-odds)) if wait else 0.0
    estimate.earliest, estimate.time = now + wait / WAITS, now + wait
    estimate.latest, estimate.in_reach, estimate.floor = now + wait * WAITS, True, -math.inf
    _describe(resolution, size, side, work)
    of_span, of_wait = tuning.FITTED_PATIENCE
    estimate.is_fitted, estimate.patience = True, max(of_span * estimate.span, of_wait * wait)


@kernel
def estimate_clear_trend(
    rollups: Rollups, resolution: int, size: int, side: int, limit: float, work: Workspace
) -> None:
    """The chance is P(the line reaches it) * P(the trend lasts) * P(such an excursion crosses)."""
    estimate, trend = work.estimate, work.trend
    estimate.chance, gap = 0.0, max(limit - trend.level, 0.0)
    if trend.slope <= 0 or trend.rise <= 0 or trend.is_rough:
        return
    age = _age(trend)
    if rise_by(trend, tuning.FARTHEST * age) <= gap:
        return
    wait = time_to(trend, gap, 0.0, 0.0, tuning.FARTHEST * age)
    ample = wait + max(wait, 1.0)
    margin = credence(trend) * rise_by(trend, ample) - gap
    chance = normal_below(margin / error_by(trend, ample))
    chance *= min(1.0, credence(trend) / tuning.FULL_CREDENCE)
    lasts = (age / (age + wait)) ** tuning.PERSISTENCE
    chance *= lasts * (tuning.STALLED if trend.has_stalled else 1.0)
    head = rollups.heads[resolution]
    inner = -peak(rollups, resolution, head - tuning.FLOOR_BLOCKS * size, head - size - 1, 1 - side)
    estimate.floor = inner - tuning.RETREAT * trend.rise
    if chance < tuning.LEAST_CHANCE or SIDE_SIGNS[side] * rollups.value < estimate.floor < math.inf:
        return
    now, block = rollups.time, trend.block
    crossed = share_that_crossed(rollups, resolution, side, limit, trend, age * block)
    estimate.chance, cap = chance * crossed, tuning.LATEST_WAITS * wait + tuning.LATEST_BLOCKS
    # The line may be at the limit while the value is not, as between the peaks of an orbit.
    room = limit - SIDE_SIGNS[side] * rollups.value
    soonest = max(block * min(room / trend.slope, 1.0), rollups.spacing)
    estimate.time = now + max(block * wait, soonest)
    earliest = block * time_to(trend, gap, tuning.BAND, 0.0, wait)
    estimate.earliest = now + max(earliest, rollups.spacing)
    estimate.latest = now + max(block * time_to(trend, gap, -tuning.BAND, wait, cap), 2 * soonest)
    estimate.in_reach = gap > 0 and wait <= tuning.REACH * age
    _describe(resolution, size, side, work)
