"""Fewer points for a chart, without losing an excursion."""

import numpy as np

from monitor.core.arrays import Floats, Ints


def thin(rows: Floats, points: int, along: Ints | None = None) -> Floats:
    """At most `points` rows of (time, value, ...): both ends, and the extremes of each slice.

    The slices are equal parts of `along`, which rises from 0. By default it counts the rows.

    >>> thin(np.c_[np.arange(100), 9.0 * (np.arange(100) == 42)], 4)[:, 0]
    array([ 0., 42., 99.])
    """
    if len(rows) <= points:
        return rows
    along = np.arange(len(rows)) if along is None else along
    width = along[-1] // ((points - 2) // 2) + 1
    starts = np.flatnonzero(np.diff(along // width, prepend=-1))
    values, kept = rows[:, 1], [np.array([0, len(rows) - 1])]
    for extreme in (np.minimum, np.maximum):
        extremes = np.repeat(extreme.reduceat(values, starts), np.diff(starts, append=len(rows)))
        found = np.flatnonzero((values == extremes) | np.isnan(extremes))
        kept.append(found[np.searchsorted(found, starts)])
    return rows.take(np.unique(np.concatenate(kept)), axis=0)
