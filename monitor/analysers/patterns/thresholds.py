"""Thresholds that follow the recent scores of a channel, aimed at a false-alarm rate."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import compiled

HISTORY = 1000  # cycles
_TAIL = 0.01  # the share of scores above the upper anchor
FEWEST_IN_TAIL = 3  # so that a fault or two cannot move the anchor
_SPREAD = 4  # this many times more scores are above the lower anchor


@compiled
def remember_score(history: Floats, ranked: Floats, count: int, scores: Floats) -> None:
    """Add a cycle's scores, a row for each test, to a ring and to its copy in falling order."""
    held, slot = min(count, HISTORY), count % HISTORY
    for test, score in enumerate(scores):
        order = ranked[test]
        place = min(held, HISTORY - 1)
        while held == HISTORY and order[place] != history[test, slot]:
            place -= 1  # to the score that this one replaces
        while place > 0 and order[place - 1] < score:
            order[place] = order[place - 1]
            place -= 1
        while place < held - 1 and order[place + 1] > score:
            order[place] = order[place + 1]
            place += 1
        order[place] = history[test, slot] = score


@compiled
def tail_thresholds(ranked: Floats, count: int, rate: float) -> Floats:
    """For each test, the score that is passed at this rate.

    A rate of one in a thousand cannot be read off a short history, so it is extrapolated from
    two quantiles that can. Telemetry has heavy tails: it is the square root of the score that is
    taken to fall off exponentially.
    """
    held = min(count, HISTORY)
    upper = max(FEWEST_IN_TAIL, int(_TAIL * held))
    lower = min(held, _SPREAD * upper)
    thresholds = np.empty(len(ranked))
    for test in range(len(ranked)):
        high, low = math.sqrt(ranked[test, upper - 1]), math.sqrt(ranked[test, lower - 1])
        decay = (high - low) / math.log(lower / upper)
        thresholds[test] = (high + decay * math.log(upper / held / rate)) ** 2
    return thresholds
