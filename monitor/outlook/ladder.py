"""The highest and lowest value in bins of absolute time, each rung four times coarser.

Extremes do not care in what order samples come, or how often, so dumps need no special care.
"""

import math

from monitor.core.kernels import kernel
from monitor.outlook.schema import BINS, EMPTY, HIGH, LOW, RUNGS, WIDTHS, Ladder

SETTLING = 16  # samples before a wild one can be told
LONGEST_SPIKE = 4  # samples
SPACING_GAIN = 0.2


@kernel
def is_spike(ladder: Ladder, value: float) -> bool:
    """Whether a value is outside the range seen by more than its width, and has not lasted."""
    width = ladder.highest - ladder.lowest
    is_wild = value > ladder.highest + width or value < ladder.lowest - width
    ladder.wild_run = ladder.wild_run + 1 if is_wild and ladder.samples >= SETTLING else 0
    return 0 < ladder.wild_run <= LONGEST_SPIKE


@kernel
def _clear(ladder: Ladder, rung: int, first: int, last: int) -> None:
    for index in range(max(first, last - BINS + 1), last + 1):
        ladder.bins[rung, index % BINS, LOW] = ladder.bins[rung, index % BINS, HIGH] = EMPTY


@kernel
def record(ladder: Ladder, time: float, value: float) -> None:
    ladder.lowest, ladder.highest = min(ladder.lowest, value), max(ladder.highest, value)
    ladder.first_time = min(ladder.first_time, time)
    finest_index = math.floor(time / WIDTHS[0])
    for rung in range(ladder.finest, RUNGS):
        index = finest_index >> 2 * rung
        if index > ladder.heads[rung]:
            _clear(ladder, rung, ladder.heads[rung] + 1, index)
            ladder.heads[rung] = index
        if index > ladder.heads[rung] - BINS:
            extremes = ladder.bins[rung, index % BINS]
            if -value <= extremes[LOW] and value <= extremes[HIGH]:
                return  # so it is within every coarser bin too
            extremes[LOW], extremes[HIGH] = max(extremes[LOW], -value), max(extremes[HIGH], value)


@kernel
def advance(ladder: Ladder, time: float, value: float) -> None:
    """Take a sample as the newest. Rungs much finer than the samples are not fed."""
    interval = time - ladder.time
    if 0 < interval < math.inf:
        usual = ladder.spacing or interval
        ladder.spacing = usual + SPACING_GAIN * (min(interval, 3 * usual) - usual)
        ladder.finest = 0
        while ladder.finest < RUNGS - 1 and 2 * WIDTHS[ladder.finest] < ladder.spacing:
            ladder.finest += 1
    ladder.time, ladder.value, ladder.samples = time, value, ladder.samples + 1


@kernel
def rewind(ladder: Ladder, time: float) -> None:
    """The clock has gone back, so what lay ahead of it is forgotten."""
    for rung in range(RUNGS):
        index = math.floor(time / WIDTHS[rung])
        if index < ladder.heads[rung]:
            _clear(ladder, rung, index, ladder.heads[rung])
            ladder.heads[rung] = ladder.rungs[rung].searched_bin = index
    ladder.next_template = -math.inf
    for story in ladder.stories:
        story.sight.chance = 0.0
        if story.last_beyond > time:
            story.last_beyond = -math.inf
        story.quiet_until = min(story.quiet_until, time)


@kernel
def look_afresh(ladder: Ladder) -> None:
    """Make every rung due at the next look."""
    for rung in ladder.rungs:
        rung.next_look = -math.inf
    ladder.fit.next_scan = 0


@kernel
def extreme(ladder: Ladder, rung: int, index: int, side: int) -> float:
    """A bin's signed extreme, or EMPTY."""
    if not ladder.heads[rung] - BINS < index <= ladder.heads[rung]:
        return EMPTY
    return float(ladder.bins[rung, index % BINS, side])


@kernel
def middle(ladder: Ladder, rung: int, index: int) -> float:
    """NaN for an empty bin."""
    return (extreme(ladder, rung, index, HIGH) - extreme(ladder, rung, index, LOW)) / 2


@kernel
def peak(ladder: Ladder, rung: int, first: int, last: int, side: int) -> float:
    highest = EMPTY
    for index in range(first, last + 1):
        highest = max(highest, extreme(ladder, rung, index, side))
    return highest


@kernel
def normal_below(deviations: float) -> float:
    return 0.5 * math.erfc(-deviations / math.sqrt(2))
