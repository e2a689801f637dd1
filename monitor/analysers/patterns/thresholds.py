"""Thresholds that follow the recent scores of a channel, aimed at a false-alarm rate."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import compiled

HISTORY = 1000  # cycles
_TAIL = 0.01  # the share of scores above the upper anchor
FEWEST_IN_TAIL = 3  # so that a fault or two cannot move the anchor
_SHORT_TAIL = 8  # the bulk of a short history is read at one score in this many
_MOST_BLUNTED = 2.0  # times the threshold that the bulk gives
_JUST_ABOVE = 1.02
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
    taken to fall off exponentially. In a short history, three odd cycles would pass for such a
    tail. So unless the bulk of the scores bears it out, the threshold lies just above them.
    """
    held = min(count, HISTORY)
    upper = max(FEWEST_IN_TAIL, int(_TAIL * held))
    deeper = max(upper, min(held // _SHORT_TAIL, int(_TAIL * HISTORY)))
    thresholds = np.empty(len(ranked))
    for test, scores in enumerate(ranked):
        by_the_bulk = _MOST_BLUNTED * _extrapolated(scores, held, deeper, rate)
        by_the_tail = _extrapolated(scores, held, upper, rate)
        thresholds[test] = min(by_the_tail, max(by_the_bulk, _JUST_ABOVE * scores[upper - 1]))
    return thresholds


@compiled
def _extrapolated(ranked: Floats, held: int, upper: int, rate: float) -> float:
    lower = min(held, _SPREAD * upper)
    high, low = math.sqrt(ranked[upper - 1]), math.sqrt(ranked[lower - 1])
    decay = (high - low) / math.log(lower / upper)
    return (high + decay * math.log(upper / held / rate)) ** 2
