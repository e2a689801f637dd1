"""Patterns that an operator has marked as normal."""

import msgspec
import numpy as np

from monitor.analysers.outliers.bins import SCORE, TIME, WindowSpec
from monitor.analysers.outliers.clusters import nearest
from monitor.analysers.outliers.detectors import Detectors, shape_of
from monitor.core.arrays import Floats

NOTABLE = 0.5  # a window that scores less is not part of the pattern
TOLERANCE = 0.6  # of a window's departure from the usual, by which it may differ from the pattern
EDGE_TOLERANCE = 0.25  # of the pattern's size: a window that sees only its edge is harder to match
WORST = 3.0  # a window that scores this many times the pattern's peak is something else


class NormalPattern(msgspec.Struct, frozen=True):
    """The windows that passed over something odd, and the highest score among them."""

    start: float
    end: float
    shapes: Floats
    peak: float
    size: float  # the largest departure from the usual

    @classmethod
    def of(cls, bins: Floats, spec: WindowSpec, detectors: Detectors) -> "NormalPattern | None":
        """The pattern in these scored bins, if there is anything odd in them."""
        notable = np.flatnonzero(bins[:, SCORE] > NOTABLE).tolist()
        ends = [end for end in notable if end >= spec.span - 1]
        if not ends:
            return None
        shapes = np.array([shape_of(spec.window(bins, end), spec.points) for end in ends])
        # It may come again half a bin out of step.
        shapes = np.vstack([shapes, (shapes[1:] + shapes[:-1]) / 2])
        start, end = bins[[ends[0] + 1 - spec.span, ends[-1]], TIME].tolist()
        size = max(map(detectors.departure, shapes))
        return cls(start, end, shapes, float(bins[ends, SCORE].max()), size)

    def explains(self, shape: Floats, score: float, departure: float, noise: float) -> bool:
        """Whether a window is this pattern again. Two usual windows differ by `noise`."""
        allowed = max(TOLERANCE * departure, EDGE_TOLERANCE * self.size, noise)
        return score <= WORST * max(self.peak, 1.0) and nearest(self.shapes, shape)[1] <= allowed


def with_patterns(known: list[NormalPattern], found: list[NormalPattern]) -> list[NormalPattern]:
    """A pattern may be marked twice, or found again by each training; keep it once."""
    return known + [
        new for new in found if not any(p.start <= new.start and new.end <= p.end for p in known)
    ]


def is_marked(time: float, spans: list[tuple[float, float]], spec: WindowSpec) -> bool:
    """Whether the window that ends at `time` lies within one window of a marked span."""
    return any(start - spec.seconds <= time <= end + 2 * spec.seconds for start, end in spans)
