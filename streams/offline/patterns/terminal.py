"""The library's answers as text."""

from collections.abc import Iterable, Sequence

import numpy as np

from monitor.analysers.patterns.classes import FLAT
from monitor.core.text import aligned
from monitor.core.times import iso
from streams.sinks.library.queries import Class, Classes, Drawn, SeenBefore
from streams.sinks.library.store import ChannelSummary

_BARS = "▁▂▃▄▅▆▇█"
_SPARK_WIDTH = 16
_PLOT_WIDTH, _PLOT_HEIGHT = 72, 12
_MOST_CLASSES = 12


def channels_text(channels: Iterable[ChannelSummary]) -> str:
    rows = [
        (each.source, each.channel, each.cycles, each.odd, iso(each.first), iso(each.last))
        for each in channels
    ]
    return _table(("source", "channel", "cycles", "odd", "first", "last"), rows)


def seen_before_text(answer: SeenBefore) -> str:
    cycle = answer.cycle
    facts = [
        f"{answer.channel} of {answer.source}, {iso(cycle.start)} to {iso(cycle.end)}",
        *([f"odd in {cycle.odd}"] if cycle.odd else []),
        *([f'labelled "{cycle.label}"'] if cycle.label else []),
    ]
    lines = ["; ".join(facts), "blocks: " + " ".join(str(block.level) for block in cycle.blocks)]
    if cycle.context:
        lines.append("context: " + ", ".join(f"{k} {v:.4g}" for k, v in cycle.context.items()))
    rows = [
        (
            rank,
            iso(near.start),
            f"{near.quality:.4f}",
            f"{near.scale:.3g}",
            f"{near.offset:+.3g}",
            f"{near.shift:+.1f}s",
            near.odd or "",
            near.label or "",
        )
        for rank, near in enumerate(answer.nearest, 1)
    ]
    heads = ("", "nearest", "quality", "scale", "offset", "shift", "odd", "label")
    table = _table(heads, rows) if rows else "No cycle came before it; try --later."
    return "\n".join([*lines, "", _overlay(cycle, answer.nearest[:9]), "", table])


def classes_text(classes: Classes) -> str:
    rows = [
        (
            "flat" if each.number == FLAT else each.number,
            _sparkline(each),
            each.cycles,
            each.odd,
            iso(each.example),
            ", ".join(f"{label} ({count})" for label, count in each.labels.items()),
        )
        for each in classes.classes[:_MOST_CLASSES]
    ]
    table = _table(("class", "shape", "cycles", "odd", "example", "labels"), rows)
    if rest := classes.classes[_MOST_CLASSES:]:
        table += f"\n{len(rest)} smaller classes hold {sum(each.cycles for each in rest)} cycles."
    return table


def _overlay(cycle: Drawn, nearest: Sequence[Drawn]) -> str:
    """The cycle as stars, over each of the nearest drawn with its rank."""
    curves = [cycle, *nearest]
    low, high = min(min(c.values) for c in curves), max(max(c.values) for c in curves)
    seconds = np.linspace(0, cycle.end - cycle.start, _PLOT_WIDTH)
    plot = np.full((_PLOT_HEIGHT, _PLOT_WIDTH), " ")
    for rank, curve in reversed(list(enumerate(curves))):
        depth = (high - np.interp(seconds, curve.seconds, curve.values)) / (high - low or 1)
        plot[np.rint(depth * (_PLOT_HEIGHT - 1)).astype(int), range(_PLOT_WIDTH)] = rank or "*"
    scale = [f"{high:.5g}", *[""] * (_PLOT_HEIGHT - 2), f"{low:.5g}"]
    return "\n".join(
        f"{at:>10} |{''.join(row)}".rstrip() for at, row in zip(scale, plot, strict=True)
    )


def _sparkline(shape: Class) -> str:
    seconds = np.linspace(shape.seconds[0], shape.seconds[-1], _SPARK_WIDTH)
    values = np.interp(seconds, shape.seconds, shape.values)
    heights = (values - values.min()) / (np.ptp(values) or 1) * (len(_BARS) - 1)
    return "".join(_BARS[round(height)] for height in heights)


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(aligned([heads, *rows]))
