"""The chance and time of a crossing: the forecast plus each past error path, against a limit.

The paths and the analogues that cross give the time. Their shares are evidence for the chance.
"""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.lanes import bits_above, count_bits
from monitor.core.outputs import SUREST
from monitor.core.structs import view
from monitor.forecast.paths import coded_error, error_code, kept_errors
from monitor.forecast.predict import is_informed
from monitor.forecast.schema import CODES, PATHS, Forecaster, Scratch
from monitor.forecast.tuning import LARGEST_ERROR
from monitor.limits import schema, tuning
from monitor.limits.analogues import weigh_analogues
from monitor.limits.calibration import (
    case_of,
    gather_evidence,
    keep_example,
    paths_stand,
    probability_of,
    settle_examples,
)
from monitor.limits.counts import edge_of
from monitor.limits.evidence import AGAIN, PLANNED
from monitor.limits.ranges import is_beyond, ranges_at
from monitor.limits.schema import SIGNS, CrossingEstimate, LimitState, Past, Rules
from monitor.limits.spells import holds_until
from monitor.limits.track_record import doubt_of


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
    estimate.probability = estimate.timely_probability = estimate.soon_probability = 0.0
    estimate.time = estimate.earliest = estimate.latest = estimate.near_probability = math.nan


@kernel
def _follow_paths(
    bound: int,
    steps: int,
    limits: LimitState,
    rules: Rules,
    model: Forecaster,
    memory: Floats,
    scratch: Scratch,
) -> tuple[float, float, float]:
    """The share that crosses in so many steps, and the margins of the forecast and the baseline."""
    forecast, sign, rooms = view(memory, model.forecast), SIGNS[bound], scratch.crossed_by
    ranges = ranges_at(limits, rules, model.time, model.time)
    edge, varies = edge_of(limits, ranges, bound), limits.ranges.size > 1
    reach = coded_error(model.paths.highest if sign > 0 else -model.paths.lowest)
    if not varies and _out_of_reach(model, forecast, scratch, sign, reach, edge):
        return 0.0, 0.0, 0.0
    peak = margin = baseline_margin = -math.inf
    rooms[:] = CODES
    for ahead in range(steps):
        if varies:
            ranges = ranges_at(limits, rules, model.time + (ahead + 1) * model.cadence, model.time)
            edge = edge_of(limits, ranges, bound)
        peak, per_scale = max(peak, sign * forecast[ahead]), sign / scratch.scale[ahead]
        excess = (forecast[ahead] - edge) * per_scale
        if -excess <= reach:
            baseline = model.value + scratch.planned_changes[ahead]
            margin = max(margin, excess)
            baseline_margin = max(baseline_margin, (baseline - edge) * per_scale)
            rooms[ahead] = np.floor(error_code(max(-excess, -2 * LARGEST_ERROR)))
            if excess == 0 and is_beyond(ranges, bound, forecast[ahead]):
                rooms[ahead] -= 1
    crossed = _count_crossed(model, memory, sign, rooms)
    limits.estimates[bound].peak = sign * peak
    share = (crossed + 0.5) / (min(model.paths.finished, PATHS) + 1)
    return share if crossed else 0.0, margin, baseline_margin


@kernel
def _recent_rate(model: Forecaster, memory: Floats) -> float:
    values, newest = view(memory, model.history.values), model.history.end - 1
    steps = min(math.ceil(tuning.PACE_STEPS * model.horizon), newest)
    return (values[newest] - values[newest - steps]) / (steps * model.cadence) if steps > 0 else 0.0


@kernel
def _time_crossing(
    estimate: CrossingEstimate, model: Forecaster, crossed_by: Floats, median: float, unheard: int
) -> None:
    now, cadence, steps, crossed = model.time, model.cadence, len(crossed_by), crossed_by[-1]
    wait = _step_when(crossed_by, median * crossed)
    estimate.earliest = now + cadence * _step_when(crossed_by, tuning.EARLIEST * crossed)
    estimate.time = now + cadence * wait
    estimate.latest = now + cadence * _step_when(crossed_by, tuning.LATEST * crossed)
    timely = min(int(tuning.WAITS * wait), steps)
    soon = min(tuning.SOON + unheard, timely)
    chance = estimate.probability * crossed_by[timely - 1] / crossed
    # A warning gains nothing from a crossing that leaves no time to act, but can still be false.
    too_soon = estimate.probability * crossed_by[min(tuning.LEAD_STEPS - 1, timely) - 1] / crossed
    is_sure = chance >= tuning.SURE_IF_LATE
    estimate.timely_probability = chance if is_sure else (chance - too_soon) / (1 - too_soon)
    estimate.soon_probability = estimate.probability * crossed_by[soon - 1] / crossed


@kernel
def _reason(
    model: Forecaster, is_planned: bool, sign: float, rate: float, margin: float, odds: float
) -> int:
    """`margin` is the forecast's, and `odds` those of the analogues."""
    is_in_view = model.cycle.period < tuning.TELLING_CYCLE * model.horizon * model.cadence
    if is_informed(model) and (is_planned or (margin > 0 and is_in_view)):
        return schema.BY_PREDICT if is_planned else schema.BY_CYCLE
    if odds > math.log(tuning.TELLING / (1 - tuning.TELLING)):
        return schema.BY_ANALOGUES
    return schema.BY_TREND if sign * rate > 0 else schema.BY_SCATTER


@kernel
def look_ahead(
    bound: int,
    limits: LimitState,
    rules: Rules,
    model: Forecaster,
    memory: Floats,
    past: Past,
    scratch: Scratch,
    unheard: int,
) -> bool:
    """Estimate one limit's crossing while its mode lasts. Says if the channel lacks a `past`."""
    estimate: CrossingEstimate = limits.estimates[bound]
    calibration, sign, evidence = estimate.calibration, SIGNS[bound], scratch.vector
    settle_examples(calibration, calibration.crossed_time, model, evidence)
    if past.count:
        settle_examples(past.recrossings[bound], calibration.crossed_time, model, evidence)
    lasts = holds_until(limits, rules, bound, model.time, model.cadence) - model.time
    steps = int(clip(lasts / model.cadence, 0, model.horizon))
    paths = _follow_paths(bound, steps, limits, rules, model, memory, scratch)
    if not paths[0]:
        return False
    case, crossed_by = case_of(calibration, model), scratch.crossed_by[:steps]
    present = ranges_at(limits, rules, model.time, model.time)
    last = model.time + _step_when(crossed_by, crossed_by[-1]) * model.cadence
    ranges = ranges_at(limits, rules, last, model.time)  # the set that the last path passes
    edge, analogues = edge_of(limits, ranges, bound), (0.0, 0.0, 0.0)
    is_new_limit = is_beyond(ranges, bound, model.value) > is_beyond(present, bound, model.value)
    if case != PLANNED and not is_new_limit:
        if not past.count:
            return True
        weight = tuning.PATHS_WEIGHT / crossed_by[-1]
        for ahead in range(steps):
            crossed_by[ahead] *= weight
        distances, work = scratch.distances, scratch.vector
        analogues = weigh_analogues(past, model.horizon, sign, edge, distances, work, crossed_by)
    rate = _recent_rate(model, memory)
    gather_evidence(calibration, model, sign, edge, rate, paths, analogues, evidence)
    learner = past.recrossings[bound] if case == AGAIN and past.count else calibration
    if not (is_beyond(present, bound, limits.used_value) or model.spike.length):
        keep_example(learner, case, model, evidence)
    estimate.limit, estimate.rate = ranges.limits[bound], rate
    estimate.probability = probability_of(learner, case, evidence)
    is_plain = paths[1] > 0 and (is_new_limit or paths_stand(calibration, model, sign, paths[0]))
    if is_plain and doubt_of(limits, bound, model.steps) < tuning.DOUBT:
        estimate.probability = max(estimate.probability, min(paths[0], SUREST))
    reason = _reason(model, case == PLANNED, sign, rate, paths[1], analogues[1])
    estimate.reason = schema.BY_NEW_LIMIT if is_new_limit else reason
    median = tuning.LIKELIEST_BY_PATHS if case == PLANNED else tuning.LIKELIEST
    _time_crossing(estimate, model, crossed_by, median, unheard)
    return False
