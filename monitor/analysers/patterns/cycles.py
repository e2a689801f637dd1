"""Cuts a channel's steps into cycles.

Cycle k runs from k periods after the epoch, so phases agree across gaps, restarts and replays.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from monitor.core.arrays import Bools, Floats

_SLACK = 0.01  # of a step: a time this close below a boundary is on it
_MOST_PIECES = 256
_BRIEF = 1 / 32  # of a cycle


def cycle_at(time: float, period: float, cadence: float) -> int:
    """The number of the cycle that holds this time."""
    return math.floor((time + _SLACK * cadence / 2) / period)


def _steps_left(number: int, time: float, period: float, cadence: float) -> int:
    return math.ceil(((number + 1) * period - time) / cadence - _SLACK)


def holes(values: Floats, filled: Bools) -> Bools:
    """The steps that are really missing. A brief interpolation is only uneven sampling."""
    brief = int(len(values) * _BRIEF)
    if not brief or not filled.any():
        return filled
    run = np.cumsum(~filled)  # each run of filled steps shares a number
    is_long = np.bincount(run, weights=filled)[run] > brief
    return filled & (is_long | np.isnan(values))


@dataclass(slots=True)
class OpenCycle:
    """A cycle's steps so far. Its length is set at the first, so jitter cannot split it."""

    number: int
    first: float  # time of the first step
    missing: int  # steps still to come
    whole: bool  # seen from its beginning
    label: str = ""  # given before the cycle ended
    values: list[Floats] = field(default_factory=list)
    filled: list[Bools] = field(default_factory=list)

    @classmethod
    def beginning_with(cls, time: float, period: float, cadence: float) -> "OpenCycle":
        number = math.floor((time + cadence / 2) / period)
        steps = max(1, _steps_left(number, time, period, cadence))  # rounding, at a wild time
        return cls(number, time, steps, whole=time - number * period < 1.5 * cadence)

    def resume_at(self, time: float, period: float, cadence: float) -> bool:
        """Leave a hole up to a new segment, if that begins later in this cycle."""
        left = _steps_left(self.number, time, period, cadence)
        if not 0 < left <= self.missing:
            return False
        hole = self.missing - left
        self.extend(np.full(hole, np.nan), np.ones(hole, np.bool_))
        return True

    def extend(self, values: Floats, filled: Bools) -> None:
        self.missing -= len(values)
        if self.whole:
            self.values.append(values.copy())
            self.filled.append(filled.copy())
        if len(self.values) > _MOST_PIECES:
            self.join()

    def join(self) -> None:
        """Keep the steps in one piece, however they came."""
        if self.values:
            self.values, self.filled = [np.concatenate(self.values)], [np.concatenate(self.filled)]
