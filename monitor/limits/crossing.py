"""The chance and time of a crossing: the forecast plus each past error path, against a limit."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import clip, kernel
from monitor.core.structs import view
from monitor.forecast.paths import LARGEST, UNIT, errors_at
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import PATHS, Forecaster, Scratch
from monitor.limits.ranges import is_beyond, ranges_at
from monitor.limits.schema import SIGNS, LimitState, Outlook, Rules

SOON = 8  # steps, beyond any for which the channel will not be heard
TURNS_BACK = 3  # times
EARLIEST, LIKELIEST, LATEST = 0.05, 0.5, 0.95  # of the paths that cross


@kernel
def _mark_crossed(crossed: Bools, errors: NDArray[np.int16], sign: int, margin: int) -> int:
    count = 0
    for path in range(len(errors)):
        crossed[path] |= sign * errors[path] > margin
        count += crossed[path]
    return count


@kernel
def _step_when(crossed_by: Floats, count: float) -> int:
    step = 1
    while crossed_by[step - 1] < count:
        step += 1
    return step


@kernel
def _chance_of_a_new_extreme(
    model: Forecaster, memory: Floats, sign: float, outlook: Outlook
) -> float:
    """An upper bound, for a channel that keeps turning back at the very same value.

    Such a channel is quantised or saturated, so errors made from lower down do not carry over.
    """
    values = view(memory, model.history.values)[: model.history.end]
    extreme = lowest = lowest_since = sign * values[0]
    visits = 1
    for index in range(1, len(values)):
        value = sign * values[index]
        if value > extreme:
            extreme, lowest_since, visits = value, value, 1
        visits += value == extreme > lowest_since and values[index] != values[index - 1]
        lowest, lowest_since = min(lowest, value), min(lowest_since, value)
    # A plan, or a climb through the counts, may take it further. A mere overshoot does not.
    has_cause = follows_predict(model) or lowest_since > lowest
    driven = has_cause and sign * (outlook.peak - outlook.limit) > 0
    if visits < TURNS_BACK or extreme > sign * outlook.limit or driven:
        return 1.0
    coming_visits = max(1.0, visits * model.horizon / len(values))
    return coming_visits / (2 * (visits + coming_visits))  # Jeffreys' prior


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
def look_ahead(
    outlook: Outlook,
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
    reach = model.paths.highest if sign > 0 else -model.paths.lowest
    if limits.ranges.size == 1 and _out_of_reach(
        model, forecast, scratch, sign, reach / UNIT, ranges.limits[bound]
    ):
        outlook.probability = outlook.soon_probability = 0.0
        outlook.time = outlook.earliest = outlook.latest = math.nan
        return
    for path in range(PATHS):
        scratch.crossed[path] = False
    crossed, peak = 0, -math.inf
    for ahead in range(model.horizon):
        if limits.ranges.size > 1:
            ranges = ranges_at(limits, rules, model.time + (ahead + 1) * model.cadence, model.time)
        peak = max(peak, sign * forecast[ahead])
        room = UNIT * sign * (ranges.limits[bound] - forecast[ahead])
        if room <= reach * scratch.scale[ahead]:
            margin = math.floor(clip(room / scratch.scale[ahead], -LARGEST - 1, LARGEST))
            margin -= room == 0 and is_beyond(ranges, bound, forecast[ahead])
            before = crossed
            crossed = _mark_crossed(
                scratch.crossed, errors_at(model, memory, ahead), int(sign), margin
            )
            if crossed > before:
                outlook.limit = ranges.limits[bound]
        scratch.crossed_by[ahead] = crossed

    # One more path than was seen might always go the other way.
    paths = min(model.paths.finished, PATHS) + 1
    outlook.probability = crossed / paths
    outlook.soon_probability = scratch.crossed_by[min(SOON + unheard, model.horizon) - 1] / paths
    outlook.peak = sign * peak
    if outlook.probability > limits.clear_at:
        most = _chance_of_a_new_extreme(model, memory, sign, outlook)
        outlook.probability = min(outlook.probability, most)
        outlook.soon_probability = min(outlook.soon_probability, most)
    outlook.time = outlook.earliest = outlook.latest = math.nan
    if crossed:
        now, cadence = model.time, model.cadence
        outlook.earliest = now + cadence * _step_when(scratch.crossed_by, EARLIEST * crossed)
        outlook.time = now + cadence * _step_when(scratch.crossed_by, LIKELIEST * crossed)
        outlook.latest = now + cadence * _step_when(scratch.crossed_by, LATEST * crossed)
