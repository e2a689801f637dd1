"""Counts a channel's earlier excursions towards a limit, by whether their extrema crossed it.

A heater's ramp or a store that fills is as straight as a leak. What tells them apart is that the
channel has been this far out before, and came back without crossing.
"""

import math

from monitor.core.kernels import clip, kernel
from monitor.outlook import tuning
from monitor.outlook.rollups import extreme
from monitor.outlook.schema import BINS, EMPTY, RESOLUTIONS, WIDTHS, Rollups, Trend


@kernel
def share_that_crossed(
    rollups: Rollups, finest: int, side: int, limit: float, trend: Trend, age: float
) -> float:
    """Of the earlier excursions that came as far as this one has, the share that crossed."""
    as_far = trend.level - tuning.EXCURSION_AS_FAR * trend.rise
    away = trend.level - tuning.EXCURSION_ENDS * trend.rise
    start = until = rollups.time - trend.span * trend.block
    excursions = crossed = tuning.PRIOR_CROSSINGS
    highest, ended, began = EMPTY, 0.0, 0.0
    for resolution in range(finest, RESOLUTIONS):
        width, oldest = WIDTHS[resolution], rollups.heads[resolution] - BINS + 1
        newest = min(math.floor(until / width), math.floor(start / width) - 1)
        is_last = resolution == RESOLUTIONS - 1 or oldest * width <= rollups.first_time
        for index in range(newest, oldest - 1 - is_last, -1):
            found = extreme(rollups, resolution, index, side)
            if found >= away:
                ended = (index + 0.5) * width if highest == EMPTY else ended
                highest, began = max(highest, found), (index + 0.5) * width
            elif found > EMPTY or index < oldest:
                if highest >= as_far:
                    weight = tuning.FULL_WEIGHT * (ended - began) / age
                    weight = clip(weight, tuning.LEAST_WEIGHT, 1.0)
                    excursions, crossed = excursions + weight, crossed + weight * (highest > limit)
                highest = EMPTY
        if is_last:
            break
        until = min(until, oldest * width)
    return crossed / excursions
