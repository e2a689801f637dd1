"""Estimates crossings from a predict, corrected by the channel's recent offset and scale."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel, normal_below
from monitor.core.times import DAY
from monitor.limits.schema import BY_PREDICT
from monitor.limits.tuning import WAITS
from monitor.outlook import tuning
from monitor.outlook.schema import RESOLUTIONS, FarEstimate, PredictFit, Rollups


@kernel
def note_residual(fit: PredictFit, predict: float, value: float) -> None:
    """Update the exponentially weighted moments."""
    fit.count += 1
    gain = 1 / min(fit.count, tuning.RESIDUAL_MEMORY)
    level, residual = predict - fit.level, value - predict - fit.residual
    fit.level, fit.residual = fit.level + gain * level, fit.residual + gain * residual
    fit.level_variance = (1 - gain) * (fit.level_variance + gain * level**2)
    fit.residual_variance = (1 - gain) * (fit.residual_variance + gain * residual**2)
    fit.covariance = (1 - gain) * (fit.covariance + gain * level * residual)
    recent = min(fit.count, tuning.RECENT_MEMORY)
    fit.recent_residual += (value - predict - fit.recent_residual) / recent


@kernel
def _excess_scale(fit: PredictFit) -> float:
    """The slope of the residual on the predict, shrunk towards zero for noise and few samples."""
    spread = fit.level_variance + tuning.SCALE_SHRINKAGE * fit.residual_variance
    excess = clip(fit.covariance / spread, -tuning.MOST_SCALE, tuning.MOST_SCALE) if spread else 0.0
    return excess * fit.count / (fit.count + tuning.SCALE_PRIOR)


@kernel
def corrected(fit: PredictFit, predict: float) -> float:
    return predict + fit.residual + _excess_scale(fit) * (predict - fit.level)


@kernel
def predict_error(fit: PredictFit) -> float:
    variance = max(fit.residual_variance - _excess_scale(fit) * fit.covariance, 0.0)
    variance *= 1 + tuning.ERROR_PRIOR / fit.count
    return math.sqrt(variance + (fit.recent_residual - fit.residual) ** 2)


@kernel
def explains(fit: PredictFit, sign: float) -> bool:
    """Whether the predict accounts for the channel's moves, and it is not drifting out from it."""
    drift = sign * (fit.recent_residual - fit.residual)
    fits = fit.residual_variance < (1 - tuning.EXPLAINED) * fit.level_variance
    is_steady = drift < tuning.DRIFTING * math.sqrt(fit.residual_variance)
    return fit.count >= tuning.FEWEST_RESIDUALS and fits and is_steady


@kernel
def comes_near(fit: PredictFit, farthest: float, sign: float, limit: float) -> bool:
    """Whether a predict's farthest value is within its band of a signed limit."""
    if fit.count < tuning.FEWEST_RESIDUALS:
        return False
    return sign * corrected(fit, farthest) + tuning.BAND * predict_error(fit) > limit


@kernel
def estimate_by_predict(
    rollups: Rollups,
    times: Floats,
    values: Floats,
    sign: float,
    limit: float,
    estimate: FarEstimate,
) -> None:
    """Estimate when the coming points of a predict meet a signed limit."""
    fit, now = rollups.fit, rollups.time
    estimate.chance, estimate.time, estimate.earliest = 0.0, math.inf, math.inf
    error, best, nearest = predict_error(fit), -math.inf, now
    base, scale = sign * corrected(fit, 0.0) - limit, sign * (1 + _excess_scale(fit))
    margin, last_time, last = tuning.BAND * error, now, sign * rollups.value - limit
    for point in range(len(times)):
        time, excess = times[point], base + scale * values[point]
        if time - now > WAITS * (estimate.time - now):
            break  # a later crossing would not bear a notice out
        if excess > -margin:
            pace = (time - last_time) / (excess - last) if excess > last else 0.0
            entered = max(time - (excess + margin) * pace, last_time)
            estimate.earliest = min(estimate.earliest, entered)
            if excess > 0:
                estimate.time = min(estimate.time, max(time - excess * pace, last_time))
            if margin >= best < excess:
                estimate.latest = max(time - max(excess - margin, 0.0) * pace, last_time)
            if excess > best:
                best, nearest = excess, time
            if excess > 2 * margin:
                break
        last_time, last = time, excess
    if best > -margin:
        estimate.time = min(estimate.time, nearest)
        kept = max(tuning.PLAN_KEPT ** ((estimate.time - now) / DAY), tuning.LEAST_KEPT)
        estimate.chance, estimate.in_reach = normal_below(best / error) * kept, True
        estimate.latest = max(estimate.latest, estimate.time)
        estimate.reason, estimate.resolution, estimate.floor = BY_PREDICT, RESOLUTIONS, -math.inf
        estimate.span, estimate.block_bins = times[-1] - now, 0
        estimate.patience = min(tuning.PATIENCE * estimate.span, tuning.PLAN_PATIENCE)
        estimate.is_fitted, estimate.rate = False, 0.0
