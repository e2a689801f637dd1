"""Reads a predict to its end, corrected by how the channel has lain against it."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.core.times import DAY
from monitor.outlook.ladder import normal_below
from monitor.outlook.schema import BAND, PREDICT, RUNGS, Ladder, PredictFit, Sight

MEMORY, RECENT = 256, 16  # looks
FEWEST = 16  # looks with a predict, before it is believed
EXPLAINED = 0.75  # of the channel's variance
PLAN_KEPT = 0.97  # the chance that a plan is still the one being flown a day later
LEAST_KEPT = 0.75  # however far ahead


@kernel
def note_residual(fit: PredictFit, predict: float, value: float) -> None:
    fit.count += 1
    gain = 1 / min(fit.count, MEMORY)
    level, residual = predict - fit.level, value - predict - fit.residual
    fit.level, fit.residual = fit.level + gain * level, fit.residual + gain * residual
    fit.level_variance = (1 - gain) * (fit.level_variance + gain * level**2)
    fit.residual_variance = (1 - gain) * (fit.residual_variance + gain * residual**2)
    fit.covariance = (1 - gain) * (fit.covariance + gain * level * residual)
    fit.recent_residual += (value - predict - fit.recent_residual) / min(fit.count, RECENT)


@kernel
def _excess_scale(fit: PredictFit) -> float:
    """By how much the channel outswings its predict, as far as the noise lets one say."""
    spread = fit.level_variance + 4 * fit.residual_variance
    return (
        clip(fit.covariance / spread, -0.3, 0.3) * fit.count / (fit.count + 32) if spread else 0.0
    )


@kernel
def corrected(fit: PredictFit, predict: float) -> float:
    return predict + fit.residual + _excess_scale(fit) * (predict - fit.level)


@kernel
def predict_error(fit: PredictFit) -> float:
    variance = max(fit.residual_variance - _excess_scale(fit) * fit.covariance, 0.0)
    return math.sqrt(variance * (1 + 8 / fit.count) + (fit.recent_residual - fit.residual) ** 2)


@kernel
def explains(fit: PredictFit, sign: float) -> bool:
    """Whether the predict accounts for the channel's moves, and it is not drifting out from it."""
    drift = sign * (fit.recent_residual - fit.residual)
    fits = fit.residual_variance < (1 - EXPLAINED) * fit.level_variance
    return fit.count >= FEWEST and fits and drift < 0.8 * math.sqrt(fit.residual_variance)


@kernel
def comes_near(fit: PredictFit, farthest: float, sign: float, limit: float) -> bool:
    """Whether a predict's farthest value is within its band of a signed limit."""
    return (
        fit.count >= FEWEST and sign * corrected(fit, farthest) + BAND * predict_error(fit) > limit
    )


@kernel
def see_predict(
    ladder: Ladder, times: Floats, values: Floats, sign: float, limit: float, sight: Sight
) -> None:
    """Where the coming points of a predict meet a signed limit."""
    fit, now = ladder.fit, ladder.time
    sight.chance, sight.time, sight.earliest = 0.0, math.inf, math.inf
    error, best, nearest = predict_error(fit), -math.inf, now
    base, scale = sign * corrected(fit, 0.0) - limit, sign * (1 + _excess_scale(fit))
    margin, last_time, last = BAND * error, now, sign * ladder.value - limit
    for point in range(len(times)):
        time, excess = times[point], base + scale * values[point]
        if excess > -margin:
            pace = (time - last_time) / (excess - last) if excess > last else 0.0
            sight.earliest = min(sight.earliest, max(time - (excess + margin) * pace, last_time))
            if excess > 0:
                sight.time = min(sight.time, max(time - excess * pace, last_time))
            if margin >= best < excess:
                sight.latest = max(time - max(excess - margin, 0.0) * pace, last_time)
            if excess > best:
                best, nearest = excess, time
            if excess > 2 * margin:
                break
        last_time, last = time, excess
    if best > -margin:
        sight.time = min(sight.time, nearest)
        kept = max(PLAN_KEPT ** ((sight.time - now) / DAY), LEAST_KEPT)
        sight.chance, sight.in_reach = normal_below(best / error) * kept, True
        sight.latest = max(sight.latest, sight.time)
        sight.basis, sight.rung, sight.floor = PREDICT, RUNGS, -math.inf
        sight.span, sight.block_bins = times[-1] - now, 0
