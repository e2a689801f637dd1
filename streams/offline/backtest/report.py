"""Writes `report.html`: one file that needs no network. The page draws itself from its data."""

from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import msgspec
import numpy as np

from monitor.core.alert import Alert
from streams.offline.backtest.chart_data import COLUMNS, ChartData
from streams.offline.backtest.diagnostics import diagnose
from streams.offline.backtest.digest import NAMES, score_rows, sentences
from streams.offline.backtest.run import Backtest
from streams.offline.patterns.report import report_section
from streams.sinks.library.store import Library

MOST_CHANNELS = 100
MOST_ALERTS = 500  # for each channel


def write_report(path: Path, backtest: Backtest, library: Library | None) -> None:
    static = files("streams.offline.backtest") / "static"
    page = Template((static / "report.html").read_text("utf-8")).substitute(
        style=(static / "report.css").read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        script=(static / "report.js").read_text("utf-8"),
        # With no "<" in it, no channel's name can close the script element.
        data=msgspec.json.encode(_data(backtest)).decode().replace("<", "\\u003c"),
        patterns=report_section(library) if library else "",
    )
    path.write_text(page, "utf-8")


def _data(backtest: Backtest) -> dict[str, Any]:
    lives: dict[str, dict[str, dict[str, Alert]]] = defaultdict(lambda: defaultdict(dict))
    for event in backtest.alerts:
        lives[event.channel][event.alert][event.state] = event
    ranked = sorted(backtest.charts, key=lambda name: -len(lives[name]))
    summary = backtest.summary
    return {
        "sentences": sentences(backtest),
        "scores": score_rows(summary),
        "names": NAMES,
        "steps": summary.steps,
        "chartedStep": backtest.charted_step,
        "leadSeconds": summary.warnings.lead_seconds,
        "reliability": summary.reliability,
        "channelCount": len(summary.channels),
        "channels": [
            {
                "status": backtest.statuses[name],
                "accuracy": summary.channels[name],
                "curves": _curves(backtest.charts[name]),
                "diagnostics": diagnose(backtest.charts[name].errors),
                "alertCount": len(lives[name]),
                "alerts": list(map(_life, lives[name].values()))[:MOST_ALERTS],
            }
            for name in ranked[:MOST_CHANNELS]
        ],
    }


def _life(events: dict[str, Alert]) -> dict[str, Any]:
    raised = events["raised"]
    return {
        "kind": raised.kind,
        "level": raised.level,
        "message": raised.message,
        "value": raised.value,
        **{
            state: events[state].time
            for state in ("raised", "confirmed", "cleared")
            if state in events
        },
    }


def _curves(chart: ChartData) -> dict[str, list[float]]:
    """A column each, with a blank point between segments so that no line joins them."""
    breaks = np.flatnonzero(np.diff(chart.points[:, -1])) + 1
    points = np.insert(chart.points, breaks, np.nan, axis=0)
    points[:, 0] = np.insert(chart.points[:, 0], breaks, chart.points[breaks - 1, 0]) * 1000
    span = float(np.ptp(chart.points[:, 1])) or 1.0
    digits = min(max(5 - int(np.log10(span)), 0), 20)
    return {
        name: column.round(0 if name == "time" else digits).tolist()
        for name, column in zip(COLUMNS[:-1], points.T, strict=False)
        if not np.isnan(column).all()
    }
