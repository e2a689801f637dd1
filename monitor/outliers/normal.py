"""Patterns that an operator has marked as normal."""

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.outliers.bins import SCORE, TIME, Layout
from monitor.outliers.clusters import nearest
from monitor.outliers.detectors import shape_of

NOTABLE = 0.5  # a window that scores less is not part of the pattern
WORST = 3.0  # a window that scores this many times the pattern's peak is something else


class Pattern(msgspec.Struct, frozen=True):
    """The windows that passed over something odd, and the highest score among them."""

    start: float
    end: float
    shapes: Floats
    peak: float

    @classmethod
    def of(cls, bins: Floats, layout: Layout) -> "Pattern | None":
        """The pattern in these scored bins, if there is anything odd in them."""
        ends = [end for end in np.flatnonzero(bins[:, SCORE] > NOTABLE) if end >= layout.span - 1]
        if not ends:
            return None
        shapes = np.array([shape_of(layout.window(bins, end), layout.points) for end in ends])
        # It may come again half a bin out of step.
        shapes = np.vstack([shapes, (shapes[1:] + shapes[:-1]) / 2])
        start, end = bins[[ends[0] + 1 - layout.span, ends[-1]], TIME].tolist()
        return cls(start, end, shapes, float(bins[ends, SCORE].max()))

    def explains(self, shape: Floats, score: float, allowed: float) -> bool:
        """Whether a window is this pattern again, to within the allowed distance."""
        return score <= WORST * max(self.peak, 1.0) and nearest(self.shapes, shape)[1] <= allowed


def with_patterns(known: list[Pattern], found: list[Pattern]) -> list[Pattern]:
    """Each training finds the mission file's patterns again; keep them once."""
    return known + [
        new for new in found if not any(new.start <= p.end and p.start <= new.end for p in known)
    ]


def is_marked(time: float, spans: list[tuple[float, float]], layout: Layout) -> bool:
    """Whether the window that ends at `time` lies within one window of a marked span."""
    return any(start - layout.seconds <= time <= end + 2 * layout.seconds for start, end in spans)
