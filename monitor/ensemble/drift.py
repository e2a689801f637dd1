"""Notices when the ensemble's error on a channel has grown and stays up."""

import math

import msgspec
from river.drift import PageHinkley
from river.stats import Mean

from monitor.arrays import Floats

# Errors come in blocks of about 20 steps. The detector reads the log of each block's MSE over the
# usual MSE, held within bounds so that no single block can raise an alarm or hide one.
LARGEST_EXCESS = 1.5
TOLERATED_EXCESS = 0.4
CALM_BLOCKS = 50  # shown to a new detector, or it would take a drift under way for normal
SETTLED_BLOCKS = 100  # after so many, the usual MSE is fixed, lest it follow a slow drift
LARGEST_LESSON = 4.0  # times the usual MSE: the most that one block may teach
STEPS_PER_BLOCK_OF_TRUST = 100  # a fifth of a training's steps are for validation
LARGEST_RATIO = 1e6
RECENT_SHARE = 0.2  # of each block in the reported error ratio


class _Detector(PageHinkley):
    """River's Page-Hinkley test for a rise, able to give and take its state as numbers."""

    def __init__(self, threshold: float, state: list[float]) -> None:
        super().__init__(1, TOLERATED_EXCESS, threshold, alpha=1.0, mode="up")
        count, mean, self._sum_increase, self._min_increase = state
        self._x_mean = Mean()
        self._x_mean.update(mean, count)

    @property
    def state(self) -> list[float]:
        return [self._x_mean.n, self._x_mean.get(), self._sum_increase, self._min_increase]

    @property
    def is_at_rest(self) -> bool:
        return self._sum_increase <= self._min_increase


class Watch(msgspec.Struct):
    """The watch on one channel. It is plain numbers, and goes into a snapshot as it is."""

    usual: list[float]  # MSE at each scored lead; NaN until known
    blocks: float  # how many that rests on
    onset: float | None = None  # the time of the first block since the detector was last at rest
    ratio: float = 1.0  # recent MSE over the usual
    detector: list[float] = msgspec.field(default_factory=lambda: [CALM_BLOCKS, 0.0, 0.0, 0.0])

    @classmethod
    def expecting(cls, errors: Floats, steps: int) -> "Watch":
        """Start from the validation errors of a training on so many steps."""
        return cls(errors.tolist(), min(steps / STEPS_PER_BLOCK_OF_TRUST, SETTLED_BLOCKS / 2))

    def sees_drift(self, errors: Floats, time: float, threshold: float) -> bool:
        """Take a block's MSE at each scored lead, NaN where it has none."""
        ratio = self._compare(errors.tolist())
        self.ratio += RECENT_SHARE * (ratio - self.ratio)
        detector = _Detector(threshold, self.detector)
        detector.update(min(math.log(max(ratio, 1.0)), LARGEST_EXCESS))
        self.detector = detector.state
        if detector.is_at_rest:
            self.onset = None
        elif self.onset is None:
            self.onset = time
        return detector.drift_detected

    def _compare(self, errors: list[float]) -> float:
        """The worst ratio of these errors to the usual ones, which learn from them while young."""
        ratios = []
        self.blocks += 1
        for lead, (error, usual) in enumerate(zip(errors, self.usual, strict=True)):
            if math.isnan(usual):
                self.usual[lead] = error
            elif not math.isnan(error):
                ratios.append(min(error / usual, LARGEST_RATIO))
                if self.blocks <= SETTLED_BLOCKS:
                    self.usual[lead] += (min(error, LARGEST_LESSON * usual) - usual) / self.blocks
        return max(ratios, default=1.0)
