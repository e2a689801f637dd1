"""Classes and overlaid cycles as HTML with inline SVG, for reports. It needs no script."""

from collections.abc import Sequence

from monitor.analysers.patterns.classes import FLAT
from monitor.core.times import iso
from streams.offline.reports.page import Html, markup, page, table, tag
from streams.sinks.library.queries import Class, Classes, Drawn, SeenBefore, classes_of, seen_before
from streams.sinks.library.store import ChannelSummary, Library

_MOST_CHANNELS = 24
_MOST_CLASSES = 8
_ODDEST = 3
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def report_section(library: Library) -> Html:
    """For each channel, its classes and its oddest cycles with their nearest. Empty if none."""
    channels = sorted(library.channels(), key=lambda channel: -channel.odd)
    parts = [_channel_html(library, channel) for channel in channels[:_MOST_CHANNELS]]
    if rest := channels[_MOST_CHANNELS:]:
        command = tag("code", "forewarn patterns")
        parts.append(tag("p", command, f" shows the other {len(rest)} channels."))
    return tag("section", tag("h2", "Cycle patterns"), *parts, id="patterns") if parts else Html()


def page_of(answer: SeenBefore, classes: Classes) -> str:
    """A whole page for one question."""
    title = f"{answer.channel} of {answer.source}"
    return page(title, _overlay_html(answer), tag("h2", "Classes"), _classes_html(classes))


def _channel_html(library: Library, summary: ChannelSummary) -> Html:
    source, channel = summary.source, summary.channel
    oddest = library.summaries(source, channel, _ODDEST, only_odd=True, oddest=True)
    times = [entry.start for entry in oddest] or [summary.last]
    return markup(
        tag("h3", channel),
        tag("p", f"{summary.cycles:,} cycles, {summary.odd:,} of them odd."),
        _classes_html(classes_of(library, source, channel)),
        *(_overlay_html(seen_before(library, source, channel, time, 3)) for time in times),
    )


def _classes_html(classes: Classes) -> Html:
    rows = [
        (
            f"{each.number} (flat)" if each.number == FLAT else str(each.number),
            _drawing([each], f"A cycle of class {each.number}", 120, 32),
            f"{each.cycles:,}",
            f"{each.odd:,}",
            iso(each.first),
            iso(each.last),
            each.label or "",
        )
        for each in classes.classes[:_MOST_CLASSES]
    ]
    parts = [table(("Class", "Shape", "Cycles", "Odd", "First", "Last", "Label"), rows)]
    if rest := classes.classes[_MOST_CLASSES:]:
        cycles = sum(each.cycles for each in rest)
        parts.append(tag("p", f"{len(rest)} smaller classes hold {cycles:,} cycles."))
    return markup(*parts)


def _overlay_html(answer: SeenBefore) -> Html:
    cycle = answer.cycle
    verdict = f", odd in {cycle.odd}" if cycle.odd else ""
    label = f', labelled "{cycle.label}"' if cycle.label else ""
    caption = (
        f"The cycle from {iso(cycle.start)}{verdict}{label} (thick line, from "
        f"{min(cycle.values):.4g} to {max(cycle.values):.4g}), with its nearest fitted to it"
    )
    rows = [
        (
            markup(tag("span", "■ ", style=f"color:{_colour(rank)}"), iso(near.start)),
            f"{near.quality:.3f}",
            f"{near.scale:.3g}",
            f"{near.offset:+.3g}",
            f"{near.shift:+,.1f} s",
            near.label or "",
        )
        for rank, near in enumerate(answer.nearest, 1)
    ]
    drawing = _drawing([cycle, *answer.nearest], caption, 640, 180)
    nearest = table(("Nearest", "Quality", "Scale", "Offset", "Shift", "Label"), rows)
    return tag("figure", tag("figcaption", caption), drawing, nearest)


def _drawing(curves: Sequence[Drawn | Class], title: str, width: int, height: int) -> Html:
    """The first curve thick and on top, the others in the colours of their table rows."""
    low, high = min(min(c.values) for c in curves), max(max(c.values) for c in curves)
    duration = max(max(c.seconds) for c in curves) or 1
    lines = []
    for rank, curve in enumerate(curves):
        points = " ".join(
            f"{width * second / duration:.1f},"
            f"{2 + (height - 4) * ((high - value) / (high - low) if high > low else 0.5):.1f}"
            for second, value in zip(curve.seconds, curve.values, strict=True)
        )
        pen = {"stroke": _colour(rank), "stroke_width": 1.2 if rank else 2.2}
        lines.append(tag("polyline", points=points, fill="none", **pen))
    box = f"0 0 {width} {height}"
    return tag("svg", *reversed(lines), role="img", aria_label=title, viewBox=box, width=width)


def _colour(rank: int) -> str:
    return _COLOURS[(rank - 1) % len(_COLOURS)] if rank else "currentColor"
