"""Puts the detectors' scores on one scale, on which 1 spends the false-alarm budget.

Overlapping windows are far from independent, so the unit of evidence is the block: one window's
length of time, with the highest score that each detector gave in it.
"""

import math

import msgspec
import numpy as np
from numba import njit

from monitor.arrays import Floats
from monitor.outliers.detectors import RESOLUTION
from monitor.outliers.settings import DETECTORS, OutlierSettings

MEMORY = 2000  # blocks
FEWEST_BLOCKS = 4  # a detector that has scored fewer does not vote
MARGIN = 0.2  # the least range of a detector's scores, as a share of its highest
LOWEST_THRESHOLD = 0.5
STRAIN = 0.05  # how much one alert raises the threshold
OBVIOUS = 3.0


class Calibration(msgspec.Struct):
    """The peaks of the newest usual blocks, and what follows from them."""

    peaks: Floats  # blocks x detectors
    usual: Floats = msgspec.field(default_factory=lambda: np.full(len(DETECTORS), np.nan))
    scale: Floats = msgspec.field(default_factory=lambda: np.ones(len(DETECTORS)))
    threshold: float = 1.0
    strain: float = 0.0  # log of the factor by which alerts have raised the threshold
    unused: int = 0  # blocks added since the last `fit`

    def fit(self, settings: OutlierSettings) -> None:
        """Normalise each detector from its median to its top, and find the average's threshold."""
        self.usual, self.unused = np.full(len(DETECTORS), np.nan), 0
        for index, detector in enumerate(DETECTORS):
            peaks = self.peaks[:, index][~np.isnan(self.peaks[:, index])]
            if detector in settings.detectors and len(peaks) >= FEWEST_BLOCKS:
                usual, top = np.quantile(peaks, [0.5, 1 - settings.budget], method="higher")
                self.usual[index] = usual
                self.scale[index] = max(top - usual, MARGIN * top, RESOLUTION[index])
        averages = _averages(self.peaks, self.usual, self.scale, _power(settings))
        self.threshold = max(tail_quantile(averages, settings.budget), LOWEST_THRESHOLD)

    def add(self, peaks: Floats, settings: OutlierSettings) -> None:
        """Take in a block that raised no alert."""
        self.peaks = np.vstack([self.peaks[1 - MEMORY :], peaks])
        self.strain = max(0.0, self.strain - STRAIN * settings.budget)
        self.unused += 1
        if self.unused > len(self.peaks) // 64:
            self.fit(settings)

    def spend(self, score: float) -> None:
        """Count an alert against the budget."""
        if score < OBVIOUS:
            self.strain += STRAIN

    def score(self, raw: Floats, settings: OutlierSettings) -> float:
        """The average of the normalised scores, over the threshold."""
        average = _average(raw, self.usual, self.scale, _power(settings))
        return average / self.threshold / math.exp(self.strain)

    def shares(self, raw: Floats, settings: OutlierSettings) -> dict[str, float]:
        """Each voting detector's part of the score."""
        parts = np.maximum((raw - self.usual) / self.scale, 0) ** _power(settings)
        total = float(np.nansum(parts)) or 1.0
        return {
            detector: round(part / total, 3)
            for detector, part in zip(DETECTORS, parts.tolist(), strict=True)
            if not math.isnan(part)
        }


def tail_quantile(values: Floats, chance: float) -> float:
    """The level that the next value passes with this chance, if the tail is exponential.

    It allows for the error in the fitted tail, and so is higher the fewer the values are.
    """
    ordered = np.sort(values)[::-1]
    expected = len(values) * chance
    tail = min(len(values) - 1, max(4, round(2 * math.sqrt(len(values))), round(4 * expected)))
    # The few that were bound to pass the level may be real faults: their size must not count.
    excess = np.minimum(ordered[:tail], ordered[int(expected)]) - ordered[tail]
    uncut = tail - int(expected)
    return float(ordered[tail] + excess.sum() * ((tail / expected) ** (1 / uncut) - 1))


def _power(settings: OutlierSettings) -> int:
    return 2 if settings.average == "rms" else 1


@njit(cache=True, nogil=True)
def _average(raw: Floats, usual: Floats, scale: Floats, power: int) -> float:
    total, voters = 0.0, 0
    for index in range(len(raw)):
        normalised = (raw[index] - usual[index]) / scale[index]
        if not np.isnan(normalised):
            total += max(normalised, 0.0) ** power
            voters += 1
    return float((total / max(voters, 1)) ** (1 / power))


@njit(cache=True, nogil=True)
def _averages(raws: Floats, usual: Floats, scale: Floats, power: int) -> Floats:
    return np.array([_average(raw, usual, scale, power) for raw in raws])
