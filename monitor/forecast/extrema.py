"""Where a channel has turned: the peaks and troughs of its latest swings."""

import math

from monitor.core.kernels import kernel
from monitor.forecast import tuning
from monitor.forecast.schema import EXTREMA, MEAN_100, MEAN_500, Extrema, Forecaster


@kernel
def note_extrema(model: Forecaster) -> None:
    extrema, side = model.extrema, int(model.extrema.rising)
    distance, error = abs(model.motion.above_average[MEAN_500]), model.leads[0].usual_error
    extrema.spread += (distance - extrema.spread) / tuning.SPREAD_MEMORY
    back = extrema.extreme - model.value if extrema.rising else model.value - extrema.extreme
    if back < 0 or not model.leads[0].calibrated:
        extrema.extreme = model.value
    elif back > max(tuning.RETURN_ERRORS * error, tuning.RETURN_SPREADS * extrema.spread):
        extrema.values[side, extrema.counts[side] % EXTREMA] = extrema.extreme
        extrema.counts[side] += 1
        extrema.rising, extrema.extreme, extrema.step = not extrema.rising, model.value, model.steps


@kernel
def _extremum(extrema: Extrema, sign: float, ago: int) -> float:
    """A peak, or for a negative sign a trough, times the sign."""
    side = int(sign > 0)
    return float(sign * extrema.values[side, (extrema.counts[side] - 1 - ago) % EXTREMA])


@kernel
def usual_extremum(extrema: Extrema, sign: float, value: float) -> float:
    """The further of the last two extrema on a side, or the value if it has passed them."""
    if extrema.counts[int(sign > 0)] < 2:
        return sign * math.inf
    return sign * max(_extremum(extrema, sign, 0), _extremum(extrema, sign, 1), sign * value)


@kernel
def _range_of(extrema: Extrema, sign: float) -> tuple[float, float]:
    """The nearest and the furthest of the extrema kept on a side, times the sign."""
    nearest, furthest = math.inf, -math.inf
    for ago in range(min(extrema.counts[int(sign > 0)], EXTREMA)):
        peak = _extremum(extrema, sign, ago)
        nearest, furthest = min(nearest, peak), max(furthest, peak)
    return nearest, furthest


@kernel
def is_breaking_out(model: Forecaster, sign: float) -> bool:
    """Whether it has moved well clear of its noise this way, and beyond all its past extrema."""
    error, kept = model.leads[0].usual_error, min(model.extrema.counts[int(sign > 0)], EXTREMA)
    if sign * model.motion.above_average[MEAN_100] <= tuning.CLEAR * error:
        return False
    nearest, furthest = _range_of(model.extrema, sign)
    beyond = furthest + (furthest - nearest) / kept + tuning.BEYOND * error
    return kept == 0 or sign * model.value > beyond


@kernel
def has_overrun(model: Forecaster) -> bool:
    """Whether it has gone past its past extrema by more than they differ, and is still going."""
    extrema, sign = model.extrema, 1.0 if model.extrema.rising else -1.0
    if extrema.counts[int(extrema.rising)] < tuning.HABIT:
        return False
    nearest, furthest = _range_of(extrema, sign)
    beyond, swing = sign * model.value - furthest, furthest + _extremum(extrema, -sign, 0)
    doubt = furthest - nearest + 2 * model.leads[0].usual_error
    is_habit = doubt < tuning.TIGHT * swing
    return is_habit and doubt < beyond < swing and extrema.extreme == model.value


@kernel
def count_safe_extrema(model: Forecaster, sign: float, limit: float) -> int:
    """The swings that got as far as the value now is; none if any, with their drift, crosses."""
    extrema = model.extrema
    kept = min(extrema.counts[int(sign > 0)], EXTREMA)
    span, drift = min(kept // 2, tuning.DRIFT_EXTREMA), 0.0
    for ago in range(span):
        drift += (_extremum(extrema, sign, ago) - _extremum(extrema, sign, ago + span)) / span**2
    reached, limit = sign * model.value - model.leads[0].usual_error, sign * limit
    safe = unsafe = 0
    for ago in range(kept):
        today = _extremum(extrema, sign, ago) + max(drift, 0.0) * (ago + 1)
        safe += reached <= today
        unsafe += today > limit
    return 0 if unsafe else safe
