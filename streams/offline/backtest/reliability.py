"""Scores the probability of a crossing against whether an episode began within the horizon."""

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.mission import Mission
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.episodes import Spans
from streams.offline.backtest.summary import Reliability
from streams.offline.backtest.truth import Truth

BINS = 10
PARTS = 4  # of a horizon


class ReliabilityScorer:
    def __init__(self, truth: Truth, mission: Mission) -> None:
        self._truth, self._mission = truth, mission
        self._bins = np.zeros((4, BINS))  # forecasts, probability, outcomes, squared error

    def add(self, chunk: Chunk) -> None:
        trace, limited = chunk.trace, ~np.isnan(chunk.trace.limit)
        asked = np.flatnonzero(chunk.new & trace.ready & ~trace.filled & limited.any(axis=1))
        for name, part in chunk.channels(asked):
            rows = asked[part]
            issued, cadence = trace.issued[rows], trace.cadence[rows]
            steps = self._mission.channel(name).horizon
            horizon = steps * cadence
            until = trace.time[rows] + horizon + cadence / 2
            seen = _is_sampled(self._truth.series(name)[0], issued, until, min(steps, PARTS))
            for bound in np.flatnonzero(limited[rows].any(axis=0)).tolist():
                runs = self._truth.runs.get((name, bound)) or Spans.of()
                following = runs.start.searchsorted(issued, "right")
                # Only where the next sample past the limit would begin an episode.
                calm = issued - np.r_[-np.inf, runs.end][following] >= horizon
                came = np.r_[runs.start, np.inf][following] <= until
                kept = seen & calm & limited[rows, bound]
                self._add(trace.probability[rows[kept], bound], came[kept])

    def _add(self, probability: Floats, came: Bools) -> None:
        bins = np.minimum((probability * BINS).astype(int), BINS - 1)
        for row, weights in enumerate((None, probability, came, (probability - came) ** 2)):
            self._bins[row] += np.bincount(bins, weights, BINS)

    def brier(self) -> tuple[float | None, float | None]:
        """The Brier score, and that of always giving the base rate."""
        count, _, came, squared = self._bins.sum(axis=1).tolist()
        return (squared / count, came / count * (1 - came / count)) if count else (None, None)

    def reliability(self) -> list[Reliability]:
        return [
            Reliability(probability / count, came / count, int(count), tenth)
            for tenth, (count, probability, came, _) in enumerate(self._bins.T.tolist())
            if count
        ]


def _is_sampled(times: Floats, start: Floats, end: Floats, parts: int) -> Bools:
    """Whether every part of each span has a sample, so that a crossing would have been seen."""
    edges = start + (end - start) * np.linspace(0, 1, parts + 1)[:, None]
    return np.asarray(np.diff(times.searchsorted(edges, "right"), axis=0).all(axis=0))
