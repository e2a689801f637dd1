"""Notices when the ensemble's error on a channel has grown and stays up."""

import math
from pkgutil import resolve_name
from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats
from monitor.mission.analysers import DRIFT_DETECTORS, EnsembleSettings

# Errors come in blocks of about 20 steps. The detector reads the log of each block's MSE over the
# usual MSE, held within bounds so that no single block can raise an alarm or hide one.
LARGEST_EXCESS = 1.5
TOLERATED_EXCESS = 0.4
PRIMING_BLOCKS = 50  # calm ones, or a new detector would take a drift under way for normal
UNSURE_BLOCKS = 25  # on so few, the usual MSE gives way to whatever comes
SETTLED_BLOCKS = 200  # after so many, the usual MSE is fixed, lest it follow a slow drift
LARGEST_UPDATE = 15.0  # times the usual MSE: the most that one block may teach
STEPS_PER_BLOCK_OF_TRUST = 50  # of training data: how firmly its validation error is believed
CALM_RATIO = 3.0  # a block below this shows that a burst of errors is over
LARGEST_RATIO = 1e6
RECENT_SHARE = 0.2  # of each block in the reported error ratio
KEPT_BLOCKS = 500  # at twice as many, the test starts again from these

_OPTIONS: dict[str, dict[str, Any]] = {
    "page_hinkley": {"min_instances": 1, "delta": TOLERATED_EXCESS, "alpha": 1, "mode": "up"},
    "adwin": {"clock": 1},
    "kswin": {"seed": 0, "alpha": 1e-4, "window_size": PRIMING_BLOCKS, "stat_size": 15},
    "fhddm": {"sliding_window_size": PRIMING_BLOCKS},
}


class DriftTest:
    """One of river's detectors. It is fed each excess, or if it is binary, whether that is high."""

    def __init__(self, settings: EnsembleSettings, excesses: list[float]) -> None:
        self._name = name = str(settings.detector)
        threshold = {"threshold": settings.drift_threshold} if name == "page_hinkley" else {}
        self._river = resolve_name(DRIFT_DETECTORS[name])(**_OPTIONS.get(name, {}), **threshold)
        self._is_binary = ".binary:" in DRIFT_DETECTORS[name]
        for block in range(PRIMING_BLOCKS):
            # A rate of errors cannot be judged against one of exactly nothing.
            self.detects(LARGEST_EXCESS * (self._is_binary and block % 5 == 0))
        for excess in excesses:
            self.detects(excess)

    def detects(self, excess: float) -> bool:
        is_error = excess > math.log(CALM_RATIO)
        # FHDDM alone counts successes.
        self._river.update(is_error != (self._name == "fhddm") if self._is_binary else excess)
        return bool(self._river.drift_detected)


class DriftDetector(msgspec.Struct, dict=True):
    """One channel's. Its fields go into a snapshot, and river's detector is rebuilt from them."""

    usual: list[float]  # MSE at each scored lead; NaN until known
    mean: list[float]  # the same, with the blocks since the last calm one
    blocks: float  # how many that rests on
    ratio: float = 1.0  # recent MSE over the usual
    excesses: list[float] = []  # of the blocks that the test has seen
    times: list[float] = []

    def __post_init__(self) -> None:
        self._test: DriftTest | None = None

    @classmethod
    def expecting(cls, errors: Floats, steps: int) -> "DriftDetector":
        """Start from the validation errors of a training on so many steps."""
        blocks = min(steps / STEPS_PER_BLOCK_OF_TRUST, SETTLED_BLOCKS / 2)
        return cls(errors.tolist(), errors.tolist(), blocks)

    def rested(self) -> "DriftDetector":
        """With a new test, and the same idea of what is usual."""
        return DriftDetector(self.usual, self.usual.copy(), self.blocks)

    def sees_drift(self, errors: Floats, time: float, settings: EnsembleSettings) -> bool:
        """Take a block's MSE at each scored lead, NaN where it has none."""
        ratio = self._compare(errors.tolist())
        self.ratio += RECENT_SHARE * (ratio - self.ratio)
        if len(self.excesses) >= 2 * KEPT_BLOCKS:
            del self.excesses[:-KEPT_BLOCKS], self.times[:-KEPT_BLOCKS]
            self._test = None
        self._test = self._test or DriftTest(settings, self.excesses)
        self.excesses.append(min(math.log(max(ratio, 1.0)), LARGEST_EXCESS))
        self.times.append(time)
        # Some detectors also tell of errors that have fallen, which is no drift.
        return self._test.detects(self.excesses[-1]) and self.onset is not None

    @property
    def onset(self) -> float | None:
        """The time from which the errors have been higher on the whole, if they now are."""
        excesses = np.array(self.excesses)
        means = excesses.cumsum() / (PRIMING_BLOCKS + np.arange(1, len(excesses) + 1))
        first = int(np.append(0, np.cumsum(excesses - means - TOLERATED_EXCESS)).argmin())
        return self.times[first] if first < len(self.times) else None

    def _compare(self, errors: list[float]) -> float:
        """The worst ratio of these errors to the usual ones, which learn from them while young."""
        ratios = [error / usual for error, usual in zip(errors, self.usual, strict=True)]
        worst = max((min(r, LARGEST_RATIO) for r in ratios if not math.isnan(r)), default=1.0)
        self.blocks += 1
        for lead, (error, mean) in enumerate(zip(errors, self.mean, strict=True)):
            if math.isnan(mean):
                self.mean[lead] = error
            elif self.blocks <= SETTLED_BLOCKS and not math.isnan(error):
                self.mean[lead] += (min(error, LARGEST_UPDATE * mean) - mean) / self.blocks
        # Errors that come and go are part of what is usual. Errors that stay are not.
        if worst < CALM_RATIO or self.blocks <= UNSURE_BLOCKS:
            self.usual = self.mean.copy()
        return worst


def from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """It kept a Page-Hinkley test's sums. These blocks give about the same mean and rise."""
    count, mean, total, lowest = stored["detector"]
    calm, rise = min(int(count) - PRIMING_BLOCKS, KEPT_BLOCKS), total - lowest
    gain = max(LARGEST_EXCESS - TOLERATED_EXCESS - mean, TOLERATED_EXCESS)
    high = min(math.ceil(rise / gain), calm)
    level = mean + TOLERATED_EXCESS + rise / max(high, 1)
    usual = max(mean * (calm + PRIMING_BLOCKS) - high * level, 0) / max(calm - high, 1)
    excesses = [usual] * (calm - high) + [level] * high
    return stored | {"excesses": excesses, "times": [stored["onset"] or math.inf] * calm}
