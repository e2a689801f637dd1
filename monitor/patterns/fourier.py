"""Fourier series of one cycle: f(angle) = mean + sum of Re(c[i] exp(1j (i + 1) angle)).

A period is seldom a whole number of steps, so an FFT would leak. These fit by least squares.
"""

import cmath
import math

import numpy as np
from numba import njit

from monitor.arrays import Floats
from monitor.patterns.records import Harmonics

_RIDGE = 1e-12  # two samples cannot tell a cosine from the mean


@njit(cache=True, nogil=True)
def fit_series(values: Floats, first: float, step: float, count: int) -> tuple[float, Harmonics]:
    """The mean and `count` harmonics of values taken at the angles first, first + step, ..."""
    # About the middle sample, cosines and sines are orthogonal and can be solved apart.
    half_span = step * (len(values) - 1) / 2
    base = np.mean(values - values[0]) + values[0]  # exact for a constant channel
    on_cosines, on_sines = _project(values - base, -half_span, step, count)
    sums = _cosine_sums(len(values), step, 2 * count)
    cosines = np.linalg.solve(_gram(sums, 0, 1.0), on_cosines)
    sines = np.linalg.solve(_gram(sums, 1, -1.0), on_sines[1:])
    harmonics = np.empty(count, np.complex128)
    for i in range(count):
        turn = cmath.exp(-1j * (i + 1) * (first + half_span))
        harmonics[i] = complex(cosines[i + 1], -sines[i]) * turn
    return base + cosines[0], harmonics


@njit(cache=True, nogil=True)
def evaluate(mean: float, harmonics: Harmonics, first: float, step: float, count: int) -> Floats:
    """The series at the `count` angles first, first + step, ..."""
    orders = np.arange(1, len(harmonics) + 1)
    terms = harmonics * np.exp(1j * first * orders)
    real, imaginary = terms.real.copy(), terms.imag.copy()
    turn_cos, turn_sin = np.cos(step * orders), np.sin(step * orders)
    curve = np.empty(count)
    for j in range(count):
        curve[j] = mean + real.sum()
        _rotate(real, imaginary, turn_cos, turn_sin)
    return curve


@njit(cache=True, nogil=True)
def _project(values: Floats, first: float, step: float, count: int) -> tuple[Floats, Floats]:
    """Sums of the values times cos(i angle) and times sin(i angle), for i from 0 to `count`."""
    orders = np.arange(count + 1)
    cos, sin = np.cos(first * orders), np.sin(first * orders)
    turn_cos, turn_sin = np.cos(step * orders), np.sin(step * orders)
    on_cosines, on_sines = np.zeros(count + 1), np.zeros(count + 1)
    for value in values:
        for i in range(count + 1):
            on_cosines[i] += value * cos[i]
            on_sines[i] += value * sin[i]
        _rotate(cos, sin, turn_cos, turn_sin)
    return on_cosines, on_sines


@njit(cache=True, nogil=True, inline="always")
def _rotate(cos: Floats, sin: Floats, turn_cos: Floats, turn_sin: Floats) -> None:
    for i in range(len(cos)):
        c, s = cos[i], sin[i]
        cos[i] = c * turn_cos[i] - s * turn_sin[i]
        sin[i] = s * turn_cos[i] + c * turn_sin[i]


@njit(cache=True, nogil=True)
def _cosine_sums(samples: int, step: float, highest: int) -> Floats:
    """The sum of cos(k angle) over centred angles, in closed form (Dirichlet's kernel)."""
    sums = np.empty(highest + 1)
    for k in range(highest + 1):
        half = k * step / 2
        if abs(math.sin(half)) > 1e-9:
            sums[k] = math.sin(samples * half) / math.sin(half)
        else:
            sums[k] = samples * math.cos(samples * half) / math.cos(half)
    return sums


@njit(cache=True, nogil=True)
def _gram(sums: Floats, lowest: int, sign: float) -> Floats:
    """Products of the cosines (sign 1) or the sines (sign -1) from the order `lowest` up."""
    size = len(sums) // 2 + 1 - lowest
    gram = np.empty((size, size))
    for i in range(size):
        for k in range(size):
            gram[i, k] = (sums[abs(i - k)] + sign * sums[i + k + 2 * lowest]) / 2
        gram[i, i] += _RIDGE * sums[0]
    return gram
