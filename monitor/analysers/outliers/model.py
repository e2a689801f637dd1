"""A channel's outlier model, and how it is stored."""

import math

import msgspec
import numpy as np

from monitor.analysers.outliers.bins import WindowSpec
from monitor.analysers.outliers.detectors import Detectors
from monitor.analysers.outliers.normal import NormalPattern
from monitor.analysers.stored import Stored, has_form
from monitor.core.arrays import Floats
from monitor.mission.analysers import DETECTORS


class OutlierModel(Stored):
    """All that training gives."""

    stored_as = "outlier model", 1

    spec: WindowSpec = msgspec.field(name="layout")
    detectors: Detectors
    peaks: Floats  # of the training data's blocks, from which the threshold starts
    normal: list[NormalPattern]

    def is_sound(self) -> bool:
        detectors, points = self.detectors, self.spec.points
        shapes = [detectors.centres, *(pattern.shapes for pattern in self.normal)]
        return (
            0 < detectors.spread < math.inf
            and 0 <= detectors.movement < math.inf
            and all(has_form(s, float, None, points) and np.isfinite(s).all() for s in shapes)
            and has_form(self.peaks, float, None, len(DETECTORS))
            and len(self.peaks) > 1
            and detectors.forest.is_sound(points)
            and (not detectors.autoencoder or detectors.autoencoder.is_sound())
        )
