"""When a margin runs out, if it goes on changing as it has."""

import math
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.times import DAY

FEWEST_POINTS = 5
SURE = 0.995  # one-sided: how certain a fall must be to get a date
RANGE = 0.95  # one-sided, for a 90% range
LONGEST_WAIT = 200 * 365.25 * DAY
_MAD = 1.4826  # normal deviations in a median absolute one


class Trend(NamedTuple):
    """Waits are in seconds from the last point, and infinite if the margin is not seen to fall."""

    slope: float  # a second
    wait: float = math.inf
    earliest: float = math.inf
    latest: float = math.inf


def trend_of(times: Floats, margins: Floats) -> Trend | None:
    """A Theil-Sen line, which a few odd days do not move.

    The slope's error is that of least squares, with the points counted as n (1 - r) / (1 + r),
    where r is the correlation of neighbouring residuals.

    >>> found = trend_of(np.arange(10.0), 20 - np.arange(10.0))
    >>> found.slope, found.wait
    (-1.0, 11.0)
    """
    from scipy.special import stdtrit

    if (count := len(times)) < FEWEST_POINTS:
        return None
    ages, (earlier, later) = times - times[-1], np.triu_indices(count, 1)
    slope = float(np.median((margins[later] - margins[earlier]) / (ages[later] - ages[earlier])))
    level = float(np.median(residuals := margins - slope * ages))
    if slope >= 0:
        return Trend(slope)
    residuals -= level
    bound = 3 * _MAD * np.median(np.abs(residuals)) or math.inf
    residuals = residuals.clip(-bound, bound)
    squares = float(residuals @ residuals)
    found = float(residuals[1:] @ residuals[:-1]) / squares if squares else 0.0
    correlation = min(max(found + (2 + 4 * found) / count, 0.0), 0.95)  # less its bias
    independent = count * (1 - correlation) / (1 + correlation)
    scatter, freedom = math.sqrt(squares / (count - 2)), max(independent - 2, 3.0)
    error = scatter / (float(ages.std()) * math.sqrt(independent))
    if slope + stdtrit(freedom, SURE) * error >= 0 or level / -slope > LONGEST_WAIT:
        return Trend(slope)
    reach, middle = float(stdtrit(freedom, RANGE)), float(ages.mean())

    def wait(sign: float) -> float:
        """The line turns about its middle, and a day may lie off it."""
        height = level + slope * middle + sign * reach * scatter
        return min(max(middle + height / -(slope + sign * reach * error), 0.0), LONGEST_WAIT)

    return Trend(slope, wait(0), wait(-1), wait(1))
