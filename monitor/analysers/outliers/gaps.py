"""Missing data is counted here, and never scored."""

import math

import msgspec
import numpy as np

from monitor.analysers.base import Steps
from monitor.analysers.outliers.bins import WindowSpec

LISTED = 10


class Gaps(msgspec.Struct):
    """The breaks of a bin or more in a channel's data, each from the last real step to the next."""

    count: int = 0
    recent: list[tuple[float, float]] = []
    last_time: float = math.inf  # of the newest real step

    def add(self, steps: Steps, spec: WindowSpec) -> None:
        real = np.flatnonzero(~steps.filled)
        if len(real):
            ends = steps.time[real]
            starts = np.append(self.last_time, ends[:-1])
            shortest = np.where(steps.restart[real], 0, (spec.hop + 0.5) * spec.cadence)
            found = np.column_stack([starts, ends])[ends - starts > shortest]
            self.count += len(found)
            self.recent = [*self.recent, *map(tuple, found[-LISTED:].tolist())][-LISTED:]
            self.last_time = float(ends[-1])
