"""Finishes the filter's forecasts by how earlier ones fared: how far to trust them, and their band.

The band is the filter's deviation times a width for each side, which grows at a miss and shrinks at
a hit so as to hold 5% (adaptive conformal prediction).
"""

import math
from typing import NamedTuple

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.filter import expect
from monitor.forecast.sparse.schema import Filter, SparseModel
from monitor.forecast.tuning import TAIL


class Band(NamedTuple):
    value: float
    low: float
    high: float


@kernel
def band_at(filter: Filter, time: float, work: Floats) -> Band:
    """Of the value less its predict, if the filter `uses_predict`."""
    mean, deviation = expect(filter, time, work)
    far = 1 - math.exp((filter.time - time) / (tuning.LONGEST_LOSS * filter.period))
    value = mean + far * (1 - filter.trust) * (filter.value - mean)
    near_widths, far_widths = filter.widths[0], filter.widths[1]
    below = math.exp(near_widths[0] + far * (far_widths[0] - near_widths[0]))
    above = math.exp(near_widths[1] + far * (far_widths[1] - near_widths[1]))
    normal = tuning.NORMAL_WIDTH * deviation
    return Band(value, value - below * normal, value + above * normal)


@kernel
def _judge_trust(model: SparseModel, time: float, outcome: float) -> None:
    kept, errors, best = model.kept, model.errors, 2
    mean, memory = expect(kept, time, model.basis)[0], min(model.judged[1], tuning.TRUST_MEMORY)
    least = min(abs(outcome - mean), abs(outcome - kept.value))
    worst = least + tuning.WORST_ERROR * (min(errors[0], errors[2]) or math.inf)
    for half in range(3):
        error = min(abs(outcome - kept.value - half / 2 * (mean - kept.value)), worst) - least
        errors[half] += (error + min(least, worst - least) - errors[half]) / memory
    for half in range(2):
        best = half if errors[half] < errors[best] else best
    model.filter.trust = best / 2


@kernel
def judge(model: SparseModel, is_across_silence: bool, time: float, outcome: float) -> None:
    """Against the forecast of the kept filter, or else of the present one."""
    kind = int(is_across_silence)
    band = band_at(model.kept if is_across_silence else model.filter, time, model.basis)
    model.judged[kind] += 1
    gain = tuning.WIDTH_GAIN * (1 + tuning.EARLY_GAIN / (model.judged[kind] + tuning.EARLY_JUDGED))
    widths = model.filter.widths[kind]
    for side, is_missed in enumerate((outcome < band.low, outcome > band.high)):
        widths[side] = clip(widths[side] + gain * (is_missed - TAIL), -tuning.WIDEST, tuning.WIDEST)
    if is_across_silence:
        _judge_trust(model, time, outcome)
