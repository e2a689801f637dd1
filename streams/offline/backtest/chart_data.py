"""Keeps enough of each channel to chart it, however long the archive."""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.outputs import BOUND_KEYS
from monitor.core.thinning import thin
from streams.offline.backtest.chunks import Chunk

POINTS = 120_000  # over all channels
MOST_POINTS, FEWEST_POINTS = 20_000, 200
ERRORS_KEPT = 2000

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
        self.charts: dict[int, ChartData] = {}

    def add(self, chunk: Chunk) -> None:
        trace = chunk.trace
        forecasts = np.full((len(trace.time), 3), np.nan)
        issue, target = chunk.pairs(self.step, 0)
        for place, curve in enumerate((trace.value, trace.low, trace.high)):
            forecasts[target, place] = curve[issue, self._column]
        columns = (
            trace.time,
            trace.actual,
            trace.predict_now,
            forecasts,
            trace.limit,
            trace.age == 1,
        )
        points, errors = np.column_stack(columns)[chunk.new], trace.error[chunk.new]
        rows, starts = np.unique(trace.channel[chunk.new], return_index=True)
        pieces = zip(np.split(points, starts[1:]), np.split(errors, starts[1:]), strict=True)
        for row, (new, new_errors) in zip(rows.tolist(), pieces, strict=True):
            chart = self.charts.setdefault(row, ChartData(np.zeros((0, len(COLUMNS))), np.zeros(0)))
            new[:, -1] = chart.points[-1:, -1].sum() + np.cumsum(new[:, -1])  # number the segments
            joined = np.concatenate([chart.points, new])
            chart.points = thin(joined, self._budget, _time_in_segments(joined))
            chart.errors = np.r_[chart.errors, new_errors[~np.isnan(new_errors)]][-ERRORS_KEPT:]


def _time_in_segments(points: Floats) -> Ints:
    """Microseconds from the start, less the gaps, which a chart need spend no points on."""
    steps = np.diff(points[:, 0]) * (np.diff(points[:, -1]) == 0)
    return np.cumsum(np.r_[0, 1e6 * steps]).astype(np.int64)
