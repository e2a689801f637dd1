"""Changes to a plan: a newer one in place of its span, an activity moved, the past let go."""

import numpy as np
from msgspec import Struct, structs

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from monitor.core.timeline import Series, Spans, Timeline
from monitor.core.times import iso


class Shift(Struct, frozen=True):
    """What the plan in force holds from `start` to `end`, moved `by` seconds later."""

    start: float
    end: float
    by: float
    inputs: tuple[str, ...] = ()  # all, if none is named


def spliced(old: Timeline, new: Timeline) -> Timeline:
    """`new` in place of the span that it covers. An input that it does not name stays as it was."""
    start, end = new.span()

    def outside(name: str, series: Series) -> Series:
        own = new.series[name].times
        kept = (series.times < own.min(initial=np.inf)) | (series.times > own.max(initial=-np.inf))
        return Series(series.times[kept], series.values[kept])

    def around(spans: Spans) -> Spans:
        pieces = np.concatenate([spans.clip(max=start), spans.clip(min=end)])
        return pieces[pieces[:, 1] > pieces[:, 0]]

    resumes = end if old.span()[1] > end else np.inf  # and so ends the new plan's last state
    replaced = {*new.events, *new.intervals}
    kept = Timeline(
        {n: outside(n, s) if n in new.series else s for n, s in old.series.items()},
        {
            n: {k: t[(t < start) | (t > end)] for k, t in each.items()} if n in replaced else each
            for n, each in old.events.items()
        },
        {
            n: {k: around(s.clip(max=np.inf if resumes == end else end)) for k, s in each.items()}
            if n in replaced
            else each
            for n, each in old.intervals.items()
        },
        old.subsystems,
    )
    ending = {
        n: {k: s.clip(max=resumes) for k, s in each.items()} for n, each in new.intervals.items()
    }
    return Timeline.joined([kept, structs.replace(new, intervals=ending)])


def since(plan: Timeline, start: float) -> Timeline:
    """Each series keeps the row from which its line runs into `start`."""

    def rest(series: Series) -> Series:
        first = max(int(series.times.searchsorted(start)) - 1, 0)
        return Series(series.times[first:], series.values[first:])

    series = {n: rest(s) for n, s in plan.series.items() if s.times.max(initial=-np.inf) >= start}
    return structs.replace(plan.between(start, np.inf), series=series)


def shifted(plan: Timeline, shift: Shift) -> Timeline:
    """Where a series is moved away, it stays at the value next to that; the plan ends as it did."""
    start, end, by = shift.start, shift.end, shift.by
    if unknown := [name for name in shift.inputs if name not in plan.inputs]:
        raise ForewarnError(f"the plan has no {listed(unknown)}; it has {listed(plan.inputs)}")
    first, last = plan.span()
    if not (first <= start < end and start <= last):
        raise ForewarnError(
            f"the plan runs from {iso(first)} to {iso(last)}; shift a span that starts within that"
        )

    def moves(times: Floats) -> Floats:
        return np.where((times >= start) & (times <= end), by, 0.0)

    chosen = plan.only(shift.inputs or plan.inputs)
    return Timeline(
        plan.series | {name: _shifted_series(s, shift) for name, s in chosen.series.items()},
        plan.events
        | {n: {k: np.sort(t + moves(t)) for k, t in e.items()} for n, e in chosen.events.items()},
        plan.intervals
        | {
            name: {kind: spans + moves(spans) for kind, spans in kinds.items()}
            for name, kinds in chosen.intervals.items()
        },
        plan.subsystems,
    )


def _shifted_series(series: Series, shift: Shift) -> Series:
    start, end, by = shift.start, shift.end, shift.by
    times, values = series.times, series.values
    moved = times[(times >= start) & (times <= end)] + by
    rows = np.union1d(times, moved[(moved >= times[0]) & (moved <= times[-1])])
    is_touched = (rows >= start + min(by, 0)) & (rows <= end + max(by, 0))
    read_at = np.where(is_touched, (rows - by).clip(start, end), rows)
    return Series(rows, np.interp(read_at, times, values))
