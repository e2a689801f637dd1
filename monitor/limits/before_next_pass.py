"""The chance and time of a crossing before the next pass, from the model in continuous time.

The chance is that of being past the limit at the moment when that is likeliest.
"""

import math

from monitor.core.kernels import kernel, normal_below
from monitor.core.outputs import SUREST
from monitor.forecast.schema import Band, Curves, Forecaster
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.issue import forecast_at, next_pass
from monitor.forecast.sparse.kalman import rate_of
from monitor.forecast.sparse.schema import SparseModel, Track
from monitor.limits.counts import edge_of
from monitor.limits.crossing import expect_no_crossing
from monitor.limits.ranges import ranges_at
from monitor.limits.schema import BOUND_COUNT, BY_ORBIT, SIGNS, CrossingEstimate, LimitState, Rules
from monitor.limits.spells import holds_until
from monitor.limits.tuning import EARLIEST, LATEST, WAITS

CHANCE, TIME, FIRST_TIME, LAST_TIME, PEAK, LIMIT, WHEN_HEARD, NEAR = range(8)


@kernel
def _chance_beyond(band: Band, sign: float, edge: float) -> float:
    """Each side of the band is taken for half of a normal distribution."""
    room = band.high - band.value if edge > band.value else band.value - band.low
    return normal_below(tuning.NORMAL_WIDTH * sign * (band.value - edge) / max(room, 1e-300))


@kernel
def _likelihood_of_pass(model: SparseModel, ahead: float) -> float:
    """Greater later, and after whole orbits, since a station hears the same part of each."""
    phase = math.tau * ahead / model.kalman.period
    return ahead * math.exp(tuning.SAME_PHASE * math.cos(phase))


@kernel
def look_to_next_pass(
    model: SparseModel,
    grid: Forecaster,
    limits: LimitState,
    rules: Rules,
    curves: Curves,
    track: Track,
) -> None:
    """Renew the model's `crossings`, each for as long as its mode lasts."""
    now, near = model.pass_end, grid.horizon * grid.cadence
    reach = min(next_pass(model, track, now) - now, limits.far_horizon)
    reach = max(reach, grid.time + near - now, grid.cadence / 2)
    widest = max(model.kalman.period / tuning.POINTS_AN_ORBIT, reach / tuning.MOST_POINTS)
    points, ahead, weights = track.points, 0.0, 0.0
    count, crossings = 0, model.crossings
    crossings[:], crossings[:, PEAK] = 0.0, math.nan
    while ahead < reach and count < len(points):
        stride = min(max(ahead / 4, grid.cadence), widest, reach - ahead)
        ahead = min(ahead + stride, reach) if stride < reach - ahead else reach
        band = forecast_at(model.kalman, grid, curves, now + ahead, model.basis)
        ranges, points[count, BOUND_COUNT] = ranges_at(limits, rules, now + ahead, now), now + ahead
        weight = stride * _likelihood_of_pass(model, ahead)
        weights += weight
        for bound in range(BOUND_COUNT):
            crossing, sign = crossings[bound], SIGNS[bound]
            holds = now + ahead < holds_until(limits, rules, bound, now, grid.cadence)
            if holds and not math.isnan(ranges.limits[bound]):
                chance = _chance_beyond(band, sign, edge_of(limits, ranges, bound))
                crossing[WHEN_HEARD] += chance * weight
                if chance > crossing[CHANCE]:
                    crossing[CHANCE], crossing[LIMIT] = chance, ranges.limits[bound]
                if not sign * band.value <= sign * crossing[PEAK]:
                    crossing[PEAK] = band.value
            points[count, bound] = crossing[CHANCE]
            crossing[NEAR] = crossing[CHANCE] if ahead <= near else crossing[NEAR]
        count += 1
    for bound in range(BOUND_COUNT):
        crossings[bound, WHEN_HEARD] /= weights
        for column, share in ((TIME, 0.5), (FIRST_TIME, EARLIEST), (LAST_TIME, LATEST)):
            point = 0
            while points[point, bound] < share * crossings[bound, CHANCE]:
                point += 1
            crossings[bound, column] = points[point, BOUND_COUNT]


@kernel
def is_in_this_pass(model: SparseModel, bound: int) -> bool:
    """Whether the crossing is due before the pass has lasted its usual time."""
    ends = model.pass_start + model.usual_return - model.usual_silence
    return bool(model.crossings[bound, TIME] <= ends)


@kernel
def choose_crossing(
    estimate: CrossingEstimate, bound: int, grid: Forecaster, model: SparseModel, unseen: float
) -> bool:
    """The likelier of the two models' estimates, each where it serves. Says if it is this one's.

    For `unseen` seconds nothing can bear a warning out, so it gives no time that runs out in them.
    After a crossing or a false warning, a limit is warned of only if the next pass should show it.
    """
    crossing, steps = model.crossings[bound], grid.sparse_from - 1
    if estimate.time > grid.time + max(steps, grid.age) * grid.cadence and steps < grid.horizon:
        expect_no_crossing(estimate)  # a pass sees no further ahead than it has lasted
    is_left_to_grid = steps == grid.horizon and crossing[TIME] <= grid.time + steps * grid.cadence
    chance = min(crossing[CHANCE], tuning.SUREST_UNSEEN if unseen else SUREST)
    is_known = unseen and (estimate.calibration.crossed_time > -math.inf or estimate.doubt > 0)
    timely = min(crossing[WHEN_HEARD], chance) if is_known else chance
    rival = timely if steps == grid.horizon else chance
    if is_left_to_grid or rival <= max(estimate.probability, tuning.LEAST_CHANCE):
        return False
    estimate.near_probability = max(estimate.probability, min(crossing[NEAR], chance))
    estimate.probability, estimate.timely_probability = chance, timely
    estimate.soon_probability = timely
    estimate.time = max(crossing[TIME], model.pass_end + unseen / WAITS)
    estimate.earliest, estimate.peak = crossing[FIRST_TIME], crossing[PEAK]
    estimate.latest, estimate.limit = max(crossing[LAST_TIME], estimate.time), crossing[LIMIT]
    estimate.reason, estimate.rate = BY_ORBIT, rate_of(model.kalman)
    return True
