"""Whether a channel's one-step errors look like noise, as they should.

Statsmodels checks these in the tests. Neither it nor scipy is imported here, to save their time.
"""

import math

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats

LAGS = 24  # even, for `_chi_squared_tail`
FEWEST_ERRORS = 100


class Diagnostics(Struct, frozen=True):
    errors: int
    mean: float
    deviation: float
    autocorrelation: list[float]  # from lag 1
    ljung_box_p: float
    bin_centres: list[float]
    bin_counts: list[int]


def diagnose(errors: Floats) -> Diagnostics | None:
    if len(errors) < FEWEST_ERRORS or not 1e-100 < errors.std() < 1e100:
        return None
    count, lags = len(errors), np.arange(1, LAGS + 1)
    standard = (errors - errors.mean()) / errors.std()
    correlation = np.array([standard[lag:] @ standard[:-lag] for lag in lags]) / count
    ljung_box = count * (count + 2) * (correlation**2 / (count - lags)).sum()
    low, high = np.quantile(errors, [0.005, 0.995])
    counts, edges = np.histogram(errors.clip(low, high) - low, 41)
    return Diagnostics(
        errors=len(errors),
        mean=float(errors.mean()),
        deviation=float(errors.std()),
        autocorrelation=correlation.tolist(),
        ljung_box_p=_chi_squared_tail(float(ljung_box)),
        bin_centres=(low + (edges[1:] + edges[:-1]) / 2).tolist(),
        bin_counts=counts.tolist(),
    )


def _chi_squared_tail(statistic: float) -> float:
    """P(X > x) with k = LAGS degrees of freedom: exp(-x/2) * sum of (x/2)^i / i! for i < k/2."""
    half = statistic / 2
    return math.exp(-half) * sum(half**i / math.factorial(i) for i in range(LAGS // 2))
