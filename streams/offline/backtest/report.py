"""Makes `report.html`. Its script draws the charts from the data in the page."""

import re
from collections import defaultdict
from dataclasses import asdict
from itertools import islice
from operator import itemgetter
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from monitor.core.alert import Alert
from monitor.core.outputs import BOUND_KEYS, ChannelStatus, LongOutlook
from monitor.core.times import iso, roughly_between, seconds_of
from streams.offline.backtest.accuracy import geometric_mean
from streams.offline.backtest.chart_data import COLUMNS, MOST_POINTS, ChartData, outline
from streams.offline.backtest.crossings import Outcome
from streams.offline.backtest.diagnostics import diagnose
from streams.offline.backtest.digest import NAMES, score_rows, sentences, troubles
from streams.offline.backtest.episodes import told_twice
from streams.offline.backtest.passes import PassEnd
from streams.offline.backtest.run import Backtest
from streams.offline.backtest.summary import ChannelSummary, Summary
from streams.offline.patterns.report import report_section
from streams.offline.reports.page import Html, embedded, json_script, markup, page, table, tag
from streams.sinks.library.store import Library

MOST_CHANNELS = 100
MOST_RANKED = 1000
MOST_TROUBLES = 10
MOST_SAMPLES = 100_000  # over all charts of raw samples
MOST_ALERTS, MOST_OUTCOMES = 500, 2000  # for each channel
_SCRIPTS = ("common.js", "timeline.js", "report.js", "overview.js")
_EXPECTED = ("Channel", "Limit", "Expected (UTC)", "In (90% range)", "Chance", "From its")
_STATIC = Path(__file__).with_name("static")


def render_report(backtest: Backtest, library: Library | None = None) -> str:
    heads, *scores = score_rows(backtest.summary)
    body = Template((_STATIC / "report.html").read_text("utf-8")).substitute(
        inputs=markup(", ".join(backtest.summary.inputs) or "data that was given in Python"),
        source=markup(backtest.summary.source),
        sentences=markup(*(tag("li", sentence) for sentence in sentences(backtest))),
        troubles=markup(*map(_item, troubles(backtest.summary, MOST_TROUBLES))),
        expected=table(_EXPECTED, _expected(backtest.summary)),
        scores=table(heads, scores),
        step=backtest.charted_step,
    )
    patterns = report_section(library) if library else Html()
    scripts = json_script("data", _data(backtest)), *(embedded(_STATIC / name) for name in _SCRIPTS)
    return page("Forewarn backtest", Html(body), patterns, *scripts, plotly=True)


def _item(sentence: str) -> Html:
    """With the mission keys set as code."""
    parts = re.split(r"`([a-z_]+(?: = [^`]+)?)`", sentence)
    return tag("li", *(tag("code", part) if odd % 2 else part for odd, part in enumerate(parts)))


def _data(backtest: Backtest) -> dict[str, Any]:
    lives: dict[str, dict[str, dict[str, Alert]]] = defaultdict(lambda: defaultdict(dict))
    twice = told_twice(backtest.alerts)
    for event in (each for each in backtest.alerts if each.alert not in twice):
        lives[event.channel][event.alert][event.state] = event
    summary = backtest.summary
    ranked = sorted(summary.channels, key=lambda n: _badness(summary.channels[n]), reverse=True)
    charted = [name for name in ranked if name in backtest.charts][:MOST_CHANNELS]
    points = min(MOST_SAMPLES // max(len(charted), 1), MOST_POINTS // 4)
    remedies = {advice.channel: advice.key for advice in reversed(summary.advice)}
    return {
        "names": NAMES,
        "steps": summary.steps,
        "reliability": summary.reliability,
        "warnings": summary.warnings,
        "curves": summary.curves,
        "baselines": summary.baselines,
        "ranking": [_ranked(summary, name, remedies.get(name)) for name in ranked[:MOST_RANKED]],
        "channelCount": len(summary.channels),
        "channels": [
            {
                "status": backtest.statuses[name],
                "accuracy": summary.channels[name].all_forecasts,
                "far": _far(backtest.outlook(name)),
                "samples": _samples(backtest, name, points),
                "curves": curves_of(backtest.charts[name]),
                "diagnostics": diagnose(backtest.charts[name].errors),
                "membersTable": str(_members(backtest.statuses[name])),
                "unit": backtest.statuses[name].unit or backtest.units.get(name, ""),
                "outcomes": _outcomes(backtest.outcomes.get(name, [])),
                "passes": [_pass(backtest, name, each) for each in backtest.passes.get(name, ())],
                "alerts": [
                    _alert(backtest, each) for each in islice(lives[name].values(), MOST_ALERTS)
                ],
                "alertCount": len(lives[name]),
            }
            for name in charted
        ],
    }


def _expected(summary: Summary) -> list[tuple[str, ...]]:
    """The crossings that the outlook expected as the data ended, soonest first."""
    rows: list[tuple[str, ...]] = []
    for name, channel in summary.channels.items():
        if outlook := channel.outlook:
            for each in outlook.crossings:
                waits = (
                    max(t - outlook.issued, 0) for t in (each.time, each.earliest, each.latest)
                )
                limit = f"{each.level} {each.side}, {each.limit:.10g}"
                when = _minute(iso(each.time)), roughly_between(*waits)
                rows.append((name, limit, *when, f"{each.probability:.0%}", each.basis))
    return sorted(rows, key=lambda row: row[2])[:MOST_RANKED]


def _far(outlook: LongOutlook | None) -> dict[str, list[float]] | None:
    if outlook is None or not len(outlook.forecast.time):
        return None
    return {key: column.tolist() for key, column in asdict(outlook.forecast).items()}


def _badness(channel: ChannelSummary) -> tuple[float, ...]:
    warnings = channel.warnings
    mistakes = warnings.crossings - warnings.warned + warnings.warnings - warnings.true
    return mistakes, sum(channel.events.values()), geometric_mean(channel.all_forecasts.ratio) or 0


def _ranked(summary: Summary, name: str, key: str | None) -> dict[str, Any]:
    channel, why = summary.channels[name], summary.cannot_warn.get(name)
    warnings = channel.warnings
    return {
        "name": name,
        "crossings": warnings.crossings,
        "missed": warnings.crossings - warnings.warned,
        "false": warnings.warnings - warnings.true,
        "lead": warnings.median_lead_seconds,
        "alerts": sum(channel.events.values()) / summary.days if summary.days else None,
        "ratio": geometric_mean(channel.all_forecasts.ratio),
        "scored": channel.extent.share_scored,
        "note": f"Cannot warn. {why.reason}" if why else f"Try {key}" if key else "",
    }


def _samples(backtest: Backtest, name: str, points: int) -> dict[str, list[float]] | None:
    """The raw samples, where the steps do not show them: they came faster, or were not heard."""
    extent = backtest.summary.channels[name].extent
    if extent.samples <= 1.05 * extent.steps:
        return None
    times, values = outline(backtest.truth, name, points).T
    return {"time": (1000 * times).round().tolist(), "value": values.tolist()}


def _alert(backtest: Backtest, life: dict[str, Alert]) -> dict[str, Any]:
    """Times are in milliseconds, as in all that is charted."""
    first, last = life["raised"], life.get("cleared", life["raised"])
    return {
        "kind": first.kind,
        "message": first.message,
        "value": first.value,
        "limit": first.limit,
        "known": 1000 * backtest.known[first.alert],
        "start": 1000 * seconds_of(first.time),
        "end": 1000 * seconds_of(last.time),
    }


def _outcomes(outcomes: list[Outcome]) -> list[dict[str, Any]]:
    """Of too many, the mistakes."""
    kept = sorted(outcomes, key=lambda each: each.verdict.startswith(("Warned", "True")))
    return [
        {
            "start": 1000 * float(start),
            "end": 1000 * float(end),
            "verdict": verdict,
            "bound": BOUND_KEYS[bound],
            "lead": lead and float(lead),
        }
        for start, end, verdict, bound, lead in sorted(kept[:MOST_OUTCOMES], key=itemgetter(0))
    ]


def _pass(backtest: Backtest, name: str, end: PassEnd) -> dict[str, Any]:
    """With what happened, up to the first sample of the next pass."""
    times, values = backtest.truth.series(name)
    rows = slice(*times.searchsorted([end.time, end.next_pass], "right"))
    value, low, high = (np.interp(times[rows], end.curve[0], each) for each in end.curve[1:])
    came = values[rows][is_forecast := ~np.isnan(value)]
    inside = (low[is_forecast] <= came) & (came <= high[is_forecast])
    curves = ([float(f"{each:.6g}") for each in curve] for curve in end.curve[1:].tolist())
    return {
        "start": 1000 * end.time,
        "end": 1000 * end.next_pass,
        "samples": len(came),
        "rmse": float(np.sqrt(np.mean((value[is_forecast] - came) ** 2))) if len(came) else None,
        "inside": float(inside.mean()) if len(came) else None,
        **dict(zip(("value", "low", "high"), curves, strict=True)),
    }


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


def curves_of(chart: ChartData) -> dict[str, list[float]]:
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
