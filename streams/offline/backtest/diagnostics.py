"""Whether a channel's one-step errors look like noise, as they should."""

import numpy as np
from msgspec import Struct

from monitor.core.arrays import Floats

LAGS = 24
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
    from statsmodels.tsa.stattools import acf, q_stat  # slow, and only a report needs them

    standard = (errors - errors.mean()) / errors.std()
    correlation = acf(standard, nlags=LAGS)[1:]
    low, high = np.quantile(errors, [0.005, 0.995])
    counts, edges = np.histogram(errors.clip(low, high) - low, 41)
    return Diagnostics(
        errors=len(errors),
        mean=float(errors.mean()),
        deviation=float(errors.std()),
        autocorrelation=correlation.tolist(),
        ljung_box_p=float(q_stat(correlation, len(errors))[1][-1]),
        bin_centres=(low + (edges[1:] + edges[:-1]) / 2).tolist(),
        bin_counts=counts.tolist(),
    )
