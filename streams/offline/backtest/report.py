"""Writes `report.html`. Its script draws the charts from the data in the page."""

from collections import defaultdict
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from monitor.core.alert import Alert
from monitor.core.outputs import ChannelStatus
from monitor.core.times import iso
from streams.offline.backtest.chart_data import COLUMNS, ChartData
from streams.offline.backtest.diagnostics import diagnose
from streams.offline.backtest.digest import NAMES, score_rows, sentences
from streams.offline.backtest.run import Backtest
from streams.offline.patterns.report import report_section
from streams.offline.reports.page import Html, embedded, json_script, markup, page, table, tag
from streams.sinks.library.store import Library

MOST_CHANNELS = 100
MOST_ALERTS = 500  # for each channel
_STATIC = Path(__file__).with_name("static")


def write_report(path: Path, backtest: Backtest, library: Library | None) -> None:
    heads, *scores = score_rows(backtest.summary)
    body = Template((_STATIC / "report.html").read_text("utf-8")).substitute(
        sentences=markup(*(tag("li", sentence) for sentence in sentences(backtest))),
        scores=table(heads, scores),
        step=backtest.charted_step,
    )
    patterns = report_section(library) if library else Html()
    scripts = json_script("data", _data(backtest)), embedded(_STATIC / "report.js")
    path.write_text(page("Forewarn backtest", Html(body), patterns, *scripts, plotly=True), "utf-8")


def _data(backtest: Backtest) -> dict[str, Any]:
    lives: dict[str, dict[str, dict[str, Alert]]] = defaultdict(lambda: defaultdict(dict))
    for event in backtest.alerts:
        lives[event.channel][event.alert][event.state] = event
    ranked = sorted(backtest.charts, key=lambda name: -len(lives[name]))
    summary = backtest.summary
    return {
        "names": NAMES,
        "steps": summary.steps,
        "leadSeconds": summary.warnings.lead_seconds,
        "reliability": summary.reliability,
        "channelCount": len(summary.channels),
        "channels": [
            {
                "status": backtest.statuses[name],
                "accuracy": summary.channels[name],
                "curves": _curves(backtest.charts[name]),
                "diagnostics": diagnose(backtest.charts[name].errors),
                "membersTable": str(_members(backtest.statuses[name])),
                **_alerts(list(lives[name].values())),
            }
            for name in ranked[:MOST_CHANNELS]
        ],
    }


def _alerts(lives: list[dict[str, Alert]]) -> dict[str, Any]:
    marks, rows = [], []
    for life in lives[:MOST_ALERTS]:
        first = life["raised"]
        times = {state: event.time for state, event in life.items()}
        raised, *ends = (_minute(times.get(state)) for state in ("raised", "confirmed", "cleared"))
        marks.append({"kind": first.kind, "value": first.value, **times})
        rows.append((raised, first.kind, *ends, first.message))
    heads = ("Raised (UTC)", "Kind", "Confirmed", "Cleared", "Message")
    return {"alerts": marks, "alertCount": len(lives), "alertsTable": str(table(heads, rows))}


def _members(status: ChannelStatus) -> Html:
    rows = [
        (
            m["id"],
            _minute(m["time"] and iso(m["time"])),
            m["reason"],
            m["steps"],
            f"{m['weight']:.0%}",
        )
        for m in status.analysers.get("ensemble", {}).get("members", ())
    ]
    return table(("Member", "Joined (UTC)", "Why", "Steps learned from", "Weight"), rows)


def _minute(time: str | None) -> str:
    return time[:16].replace("T", " ") if time else ""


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
