"""Values that no channel gives in health, such as fill values, and that no model may learn."""

import numpy as np

from monitor.core.arrays import Floats

WILD = 1000.0  # usual ranges from the median
MOST_WILD = 0.1  # the share, on either side, that cannot widen that range


def ranges_away(values: Floats, sample: Floats) -> Floats:
    """From a sample's median. A still channel's level stands in for its range."""
    low, middle, high = np.quantile(sample, [MOST_WILD, 0.5, 1 - MOST_WILD], method="nearest")
    away: Floats = np.abs(values - middle) / (high - low or max(abs(middle), 1.0))
    return away
