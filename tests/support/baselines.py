"""Episodes and a baseline's warnings, worked out plainly from one whole series."""

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.limits.tuning import WAITS
from streams.offline.backtest.episodes import (
    PATIENCE,
    Notices,
    Spans,
    edges_of,
    merged,
    rows_between,
)


def episodes_of(times: Floats, beyond: Bools, horizon: float) -> Spans:
    """`beyond` says which of a channel's valid samples are past the limit."""
    edges = edges_of(beyond)
    return merged(Spans(times[edges[::2]], times[edges[1::2] - 1]), horizon)


def baseline_warnings(
    times: Floats, peaks: Floats, step: float, limit: float, hysteresis: float = 0
) -> Notices:
    """Raised when a forecast's peak passes the limit, and cleared when it has stayed inside.

    `peaks` has a row for each time, of the highest value within 1, 2, ... steps. It must be inside
    by `hysteresis`, for PATIENCE samples in a row.
    """
    rows, peak = np.arange(len(times)), peaks[:, -1]
    last_near = np.maximum.accumulate(np.where(peak > limit - hysteresis, rows, -PATIENCE))
    raises, clears = np.append(peak > limit, False), np.append(rows - last_near >= PATIENCE, True)
    raised, cleared = rows_between(raises, clears)
    waits = step * (1 + (peaks[raised] > limit).argmax(axis=1))
    return Notices.of(zip(times[raised], np.append(times, np.inf)[cleared], waits, strict=True))


def line_waits(times: Floats, values: Floats, window: float, limit: float) -> Floats:
    """At each sample inside a high limit, when a line through the last `window` seconds meets it.

    The line must rest on three samples that span a third of the window, or the wait is infinite.
    """
    age, last = (times - times[0]).astype(np.longdouble), np.arange(len(times))
    first, room = times.searchsorted(times - window, "right"), limit - values

    def mean(terms: Floats) -> Floats:
        sums = np.r_[0, np.cumsum(terms, dtype=np.longdouble)]
        return np.asarray((sums[last + 1] - sums[first]) / (last + 1 - first))

    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (mean(age * room) - mean(age) * mean(room)) / (mean(age**2) - mean(age) ** 2)
        waits = (mean(age) - age - mean(room) / slope).astype(float)
    is_drawn = (last - first >= 2) & (times - times[first] >= window / 3) & (slope < 0)
    return np.where(is_drawn & (room >= 0), np.maximum(waits, window / 12), np.inf)


def line_warnings(times: Floats, waits: Floats, ahead: float) -> Notices:
    """Raised while the wait is within `ahead`, and cleared at twice that or when it has run out."""
    lives, raised, given = [], None, 0.0
    for time, wait in zip(times.tolist(), waits.tolist(), strict=True):
        if raised is not None and (wait > 2 * ahead or time > raised + WAITS * given):
            lives, raised = [*lives, (raised, time, given)], None
        elif raised is None and wait <= ahead:
            raised, given = time, wait
    return Notices.of(lives if raised is None else [*lives, (raised, np.inf, given)])


def predicted_rise(
    times: Floats, predict: tuple[Floats, Floats], step: float, steps: int
) -> Floats:
    """The most that the predict rises within 1, 2, ... `steps` steps, a row for each time.

    Added to the values, a column is the peak of the offset baseline at that look-ahead.
    """
    ahead = np.interp(times + step * np.arange(steps + 1)[:, None], *predict, np.nan, np.nan)
    return np.maximum.accumulate(np.nan_to_num(ahead - ahead[0]))[1:].T
