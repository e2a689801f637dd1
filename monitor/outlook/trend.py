"""Fits a damped line to the peaks of twelve blocks of bins, and finds where it meets a limit.

A block longer than an orbit holds the orbit's peak, so one fit serves channels that swing and
channels that do not. The scatter is taken for a random walk, the kind that best imitates a trend.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel, median
from monitor.outlook.ladder import extreme, normal_below, peak
from monitor.outlook.schema import (
    BAND,
    BLOCKS,
    EMPTY,
    REACH,
    SIDE_SIGNS,
    TREND,
    WIDTHS,
    Ladder,
    Sight,
    Trend,
    Workspace,
)
from monitor.outlook.turns import share_that_went_on

FEWEST_BLOCKS = 7
STRAY = 5.0  # usual changes, by which a block must stand out from its neighbours to be dropped
WANDER, NOISE = 0.6, 0.2  # shares of the jitter: one adds up from block to block, one does not
CHANCE_SLOPE = 3.5  # standard errors: a slope that wander alone reaches now and then
CHANCE_BEND = 2.0
RATE_ERROR = 0.2  # of the rise to come, since real rates are not constant
PERSISTENCE = 0.6  # a trend of age T lasts a further h with chance (T / (T + h)) ** this
STALLED = 0.25  # of the chance
FARTHEST = 2 * REACH  # for a story that has begun


@kernel
def _gather(ladder: Ladder, rung: int, size: int, side: int, work: Workspace) -> int:
    """The peak of each block and the age of its end, oldest first. The newest has the open bin."""
    head, width, count = ladder.heads[rung], WIDTHS[rung], 0
    for block in range(BLOCKS - 1, -1, -1):
        first, highest, end = head - size * (block + 1), EMPTY, 0
        for index in range(first, first + size + (block == 0)):
            found = extreme(ladder, rung, index, side)
            if found > EMPTY:
                highest, end = max(highest, found), index + 1
        if highest > EMPTY:
            work.ages[count] = max(ladder.time - end * width, 0.0) / (size * width)
            work.peaks[count] = highest
            count += 1
    return count


@kernel
def _drop_strays(count: int, work: Workspace) -> int:
    """Those that hold a spike, or missed the peak. A newest block that has fallen is news."""
    peaks, changes = work.peaks, work.differences[: count - 1]
    for index in range(count - 1):
        changes[index] = abs(peaks[index + 1] - peaks[index])
    margin, kept, previous = STRAY * median(changes), 0, peaks[0]
    for index in range(count):
        value = peaks[index]
        if index == 0:
            is_stray = abs(value - peaks[1]) > margin > 0
        elif index == count - 1:
            is_stray = value - previous > margin > 0
        else:
            lower, upper = min(previous, peaks[index + 1]), max(previous, peaks[index + 1])
            is_stray = value > upper + margin or value < lower - margin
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
def _bend(ages: Floats, peaks: Floats, chance_bend: float) -> tuple[float, float, float]:
    """From the two halves: the present slope, its decay and the jitter."""
    count, half, slope = len(ages), len(ages) // 2, _line(ages, peaks)[2]
    early_age, _, early = _line(ages[: half + 1], peaks[: half + 1])
    late_age, _, late = _line(ages[half:], peaks[half:])
    squares = 0.0
    for index in range(1, count):
        step = ages[index - 1] - ages[index]
        surprise = peaks[index] - peaks[index - 1] - (early if index <= half else late) * step
        squares += surprise**2 / max(step, 1.0)
    jitter = squares / (count - 3)
    share = _beyond_chance(late - early, chance_bend**2 * 4 * WANDER * jitter / count)
    early, late = slope + share * (early - slope), slope + share * (late - slope)
    if early * late > 0 and abs(late) < abs(early):
        decay = math.log(early / late) / (early_age - late_age)
        return late * math.exp(-decay * late_age), decay, jitter
    return late if early * late >= 0 or late > 0 else 0.0, 0.0, jitter


@kernel
def _has_stalled(ages: Floats, peaks: Floats) -> bool:
    """Whether the newest block or two lack much of the rise that those before them kept up."""
    first = max(len(ages) - 2 - FEWEST_BLOCKS, 0)
    slope = _line(ages[first:-2], peaks[first:-2])[2]
    noise = 3 * math.sqrt(_bend(ages[first:-2], peaks[first:-2], CHANCE_BEND)[2])
    for blocks, share in ((1, 0.4), (2, 0.5)):
        expected = slope * (ages[-1 - blocks] - ages[-1])
        if expected - (peaks[-1] - peaks[-1 - blocks]) > max(share * expected, noise):
            return True
    return False


@kernel
def fit_trend(
    ladder: Ladder, rung: int, size: int, side: int, work: Workspace, trend: Trend
) -> bool:
    """Says if there are enough blocks of `size` bins. Only a slowing of the rate is carried on."""
    count = _gather(ladder, rung, size, side, work)
    if count >= FEWEST_BLOCKS:
        count = _drop_strays(count, work)
    if count < FEWEST_BLOCKS:
        return False
    ages, peaks, newer = work.ages[:count], work.peaks[:count], count - FEWEST_BLOCKS
    trend.block = size * WIDTHS[rung]
    trend.span = min(ages[0] + 1, (ladder.time - ladder.first_time) / trend.block)
    trend.rise = _line(ages, peaks)[2] * trend.span
    trend.slope, trend.decay, trend.jitter = _bend(ages, peaks, CHANCE_BEND)
    # A flat start hides the slowing of a rise that began within the span.
    slope, decay, _ = _bend(ages[newer:], peaks[newer:], 2 * CHANCE_BEND)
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
    if not trend.decay:
        return trend.slope * blocks
    return -trend.slope * math.expm1(-trend.decay * blocks) / trend.decay


@kernel
def error_by(trend: Trend, blocks: float) -> float:
    """The standard error of the envelope so far ahead."""
    wander = WANDER * blocks * (1 + blocks / trend.span)
    return math.sqrt(trend.jitter * (NOISE + wander) + (RATE_ERROR * rise_by(trend, blocks)) ** 2)


@kernel
def credence(trend: Trend) -> float:
    """The share of the rise that wander does not account for."""
    return _beyond_chance(trend.rise, CHANCE_SLOPE**2 * WANDER * trend.jitter * trend.span)


@kernel
def _when(trend: Trend, gap: float, errors: float, early: float, late: float) -> float:
    """When the line plus so many errors has closed the gap, within these times."""
    for _ in range(16):
        blocks = (early + late) / 2
        if rise_by(trend, blocks) + errors * error_by(trend, blocks) >= gap:
            late = blocks
        else:
            early = blocks
    return late


@kernel
def may_reach(ladder: Ladder, rung: int, size: int, side: int, limit: float) -> bool:
    """False for most channels most of the time, and quick to tell."""
    head = ladder.heads[rung]
    newest = peak(ladder, rung, head - size, head, side)
    for block in range(BLOCKS - 1, FEWEST_BLOCKS - 2, -1):
        first = head - size * (block + 1)
        oldest = peak(ladder, rung, first, first + 2 * size - 1, side)
        if oldest > EMPTY:
            lower = peak(ladder, rung, first + 2 * size, first + 3 * size - 1, side)
            oldest = min(oldest, lower) if lower > EMPTY else oldest
            return oldest < limit and limit - newest < 2 * FARTHEST * (newest - oldest)
    return False


@kernel
def see_trend(
    ladder: Ladder, rung: int, size: int, side: int, limit: float, trend: Trend, sight: Sight
) -> None:
    """Where a fitted trend meets a signed limit."""
    sight.chance, gap = 0.0, max(limit - trend.level, 0.0)
    if trend.slope <= 0 or trend.rise <= 0:
        return
    age = min(trend.span, trend.rise / trend.slope)  # less than the span if it began within that
    if rise_by(trend, FARTHEST * age) <= gap:
        return
    wait = _when(trend, gap, 0.0, 0.0, FARTHEST * age)
    ample = wait + max(wait, 1.0)
    margin = credence(trend) * rise_by(trend, ample) - gap
    chance = normal_below(margin / error_by(trend, ample)) * min(1.0, 2 * credence(trend))
    chance *= (age / (age + wait)) ** PERSISTENCE * (STALLED if trend.has_stalled else 1.0)
    head = ladder.heads[rung]
    sight.floor = -peak(ladder, rung, head - 3 * size, head - size - 1, 1 - side) - trend.rise / 8
    if chance < 0.1 or SIDE_SIGNS[side] * ladder.value < sight.floor < math.inf:
        return
    now, block = ladder.time, trend.block
    sight.chance = chance * share_that_went_on(ladder, rung, side, limit, trend, age * block)
    sight.time = now + block * wait
    sight.earliest = now + block * _when(trend, gap, BAND, 0.0, wait)
    sight.latest = now + block * _when(trend, gap, -BAND, wait, 3 * wait + 2)
    sight.in_reach = gap > 0 and wait <= REACH * age
    sight.basis, sight.rung, sight.block_bins, sight.span = TREND, rung, size, age * block
