"""Finds the lag at which an evenly spaced series repeats. A missing point is NaN.

The measure is d(k) = Var(x[t] - x[t - k]) over its mean at the lags up to k, as in the YIN pitch
finder (de Cheveigne and Kawahara, 2002). A drift adds nothing to the variance, and wander makes it
grow with the lag, so only a true repeat makes it dip.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, median
from monitor.signal import tuning
from monitor.signal.spikes import drop_spikes


@kernel
def _change_variance(series: Floats, lag: int) -> float:
    count, total, squares = 0, 0.0, 0.0
    for index in range(lag, len(series)):
        change = series[index] - series[index - lag]
        if not math.isnan(change):
            count, total, squares = count + 1, total + change, squares + change * change
    return squares / count - (total / count) ** 2 if count else math.nan


@kernel
def _vertex(before: float, at: float, after: float) -> tuple[float, float]:
    """The offset and the depth of the parabola through three points about a minimum."""
    offset = (before - after) / (2 * (before - 2 * at + after))
    return offset, at - (before - after) * offset / 4


@kernel
def _swings(series: Floats) -> bool:
    """Whether it moves both ways. The stairs of a ramp in whole counts repeat, but are no cycle."""
    up = down = 0.0
    for index in range(1, len(series)):
        change = series[index] - series[index - 1]
        up, down = up + (change if change > 0 else 0.0), down - (change if change < 0 else 0.0)
    return min(up, down) > tuning.SWINGING * (up + down)


@kernel
def _first_dip(series: Floats) -> tuple[float, float]:
    """The lag and depth of the first dip in d, or of a later one that is much deeper."""
    before, at = _change_variance(series, 1), _change_variance(series, 2)
    total, found, deepest = before, 0.0, 1.0
    for lag in range(2, min(tuning.LONGEST_LAG, int(len(series) / tuning.FEWEST_CYCLES)) + 1):
        after, total = _change_variance(series, lag + 1), total + at
        if before > at <= after:
            offset, depth = _vertex(before, at, after)
            depth *= lag / total
            if depth < min(tuning.DIP, deepest / tuning.DEEPER - tuning.DEEPER_BY):
                if lag < tuning.SHORTEST_LAG:
                    return 0.0, 1.0  # left to a finer resolution
                found, deepest = lag + offset, depth
        before, at = at, after
    return found, deepest


@kernel
def _refined(series: Floats, lag: float) -> float:
    """The lag, from the dip at a multiple of it, whose error is shared among its cycles."""
    cycles = min(int((len(series) - max(lag, tuning.FEWEST_PAIRS)) / lag), tuning.REFINING_CYCLES)
    nearest = round(cycles * lag)
    for guess in (nearest, nearest - 1, nearest + 1):
        before, after = _change_variance(series, guess - 1), _change_variance(series, guess + 1)
        at = _change_variance(series, guess)
        if cycles > 1 and before > at <= after:
            return (guess + _vertex(before, at, after)[0]) / cycles
    return lag


@kernel
def drift_and_misfit(series: Floats, lag: float, changes: Floats) -> tuple[float, float]:
    """The median change over the lag, and the robust standard deviation about it."""
    whole, count = int(lag), 0
    for index in range(whole + 1, len(series)):
        earlier, later = series[index - whole - 1], series[index - whole]
        changes[count] = series[index] - later - (lag - whole) * (earlier - later)
        count += not math.isnan(changes[count])
    drift = median(changes[:count])
    for index in range(count):
        changes[index] = abs(changes[index] - drift)
    return drift, tuning.MAD_TO_DEVIATION * median(changes[:count])


@kernel
def peak_to_peak(cycle: Floats) -> float:
    lowest, highest = math.inf, -math.inf
    for value in cycle:
        if not math.isnan(value):
            lowest, highest = min(lowest, value), max(highest, value)
    return highest - lowest


@kernel
def find_lag(series: Floats) -> tuple[float, float]:
    """The lag at which it repeats, or zero, and the depth of its dip. Spikes may be set to NaN."""
    if not _swings(series):
        return 0.0, 1.0
    lag, depth = _first_dip(series)
    if not lag and drop_spikes(series):
        lag, depth = _first_dip(series)
    return lag and _refined(series, lag), depth
