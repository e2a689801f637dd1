"""Finishes the filter's forecasts by how earlier ones fared: how far to trust them, and their band.

The band is the filter's deviation times a width for each side, which grows at a miss and shrinks at
a hit so as to hold 5% (adaptive conformal prediction).
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.schema import Band
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.kalman import expect, rate_of
from monitor.forecast.sparse.schema import Kalman, SparseModel
from monitor.forecast.tuning import TAIL


@kernel
def _reach(kalman: Kalman, time: float, at_once: float) -> tuple[float, float]:
    """A channel is not expected to leave its range much faster than it has covered it.

    It may leave it by the share `at_once` of that range.
    """
    seen_for = max(kalman.time - kalman.first_time, kalman.period)
    leeway = (kalman.highest - kalman.lowest) * (at_once + (time - kalman.time) / seen_for)
    return kalman.lowest - leeway, kalman.highest + leeway


@kernel
def _believed(kalman: Kalman, time: float, value: float) -> float:
    """Only a drift takes a forecast beyond all that has been heard, and the shape does not.

    A few passes of a thermostat's cycle fit a shape that swings far out between them.
    """
    low, high = _reach(kalman, time, 0.0)
    drift = rate_of(kalman) * (time - kalman.time + kalman.period)  # since the last orbit's extreme
    return clip(value, min(low, kalman.lowest + drift), max(high, kalman.highest + drift))


@kernel
def band_at(kalman: Kalman, time: float, work: Floats) -> Band:
    """Of the value less its predict, if the filter `uses_predict`."""
    time = max(time, kalman.time)  # a step may fall just before the sample that it was made from
    mean, deviation = expect(kalman, time, work)
    far = 1 - math.exp((kalman.time - time) / (tuning.LONGEST_LOSS * kalman.period))
    value = mean + far * (1 - kalman.trust) * (kalman.value - mean)
    near_widths, far_widths = kalman.widths[0], kalman.widths[1]
    below = math.exp(near_widths[0] + far * (far_widths[0] - near_widths[0]))
    above = math.exp(near_widths[1] + far * (far_widths[1] - near_widths[1]))
    normal, (low, high) = tuning.NORMAL_WIDTH * deviation, _reach(kalman, time, tuning.LEEWAY)
    value = clip(value, low, high)
    believed = _believed(kalman, time, value)
    lowest, highest = min(value, believed) - below * normal, max(value, believed) + above * normal
    return Band(believed, max(lowest, low), min(highest, high))


@kernel
def _judge_trust(model: SparseModel, time: float, outcome: float) -> None:
    kept, errors, best = model.kept, model.errors, 2
    low, high = _reach(kept, time, tuning.LEEWAY)
    mean = clip(expect(kept, time, model.basis)[0], low, high)
    # Later forecasts count for more, as the first were made before the model had learned much.
    memory = min((model.judged[1] + 2) / 3, tuning.TRUST_MEMORY)
    least = min(abs(outcome - mean), abs(outcome - kept.value))
    worst = least + tuning.WORST_ERROR * (min(errors[0], errors[2]) or math.inf)
    for half in range(3):
        error = min(abs(outcome - kept.value - half / 2 * (mean - kept.value)), worst) - least
        errors[half] += (error + min(least, worst - least) - errors[half]) / memory
    for half in range(2):
        best = half if errors[half] < errors[best] else best
    model.kalman.trust = best / 2


@kernel
def judge(model: SparseModel, is_across_silence: bool, time: float, outcome: float) -> None:
    """Against the forecast of the kept filter, or else of the present one."""
    kind = int(is_across_silence)
    band = band_at(model.kept if is_across_silence else model.kalman, time, model.basis)
    model.judged[kind] += 1
    gain = tuning.WIDTH_GAIN * (1 + tuning.EARLY_GAIN / (model.judged[kind] + tuning.EARLY_JUDGED))
    widths = model.kalman.widths[kind]
    for side, is_missed in enumerate((outcome < band.low, outcome > band.high)):
        widths[side] = clip(widths[side] + gain * (is_missed - TAIL), -tuning.WIDEST, tuning.WIDEST)
    if is_across_silence:
        _judge_trust(model, time, outcome)
