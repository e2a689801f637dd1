"""What a channel's own past says of where it turns back.

A heater's ramp or a store that fills is as straight as a leak. What tells them apart is that the
channel has been this far out before, and came back without crossing.
"""

import math

from monitor.core.kernels import clip, kernel
from monitor.outlook.ladder import extreme
from monitor.outlook.schema import BINS, EMPTY, RUNGS, WIDTHS, Ladder, Trend

AS_FAR, AWAY = 0.1, 0.5  # of the trend's rise, below its level
PRIOR = 0.7  # excursions that are taken to have crossed
BRIEF = 0.15  # the weight of an excursion far shorter than the trend


@kernel
def share_that_went_on(
    ladder: Ladder, finest: int, side: int, limit: float, trend: Trend, age: float
) -> float:
    """Of the earlier excursions that came as far as this one has, the share that crossed."""
    as_far, away = trend.level - AS_FAR * trend.rise, trend.level - AWAY * trend.rise
    start = until = ladder.time - trend.span * trend.block
    excursions = crossed = PRIOR
    highest, ended, began = EMPTY, 0.0, 0.0
    for rung in range(finest, RUNGS):
        width, oldest = WIDTHS[rung], ladder.heads[rung] - BINS + 1
        newest = min(math.floor(until / width), math.floor(start / width) - 1)
        is_last = rung == RUNGS - 1 or oldest * width <= ladder.first_time
        for index in range(newest, oldest - 1 - is_last, -1):
            found = extreme(ladder, rung, index, side)
            if found >= away:
                ended = (index + 0.5) * width if highest == EMPTY else ended
                highest, began = max(highest, found), (index + 0.5) * width
            elif found > EMPTY or index < oldest:
                if highest >= as_far:
                    weight = clip(3 * (ended - began) / age, BRIEF, 1.0)
                    excursions, crossed = excursions + weight, crossed + weight * (highest > limit)
                highest = EMPTY
        if is_last:
            break
        until = min(until, oldest * width)
    return crossed / excursions
