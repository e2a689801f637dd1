"""Missing data is counted here, and never scored."""

import math

import msgspec
import numpy as np

from monitor.analyser import Steps

LISTED = 10


class Gaps(msgspec.Struct):
    """The breaks in a channel's data, each from the last real step to the next."""

    count: int = 0
    recent: list[tuple[float, float]] = []
    last_time: float = math.inf  # of the newest real step
    in_gap: bool = False

    def add(self, steps: Steps) -> None:
        real = np.flatnonzero(~steps.filled)
        if len(real):
            resumes = (steps.restart | np.append(self.in_gap, steps.filled[:-1]))[real]
            ends = steps.time[real]
            starts = np.append(self.last_time, ends[:-1])
            found = np.column_stack([starts, ends])[resumes & (ends > starts)]
            self.count += len(found)
            self.recent = [*self.recent, *map(tuple, found[-LISTED:].tolist())][-LISTED:]
            self.last_time = float(ends[-1])
        self.in_gap = bool(steps.filled[-1])
