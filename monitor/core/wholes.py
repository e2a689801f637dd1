"""Whole numbers that a float cannot tell from their neighbours, such as 64-bit status words.

Each travels as its digits, beside the nearest float. The engine takes the digits as the state of a
channel that has states, and the float as the value of any other.
"""

import math
import re
from numbers import Integral

import numpy as np

from monitor.core.arrays import Floats, Ints

LEAST_WIDE, MOST_WIDE = 2**53, 2**64  # in size

_WIDE = re.compile(r"[-+]?\d{16,24}", re.ASCII)


def digits_if_wide(value: object) -> str | None:
    """Of a whole number, or of text that spells one.

    >>> digits_if_wide(2**63 + 1), digits_if_wide(2**40), digits_if_wide(1e19)
    ('9223372036854775809', None, None)
    """
    if isinstance(value, str) and _WIDE.fullmatch(value):
        value = int(value)
    is_wide = isinstance(value, Integral) and LEAST_WIDE <= abs(int(value)) <= MOST_WIDE
    return str(value) if is_wide else None


def number_of(state: str) -> float:
    """NaN for all but the digits of a wide number."""
    return float(state) if digits_if_wide(state) else math.nan


def wide_rows(values: Floats) -> Ints:
    """Those whose floats may stand for wide numbers."""
    sizes = np.abs(values)
    rows = np.flatnonzero(sizes >= float(LEAST_WIDE))
    return rows[sizes.flat[rows] <= float(MOST_WIDE)]
