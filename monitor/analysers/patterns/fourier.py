"""Fourier series of one cycle: f(angle) = mean + sum of Re(c[i] exp(1j (i + 1) angle)).

A period is seldom a whole number of steps, so an FFT would leak. This fits by least squares.
"""

import math
from functools import lru_cache

import numpy as np

from monitor.analysers.patterns.records import Harmonics
from monitor.core.arrays import Floats
from monitor.core.kernels import compiled, inlined
from monitor.core.threads import one_blas_thread

_RIDGE = 1e-12  # two samples cannot tell a cosine from the mean


def fit_series(values: Floats, first: float, step: float, count: int) -> tuple[float, Harmonics]:
    """The mean and `count` harmonics of values taken at the angles first, first + step, ..."""
    return _fit(values, first, step, *_inverse_grams(len(values), step, count))


@compiled
def evaluate(mean: float, harmonics: Harmonics, first: float, step: float, count: int) -> Floats:
    """The series at the `count` angles first, first + step, ..."""
    phasors = _phasors(first, step, len(harmonics))
    curve = np.empty(count)
    for j in range(count):
        total = 0.0
        for i in range(len(harmonics)):
            total += harmonics[i].real * phasors[0, i + 1] - harmonics[i].imag * phasors[1, i + 1]
        curve[j] = mean + total
        _advance(phasors)
    return curve


@lru_cache(maxsize=128)
@one_blas_thread()
def _inverse_grams(samples: int, step: float, count: int) -> tuple[Floats, Floats]:
    """For the cosines and for the sines, which are orthogonal about the middle sample."""
    first = -step * (samples - 1) / 2
    sums = _project(np.ones(samples), 0.0, first, step, 2 * count)[0]  # of cos(k angle)
    i, k = np.ogrid[: count + 1, : count + 1]
    differences, totals = sums[abs(i - k)] / 2, sums[i + k] / 2
    ridge = _RIDGE * samples * np.eye(count + 1)
    cosines, sines = differences + totals + ridge, differences - totals + ridge
    return np.linalg.inv(cosines), np.linalg.inv(sines)


@compiled
def _fit(
    values: Floats, first: float, step: float, for_cosines: Floats, for_sines: Floats
) -> tuple[float, Harmonics]:
    count = len(for_cosines) - 1
    half_span = step * (len(values) - 1) / 2
    sums = _project(values, values[0], -half_span, step, count)  # a constant is exactly flat
    series = np.empty(count + 1, np.complex128)
    for i in range(count + 1):
        cosine = sine = 0.0
        for k in range(count + 1):
            cosine += for_cosines[i, k] * sums[0, k]
            sine += for_sines[i, k] * sums[1, k]
        middle = i * (first + half_span)
        series[i] = complex(cosine, -sine) * complex(math.cos(middle), -math.sin(middle))
    return values[0] + series[0].real, series[1:]


@compiled
def _project(values: Floats, base: float, first: float, step: float, count: int) -> Floats:
    """Rows of the sums of value - base times cos(i angle), and times sin(i angle)."""
    phasors = _phasors(first, step, count)
    sums = np.zeros((2, count + 1))
    for value in values:
        for i in range(count + 1):
            sums[0, i] += (value - base) * phasors[0, i]
            sums[1, i] += (value - base) * phasors[1, i]
        _advance(phasors)
    return sums


@compiled
def _phasors(angle: float, step: float, count: int) -> Floats:
    """Rows of cos(i angle), sin(i angle), cos(i step) and sin(i step), for i from 0 to `count`."""
    phasors = np.empty((4, count + 1))
    for i in range(count + 1):
        phasors[0, i], phasors[1, i] = math.cos(i * angle), math.sin(i * angle)
        phasors[2, i], phasors[3, i] = math.cos(i * step), math.sin(i * step)
    return phasors


@inlined
def _advance(phasors: Floats) -> None:
    """Add a step to the angle by rotation, which is far cheaper than a sine and a cosine."""
    for i in range(phasors.shape[1]):
        cos, sin = phasors[0, i], phasors[1, i]
        phasors[0, i] = cos * phasors[2, i] - sin * phasors[3, i]
        phasors[1, i] = sin * phasors[2, i] + cos * phasors[3, i]
