"""Scores the probability of a crossing against whether an episode began within the horizon."""

import numpy as np

from monitor.mission import Mission
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.episodes import Spans
from streams.offline.backtest.kernels import BINS, PARTS, score_probabilities
from streams.offline.backtest.summary import Reliability
from streams.offline.backtest.truth import Truth

_NO_RUNS = Spans(np.zeros(0), np.zeros(0))


class ReliabilityScorer:
    def __init__(self, truth: Truth, mission: Mission) -> None:
        self._truth, self._mission = truth, mission
        self._bins = np.zeros((4, BINS))  # forecasts, probability, outcomes, squared error

    def add(self, chunk: Chunk) -> None:
        trace = chunk.trace
        columns = trace.issued, trace.time, trace.cadence
        asked = chunk.new & trace.ready & ~trace.filled
        counts = np.zeros(PARTS + 1, np.int64)
        for bound, limit in enumerate(trace.limit.T):
            rows = np.flatnonzero(asked & ~np.isnan(limit))
            chance = trace.probability[:, bound].copy()
            for name, part in chunk.channels(rows):
                times, steps = self._truth.series(name)[0], self._mission.channel(name).horizon
                runs = self._truth.runs.get((name, bound), _NO_RUNS)[:]
                if len(times):
                    score_probabilities(
                        times, runs, columns, chance, rows[part], int(steps), counts, self._bins
                    )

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
