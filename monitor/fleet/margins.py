"""How near each limit a channel has come in a period, and where that is heading."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.core.alert import Level, Side
from monitor.core.arrays import Floats, known
from monitor.core.errors import ForewarnError
from monitor.core.outputs import BOUNDS
from monitor.core.structs import Table
from monitor.core.times import DAY, HOUR, format_duration, iso
from monitor.fleet.aggregates import BINS, DAILY, RINGS, WIDTHS, last_bin, unrolled
from monitor.fleet.trend import FEWEST_POINTS, Trend, trend_of
from monitor.limits.rules import key_of
from monitor.limits.schema import SIGNS
from monitor.mission import Channel, Limits

SHORTEST_PERIOD, LONGEST_PERIOD = HOUR, BINS // 2 * WIDTHS[-1]
TREND_PERIODS = 8  # that a trend is fitted through, at most
_WHOLE = 0.9  # of a bin: a newest one that is less complete may not have had its worst yet


class Aggregated(NamedTuple):
    """A copy of what one source's engine has, by channel."""

    source: str
    origin: float
    channels: Mapping[str, tuple[Channel, Table]]

    @property
    def newest(self) -> float:
        times = (own["newest"].max() for _, own in self.channels.values() if len(own))
        return float(max(times, default=-math.inf))


class Margin(msgspec.Struct):
    """One limit's. A margin is positive inside the limit. What is not known is None."""

    source: str
    channel: str
    level: Level
    side: Side
    limit: float
    worst: float | None = None
    margin: float | None = None
    unit: str = ""
    limit_set: str = ""  # its name, if it has one
    margin_before: float | None = None  # in the period before
    change: float | None = None
    trend_per_day: float | None = None
    runs_out: str | None = None  # when it first did in the period, if the margin is negative
    runs_out_earliest: str | None = None
    runs_out_latest: str | None = None
    start: str = msgspec.field(default="", name="from")
    end: str = msgspec.field(default="", name="to")
    history: list[float | None] = []  # the least margin in even bins, up to the end
    history_from: str | None = None


def check_period(period: float) -> None:
    if not SHORTEST_PERIOD <= period <= LONGEST_PERIOD:
        raise ForewarnError(f"the period must be from 1h to {format_duration(LONGEST_PERIOD)}")


def least_first(margins: Iterable[Margin]) -> list[Margin]:
    return sorted(margins, key=lambda each: math.inf if each.margin is None else each.margin)


def margins_of(source: Aggregated, period: float, end: float | None = None) -> Iterator[Margin]:
    """Up to `end`, or else the newest sample. The period starts at the nearest edge of a bin."""
    if (end := source.newest if end is None else end) == -math.inf:
        return
    for name, (settings, records) in source.channels.items():
        own = _Margins(settings, records, source.origin, end)
        for bound, (level, side) in enumerate(BOUNDS):
            if sets := [x for x in own.limit_sets if x.bounds[bound] is not None]:
                row = Margin(source.source, name, level, side, sets[-1].bounds[bound] or 0.0)
                row.unit, row.end = settings.unit, iso(end)
                yield _with_trend(_with_worst(row, own, bound, period), own, bound, period)


class _Margins:
    """Of one channel, in bins up to an end."""

    def __init__(self, settings: Channel, records: Table, origin: float, end: float) -> None:
        self.limit_sets: list[Limits] = [*settings.limit_sets, settings.limits]
        self._by_key = {key_of(limits): limits for limits in reversed(self.limit_sets)}
        self._records, self._origin, self.end = records[~records["is_state"]], origin, end

    def ends(self, ring: int) -> Floats:
        last = last_bin(self.end, self._origin, ring)
        return self._origin + np.arange(last - BINS + 2, last + 2) * WIDTHS[ring]

    def by_set(self, bound: int, ring: int) -> Iterator[tuple[Limits, float, Floats]]:
        """Each set that has this bound, its limit, and each bin's outermost value, signed."""
        last = last_bin(self.end, self._origin, ring)
        for record in self._records:
            limits = self._by_key.get(record["key"])
            if limits and (limit := limits.bounds[bound]) is not None:
                extremes = unrolled(record, self._origin, ring, last)
                yield limits, limit, extremes[:, int(SIGNS[bound] > 0)]

    def least(self, bound: int, ring: int) -> Floats:
        """In each bin; infinite in an empty one."""
        each = (SIGNS[bound] * limit - out for _, limit, out in self.by_set(bound, ring))
        return np.asarray(np.min([np.full(BINS, math.inf), *each], axis=0))


def _ring_for(span: float) -> int:
    return next((ring for ring in range(RINGS) if span <= BINS * WIDTHS[ring]), RINGS - 1)


def _with_worst(row: Margin, own: _Margins, bound: int, period: float) -> Margin:
    ring, sign = _ring_for(2 * period), SIGNS[bound]
    middles = own.ends(ring) - WIDTHS[ring] / 2
    is_within = middles > own.end - period
    is_within[-1] = True
    row.start = iso(middles[is_within][0] - WIDTHS[ring] / 2)
    for limits, limit, out in own.by_set(bound, ring):
        furthest = float(out[is_within].max())
        if sign * limit - furthest < (math.inf if row.margin is None else row.margin):
            row.limit, row.worst, row.margin = limit, sign * furthest, sign * limit - furthest
            row.limit_set = getattr(limits, "name", "")
    least = own.least(bound, ring)
    row.margin_before = known(
        least[~is_within & (middles > own.end - 2 * period)].min(initial=math.inf)
    )
    if row.margin is not None and row.margin_before is not None:
        row.change = row.margin - row.margin_before
    if row.margin is not None and row.margin < 0:
        row.runs_out = iso(middles[is_within & (least < 0)][0] - WIDTHS[ring] / 2)
    return row


def _with_trend(row: Margin, own: _Margins, bound: int, period: float) -> Margin:
    """Through whole days if there are enough, as a day holds every phase of an orbit."""
    span = max(TREND_PERIODS * period, 2 * FEWEST_POINTS * DAY)
    widest = DAILY if period <= BINS * DAY / 4 else DAILY + 1
    for ring in range(widest, -1, -1):
        ends, least = own.ends(ring), own.least(bound, ring)
        used = np.flatnonzero((ends > own.end - span) & (least < math.inf))
        if len(used) and (len(used) >= FEWEST_POINTS + 2 or not row.history):
            row.history = list(map(known, least[used[0] :].tolist()))
            row.history_from = iso(ends[used[0]] - WIDTHS[ring])
        used = used[1:]  # the first may have begun late
        used = used[ends[used] - own.end <= (1 - _WHOLE) * WIDTHS[ring]]
        if len(used) >= FEWEST_POINTS:
            return _dated(row, trend_of(ends[used], least[used]), ends[used[-1]], own.end)
    return row


def _dated(row: Margin, trend: Trend | None, last: float, end: float) -> Margin:
    if trend:
        row.trend_per_day = trend.slope * DAY
        if trend.wait < math.inf and row.runs_out is None:
            dates = (iso(round(max(last + wait, end))) for wait in trend[1:])
            row.runs_out, row.runs_out_earliest, row.runs_out_latest = dates
    return row
