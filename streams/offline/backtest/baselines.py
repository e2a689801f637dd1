"""Statsmodels' ARIMA and ETS as baselines, each fitted only to the past of what it forecasts."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.threads import one_blas_thread
from streams.offline.backtest.chunks import Chunk

FIRST_FIT = 100  # steps; it is fitted again each time they have doubled, and then every `REFIT`
REFIT = 800
WINDOW = 1000  # steps that a fit is to


def _arima(values: Floats) -> Any:
    from statsmodels.tsa.arima.model import ARIMA

    return min((ARIMA(values, order=(3, d, 1)).fit() for d in (0, 1)), key=lambda fit: fit.aic)


def _ets(values: Floats) -> Any:
    """ETS(A, Ad, N)."""
    from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

    return ExponentialSmoothing(values, trend=True, damped_trend=True).fit(disp=False)


BASELINES: dict[str, Callable[[Floats], Any]] = {"arima": _arima, "ets": _ets}


class _Rolling:
    """One channel's. With a predict it models the residual, as Forewarn does."""

    def __init__(self, fit: Callable[[Floats], Any], steps: Sequence[int]) -> None:
        self._fit, self._steps = fit, steps
        self._seen = np.zeros((2, 0))  # values and residuals, from the start of the last fit's
        self._count, self._due = 0, FIRST_FIT
        self._results: Any = None
        self._of_residual, self._centre, self._scale = False, 0.0, 1.0

    def forecasts(self, values: Floats, predict_now: Floats, predicts: Floats) -> Floats:
        """Rows x steps; NaN where it has none."""
        out, done = np.full(predicts.shape, np.nan), 0
        while done < len(values):
            if self._count == self._due:
                self._refit()
            rows = slice(done, done := min(len(values), done + self._due - self._count))
            self._seen = np.hstack([self._seen, [values[rows], (values - predict_now)[rows]]])
            self._count += rows.stop - rows.start
            if self._results is not None:
                ahead = self._ahead()[rows.start - rows.stop :]
                out[rows] = ahead + predicts[rows] if self._of_residual else ahead
        return out

    def _refit(self) -> None:
        self._seen, self._due = self._seen[:, -WINDOW:], self._count + min(self._count, REFIT)
        self._of_residual = bool(np.isfinite(self._seen[1]).mean() > 0.5)
        series = self._seen[int(self._of_residual)]
        self._centre, self._scale = float(np.nanmean(series)), float(np.nanstd(series)) or 1.0
        try:
            self._results = self._fit((series - self._centre) / self._scale)
        except (ValueError, np.linalg.LinAlgError):
            self._results = None

    def _ahead(self) -> Floats:
        """From every step at once: y(t + h) = d + Z T^(h-1) a(t + 1 | t), for its Kalman filter."""
        series = (self._seen[int(self._of_residual)] - self._centre) / self._scale
        found = self._results.apply(series).filter_results
        design, transition = found.design[0, :, 0], found.transition[..., 0]
        rows = [design @ np.linalg.matrix_power(transition, step - 1) for step in self._steps]
        ahead = (np.array(rows) @ found.predicted_state[:, 1:]).T + found.obs_intercept[0, -1]
        return np.asarray(self._centre + self._scale * ahead)


class Baseline:
    def __init__(self, name: str, steps: Sequence[int]) -> None:
        self._channels: dict[str, _Rolling] = defaultdict(lambda: _Rolling(BASELINES[name], steps))

    def in_place_of(self, chunk: Chunk) -> Chunk:
        """The chunk with its forecasts for Forewarn's. Where it has none, the offset baseline's."""
        trace, new = chunk.trace, np.flatnonzero(chunk.new)
        value = trace.actual[:, None] + np.nan_to_num(trace.predict - trace.predict_now[:, None])
        import statsmodels.tsa.arima.model  # noqa: F401  it turns its warnings on when imported

        with warnings.catch_warnings(action="ignore"), one_blas_thread():
            for name, part in chunk.channels(new):
                rows = new[part]
                given = trace.actual[rows], trace.predict_now[rows], trace.predict[rows]
                own = self._channels[name].forecasts(*given)
                value[rows] = np.where(np.isfinite(own), own, value[rows])
        value[np.isnan(trace.value)] = np.nan
        return replace(chunk, trace=replace(trace, value=value))
