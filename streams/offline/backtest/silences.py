"""Scores the forecast that stood at each loss of signal against what happened unheard."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.outputs import Forecast
from monitor.engine import Engine
from streams.offline.backtest.accuracy import geometric_mean, ratio_of
from streams.offline.backtest.arrival import Silence
from streams.offline.backtest.kernels import ROUNDING
from streams.offline.backtest.summary import SilenceScore
from streams.offline.backtest.truth import Truth


class SilenceScorer:
    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        # Silences, samples, those scored, band hits; squared errors of the forecast and baseline.
        self._totals: dict[str, Floats] = defaultdict(lambda: np.zeros(6))

    def add(self, engine: Engine, silence: Silence) -> None:
        for name in engine.channels:
            times, values = self._truth.series(name)
            first = int(times.searchsorted(silence.start, "right"))
            end = int(times.searchsorted(silence.end))
            self._totals[name][1] += end - first
            if 0 < first < end and (forecast := engine.forecast(name)):
                now = values[(times.searchsorted(forecast.issued, "right") - 1).clip(0)]
                unheard = times[first:end], values[first:end]
                self._totals[name] += _sums(engine, name, forecast, now, *unheard)

    def of_channel(self, name: str) -> SilenceScore | None:
        if name not in self._totals:
            return None
        silences, samples, scored, inside, *squares = self._totals[name].tolist()
        rmse, baseline = ((each / scored) ** 0.5 if scored else None for each in squares)
        coverage = inside / scored if scored else None
        ratio = ratio_of(rmse, baseline)
        return SilenceScore(int(silences), int(samples), int(scored), rmse, ratio, coverage)


def _sums(
    engine: Engine, name: str, forecast: Forecast, now: float, times: Floats, values: Floats
) -> Floats:
    step = (forecast.time[-1] - forecast.issued) / len(forecast.time)
    reached = times.searchsorted(forecast.time[-1] + step / 2, "right")
    times, values = times[:reached], values[:reached]
    value, low, high = (
        np.interp(times, forecast.time, curve)
        for curve in (forecast.value, forecast.low, forecast.high)
    )
    predict = engine.predict_at(name, np.r_[forecast.issued, times])
    errors = np.array([value, now + np.nan_to_num(predict[1:] - predict[0])]) - values
    if wrap := engine.mission.channel(name).wrap:
        errors, values = _around(errors, 0.0, wrap), _around(values, value, wrap)
    errors[np.abs(errors) <= ROUNDING * np.abs(values)] = 0.0
    inside = np.count_nonzero((low <= values) & (values <= high))
    return np.array([1, 0, reached, inside, *(errors**2).sum(axis=1)])


def _around(angles: Floats, middle: Floats | float, wrap: float) -> Floats:
    """Each angle as it is nearest to `middle`.

    >>> _around(np.array([358.0, 3.0]), 0, 360)
    array([-2.,  3.])
    """
    return np.asarray(angles - wrap * np.round((angles - middle) / wrap))


def over_channels(scores: Collection[SilenceScore]) -> SilenceScore | None:
    if not scores:
        return None
    shares = [each.coverage for each in scores if each.coverage is not None]
    return SilenceScore(
        silences=max(each.silences for each in scores),
        samples=sum(each.samples for each in scores),
        scored=sum(each.scored for each in scores),
        rmse=next(iter(scores)).rmse if len(scores) == 1 else None,
        ratio=geometric_mean(each.ratio for each in scores),
        coverage=sum(shares) / len(shares) if shares else None,
    )
