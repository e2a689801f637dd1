"""Missing data is counted here, and never scored."""

import math

import msgspec

from monitor.analysers.base import Steps
from monitor.analysers.outliers.bins import WindowSpec

LISTED = 10


class Gaps(msgspec.Struct):
    """The breaks of a bin or more in a channel's data, each from the last real step to the next."""

    count: int = 0
    recent: list[tuple[float, float]] = []
    last_time: float = math.inf  # of the newest real step

    def add(self, steps: Steps, spec: WindowSpec) -> None:
        longest_hop = (spec.hop + 0.5) * spec.cadence
        columns = steps.time.tolist(), steps.restart.tolist(), steps.filled.tolist()
        for time, restart, filled in zip(*columns, strict=True):
            if not filled:
                if time - self.last_time > (0 if restart else longest_hop):
                    self.count += 1
                    self.recent = [*self.recent[1 - LISTED :], (self.last_time, time)]
                self.last_time = time
