"""Matches a cycle to others under scale, offset and circular shift, from harmonics alone.

With x the cycle's harmonics and y another's, the misfit is the paper's weighted one:

    sum over i of |x[i] - scale y[i] exp(-1j i shift)|^2 / i^2

Whatever the scale, it is least where the overlap, the sum of Re(x[i] conj(y[i]) exp(1j i shift))
/ i^2, is greatest. The overlap is a trigonometric polynomial, whose peak is solved for.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.analysers.patterns.records import Harmonics
from monitor.core.arrays import Floats
from monitor.core.kernels import compiled, inlined

_BRACKETS_PER_HARMONIC = 4
_NEWTON_STEPS = 30
_SETTLED = 1e-7  # radians; the error after a Newton step is about the square of the step


class Matches(NamedTuple):
    """How a cycle fits each of several others."""

    shift: Floats  # radians by which the cycle lags the other, from -pi to pi
    scale: Floats  # never negative: a mirrored cycle is another pattern
    quality: Floats  # the share of the cycle's weighted power that the other explains


def match(cycle: Harmonics, others: Harmonics) -> Matches:
    """Fit each row of `others` to the cycle."""
    return Matches(*_match(cycle, others, *_bracket_tables(len(cycle))))


@compiled
def shifted(others: Harmonics, shifts: Floats) -> Harmonics:
    """Each row delayed by its shift: harmonic i turns by i times the angle."""
    moved = np.empty_like(others)
    for row in range(len(others)):
        turn = complex(math.cos(shifts[row]), -math.sin(shifts[row]))
        phasor = turn
        for i in range(others.shape[1]):
            moved[row, i] = others[row, i] * phasor
            phasor *= turn
    return moved


@cache
def _bracket_tables(harmonics: int) -> tuple[Floats, Floats]:
    brackets = _BRACKETS_PER_HARMONIC * harmonics
    angles = np.outer(np.arange(1, harmonics + 1), np.arange(brackets) * math.tau / brackets)
    return np.cos(angles), np.sin(angles)


@compiled
def _match(
    cycle: Harmonics, others: Harmonics, cos: Floats, sin: Floats
) -> tuple[Floats, Floats, Floats]:
    shift, scale, quality = np.zeros(len(others)), np.zeros(len(others)), np.zeros(len(others))
    weights, terms = np.zeros(len(cycle)), np.empty(len(cycle), np.complex128)
    samples, power = np.zeros(cos.shape[1]), 0.0
    for i in range(len(cycle)):
        weights[i] = 1 / (i + 1) ** 2
        power += weights[i] * (cycle[i].real ** 2 + cycle[i].imag ** 2)
    for row in range(len(others)):
        other_power = 0.0
        for i in range(len(cycle)):
            other = others[row, i]
            terms[i] = weights[i] * cycle[i] * other.conjugate()
            other_power += weights[i] * (other.real**2 + other.imag**2)
        if power and other_power:
            shift[row], overlap = _greatest_overlap(terms, cos, sin, samples)
            scale[row] = overlap / other_power
            quality[row] = min(1.0, scale[row] * overlap / power)
        elif not power and not other_power:
            scale[row] = quality[row] = 1.0  # two flat cycles
    return shift, scale, quality


@inlined
def _greatest_overlap(
    terms: Harmonics, cos: Floats, sin: Floats, samples: Floats
) -> tuple[float, float]:
    """Bracket the overlap's peaks, and climb each that could be the highest."""
    samples[:] = 0.0
    curvature = 0.0  # no second derivative is larger
    for i in range(len(terms)):
        real, imaginary = terms[i].real, terms[i].imag
        curvature += (i + 1) ** 2 * (abs(real) + abs(imaginary))
        for k in range(len(samples)):
            samples[k] += real * cos[i, k] - imaginary * sin[i, k]
    width = math.tau / len(samples)
    contender = max(samples) - curvature * width**2 / 8
    best_shift, best = 0.0, 0.0
    for k in range(len(samples)):
        if (
            samples[k] >= contender
            and samples[k - 1] <= samples[k] >= samples[k + 1 - len(samples)]
        ):
            shift, overlap = _climb(terms, k * width, width)
            if overlap > best:
                best_shift, best = shift, overlap
    return (best_shift + math.pi) % math.tau - math.pi, best


@inlined
def _climb(terms: Harmonics, shift: float, width: float) -> tuple[float, float]:
    """Newton's method on the slope, with bisection where a step would leave the bracket."""
    low, high = shift - width, shift + width
    overlap = 0.0
    for _ in range(_NEWTON_STEPS):
        overlap, slope, bend = _overlap_at(terms, shift)
        step = -slope / bend if bend < 0 else math.inf
        if abs(step) < _SETTLED:
            return shift + step, overlap + slope * step / 2
        low, high = (shift, high) if slope > 0 else (low, shift)
        shift = shift + step if low < shift + step < high else (low + high) / 2
    return shift, overlap


@inlined
def _overlap_at(terms: Harmonics, shift: float) -> tuple[float, float, float]:
    """The overlap and its first two derivatives."""
    turn = complex(math.cos(shift), math.sin(shift))
    phasor = turn
    overlap = slope = bend = 0.0
    for i in range(len(terms)):
        term = terms[i] * phasor
        overlap += term.real
        slope -= (i + 1) * term.imag
        bend -= (i + 1) ** 2 * term.real
        phasor *= turn
    return overlap, slope, bend
