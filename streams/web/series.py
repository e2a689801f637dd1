"""A channel's curves, cut to a range and thinned for drawing."""

from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.outputs import BOUND_KEYS
from monitor.core.thinning import thin
from monitor.core.times import iso
from streams.sinks.redis.keys import FORECAST_COLUMNS, HISTORY_COLUMNS
from streams.sinks.redis.reader import ChannelCurves

_GAP_CADENCES = 5
_TABLE_COLUMNS = ("time", "telemetry", "predict", "forecast", "low", "high", *BOUND_KEYS)


class ChartSeries:
    def __init__(
        self, curves: ChannelCurves, start: float, end: float, points: int, move: float
    ) -> None:
        """Add `move` to every time, then keep what lies from `start` to `end`."""
        history = moved_and_cut(curves.history, start, end, move)
        self.row, self.history = curves.row, thin(history, points)
        self._samples_kept = len(curves.history)
        self._first = iso(curves.history[0, 0] + move) if len(curves.history) else None
        self.forecast = moved_and_cut(curves.forecast, start, end, move)
        self.kept = moved_and_cut(curves.kept, start, end, move)
        # A time inside each silence, where a chart should lift its pen.
        self.gaps = _gaps(history[:, 0], self.history[:, 0], self.row.cadence)

    def as_object(self) -> dict[str, Any]:
        return {
            "source": self.row.source,
            "channel": self.row.channel,
            "status": self.row,
            "history": records_of(self.history, HISTORY_COLUMNS),
            "forecast": records_of(self.forecast, FORECAST_COLUMNS),
            "kept_forecast": records_of(self.kept, FORECAST_COLUMNS),
            "samples_kept": self._samples_kept,
            "first_sample": self._first,
            "gaps": [iso(time) for time in self.gaps.tolist()],
        }

    def as_table(self) -> list[dict[str, Any]]:
        """One list in time order with every column in every row, which is what Grafana takes."""
        records = [
            *records_of(self.history, ("time", "telemetry", "predict")),
            *records_of(self.gaps[:, None], ("time",)),
            *records_of(self.forecast, ("time", "forecast", "low", "high", "predict")),
        ]
        times = np.concatenate([self.history[:, 0], self.gaps, self.forecast[:, 0]])
        blank = dict.fromkeys(_TABLE_COLUMNS) | self.row.limits
        return [blank | records[index] for index in np.argsort(times, kind="stable")]


def moved_and_cut(rows: Floats, start: float, end: float, move: float) -> Floats:
    rows = rows.copy()
    rows[:, 0] += move
    return rows[(start <= rows[:, 0]) & (rows[:, 0] <= end)]


def _gaps(times: Floats, kept: Floats, cadence: float | None) -> Floats:
    """At most one between any two kept points."""
    before = np.flatnonzero(np.diff(times) > _GAP_CADENCES * (cadence or np.inf))
    middles: Floats = (times[before] + times[before + 1]) / 2
    return middles[np.unique(np.searchsorted(kept, middles), return_index=True)[1]]


def records_of(rows: Floats, columns: tuple[str, ...]) -> list[dict[str, Any]]:
    return [dict(zip(columns, (iso(time), *rest), strict=True)) for time, *rest in rows.tolist()]
