"""Classes and overlaid cycles as HTML with inline SVG, for reports. It needs no script."""

from collections.abc import Iterable, Sequence
from html import escape

from monitor.analysers.patterns.classes import FLAT
from monitor.core.times import iso
from streams.sinks.library.queries import Class, Classes, Drawn, SeenBefore, classes_of, seen_before
from streams.sinks.library.store import ChannelSummary, Library

_MOST_CHANNELS = 24
_MOST_CLASSES = 8
_ODDEST = 3
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def report_section(library: Library) -> str:
    """For each channel, its classes and its oddest cycles with their nearest. Empty if none."""
    shelves = sorted(library.channels(), key=lambda shelf: -shelf.odd)
    parts = [_channel_html(library, shelf) for shelf in shelves[:_MOST_CHANNELS]]
    if len(shelves) > _MOST_CHANNELS:
        more = len(shelves) - _MOST_CHANNELS
        parts.append(f"<p><code>forewarn patterns</code> shows the other {more} channels.</p>")
    return "\n".join(parts)


def page_of(answer: SeenBefore, classes: Classes) -> str:
    """A whole page for one question."""
    title = escape(f"{answer.channel} of {answer.source}")
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        "<style>body{font:15px system-ui,sans-serif;max-width:60em;margin:2em auto}"
        "td,th{padding:.2em .8em;text-align:left}</style>"
        f"<h1>{title}</h1>{_overlay_html(answer)}<h2>Classes</h2>{_classes_html(classes)}</html>\n"
    )


def _channel_html(library: Library, shelf: ChannelSummary) -> str:
    source, channel = shelf.source, shelf.channel
    oddest = library.entries(source, channel, _ODDEST, only_odd=True, oddest=True)
    times = [entry.start for entry in oddest] or [shelf.last]
    return "\n".join(
        [
            f"<h3>{escape(channel)}</h3><p>{shelf.cycles:,} cycles, {shelf.odd:,} of them odd.</p>",
            _classes_html(classes_of(library, source, channel)),
            *(_overlay_html(seen_before(library, source, channel, time, 3)) for time in times),
        ]
    )


def _classes_html(classes: Classes) -> str:
    rows = [
        (
            f"{each.number} (flat)" if each.number == FLAT else str(each.number),
            _drawing([each], f"A cycle of class {each.number}", 120, 32),
            f"{each.cycles:,}",
            f"{each.odd:,}",
            iso(each.first),
            iso(each.last),
            escape(each.label or ""),
        )
        for each in classes.classes[:_MOST_CLASSES]
    ]
    table = _table(("Class", "Shape", "Cycles", "Odd", "First", "Last", "Label"), rows)
    if rest := classes.classes[_MOST_CLASSES:]:
        table += f"<p>{len(rest)} smaller classes hold {sum(c.cycles for c in rest):,} cycles.</p>"
    return table


def _overlay_html(answer: SeenBefore) -> str:
    cycle = answer.cycle
    verdict = f", odd in {cycle.odd}" if cycle.odd else ""
    label = f', labelled "{cycle.label}"' if cycle.label else ""
    caption = (
        f"The cycle from {iso(cycle.start)}{verdict}{label} (thick line, from "
        f"{min(cycle.values):.4g} to {max(cycle.values):.4g}), with its nearest fitted to it"
    )
    rows = [
        (
            f'<span style="color:{_colour(rank)}">&#9632;</span> {iso(near.start)}',
            f"{near.quality:.3f}",
            f"{near.scale:.3g}",
            f"{near.offset:+.3g}",
            f"{near.shift:+,.1f} s",
            escape(near.label or ""),
        )
        for rank, near in enumerate(answer.nearest, 1)
    ]
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f"{_drawing([cycle, *answer.nearest], caption, 640, 180)}"
        f"{_table(('Nearest', 'Quality', 'Scale', 'Offset', 'Shift', 'Label'), rows)}</figure>"
    )


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{text}</th>" for text in heads)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def _drawing(curves: Sequence[Drawn | Class], title: str, width: int, height: int) -> str:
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
        lines.append(
            f'<polyline points="{points}" fill="none" stroke="{_colour(rank)}" '
            f'stroke-width="{1.2 if rank else 2.2}"/>'
        )
    return (
        f'<svg role="img" aria-label="{escape(title)}" viewBox="0 0 {width} {height}" '
        f'width="{width}" style="max-width:100%">{"".join(reversed(lines))}</svg>'
    )


def _colour(rank: int) -> str:
    return _COLOURS[(rank - 1) % len(_COLOURS)] if rank else "currentColor"
