"""Keeps enough of each channel to chart it, however long the archive."""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.outputs import BOUND_KEYS
from monitor.core.thinning import thin
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.truth import Truth

POINTS = 120_000  # over all channels
MOST_POINTS, FEWEST_POINTS = 20_000, 200
ERRORS_KEPT = 2000
_BLOCK = 1_000_000  # samples

COLUMNS = ("time", "telemetry", "predict", "forecast", "low", "high", *BOUND_KEYS, "segment")


@dataclass
class ChartData:
    points: Floats  # rows x COLUMNS; forecasts stand at the time they were for
    errors: Floats  # the latest, one step ahead


class ChartRecorder:
    def __init__(self, channels: int, column: int, step: int) -> None:
        """Charts the forecasts in this column of the trace, which are `step` steps ahead."""
        self._budget = min(max(POINTS // max(channels, 1), FEWEST_POINTS), MOST_POINTS)
        self._column, self.step = column, step
        self.charts: dict[str, ChartData] = {}

    def add(self, chunk: Chunk) -> None:
        trace = chunk.trace
        forecasts = np.full((len(trace.time), 3), np.nan)
        target = np.flatnonzero(chunk.unbroken >= self.step)
        for place, curve in enumerate((trace.value, trace.low, trace.high)):
            forecasts[target, place] = curve[target - self.step, self._column]
        columns = (
            trace.time,
            trace.actual,
            trace.predict_now,
            forecasts,
            trace.limit,
            chunk.unbroken == 0,
        )
        points, errors = np.column_stack(columns)[chunk.new], trace.error[chunk.new]
        for name, part in chunk.channels(np.flatnonzero(chunk.new)):
            new, new_errors = points[part], errors[part]
            chart = self.charts.setdefault(
                name, ChartData(np.zeros((0, len(COLUMNS))), np.zeros(0))
            )
            new[:, -1] = chart.points[-1:, -1].sum() + np.cumsum(new[:, -1])  # number the segments
            joined = np.concatenate([chart.points, new])
            chart.points = thin(joined, self._budget, _time_in_segments(joined))
            chart.errors = np.r_[chart.errors, new_errors[~np.isnan(new_errors)]][-ERRORS_KEPT:]


def outline(truth: Truth, name: str, points: int) -> Floats:
    """About so many of a channel's raw samples, with every excursion, as rows of time and value."""
    count, pieces = truth.counts[name], []
    for first in range(0, count, _BLOCK):
        block = np.column_stack([column[first : first + _BLOCK] for column in truth.series(name)])
        pieces.append(thin(block, max(points * len(block) // count, 4)))
    return np.concatenate(pieces)


def _time_in_segments(points: Floats) -> Ints:
    """Microseconds from the start, less the gaps, which a chart need spend no points on."""
    steps = np.diff(points[:, 0]) * (np.diff(points[:, -1]) == 0)
    return np.cumsum(np.r_[0, 1e6 * steps]).astype(np.int64)
