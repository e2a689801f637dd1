"""The curve that the best-matching past cycles say the next one will follow."""

import math
from dataclasses import dataclass

import numpy as np

from monitor.analysers.patterns.fourier import evaluate
from monitor.analysers.patterns.records import Harmonics
from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import compiled

BEST = 8  # cycles


@dataclass(frozen=True, slots=True)
class Template:
    """A periodic curve, whose phase is counted from the epoch."""

    mean: float
    harmonics: Harmonics

    def at(self, first: float, count: int, period: float, cadence: float) -> Floats:
        """Its values at `count` steps from the time `first`."""
        angle, step = math.tau * (first % period) / period, math.tau * cadence / period
        return evaluate(self.mean, self.harmonics, angle, step, count)

    def mend(
        self, values: Floats, filled: Bools, first: float, period: float, cadence: float
    ) -> None:
        """Carry this curve across the gaps, so that they pass as usual."""
        curve = self.at(first, len(values), period, cadence)
        gaps, real = np.flatnonzero(filled), np.flatnonzero(~filled)
        values[gaps] = curve[gaps] + np.interp(gaps, real, (values - curve)[real])


@compiled
def blend_best(cycle: Harmonics, aligned: Harmonics, distance: Floats, usual: Bools) -> Harmonics:
    """The mean of the cycle and the usual ones nearest it, weighted by inverse squared distance."""
    total, taken = np.zeros(len(cycle), np.complex128), np.zeros(len(usual), np.bool_)
    least, weights = math.inf, 1.0
    for _ in range(BEST):
        best = -1
        for row in range(len(usual)):
            if usual[row] and not taken[row] and (best < 0 or distance[row] < distance[best]):
                best = row
        if best < 0:
            break
        taken[best], least = True, min(least, distance[best])
        weight = (least / distance[best]) ** 2 if distance[best] > least else 1.0
        weights += weight
        for i in range(len(cycle)):
            total[i] += weight * aligned[best, i]
    for i in range(len(cycle)):
        total[i] = (total[i] + cycle[i]) / weights
    return total
