"""Short names for the array types used throughout. In arrays, what is unknown is NaN."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def known(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def with_room(array: NDArray[Any], needed: int) -> NDArray[Any]:
    """The array, or a longer one that starts with it. A fleet has thousands, so little is spare."""
    if needed <= len(array):
        return array
    larger = np.zeros(max(needed, len(array) * 17 // 16), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return larger


def copied(array: NDArray[Any]) -> NDArray[Any]:
    """As bytes, since numpy copies records a field at a time."""
    return array.view(np.uint8).copy().view(array.dtype)
