"""Notices when the ensemble's error on a channel has grown and stays up."""

import math

import msgspec

from monitor.core.arrays import Floats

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


class DriftDetector(msgspec.Struct):
    """One channel's detector. It is plain numbers, and goes into a snapshot as it is."""

    usual: list[float]  # MSE at each scored lead; NaN until known
    mean: list[float]  # the same, with the blocks since the last calm one
    blocks: float  # how many that rests on
    onset: float | None = None  # the time of the first block since the detector was last at rest
    ratio: float = 1.0  # recent MSE over the usual
    page_hinkley: list[float] = msgspec.field(
        default_factory=lambda: [float(PRIMING_BLOCKS), 0.0, 0.0, 0.0], name="detector"
    )

    @classmethod
    def expecting(cls, errors: Floats, steps: int) -> "DriftDetector":
        """Start from the validation errors of a training on so many steps."""
        blocks = min(steps / STEPS_PER_BLOCK_OF_TRUST, SETTLED_BLOCKS / 2)
        return cls(errors.tolist(), errors.tolist(), blocks)

    def rested(self) -> "DriftDetector":
        """With a new test, and the same idea of what is usual."""
        return DriftDetector(self.usual, self.usual.copy(), self.blocks)

    def sees_drift(self, errors: Floats, time: float, threshold: float) -> bool:
        """Take a block's MSE at each scored lead, NaN where it has none."""
        ratio = self._compare(errors.tolist())
        self.ratio += RECENT_SHARE * (ratio - self.ratio)
        rise = self._rise(min(math.log(max(ratio, 1.0)), LARGEST_EXCESS))
        if rise <= 0:
            self.onset = None
        elif self.onset is None:
            self.onset = time
        return rise > threshold

    def _rise(self, excess: float) -> float:
        """A step of the Page-Hinkley test: how far the summed excess is above its lowest."""
        count, mean, total, lowest = self.page_hinkley
        count += 1
        mean += 1 / count * (excess - mean)
        total = total + (excess - mean) - TOLERATED_EXCESS
        self.page_hinkley = [count, mean, total, min(lowest, total)]
        return total - lowest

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
