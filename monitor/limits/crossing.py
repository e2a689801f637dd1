"""The chance and time of a crossing: the forecast plus each past error path, against a limit.

The paths that cross give the time. Their share is part of the evidence for the chance.
"""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.lanes import bits_above, count_bits
from monitor.core.outputs import SUREST
from monitor.core.structs import view
from monitor.forecast.paths import coded_error, error_code, kept_errors
from monitor.forecast.schema import CODES, PATHS, Forecaster, Scratch
from monitor.forecast.tuning import LARGEST_ERROR
from monitor.limits import tuning
from monitor.limits.calibration import (
    gather_evidence,
    keep_example,
    paths_stand,
    probability_of,
    settle_examples,
)
from monitor.limits.counts import edge_of
from monitor.limits.ranges import is_beyond, ranges_at
from monitor.limits.schema import SIGNS, CrossingEstimate, LimitState, Rules


@kernel
def _first_bits(count: int) -> int:
    return -1 if count >= 64 else (1 << max(count, 0)) - 1


@kernel
def _count_crossed(model: Forecaster, memory: Floats, sign: float, steps: Floats) -> int:
    """`steps` holds the error code that a path must exceed, and gets how many have by then."""
    errors, flip = kept_errors(model, memory), 0 if sign > 0 else -1  # x ^ -1 is -x - 1
    kept = _first_bits(model.paths.finished), _first_bits(model.paths.finished - 64)
    first = second = crossed = 0  # a bit for each path that has crossed
    for ahead in range(model.horizon):
        if steps[ahead] < CODES:
            threshold = int(steps[ahead]) ^ flip
            first |= bits_above(errors, ahead * PATHS, threshold) ^ flip
            second |= bits_above(errors, ahead * PATHS + 64, threshold) ^ flip
            crossed = count_bits(first & kept[0]) + count_bits(second & kept[1])
        steps[ahead] = crossed
    return crossed


@kernel
def _step_when(crossed_by: Floats, count: float) -> int:
    step = 1
    while crossed_by[step - 1] < count:
        step += 1
    return step


@kernel
def _out_of_reach(
    model: Forecaster, forecast: Floats, scratch: Scratch, sign: float, reach: float, limit: float
) -> bool:
    """Whether not even the worst error seen would do, as is usual. It is quick to tell."""
    reached = 0
    for ahead in range(model.horizon):
        reached += sign * (limit - forecast[ahead]) <= reach * scratch.scale[ahead]
    return reached == 0


@kernel
def expect_no_crossing(estimate: CrossingEstimate) -> None:
    estimate.probability = estimate.soon_probability = 0.0
    estimate.time = estimate.earliest = estimate.latest = math.nan


@kernel
def look_ahead(
    estimate: CrossingEstimate,
    bound: int,
    limits: LimitState,
    rules: Rules,
    model: Forecaster,
    memory: Floats,
    scratch: Scratch,
    unheard: int,
) -> None:
    """Count the paths that pass a limit at any step. Modes are taken to stay as they are."""
    forecast, sign = view(memory, model.forecast), SIGNS[bound]
    ranges = ranges_at(limits, rules, model.time, model.time)
    edge = edge_of(limits, ranges, bound)
    is_inside = not is_beyond(ranges, bound, limits.used_value)
    reach = coded_error(model.paths.highest if sign > 0 else -model.paths.lowest)
    settle_examples(estimate.calibration, model, scratch.vector)
    if limits.ranges.size == 1 and _out_of_reach(model, forecast, scratch, sign, reach, edge):
        return
    rooms, varies = scratch.crossed_by, limits.ranges.size > 1
    peak = margin = baseline_margin = -math.inf
    for ahead in range(model.horizon):
        if varies:
            ranges = ranges_at(limits, rules, model.time + (ahead + 1) * model.cadence, model.time)
            edge = edge_of(limits, ranges, bound)
        peak, per_scale = max(peak, sign * forecast[ahead]), sign / scratch.scale[ahead]
        excess = (forecast[ahead] - edge) * per_scale
        rooms[ahead] = CODES
        if -excess <= reach:
            baseline = model.value + scratch.planned_changes[ahead]
            margin = max(margin, excess)
            baseline_margin = max(baseline_margin, (baseline - edge) * per_scale)
            rooms[ahead] = np.floor(error_code(max(-excess, -2 * LARGEST_ERROR)))
            if excess == 0 and is_beyond(ranges, bound, forecast[ahead]):
                rooms[ahead] -= 1
    crossed = _count_crossed(model, memory, sign, scratch.crossed_by)
    estimate.peak = sign * peak
    if not crossed:
        return

    if varies:  # the limit is the one that the last path passes
        last = model.time + _step_when(scratch.crossed_by, crossed) * model.cadence
        ranges = ranges_at(limits, rules, last, model.time)
        edge = edge_of(limits, ranges, bound)
    estimate.limit = ranges.limits[bound]
    calibration, evidence = estimate.calibration, scratch.vector
    share = (crossed + 0.5) / (min(model.paths.finished, PATHS) + 1)
    gather_evidence(calibration, model, sign, edge, share, margin, baseline_margin, evidence)
    if is_inside and not model.spike.length:
        keep_example(calibration, model, evidence)
    estimate.probability = probability_of(calibration, evidence)
    if margin > 0 and paths_stand(calibration, model, sign, share):
        estimate.probability = max(estimate.probability, min(share, SUREST))
    soon = scratch.crossed_by[min(tuning.SOON + unheard, model.horizon) - 1]
    estimate.soon_probability = estimate.probability * soon / crossed
    now, cadence = model.time, model.cadence
    estimate.earliest = now + cadence * _step_when(scratch.crossed_by, tuning.EARLIEST * crossed)
    estimate.time = now + cadence * _step_when(scratch.crossed_by, tuning.LIKELIEST * crossed)
    estimate.latest = now + cadence * _step_when(scratch.crossed_by, tuning.LATEST * crossed)
