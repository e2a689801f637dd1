"""Finds the real crossings, and scores warnings and probabilities against them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.outputs import BOUNDS
from monitor.core.times import seconds_of
from monitor.limits.schema import SIGNS
from streams.offline.backtest.chunks import Chunk
from streams.offline.backtest.summary import Reliability, WarningScore

INSIDE_BEFORE = 12  # samples inside a limit, after which passing it is a crossing
LEAD_STEPS = 3  # by which a warning must come first
BINS = 10
_SLACK = 1e-3  # steps; alert times are rounded

Limit = tuple[int, int]  # the channel's row, and the place among BOUNDS


class WarningSpan(NamedTuple):
    raised: float
    cleared: float


@dataclass
class Truth:
    """What one channel did about one limit."""

    cadence: float
    horizon: int
    crossings: list[float] = field(default_factory=list)
    # The first and last times of each run of samples past the limit, or of steps that are scored.
    beyond: list[tuple[float, float]] = field(default_factory=list)
    scored: list[tuple[float, float]] = field(default_factory=list)


def _runs(flags: Bools, channel: Ints) -> Iterable[tuple[int, int]]:
    joined = flags[1:] & flags[:-1] & (channel[1:] == channel[:-1])
    firsts, lasts = flags & ~np.r_[False, joined], flags & ~np.r_[joined, False]
    return zip(np.flatnonzero(firsts).tolist(), np.flatnonzero(lasts).tolist(), strict=True)


class CrossingScorer:
    def __init__(self, warm_up: int) -> None:
        self._warm_up = warm_up
        self.truths: dict[Limit, Truth] = {}
        self._bins = np.zeros((4, BINS))  # forecasts, probability, outcomes, squared error

    def add(self, chunk: Chunk, horizons: Ints) -> None:
        """`horizons` is by channel."""
        trace = chunk.trace
        for bound, sign in enumerate(SIGNS):
            limited = ~np.isnan(trace.limit[:, bound])
            if not limited.any():
                continue
            beyond = sign * (trace.actual - trace.limit[:, bound]) > 0
            so_far = np.cumsum(beyond)
            scored = chunk.new & limited & (trace.age > self._warm_up)

            def truth(row: int, bound: int = bound) -> Truth:
                channel = int(trace.channel[row])
                blank = Truth(float(trace.cadence[row]), int(horizons[channel]))
                return self.truths.setdefault((channel, bound), blank)

            for first, last in _runs(scored, trace.channel):
                truth(first).scored.append((trace.issued[first], trace.issued[last]))
            for first, last in _runs(beyond & chunk.new, trace.channel):
                truth(first).beyond.append((trace.issued[first], trace.issued[last]))
                if scored[first] and so_far[first] - so_far[first - 1 - INSIDE_BEFORE] == 1:
                    truth(first).crossings.append(trace.issued[first])

            issue, target = chunk.pairs(horizons[trace.channel], self._warm_up)
            # Only where the next sample past the limit would count as a crossing.
            asked = (
                limited[issue]
                & trace.ready[issue]
                & (so_far[issue] == so_far[issue - INSIDE_BEFORE])
            )
            issue, target = issue[asked], target[asked]
            self._add_probabilities(trace.probability[issue, bound], so_far[target] > so_far[issue])

    def _add_probabilities(self, probability: Floats, came: Bools) -> None:
        bins = np.minimum((probability * BINS).astype(int), BINS - 1)
        for row, weights in enumerate((None, probability, came, (probability - came) ** 2)):
            self._bins[row] += np.bincount(bins, weights, BINS)

    def brier(self) -> tuple[float | None, float | None]:
        """The Brier score, and that of always giving the base rate."""
        count, _, came, squared = self._bins.sum(axis=1).tolist()
        return (squared / count, came / count * (1 - came / count)) if count else (None, None)

    def reliability(self) -> list[Reliability]:
        return [
            Reliability(probability / count, came / count, int(count))
            for count, probability, came, _ in self._bins.T.tolist()
            if count
        ]


def warning_spans(
    alerts: Iterable[Alert], channels: Sequence[str]
) -> dict[Limit, list[WarningSpan]]:
    rows = {name: row for row, name in enumerate(channels)}
    spans = defaultdict(list)
    for alert in alerts:
        if alert.kind == "predicted_crossing" and alert.state == "cleared" and alert.side:
            limit = rows[alert.channel], BOUNDS.index((alert.level, alert.side))
            spans[limit].append(WarningSpan(seconds_of(alert.raised), seconds_of(alert.time)))
    return spans


def score_warnings(
    truths: Mapping[Limit, Truth],
    spans: Mapping[Limit, list[WarningSpan]],
    level: str | None = None,
) -> WarningScore:
    crossings = warnings = true = 0
    leads: list[tuple[float, float]] = []  # seconds, steps
    for limit, truth in truths.items():
        if level not in (None, BOUNDS[limit[1]][0]):
            continue
        raised, cleared = np.reshape(spans.get(limit, []), (-1, 2)).T
        slack = _SLACK * truth.cadence
        crossings += len(truth.crossings)
        for time in truth.crossings:
            latest = raised.searchsorted(time - LEAD_STEPS * truth.cadence + slack) - 1
            if latest >= 0 and cleared[latest] >= time - slack:
                leads.append((time - raised[latest], (time - raised[latest]) / truth.cadence))
        counted = _overlaps(truth.scored, raised - slack, raised + slack)
        until = np.maximum(cleared, raised + truth.horizon * truth.cadence)
        warnings += int(counted.sum())
        true += int((counted & _overlaps(truth.beyond, raised - slack, until + slack)).sum())
    seconds, steps = np.median(leads, axis=0).round(3).tolist() if leads else (None, None)
    return WarningScore(
        crossings=crossings,
        warned=len(leads),
        warnings=warnings,
        true=true,
        share_warned=len(leads) / crossings if crossings else None,
        share_true=true / warnings if warnings else None,
        median_lead_steps=steps,
        median_lead_seconds=seconds,
        lead_seconds=[round(float(lead), 3) for lead, _ in leads],
    )


def _overlaps(spans: list[tuple[float, float]], starts: Floats, ends: Floats) -> Bools:
    """Whether each interval touches any of the ordered spans."""
    firsts, lasts = np.reshape(spans, (-1, 2)).T
    return np.asarray(firsts.searchsorted(ends, "right") > lasts.searchsorted(starts, "left"))
