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
    slices = along // width
    edges = np.concatenate(([0], (slices[1:] != slices[:-1]).nonzero()[0] + 1, [len(rows)]))
    starts, values, kept = edges[:-1], rows[:, 1], np.zeros(len(rows), bool)
    kept[0] = kept[-1] = True
    for extreme in (np.minimum, np.maximum):
        extremes = extreme.reduceat(values, starts).repeat(edges[1:] - starts)
        found = ((values == extremes) | np.isnan(extremes)).nonzero()[0]
        kept[found[found.searchsorted(starts)]] = True
    return rows[kept.nonzero()[0]]
