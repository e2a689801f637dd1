"""Short names for the array types used throughout. In arrays, what is unknown is NaN."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def known(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
