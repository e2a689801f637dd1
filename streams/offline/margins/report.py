"""Makes the report's one HTML file. It has no script, so that it prints and mails as it is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from monitor.core.text import listed
from monitor.core.times import DAY, roughly, seconds_of
from monitor.fleet.margins import Margin
from monitor.fleet.sisters import FEWEST_SOURCES, Comparison
from streams.offline.margins.period import Period
from streams.offline.reports.page import Html, embedded, markup, page, table, tag
from streams.sinks.history.summary import Alarm, Summary

MOST_MARGINS, MOST_RUNNING_OUT, MOST_SISTERS, MOST_ALARMS = 200, 30, 30, 100

_MARGIN_HEADS = ("Channel", "Limit", "Worst", "Margin", "Change", "Trend a day", "Runs out", "")
_ALARM_HEADS = ("Raised (UTC)", "Source", "Channel", "Level", "Cleared", "Message")
_HOW = (
    "A margin is how far inside its limit the worst value stayed. The change is against the period "
    "before. A date assumes that the trend goes on, and has a 90% range; none is given where a "
    "fall cannot be told from scatter. A chart shows the margin of late, with a red line at zero."
)


def headlines(period: Period) -> list[str]:
    """For the terminal too."""
    margins, alarms = [row for row in period.margins if row.margin is not None], period.alarms
    passed = sum((row.margin or 0) < 0 for row in margins)
    lines = [
        f"Limits with samples: {len(margins):,} of {len(period.margins):,}. Passed: {passed:,}."
    ]
    if coming := _running_out(period.margins):
        first = coming[0]
        lines.append(
            f"Margins that are running out: {len(coming):,}. The first is {first.channel} of "
            f"{first.source}, about {_day(first.runs_out)} ({_range(first)})."
        )
    if any(row.strength is not None for row in period.comparisons):
        named = dict.fromkeys(row.source for row in period.comparisons if row.unlike_fleet)
        lines.append(f"Unlike their sisters: {listed(named, 6, str) or 'none'}.")
    levels = ", ".join(f"{count:,} {level}" for level, count in alarms.by_level.items() if count)
    return [*lines, f"Alerts raised: {levels or 'none'}.", _warnings(alarms), *period.cautions]


def render_report(period: Period) -> str:
    span = f"{_minute(period.alarms.start)} to {_minute(period.alarms.end)} UTC"
    return page(
        "Forewarn margins",
        embedded(Path(__file__).with_name("report.css")),
        _note(f"{span}, from {period.origin}."),
        tag("ul", *(tag("li", line) for line in headlines(period))),
        tag("h2", "Margins, least first"),
        _margins(period.margins[:MOST_MARGINS], period.alarms.end),
        _rest(len(period.margins) - MOST_MARGINS, "margins.csv"),
        _note(_HOW),
        *_soonest(period),
        tag("h2", "Sisters"),
        *_sisters(period.comparisons),
        tag("h2", "Alarms, worst first"),
        *_alarms(period.alarms),
    )


def _running_out(margins: Sequence[Margin]) -> list[Margin]:
    return sorted((row for row in margins if row.runs_out_latest), key=lambda r: r.runs_out or "")


def _soonest(period: Period) -> Iterator[Html]:
    """Only where the first table is cut short, and may lack them."""
    if len(period.margins) > MOST_MARGINS and (coming := _running_out(period.margins)):
        yield tag("h2", "Running out soonest")
        yield _margins(coming[:MOST_RUNNING_OUT], period.alarms.end)


def _margins(rows: Sequence[Margin], end: str) -> Html:
    if not rows:
        return tag("p", "No channel has a limit.")
    return _cards(_MARGIN_HEADS, [_margin_cells(row, end) for row in rows])


def _margin_cells(row: Margin, end: str) -> list[object]:
    is_old = seconds_of(end) - seconds_of(row.end) > DAY
    is_passed = (row.margin or 0) < 0
    margin = "no samples" if row.margin is None else f"{row.margin:.4g} {row.unit}"
    when = markup(_day(row.runs_out), " ", tag("small", _range(row))) if row.runs_out_latest else ""
    return [
        markup(row.channel, " ", tag("small", row.source, f", to {_day(row.end)}" * is_old)),
        markup(f"{row.limit:.10g} ", tag("small", f"{row.level} {row.side} {row.limit_set}")),
        "" if row.worst is None else f"{row.worst:.6g}",
        tag("strong" if is_passed else "b", margin),
        *("" if x is None else f"{x:+.3g}" for x in (row.change, row.trend_per_day)),
        tag("strong", f"passed {_day(row.runs_out)}") if is_passed else when,
        _chart([row.history], f"The margin since {_day(row.history_from)}", 130, 34),
    ]


def _sisters(rows: Sequence[Comparison]) -> Iterator[Html]:
    named, compared = [r for r in rows if r.unlike_fleet], sum(r.strength is not None for r in rows)
    if not compared:
        yield tag("p", f"None was compared: that needs {FEWEST_SOURCES} sources, and some days.")
        return
    yield tag("p", f"Channels compared: {compared:,}. Unlike their sisters: {len(named):,}.")
    for row in named[:MOST_SISTERS]:
        about = (
            f"Daily {row.measure} less what the conditions explain, in {row.unit or 'its unit'}, "
            f"over the last {len(row.chart[0])} days. The sisters are grey."
        )
        caption = tag("figcaption", f"{row.source}: {row.message}.", tag("small", about))
        yield tag("figure", caption, _chart(row.chart, about, 560, 150))
    yield _rest(len(named) - MOST_SISTERS, "fleet.csv")


def _alarms(summary: Summary) -> Iterator[Html]:
    rows = [*summary.alarms, *summary.carried_over]
    yield (
        _cards(_ALARM_HEADS, list(map(_alarm_cells, rows[:MOST_ALARMS])))
        if rows
        else tag("p", "None.")
    )
    yield _rest(len(rows) - MOST_ALARMS, "alarms.csv")


def _alarm_cells(alarm: Alarm) -> list[object]:
    ended = _minute(alarm.cleared) if alarm.cleared else "still open"
    outcome = " The crossing came." if alarm.confirmed else ""
    where = alarm.source, alarm.channel
    return [_minute(alarm.raised), *where, alarm.level, ended, f"{alarm.message}.{outcome}"]


def _warnings(summary: Summary) -> str:
    warnings = summary.warnings
    if not warnings.raised:
        return "No crossing was warned of."
    leads = [seconds_of(a.confirmed or "") - seconds_of(a.raised) for a in warnings.confirmed]
    lead = f", a median of {roughly(max(np.median(leads), 0))} ahead" if leads else ""
    return (
        f"Warnings that came true: {warnings.came_true:,} of {warnings.raised:,}{lead}. "
        f"Ended with no crossing: {warnings.ended:,}. Still open: {warnings.open:,}."
    )


def _chart(curves: Sequence[Sequence[float | None]], title: str, width: int, height: int) -> Html:
    """The first curve stands out. A large one has its highest and lowest values written on it."""
    values = np.array(curves, float)
    if np.isfinite(values).sum() < 2:
        return Html()
    low, high, is_large = np.nanmin(values), np.nanmax(values), len(curves) > 1
    if not is_large and low < 3 * (high - low):  # near enough to zero to show it
        low, high = min(low, 0), max(high, 0)
    left = 48 * is_large
    xs = np.linspace(left + 2, width - 2, values.shape[1])

    def y(value: float) -> float:
        return round(float(height - 6 - (value - low) / ((high - low) or 1) * (height - 12)), 1)

    points = ((f"{x:.1f},{y(v)}" for x, v in zip(xs, c, strict=True) if v == v) for c in values)
    parts = [tag("polyline", points=" ".join(each)) for each in points][::-1]
    if is_large:
        parts += [tag("text", f"{each:+.3g}", x=0, y=y(each) + 4) for each in (low, high)]
    elif low <= 0 <= high:
        parts.append(tag("line", x1=0, x2=width, y1=y(0), y2=y(0)))
    box = f"0 0 {width} {height}"
    return tag("svg", *parts, role="img", aria_label=title, viewBox=box, width=width)


def _cards(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> Html:
    """A table that a narrow screen shows as a card for each row."""
    labelled = (
        [
            tag("span", cell, data_label=head) if cell else ""
            for head, cell in zip(heads, row, strict=True)
        ]
        for row in rows
    )
    return table(heads, labelled)


def _note(text: str) -> Html:
    return tag("p", tag("small", text))


def _rest(count: int, file: str) -> Html:
    return _note(f"{file} has {count:,} more.") if count > 0 else Html()


def _range(row: Margin) -> str:
    return f"{_day(row.runs_out_earliest)} to {_day(row.runs_out_latest)}"


def _day(time: str | None) -> str:
    return (time or "")[:10]


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")
