"""Keeps enough of each channel to chart it, however long the archive."""

from dataclasses import dataclass

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.outputs import BOUND_KEYS
from streams.offline.backtest.chunks import Chunk

POINTS = 120_000  # over all channels
MOST_POINTS, FEWEST_POINTS = 20_000, 200
ERRORS_KEPT = 2000

COLUMNS = ("time", "telemetry", "predict", "forecast", "low", "high", *BOUND_KEYS, "segment")


@dataclass
class ChartData:
    points: Floats  # rows x COLUMNS; forecasts stand at the time they were for
    errors: Floats  # the latest, one step ahead
    segments: int = 0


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
            new[:, -1] = chart.segments + np.cumsum(new[:, -1])
            chart.segments = int(new[-1, -1])
            chart.points = _thinned(np.concatenate([chart.points, new]), self._budget)
            chart.errors = np.r_[chart.errors, new_errors[~np.isnan(new_errors)]][-ERRORS_KEPT:]


def _thinned(points: Floats, budget: int) -> Floats:
    """The lowest and highest point of each slice of time, so that excursions survive."""
    if len(points) <= budget:
        return points
    time, value, segment = points[:, 0], points[:, 1], points[:, -1]
    lived = np.r_[0, np.cumsum(np.diff(time) * (np.diff(segment) == 0))]  # time, less the gaps
    slices = (lived / (lived[-1] or 1) * (budget // 2 - 1)).astype(int)
    order = np.lexsort((value, slices))
    ends = np.flatnonzero(np.diff(slices, append=-1))
    return points[np.unique(order[np.r_[0, ends[:-1] + 1, ends]])]
