"""Keeps sums of products as singles, whatever the channel's scale, in a unit that follows them."""

import math

from monitor.core.arrays import Singles
from monitor.core.kernels import kernel
from monitor.forecast import tuning


@kernel
def fit_unit(sums: Singles, unit: float, size: float) -> float:
    """The unit for sums that a sample of this size will join. Converts them if that is new."""
    if unit and (size == 0 or unit / tuning.UNIT_RANGE < size < unit * tuning.UNIT_RANGE):
        return unit
    largest = 0.0
    for index in range(sums.size):
        largest = max(largest, abs(float(sums.flat[index])))
    fitted = max(size, unit * math.sqrt(largest), tuning.LEAST_UNIT)
    for index in range(sums.size if largest else 0):
        sums.flat[index] *= (unit / fitted) ** 2
    return fitted
