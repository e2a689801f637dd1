"""Tests for spikes, and for wild values, such as fill values, that no model may learn."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.signal import tuning


@kernel
def is_wild_jump(size: float, usual: float) -> bool:
    return size > tuning.WILD_JUMP * usual


@kernel
def usual_after_jump(usual: float, size: float, memory: float) -> float:
    """The usual jump after an accepted one: the largest, forgotten over `memory` samples."""
    return max((1 - 1 / memory) * usual, size)


@kernel
def usual_after_spike(usual: float, size: float) -> float:
    """The usual jump once a spike has begun. It grows, until spikes that recur are accepted."""
    return usual * tuning.JUMP_GROWTH if size < tuning.MODERATE_JUMP * usual else usual


def ranges_away(values: Floats, sample: Floats) -> Floats:
    """Distances from a sample's median, in its usual ranges; or in its level, if it is still."""
    low, middle, high = np.quantile(
        sample, [tuning.MOST_WILD, 0.5, 1 - tuning.MOST_WILD], method="nearest"
    )
    away: Floats = np.abs(values - middle) / (high - low or max(abs(middle), 1.0))
    return away


@kernel
def stands_out(before: float, value: float, after: float, margin: float) -> bool:
    """Whether a value is above both neighbours, or below both, by more than the margin."""
    rise, fall = value - before, value - after
    return (rise > margin and fall > margin) or (rise < -margin and fall < -margin)


@kernel
def drop_spikes(series: Floats) -> bool:
    """Set to NaN each point that stands far out from both neighbours. Says if there was any."""
    count, total = 0, 0.0
    for index in range(1, len(series)):
        change = abs(series[index] - series[index - 1])
        if not math.isnan(change):
            count, total = count + 1, total + change
    margin, before, dropped = tuning.SPIKE * total / count, series[0], False
    for index in range(1, len(series) - 1):
        value = series[index]
        if stands_out(before, value, series[index + 1], margin):
            series[index], dropped = math.nan, True
        before = value
    return dropped
