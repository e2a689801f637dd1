"""The fitted detectors, and the raw score that each gives a window."""

import math

import msgspec
import numpy as np

from monitor.analysers.outliers.autoencoder import Autoencoder
from monitor.analysers.outliers.bins import LEVEL, MOVEMENT, SQUARED_ERROR, column_mean, to_points
from monitor.analysers.outliers.clusters import nearest
from monitor.analysers.outliers.forest import Forest, isolation
from monitor.core.arrays import Floats
from monitor.mission.analysers import DETECTORS, Detector

_FARTHEST = 1e12  # spreads; farther than this is all the same, and would overflow
_STILLEST = 0.02  # of the usual movement; less than this is all the same

# A rise of a raw score by less than this is never remarkable, however steady the past has been.
# The forecast's is wide because a forecaster that has learned from a fault stays a little off.
RESOLUTION = {"kmeans": 0.05, "forest": 0.05, "lstm": 0.05, "forecast": 0.1, "stillness": 0.2}


class Detectors(msgspec.Struct, frozen=True):
    """What was learned from a channel's usual windows. Shapes and errors are in spreads."""

    spread: float  # the standard deviation about the channel's level
    movement: float  # the usual distance from one step to the next
    centres: Floats
    forest: Forest
    autoencoder: Autoencoder | None

    def running(self, wanted: tuple[Detector, ...]) -> tuple[Detector, ...]:
        return tuple(d for d in DETECTORS if d in wanted and (d != "lstm" or self.autoencoder))

    def score(self, window: Floats, wanted: tuple[Detector, ...]) -> Floats:
        """Raw scores in the order of `DETECTORS`. NaN: not running, or nothing to go on."""
        shape = self.standard(shape_of(window, self.centres.shape[1]))
        return np.array(
            [self._score(d, window, shape) if d in wanted else math.nan for d in DETECTORS]
        )

    def standard(self, shapes: Floats) -> Floats:
        return np.minimum(np.maximum(shapes / self.spread, -_FARTHEST), _FARTHEST)

    def expected(self, shape: Floats) -> Floats:
        """The usual shape nearest to this one, both in the channel's unit."""
        centre: Floats = self.centres[nearest(self.centres, self.standard(shape))[0]]
        return centre * self.spread

    def departure(self, shape: Floats) -> float:
        """The distance to that usual shape."""
        return nearest(self.centres, self.standard(shape))[1] * self.spread

    def _score(self, detector: Detector, window: Floats, shape: Floats) -> float:
        match detector:
            case "kmeans":
                return nearest(self.centres, shape)[1]
            case "forest":
                return isolation(*self.forest, shape)
            case "lstm":
                return self.autoencoder.error(shape) if self.autoencoder else math.nan
            case "forecast":
                return min(math.sqrt(column_mean(window, SQUARED_ERROR)) / self.spread, _FARTHEST)
            case "stillness":
                # A stuck sensor is easy to reconstruct and to forecast: the others all miss it.
                moved = column_mean(window, MOVEMENT) / self.movement if self.movement else 1.0
                return max(0.0, -math.log(moved + _STILLEST))


def no_scores() -> Floats:
    return np.full(len(DETECTORS), np.nan)


def shape_of(window: Floats, points: int) -> Floats:
    """A window's points, less the level the channel was at."""
    shape: Floats = to_points(window, points) - window[-1, LEVEL]
    return shape
