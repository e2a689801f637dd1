"""Puts the detectors' scores on one scale, on which 1 spends the false-alarm budget.

Overlapping windows are far from independent, so the unit of evidence is the block: one window's
length of time, with the highest score that each detector gave in it.
"""

import math

import msgspec
import numpy as np

from monitor.analysers.outliers.detectors import RESOLUTION, no_scores
from monitor.core.arrays import Floats
from monitor.core.kernels import compiled
from monitor.mission.analysers import DETECTORS, OutlierSettings

MEMORY = 2000  # blocks
FEWEST_BLOCKS = 4  # a detector that has scored fewer does not vote
QUARANTINE = 2  # blocks wait this long, or the onset of a fault would raise its own threshold
MARGIN = 0.2  # the least range of a detector's scores, as a share of its highest
LOWEST_THRESHOLD = 0.5
BOOST = 0.05  # how much one alert raises the threshold
MOST_BOOST = math.log(2)  # a fault that keeps coming must not silence itself
OBVIOUS = 3.0  # a score this high is no fault of the threshold
MOST_FAULTS = 0.01  # per block of an archive
CLEAR_FAULT = 2.0  # times the threshold for that budget
CAUTION = 6  # the threshold is doubled when the stream has given only this many blocks


class Calibration(msgspec.Struct, rename={"streamed": "heard", "boost": "strain"}):
    """The peaks of the newest usual blocks, and what follows from them."""

    peaks: Floats  # blocks x detectors
    streamed: int = 0  # blocks that came from the stream, which an archive may not resemble
    waiting: list[Floats] = []
    usual: Floats = msgspec.field(default_factory=no_scores)
    scale: Floats = msgspec.field(default_factory=lambda: np.ones(len(DETECTORS)))
    threshold: float = 1.0
    boost: float = 0.0  # log of the factor by which alerts have raised the threshold
    unused: int = 0  # blocks added since the last `fit`

    def fit(self, settings: OutlierSettings) -> None:
        """Normalise each detector from its median to its top, and find the average's threshold."""
        self.usual, self.unused = no_scores(), 0
        for index, detector in enumerate(DETECTORS):
            peaks = self.peaks[:, index][~np.isnan(self.peaks[:, index])]
            if detector in settings.detectors and len(peaks) >= FEWEST_BLOCKS:
                ordered = _ordered_by_event(peaks)
                usual, top = ordered[len(peaks) // 2], ordered[int(len(peaks) * settings.budget)]
                self.usual[index] = usual
                self.scale[index] = max(top - usual, MARGIN * top, RESOLUTION[detector])
        averages = _averages(self.peaks, self.usual, self.scale, _power(settings))
        self.threshold = max(tail_quantile(averages, settings.budget), LOWEST_THRESHOLD)

    def add(self, peaks: Floats, settings: OutlierSettings, at_once: bool = False) -> None:
        """Take in a block that raised no alert."""
        self.streamed += 1
        self.boost = max(0.0, self.boost - BOOST * settings.budget)
        self.waiting.append(peaks)
        if at_once or len(self.waiting) > QUARANTINE:
            self.peaks = np.vstack([self.peaks[1 - MEMORY :], self.waiting.pop(0)])
            self.unused += 1
            if at_once or self.unused > len(self.peaks) // 64:
                self.fit(settings)

    def spend(self, score: float) -> None:
        """Count an alert against the budget. Quiet blocks earn it back at the budget's rate."""
        if score < OBVIOUS:
            self.boost = min(self.boost + BOOST, MOST_BOOST)

    def score(self, raw: Floats, settings: OutlierSettings) -> float:
        """The average of the normalised scores, over the threshold."""
        average = _average(raw, self.usual, self.scale, _power(settings))
        caution = 1 + CAUTION / max(self.streamed, 1)
        return average / (self.threshold * caution * math.exp(self.boost))

    def shares(self, raw: Floats, settings: OutlierSettings) -> dict[str, float]:
        """Each voting detector's part of the score."""
        parts = np.maximum((raw - self.usual) / self.scale, 0) ** _power(settings)
        total = float(np.nansum(parts)) or 1.0
        return {
            detector: round(part / total, 3)
            for detector, part in zip(DETECTORS, parts.tolist(), strict=True)
            if not math.isnan(part)
        }


def without_faults(peaks: Floats, settings: OutlierSettings) -> Floats:
    """A long archive holds real faults. Leave out the rare events that stand clear of the rest."""
    lenient = msgspec.structs.replace(settings, budget=MOST_FAULTS)
    calibration = Calibration(peaks, streamed=len(peaks))
    calibration.fit(lenient)
    scores = np.array([calibration.score(block, lenient) for block in peaks])
    event = np.cumsum(scores <= 1)  # the same for a run of high blocks
    return peaks[(scores <= 1) | ~np.isin(event, event[scores > CLEAR_FAULT])]


def tail_quantile(values: Floats, chance: float) -> float:
    """The level that the next value passes with this chance, if the tail is exponential.

    It allows for the error in the fitted tail, and so is higher the fewer the values are.
    """
    ordered = _ordered_by_event(values)
    expected = len(values) * chance
    tail = min(len(values) - 1, max(4, round(2 * math.sqrt(len(values))), round(4 * expected)))
    # The few that were bound to pass the level may be real faults: their size must not count.
    excess = np.minimum(ordered[:tail], ordered[int(expected)]) - ordered[tail]
    uncut = tail - int(expected)
    return float(ordered[tail] + excess.sum() * ((tail / expected) ** (1 / uncut) - 1))


@compiled
def _ordered_by_event(values: Floats) -> Floats:
    """Highest first. A run of high values would be one alert, so only its peak stays high."""
    high = np.sort(values)[len(values) * 4 // 5]
    kept = np.minimum(values, high)
    start = 0
    for index, value in enumerate(values):
        if value <= high:
            start = index + 1
        else:
            kept[start] = max(kept[start], value)
    return np.sort(kept)[::-1]


def _power(settings: OutlierSettings) -> int:
    return 2 if settings.average == "rms" else 1


@compiled
def _average(raw: Floats, usual: Floats, scale: Floats, power: int) -> float:
    total, voters = 0.0, 0
    for index in range(len(raw)):
        normalised = (raw[index] - usual[index]) / scale[index]
        if not np.isnan(normalised):
            total += max(normalised, 0.0) ** power
            voters += 1
    return float((total / max(voters, 1)) ** (1 / power))


@compiled
def _averages(raws: Floats, usual: Floats, scale: Floats, power: int) -> Floats:
    return np.array([_average(raw, usual, scale, power) for raw in raws])
