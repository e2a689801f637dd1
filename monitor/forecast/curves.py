"""Keeps every channel's predict, and lets a newer one replace the span it covers."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Predict
from monitor.core.structs import Table
from monitor.core.timeline import Series
from monitor.forecast.schema import Curves
from monitor.intake.schema import LARGEST_LEARNED

MOST_POINTS = 2_000_000  # for one channel; beyond it the earliest go


class CurveStore:
    """One pool of points. `spans` is the column of the channel table that points into it."""

    def __init__(self) -> None:
        self.pool = Curves(np.zeros(256), np.zeros(256))
        self._end = 0

    def read(self, spans: Table, row: int) -> Curves:
        start, size = spans[row].item()
        return Curves(self.pool.times[start : start + size], self.pool.values[start : start + size])

    def write(self, spans: Table, row: int, curve: Curves) -> None:
        size = len(curve.times)
        spans[row] = (0, 0)
        if self._end + size > len(self.pool.times):
            self._compact(spans, size)
        for pooled, new in zip(self.pool, curve, strict=True):
            pooled[self._end : self._end + size] = new
        spans[row] = (self._end, size)
        self._end += size

    def _compact(self, spans: Table, extra: int) -> None:
        rows = np.flatnonzero(spans["size"]).tolist()
        kept = [self.read(spans, row) for row in rows]
        capacity = 2 * (int(spans["size"].sum()) + extra) + 256
        self.pool, self._end = Curves(np.zeros(capacity), np.zeros(capacity)), 0
        for row, curve in zip(rows, kept, strict=True):
            self.write(spans, row, curve)


def curve_of(predict: Predict) -> Curves:
    """The points of a predict, checked."""
    times, values = np.asarray(predict.times, float), np.asarray(predict.values, float)
    if times.ndim != 1 or times.shape != values.shape:
        raise ForewarnError(f"the predict for {predict.channel!r} needs one value for each time")
    if not (np.isfinite(times).all() and (times[1:] > times[:-1]).all()):
        raise ForewarnError(f"the times of the predict for {predict.channel!r} must rise")
    return Curves(times, np.where(np.abs(values) <= LARGEST_LEARNED, values, np.nan))


def spliced(old: Curves, new: Curves, cadence: float, needed_from: float) -> Curves:
    """`new` in place of the span it covers in `old`, less points before `needed_from`."""
    first = max(int(old.times.searchsorted(min(needed_from, new.times[0]))) - 1, 0)
    before = slice(first, int(old.times.searchsorted(new.times[0], "left")))
    after = slice(int(old.times.searchsorted(new.times[-1], "right")), None)
    pieces = [Curves(old.times[before], old.values[before])]
    if len(old.times) and old.times[-1] < new.times[0]:
        pieces += _hole_between(old.times, new.times, cadence)
    pieces.append(new)
    if len(old.times) and new.times[-1] < old.times[0]:
        pieces += _hole_between(new.times, old.times, cadence)
    pieces.append(Curves(old.times[after], old.values[after]))
    times, values = (np.concatenate(column)[-MOST_POINTS:] for column in zip(*pieces, strict=True))
    return Curves(times, values)


def _hole_between(earlier: Floats, later: Floats, cadence: float) -> list[Curves]:
    """Predicts that abut are joined. Across more than twice their spacing nothing is known."""
    spacing = max([cadence, *np.diff(earlier[-2:]), *np.diff(later[:2])])
    if later[0] - earlier[-1] <= 2 * spacing:
        return []
    return [Curves(np.array([(earlier[-1] + later[0]) / 2]), np.array([math.nan]))]


def bridged(curve: Curves, longest: float) -> Curves:
    """Without the holes that are no longer than this, such as a blank cell leaves."""
    missing = np.isnan(curve.values)
    if not missing.any():
        return curve
    before = np.maximum.accumulate(np.where(missing, -np.inf, curve.times))
    after = np.minimum.accumulate(np.where(missing, np.inf, curve.times)[::-1])[::-1]
    kept = ~missing | (after - before > longest)
    return Curves(curve.times[kept], curve.values[kept])


def first_change(old: Series, new: Series, now: float) -> float:
    """The time from which two predicts differ, at `now` or later; infinity if they do not."""
    times = np.union1d(old.times, new.times)
    times = np.append(now, times[times > now])
    before, after = values_at(old, times), values_at(new, times)
    differs = ~np.isclose(before, after, rtol=1e-9, atol=0, equal_nan=True)
    return float(times[max(int(differs.argmax()) - 1, 0)]) if differs.any() else math.inf


def values_at(curve: Curves | Series, times: Floats) -> Floats:
    """The curve at these times, NaN where it says nothing."""
    if not len(curve.times):
        return np.full(np.shape(times), np.nan)
    return np.asarray(np.interp(times, curve.times, curve.values, left=np.nan, right=np.nan))
