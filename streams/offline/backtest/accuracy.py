"""Scores forecasts, and four baselines, against the raw samples that they were for."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from monitor.core.arrays import Floats, known
from monitor.mission import Mission
from streams.offline.backtest.baselines import Baseline
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.kernels import FORECASTERS, score_forecasts
from streams.offline.backtest.summary import Accuracy, MeanAccuracy
from streams.offline.backtest.truth import Truth

BESIDE_PERFECT = 100.0  # the ratio of any error to none
_BLOCK = 20_000  # rows


def ratio_of(error: float | None, baseline: float | None) -> float | None:
    """None where nothing was scored, or both are perfect.

    >>> ratio_of(1, 2), ratio_of(1, 0), ratio_of(0, 1), ratio_of(0, 0)
    (0.5, 100.0, 0.01, None)
    """
    if error is None or baseline is None or not (error or baseline):
        return None
    if error and baseline:
        return error / baseline
    return BESIDE_PERFECT if error else 1 / BESIDE_PERFECT


def geometric_mean(ratios: Iterable[float | None]) -> float | None:
    stated = [ratio for ratio in ratios if ratio]
    return float(np.exp(np.log(stated).mean())) if stated else None


def mean_ratio(channels: Iterable[Accuracy], forecaster: str, column: int) -> float | None:
    return geometric_mean(
        ratio_of(c.rmse[forecaster][column], c.rmse["offset"][column]) for c in channels
    )


def mean_accuracy(channels: Collection[Accuracy], columns: int) -> MeanAccuracy:
    names = next((channel.rmse for channel in channels), FORECASTERS)
    shares = [
        [share for c in channels if (share := c.coverage[at]) is not None] for at in range(columns)
    ]
    return MeanAccuracy(
        {name: [mean_ratio(channels, name, at) for at in range(columns)] for name in names},
        [sum(each) / len(each) if each else None for each in shares],
    )


class AccuracyScorer:
    def __init__(
        self,
        truth: Truth,
        mission: Mission,
        steps: Sequence[int],
        warm_up: int,
        baselines: Sequence[str] = (),
    ) -> None:
        self._truth, self._mission = truth, mission
        self._steps, self._warm_up = np.array(steps), warm_up
        # (sum, count) x (each forecaster, then band hits) x steps x (all, after the warm-up)
        shape = (2, len(FORECASTERS) + 1, len(steps), 2)
        self._totals: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        # Steps taken; those with a forecast that was scored; those at which it could warn.
        self.tallies: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
        self._baselines = {
            name: (Baseline(name, steps), AccuracyScorer(truth, mission, steps, warm_up))
            for name in baselines
        }

    def add(self, chunk: Chunk) -> None:
        for baseline, scorer in self._baselines.values():
            scorer.add(baseline.in_place_of(chunk))
        trace = chunk.trace
        rows = np.flatnonzero(chunk.new & ~trace.filled)
        times = trace.issued, trace.time, trace.cadence
        columns = *times, trace.actual, trace.predict_now, *chunk.line
        curves = trace.value, trace.low, trace.high, trace.predict
        weights = np.column_stack([np.ones(len(rows)), trace.age[rows] > self._warm_up])
        for name, part in chunk.channels(rows):
            self.tallies[name] += part.stop - part.start, 0, trace.ready[rows[part]].sum()
            samples, wrap = self._truth.series(name), float(self._mission.channel(name).wrap or 0)
            for first in range(part.start, part.stop if len(samples[0]) else 0, _BLOCK):
                block = slice(first, min(first + _BLOCK, part.stop))
                out = np.zeros((2, len(FORECASTERS) + 1, len(self._steps), block.stop - first))
                score_forecasts(samples, columns, curves, rows[block], self._steps, wrap, out)
                self._totals[name] += out @ weights[block]
                self.tallies[name][1] += np.count_nonzero(out[1, 0].any(axis=0))

    def of_channel(self, name: str, after_warm_up: bool) -> Accuracy:
        sums, counts = self._totals[name][..., int(after_warm_up)]
        with np.errstate(invalid="ignore"):
            *squares, coverage = sums / counts
        rmse = {
            forecaster: [known(error) for error in each]
            for forecaster, each in zip(FORECASTERS, np.sqrt(squares).tolist(), strict=True)
        }
        for baseline, (_, scorer) in self._baselines.items():
            rmse[baseline] = scorer.of_channel(name, after_warm_up).rmse["forecast"]
        return Accuracy(
            scored=counts[0].astype(int).tolist(),
            baseline="offset" if counts[FORECASTERS.index("predict")].any() else "last_value",
            rmse=rmse,
            ratio=list(map(ratio_of, rmse["forecast"], rmse["offset"])),
            coverage=[known(share) for share in coverage],
        )
