"""Fits a damped line to the peaks of twelve blocks of bins.

A block longer than an orbit holds the orbit's peak, so one fit serves channels that swing and
channels that do not. The scatter is taken for a random walk, the kind that best imitates a trend.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel, median
from monitor.outlook import tuning
from monitor.outlook.rollups import extreme, peak
from monitor.outlook.schema import BLOCKS, EMPTY, WIDTHS, Rollups, Trend, Workspace
from monitor.signal.spikes import stands_out


@kernel
def _gather(rollups: Rollups, resolution: int, size: int, side: int, work: Workspace) -> int:
    """The peak of each block and the age of its end, oldest first. The newest has the open bin."""
    head, width, count = rollups.heads[resolution], WIDTHS[resolution], 0
    for block in range(BLOCKS - 1, -1, -1):
        first, highest, end = head - size * (block + 1), EMPTY, 0
        for index in range(first, first + size + (block == 0)):
            found = extreme(rollups, resolution, index, side)
            if found > EMPTY:
                highest, end = max(highest, found), index + 1
        if highest > EMPTY:
            work.ages[count] = max(rollups.time - end * width, 0.0) / (size * width)
            work.peaks[count] = highest
            count += 1
    return count


@kernel
def _drop_strays(count: int, work: Workspace) -> int:
    """Drop blocks that hold a spike or missed the peak, and count the rest.

    The newest is kept if it has fallen, as the trend may have ended.
    """
    peaks, changes = work.peaks, work.differences[: count - 1]
    for index in range(count - 1):
        changes[index] = abs(peaks[index + 1] - peaks[index])
    margin, kept, previous = tuning.STRAY * median(changes), 0, peaks[0]
    for index in range(count):
        value = peaks[index]
        if index == 0:
            is_stray = abs(value - peaks[1]) > margin > 0
        elif index == count - 1:
            is_stray = value - previous > margin > 0
        else:
            is_stray = stands_out(previous, value, peaks[index + 1], margin)
        previous = value
        if not is_stray:
            work.ages[kept], peaks[kept] = work.ages[index], value
            kept += 1
    return kept


@kernel
def _line(ages: Floats, peaks: Floats) -> tuple[float, float, float]:
    """The mean age, the mean peak and the slope."""
    age = level = spread = product = 0.0
    for index in range(len(ages)):
        age, level = age + ages[index] / len(ages), level + peaks[index] / len(ages)
    for index in range(len(ages)):
        spread += (ages[index] - age) ** 2
        product += (age - ages[index]) * (peaks[index] - level)
    return age, level, product / spread


@kernel
def _beyond_chance(effect: float, chance_variance: float) -> float:
    """The share of an effect that is left once what chance could give is taken off."""
    return max(0.0, 1 - chance_variance / effect**2) if effect else 0.0


@kernel
def _squares_about(ages: Floats, peaks: Floats, early: float, late: float) -> float:
    """Of the changes from block to block, about these slopes for the two halves."""
    squares = 0.0
    for index in range(1, len(ages)):
        step, slope = ages[index - 1] - ages[index], early if index <= len(ages) // 2 else late
        squares += (peaks[index] - peaks[index - 1] - slope * step) ** 2 / max(step, 1.0)
    return squares


@kernel
def _bend(ages: Floats, peaks: Floats, chance_bend: float) -> tuple[float, float, float]:
    """From the two halves: the present slope, its decay and the jitter."""
    count, half, slope = len(ages), len(ages) // 2, _line(ages, peaks)[2]
    early_age, _, early = _line(ages[: half + 1], peaks[: half + 1])
    late_age, _, late = _line(ages[half:], peaks[half:])
    jitter = _squares_about(ages, peaks, early, late) / (count - 3)
    share = _beyond_chance(late - early, chance_bend**2 * 4 * tuning.WANDER * jitter / count)
    early, late = slope + share * (early - slope), slope + share * (late - slope)
    if early * late > 0 and abs(late) < abs(early):
        decay = math.log(early / late) / (early_age - late_age)
        return late * math.exp(-decay * late_age), decay, jitter
    return late if early * late >= 0 or late > 0 else 0.0, 0.0, jitter


@kernel
def _has_stalled(ages: Floats, peaks: Floats) -> bool:
    """Whether the newest block or two lack much of the rise that those before them kept up."""
    first = max(len(ages) - 2 - tuning.FEWEST_BLOCKS, 0)
    slope = _line(ages[first:-2], peaks[first:-2])[2]
    jitter = _bend(ages[first:-2], peaks[first:-2], tuning.CHANCE_BEND)[2]
    noise = tuning.STALL_NOISE * math.sqrt(jitter)
    for blocks, share in tuning.STALL_SHARES:
        expected = slope * (ages[-1 - blocks] - ages[-1])
        if expected - (peaks[-1] - peaks[-1 - blocks]) > max(share * expected, noise):
            return True
    return False


@kernel
def is_slow(block: float) -> bool:
    """Whether a trend spans so long that it is worth fitting to a few passes or samples."""
    return BLOCKS * block >= tuning.SLOW_SPAN


@kernel
def fit_trend(
    rollups: Rollups, resolution: int, size: int, side: int, work: Workspace, trend: Trend
) -> bool:
    """Fit `trend` to blocks of `size` bins, and say if there were enough.

    A rate that is slowing is extrapolated as slowing. One that is quickening is held.
    """
    count = _gather(rollups, resolution, size, side, work)
    if count >= tuning.FEWEST_BLOCKS:
        count = _drop_strays(count, work)
    trend.block, trend.is_rough = size * WIDTHS[resolution], count < tuning.FEWEST_BLOCKS
    if count < (tuning.FEWEST_SLOW_BLOCKS if is_slow(trend.block) else tuning.FEWEST_BLOCKS):
        return False
    ages, peaks, newer = work.ages[:count], work.peaks[:count], count - tuning.FEWEST_BLOCKS
    trend.span = min(ages[0] + 1, (rollups.time - rollups.first_time) / trend.block)
    age, level, slope = _line(ages, peaks)
    trend.rise, trend.newest = slope * trend.span, peaks[-1]
    trend.last_slope = (peaks[-1] - peaks[-2]) / max(ages[-2] - ages[-1], 1.0)
    if trend.is_rough:
        trend.level, trend.slope, trend.decay = level + slope * age, slope, 0.0
        trend.jitter = _squares_about(ages, peaks, slope, slope) / (count - 2)
        trend.has_stalled = False
        return trend.span > tuning.FEWEST_SLOW_BLOCKS
    trend.slope, trend.decay, trend.jitter = _bend(ages, peaks, tuning.CHANCE_BEND)
    # A flat start hides the slowing of a rise that began within the span.
    slope, decay, _ = _bend(ages[newer:], peaks[newer:], tuning.CHANCE_LATE_BEND)
    if decay > trend.decay and abs(slope) < abs(trend.slope):
        trend.slope, trend.decay = slope, decay
    trend.has_stalled = _has_stalled(ages, peaks)
    age, level, late = _line(ages[count // 2 :], peaks[count // 2 :])
    scatter = math.sqrt(trend.jitter)
    level = clip(level + late * (age - ages[-1]), peaks[-1] - scatter, peaks[-1] + scatter)
    trend.level = level + trend.slope * ages[-1]
    return True


@kernel
def rise_by(trend: Trend, blocks: float) -> float:
    """The rise so far ahead: slope * (1 - exp(-decay * blocks)) / decay."""
    if not trend.decay:
        return trend.slope * blocks
    return -trend.slope * math.expm1(-trend.decay * blocks) / trend.decay


@kernel
def error_by(trend: Trend, blocks: float) -> float:
    """The standard error of the envelope so far ahead."""
    wander = tuning.WANDER * blocks * (1 + blocks / trend.span)
    rate_error = tuning.RATE_ERROR * rise_by(trend, blocks)
    return math.sqrt(trend.jitter * (tuning.NOISE + wander) + rate_error**2)


@kernel
def credence(trend: Trend) -> float:
    """The share of the rise that wander does not account for."""
    by_chance = tuning.CHANCE_SLOPE**2 * tuning.WANDER * trend.jitter * trend.span
    return _beyond_chance(trend.rise, by_chance)


@kernel
def time_to(trend: Trend, gap: float, errors: float, early: float, late: float) -> float:
    """When the line plus so many errors has closed the gap, within these times."""
    for _ in range(tuning.BISECTIONS):
        blocks = (early + late) / 2
        if rise_by(trend, blocks) + errors * error_by(trend, blocks) >= gap:
            late = blocks
        else:
            early = blocks
    return late


@kernel
def may_reach(rollups: Rollups, resolution: int, size: int, side: int, limit: float) -> bool:
    """A quick test of whether the rise so far could reach a signed limit, to save most fits."""
    head = rollups.heads[resolution]
    newest = peak(rollups, resolution, head - size, head, side)
    for block in range(BLOCKS - 1, tuning.FEWEST_BLOCKS - 2, -1):
        first = head - size * (block + 1)
        oldest = peak(rollups, resolution, first, first + 2 * size - 1, side)
        if oldest > EMPTY:
            lower = peak(rollups, resolution, first + 2 * size, first + 3 * size - 1, side)
            oldest = min(oldest, lower) if lower > EMPTY else oldest
            return oldest < limit and limit - newest < 2 * tuning.FARTHEST * (newest - oldest)
    return False
