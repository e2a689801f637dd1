"""Finds the period at which a rung's bins repeat: a spin, an orbit, a day or a year.

The measure is the variance of the change over a lag, as in the YIN pitch finder. A drift adds
nothing to it, and wander makes it grow with the lag, so only a true repeat makes it dip.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel, median
from monitor.outlook.ladder import extreme, middle
from monitor.outlook.schema import BINS, HIGH, LOW, RUNGS, WIDTHS, Ladder, Workspace

SHORTEST, LONGEST = 5, 40  # bins
FEWEST_CYCLES = 2.25
FEWEST_BINS = 32
FILLED = 0.7  # of the bins since the oldest
DIP = 0.25  # of the mean over all shorter lags
PLAIN_DIP = 0.03  # believed at once; any other must be found twice running
SWINGING = 0.25  # of all movement, the least that goes against the drift
SPIKE = 3.0  # mean changes from bin to bin
ALIVE = 0.4  # of the oldest cycle's swing, the least for the newest
SAME = 0.06  # of a period
SEARCH_BINS = 8  # between searches, at least
EAGER, PATIENT = 128, 640  # samples between them: while a channel is young, and later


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
    """The stairs of a ramp in whole counts repeat too, but are no cycle."""
    up = down = 0.0
    for index in range(1, len(series)):
        change = series[index] - series[index - 1]
        up, down = up + (change if change > 0 else 0.0), down - (change if change < 0 else 0.0)
    return min(up, down) > SWINGING * (up + down)


@kernel
def _drop_spikes(series: Floats) -> bool:
    """Empty each bin that stands far out from both neighbours. Says if there was any."""
    count, total = 0, 0.0
    for index in range(1, len(series)):
        change = abs(series[index] - series[index - 1])
        if not math.isnan(change):
            count, total = count + 1, total + change
    margin, before, dropped = SPIKE * total / count, series[0], False
    for index in range(1, len(series) - 1):
        value, after = series[index], series[index + 1]
        if (
            min(value - before, value - after) > margin
            or max(value - before, value - after) < -margin
        ):
            series[index], dropped = math.nan, True
        before = value
    return dropped


@kernel
def _first_dip(series: Floats) -> tuple[float, float]:
    """Its lag in bins, or zero, and its depth. A later dip wins only if it is much deeper."""
    before, at = _change_variance(series, 1), _change_variance(series, 2)
    total, found, deepest = before, 0.0, 1.0
    for lag in range(2, min(LONGEST, int(len(series) / FEWEST_CYCLES)) + 1):
        after, total = _change_variance(series, lag + 1), total + at
        if before > at <= after:
            offset, depth = _vertex(before, at, after)
            depth *= lag / total
            if depth < min(DIP, deepest / 3 - 0.02):
                if lag < SHORTEST:
                    return 0.0, 1.0  # a finer rung's
                found, deepest = lag + offset, depth
        before, at = at, after
    return found, deepest


@kernel
def _sharpened(series: Floats, lag: float) -> float:
    """From the dip at a multiple of the lag, whose error is shared among its cycles."""
    cycles = min(int((len(series) - max(lag, 16)) / lag), 4)
    nearest = round(cycles * lag)
    for guess in (nearest, nearest - 1, nearest + 1):
        before, after = _change_variance(series, guess - 1), _change_variance(series, guess + 1)
        at = _change_variance(series, guess)
        if cycles > 1 and before > at <= after:
            return (guess + _vertex(before, at, after)[0]) / cycles
    return lag


@kernel
def _measure(series: Floats, lag: float, changes: Floats) -> tuple[float, float]:
    """The drift and the misfit, by medians, so that one odd cycle does not count."""
    whole, count = int(lag), 0
    for index in range(whole + 1, len(series)):
        earlier, later = series[index - whole - 1], series[index - whole]
        changes[count] = series[index] - later - (lag - whole) * (earlier - later)
        count += not math.isnan(changes[count])
    drift = median(changes[:count])
    for index in range(count):
        changes[index] = abs(changes[index] - drift)
    return drift, 1.48 * median(changes[:count])


@kernel
def _swing(cycle: Floats) -> float:
    lowest, highest = math.inf, -math.inf
    for value in cycle:
        if not math.isnan(value):
            lowest, highest = min(lowest, value), max(highest, value)
    return highest - lowest


@kernel
def _is_genuine(ladder: Ladder, rung: int, series: Floats, lag: float) -> bool:
    """A cycle that has died away also repeats, as do a shorter one's multiples and its beats."""
    bins, head = math.ceil(lag), ladder.heads[rung]
    swing, width = _swing(series[-bins:]), 0.0
    for index in range(head - bins, head):
        width += max(extreme(ladder, rung, index, HIGH) + extreme(ladder, rung, index, LOW), 0.0)
    for finer in range(max(rung - 3, 0), rung):
        known = ladder.rungs[finer].period / WIDTHS[rung]
        is_multiple = 1.5 < lag / known < 4.5 and abs((lag / known + 0.5) % 1 - 0.5) < SAME
        if is_multiple or (1 / 3 < known < SHORTEST and swing < width / bins):
            return False
    return swing > ALIVE * _swing(series[:bins])


@kernel
def follow_period(ladder: Ladder, rung: int, work: Workspace) -> None:
    """Search again if it is time. A search sees only the latest cycles, so it follows a change."""
    state, head = ladder.rungs[rung], ladder.heads[rung]
    pause = clip(ladder.samples // 8, EAGER, PATIENT)
    if head - state.searched_bin < SEARCH_BINS or ladder.samples - state.searched_sample < pause:
        return
    state.searched_bin, state.searched_sample = head, ladder.samples
    size = filled = 0
    for index in range(head - BINS + 1, head):
        work.series[size] = middle(ladder, rung, index)
        filled += not math.isnan(work.series[size])
        size += filled > 0
    series, lag, depth = work.series[:size], 0.0, 1.0
    if filled >= max(FEWEST_BINS, FILLED * size) and _swings(series):
        lag, depth = _first_dip(series)
        if not lag and _drop_spikes(series):
            lag, depth = _first_dip(series)
    lag = lag and _sharpened(series, lag)
    period = lag * WIDTHS[rung] if lag and _is_genuine(ladder, rung, series, lag) else 0.0
    is_known = min(abs(period - state.proposed), abs(period - state.period)) < SAME * period
    if period and (is_known or depth < PLAIN_DIP):
        state.period = period
        state.drift, state.misfit = _measure(series, period / WIDTHS[rung], work.differences)
    elif abs(state.proposed - state.period) >= SAME * state.period:
        state.period = 0.0  # missed twice running
    state.proposed = period


@kernel
def periodic_rung(ladder: Ladder, shortest: float) -> int:
    """The finest rung whose period is longer than this, or -1."""
    for rung in range(ladder.finest, RUNGS):
        if ladder.rungs[rung].period > shortest:
            return rung
    return -1
