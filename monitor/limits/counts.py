"""What raw samples tell a warning: how coarse the value's counts are, and when it last crossed."""

import math

from monitor.core.kernels import kernel
from monitor.forecast.schema import Forecaster
from monitor.intake.schema import PRESENT, Item
from monitor.limits import tuning
from monitor.limits.calibration import horizons_since_crossing, recent_episodes
from monitor.limits.ranges import is_beyond, limit_set_at, ranges_at
from monitor.limits.schema import BOUND_COUNT, SIGNS, LimitState, Ranges, Rules
from monitor.limits.spells import follow_spells


@kernel
def note_sample(limits: LimitState, rules: Rules, model: Forecaster, item: Item) -> None:
    change, limits.used_value = abs(item.value - limits.used_value), item.value
    if 0 < change < limits.count_size:
        limits.count_size = change
    ranges = ranges_at(limits, rules, item.time, item.time)
    for bound in range(BOUND_COUNT):
        if is_beyond(ranges, bound, item.value):
            calibration, time = limits.estimates[bound].calibration, item.time
            is_new = not horizons_since_crossing(calibration, model, time) < 1
            episodes = recent_episodes(calibration, model, time) if model.cadence else 0.0
            calibration.crossed_time, calibration.episodes = time, episodes + is_new
    if (limits.ranges.size > 1 or limits.spells.begun) and item.lane == PRESENT:
        follow_spells(limits, limit_set_at(limits, rules, item.time, item.time), item.time)


@kernel
def edge_of(limits: LimitState, ranges: Ranges, bound: int) -> float:
    """What a path must pass: halfway from the last count inside a limit to the first past it."""
    sign, limit = SIGNS[bound], float(ranges.limits[bound])
    counts = sign * (limit - limits.used_value) / limits.count_size
    if math.isinf(limits.count_size) or not abs(counts) < tuning.MOST_COUNTS:
        return limit
    inside = math.floor(counts + (tuning.SLACK if ranges.inclusive[bound] else -tuning.SLACK))
    return limits.used_value + sign * limits.count_size * (inside + 0.5)
