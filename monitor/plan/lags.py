"""First-order lags, and how long a signal remembers its past."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

from monitor.core.arrays import Floats


def lagged(values: Floats, time_constant: float, step: float) -> Floats:
    """The exponential average of each column, starting from zero.

    >>> lagged(np.ones(3), 1 / np.log(2), 1.0).round(3).tolist()
    [0.5, 0.75, 0.875]
    """
    kept = np.exp(-step / time_constant)
    averages: Floats = lfilter([1 - kept], [1, -kept], values, axis=0)
    return averages


def memory_steps(values: Floats) -> float:
    """The area under the autocorrelation up to its first zero: about a lag's time constant.

    It is one half for white noise. Missing values count as average ones.
    """
    departures = np.nan_to_num(values - np.nanmean(values))
    covariance = fftconvolve(departures, departures[::-1])[len(values) - 1 :]
    if covariance[0] <= 0:
        return 0.5
    first_zero = np.argmax(np.append(covariance, 0) <= 0)
    return float(covariance[:first_zero].sum() / covariance[0] - 0.5)
