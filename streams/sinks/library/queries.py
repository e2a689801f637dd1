"""When did we see this before, and what kinds of cycle are there? Times are Unix seconds."""

import math
from collections import Counter

import msgspec
import numpy as np

from monitor.analysers.patterns import classes
from monitor.analysers.patterns.matching import Matches, match
from monitor.analysers.patterns.records import Chart, ChartedCycle, Reason
from monitor.core.arrays import Floats, Ints
from streams.sinks.library.store import Identities, Library

_TIE = 1e-6  # among equal matches, the one that needs the least scale and offset comes first


class Block(msgspec.Struct, frozen=True):
    """A stretch that the curve spends in one band; level 0 is the band about its median."""

    level: int
    start: float  # seconds into the cycle
    end: float
    residual: float  # sum of squares


class Drawn(msgspec.Struct, frozen=True, kw_only=True):
    """A cycle with points to draw, against seconds from the start of the cycle asked about."""

    start: float
    end: float
    label: str | None
    odd: Reason | None
    seconds: list[float]
    values: list[float]


class QueriedCycle(Drawn, frozen=True, kw_only=True):
    """The cycle asked about."""

    oddness: float | None
    mean: float
    context: dict[str, float]
    blocks: list[Block]


class Neighbour(Drawn, frozen=True, kw_only=True):
    """A cycle like it, drawn as fitted: scaled about its mean, moved by `offset`, `shift` later."""

    quality: float
    scale: float
    offset: float
    shift: float


class SeenBefore(msgspec.Struct, frozen=True):
    """A cycle and its best matches among the channel's `cycles`, best first."""

    source: str
    channel: str
    cycles: int
    cycle: QueriedCycle
    nearest: list[Neighbour]


class Class(msgspec.Struct, frozen=True, kw_only=True):
    """Cycles of one shape. The points are those of the cycle that began at `example`."""

    number: int  # 0 holds the flat cycles
    cycles: int
    odd: int
    first: float
    last: float
    example: float
    label: str | None  # that of most of its cycles
    labels: dict[str, int]
    seconds: list[float]
    values: list[float]


class Classes(msgspec.Struct, frozen=True):
    """A channel's classes, largest first."""

    source: str
    channel: str
    cycles: int
    classes: list[Class]


def seen_before(
    library: Library,
    source: str,
    channel: str,
    time: float | None = None,
    count: int = 5,
    later: bool = False,
) -> SeenBefore:
    """The earlier cycles most like the one at `time`, or the newest. `later` admits later ones."""
    cycle = library.cycle(source, channel, time)
    chart, labels = cycle.chart, library.labels(source, channel)
    held = library.identities(source, cycle)
    matches = match(chart.harmonics, held.harmonics)
    candidates = np.flatnonzero(held.start != chart.start if later else held.start < chart.start)
    nearest = []
    for row in _best_first(chart, held, matches, candidates)[:count]:
        other = library.cycle(source, channel, held.start[row])
        nearest.append(_neighbour(chart, other, labels, *(float(fit[row]) for fit in matches)))
    return SeenBefore(source, channel, len(held.start), _queried(cycle, labels), nearest)


def classes_of(library: Library, source: str, channel: str) -> Classes:
    """The channel's cycles sorted by shape, with the labels that operators' examples imply."""
    newest = library.cycle(source, channel)
    held, labels = library.identities(source, newest), library.labels(source, channel)
    noise = classes.noise_power(held.roughness, newest.chart.steps, len(newest.chart.harmonics))
    numbers = classes.cluster(held.harmonics, noise)
    given = {row: labels[start] for row, start in enumerate(held.start.tolist()) if start in labels}
    names = classes.classify(held.harmonics, noise, held.mean, held.odd, numbers, given)
    found = []
    for number in np.unique(numbers).tolist():
        rows = np.flatnonzero(numbers == number)
        example = library.cycle(source, channel, held.start[_typical(held, rows)]).chart
        votes = Counter(names[row] for row in rows)
        found.append(
            Class(
                number=number,
                cycles=len(rows),
                odd=int(held.odd[rows].sum()),
                first=float(held.start[rows[0]]),
                last=float(held.start[rows[-1]]),
                example=example.start,
                label=votes.most_common(1)[0][0],
                labels={name: count for name, count in votes.most_common() if name},
                seconds=(example.outline[0] * example.period).tolist(),
                values=example.outline[1].tolist(),
            )
        )
    return Classes(source, channel, len(numbers), sorted(found, key=lambda each: -each.cycles))


def _best_first(chart: Chart, held: Identities, matches: Matches, rows: Ints) -> Ints:
    change: Floats = np.abs(matches.scale[rows] - 1)
    offset = np.abs(held.mean[rows] - chart.mean)
    change += offset / (offset.max(initial=0) or 1)
    misfit = 1 - matches.quality[rows] + _TIE * np.log1p(change)
    return rows[::-1][np.argsort(misfit[::-1], kind="stable")]  # then the most recent


def _typical(held: Identities, rows: Ints) -> int:
    """The cycle whose spectrum is nearest the median one of these, and not odd if any is not."""
    if not held.odd[rows].all():
        rows = rows[~held.odd[rows]]
    spectra = np.abs(held.harmonics[rows])
    return int(rows[np.argmin(np.abs(spectra - np.median(spectra, axis=0)).sum(axis=1))])


def _queried(cycle: ChartedCycle, labels: dict[float, str]) -> QueriedCycle:
    chart = cycle.chart
    return QueriedCycle(
        start=chart.start,
        end=chart.start + chart.period,
        label=labels.get(chart.start),
        odd=cycle.odd,
        seconds=(chart.outline[0] * chart.period).tolist(),
        values=chart.outline[1].tolist(),
        oddness=cycle.oddness,
        mean=chart.mean,
        context=cycle.context,
        blocks=[
            Block(int(level), first * chart.period, last * chart.period, residual)
            for level, first, last, residual in chart.blocks.tolist()
        ],
    )


def _neighbour(
    chart: Chart,
    other: ChartedCycle,
    labels: dict[float, str],
    shift: float,
    scale: float,
    quality: float,
) -> Neighbour:
    phases, values = other.chart.outline
    phases = (phases + shift / math.tau) % 1
    order = np.argsort(phases)
    return Neighbour(
        start=other.chart.start,
        end=other.chart.start + chart.period,
        label=labels.get(other.chart.start),
        odd=other.odd,
        seconds=(phases[order] * chart.period).tolist(),
        values=(chart.mean + scale * (values[order] - other.chart.mean)).tolist(),
        quality=quality,
        scale=scale,
        offset=chart.mean - other.chart.mean,
        shift=shift / math.tau * chart.period,
    )
