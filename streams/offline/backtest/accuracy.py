"""Scores forecasts, and four baselines, against samples that they had not seen."""

from collections.abc import Iterable, Sequence

import numpy as np

from monitor.core.arrays import Floats, Ints, known
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.summary import Accuracy

LINE_SAMPLES = 12
FORECASTERS = ("forecast", "offset", "last_value", "straight_line", "predict")

_AGES = np.arange(LINE_SAMPLES) - (LINE_SAMPLES - 1) / 2  # newest first, about the middle


def mean_ratio(channels: Iterable[Accuracy], forecaster: str, column: int) -> float | None:
    """The geometric mean of RMSE over the baseline's, less channels where either is zero."""
    errors = [(c.rmse[forecaster][column], c.rmse["offset"][column]) for c in channels]
    ratios = [error / baseline for error, baseline in errors if error and baseline]
    return float(np.exp(np.log(ratios).mean())) if ratios else None


class AccuracyScorer:
    def __init__(self, steps: Sequence[int], warm_up: int) -> None:
        self._steps, self._warm_up = steps, warm_up
        # channels x steps x (each forecaster, then band hits) x (sum, count)
        self._totals = np.zeros((0, len(steps), len(FORECASTERS) + 1, 2))

    def add(self, chunk: Chunk) -> None:
        trace = chunk.trace
        missing = max(int(trace.channel[-1]) + 1 - len(self._totals), 0)
        self._totals = np.pad(self._totals, [(0, missing), (0, 0), (0, 0), (0, 0)])
        middle = np.convolve(trace.actual, np.full(LINE_SAMPLES, 1 / LINE_SAMPLES))
        slope = np.convolve(trace.actual, -_AGES / (_AGES**2).sum())
        for column, step in enumerate(self._steps):
            issue, target = chunk.pairs(step, self._warm_up)
            made = ~np.isnan(trace.value[issue, column])
            issue, outcome = issue[made], trace.actual[target[made]]
            now, predict = trace.actual[issue], trace.predict[issue, column]
            forecasts = (
                trace.value[issue, column],
                now + np.nan_to_num(predict - trace.predict_now[issue]),
                now,
                middle[issue] + slope[issue] * (step + _AGES[-1]),
                predict,
            )
            inside = (trace.low[issue, column] <= outcome) & (outcome <= trace.high[issue, column])
            scores = [(forecast - outcome) ** 2 for forecast in forecasts] + [inside.astype(float)]
            for place, score in enumerate(scores):
                self._add(self._totals[:, column, place], trace.channel[issue], score)

    @staticmethod
    def _add(totals: Floats, channel: Ints, score: Floats) -> None:
        scored = ~np.isnan(score)
        totals[:, 0] += np.bincount(channel[scored], score[scored], len(totals))
        totals[:, 1] += np.bincount(channel[scored], minlength=len(totals))

    def of_channel(self, row: int) -> Accuracy:
        totals = self._totals[row] if row < len(self._totals) else np.zeros(self._totals.shape[1:])
        with np.errstate(invalid="ignore", divide="ignore"):
            means = totals[..., 0] / totals[..., 1]
            rmse = dict(zip(FORECASTERS, np.sqrt(means[:, :-1].T), strict=True))
            ratio = rmse["forecast"] / rmse["offset"]
        return Accuracy(
            scored=totals[:, 0, 1].astype(int).tolist(),
            baseline="offset" if totals[:, FORECASTERS.index("predict"), 1].any() else "last_value",
            rmse={name: [known(error) for error in errors] for name, errors in rmse.items()},
            ratio=[known(each) for each in ratio],
            coverage=[known(share) for share in means[:, -1]],
        )
