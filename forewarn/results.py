"""A backtest's result, which draws itself."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import polars as pl

from monitor.core.alert import Alert
from monitor.core.errors import ForewarnError
from monitor.core.outputs import BOUND_KEYS
from monitor.core.text import listed
from streams.offline.backtest.digest import sentences
from streams.offline.backtest.report import curves_of, render_report
from streams.offline.backtest.run import Backtest
from streams.offline.backtest.summary import Summary

_LINES: dict[str, dict[str, Any]] = {
    "low": {"color": "#a9c8f0", "width": 1},
    "high": {"color": "#a9c8f0", "width": 1},
    "predict": {"color": "#8a97a6", "width": 1, "dash": "dot"},
    "forecast": {"color": "#1f6fd6", "width": 1},
    "telemetry": {"color": "#1c2733", "width": 1.4},
} | {
    key: {"color": "#d0342c" if "critical" in key else "#d98a00", "width": 1, "dash": "dash"}
    for key in BOUND_KEYS
}
_MARKS = {"predicted_crossing": ("triangle-up", "#d98a00"), "limit": ("x", "#d0342c")}


@dataclass(frozen=True, repr=False)
class BacktestResult:
    """In a notebook it shows as the whole report."""

    summary: Summary  # as in summary.json
    alerts: list[Alert]
    forecasts: pl.DataFrame  # as in forecasts.csv, with times as UTC datetimes
    _run: Backtest | None = field(default=None, compare=False)

    def plot(self, channel: str | None = None) -> Any:
        """A plotly figure of a channel, by default the first, with its forecasts and alerts."""
        from plotly import graph_objects

        charts = self._run.charts if self._run else {}
        name = next(iter(charts), "") if channel is None else channel
        if not self._run or name not in charts:
            raise ForewarnError(
                f"there is no chart of {name!r}; there are {listed(charts) or 'none'}"
            )
        curves = curves_of(charts[name])
        title = f"{escape(name)}: forecasts made {self._run.charted_step} steps before"
        figure = graph_objects.Figure(layout={"title": title, "template": "plotly_white"})
        times = np.array(curves["time"]).astype("datetime64[ms]")
        for key in filter(curves.__contains__, _LINES):
            figure.add_scatter(x=times, y=curves[key], name=key, mode="lines", line=_LINES[key])
        raised = [each for each in self.alerts if (each.channel, each.state) == (name, "raised")]
        for kind, (symbol, color) in _MARKS.items():
            own = [each for each in raised if each.kind == kind]
            figure.add_scatter(
                x=[each.time for each in own],
                y=[each.value for each in own],
                text=[escape(each.message) for each in own],
                name=kind,
                mode="markers",
                marker={"symbol": symbol, "color": color, "size": 9},
            )
        return figure

    def __repr__(self) -> str:
        return "\n".join(sentences(self._run)) if self._run else f"BacktestResult({self.summary})"

    def _repr_html_(self) -> str | None:
        if not self._run:
            return None
        report = escape(render_report(self._run))
        return f'<iframe srcdoc="{report}" style="width:100%;height:900px;border:0"></iframe>'
