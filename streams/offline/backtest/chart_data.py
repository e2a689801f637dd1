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
        rows = np.flatnonzero(chunk.new)
        for name, part in chunk.channels(rows):
            new = slice(rows[part.start], rows[part.stop - 1] + 1)
            chart = self.charts.setdefault(
                name, ChartData(np.zeros((0, len(COLUMNS))), np.zeros(0))
            )
            kept, unbroken, errors = len(chart.points), chunk.unbroken[new], trace.error[new]
            points = np.empty((len(COLUMNS), kept + len(unbroken)))
            points[:, :kept] = chart.points.T
            points[:3, kept:] = trace.time[new], trace.actual[new], trace.predict_now[new]
            issued = rows[part] - self.step
            for place, curve in enumerate((trace.value, trace.low, trace.high), 3):
                made = curve[np.maximum(issued, 0), self._column]
                points[place, kept:] = np.where(unbroken >= self.step, made, np.nan)
            points[6:-1, kept:] = trace.limit[new].T
            points[-1, kept:] = chart.points[-1:, -1].sum() + np.cumsum(unbroken == 0)
            chart.points = thin(points.T, self._budget, _time_in_segments(points.T))
            chart.errors = np.append(chart.errors, errors[~np.isnan(errors)])[-ERRORS_KEPT:]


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
    return np.cumsum(np.append(0, 1e6 * steps)).astype(np.int64)
