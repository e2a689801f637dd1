"""Settles the hour that comes twice when the clocks go back, by the order of the rows."""

from collections.abc import Iterator

import numpy as np

from monitor.core.arrays import Floats


def by_order(earlier: Floats, later: Floats) -> Iterator[tuple[int, float]]:
    """Given both readings of each row: those rows that differ, with the one that keeps the order.

    Rows may run forwards or backwards. If several choices keep the order, as when only one of the
    two hours has samples, none is made; but rows that all read the same are shared evenly.

    >>> list(by_order(np.array([0.0, 30, 50, 10, 90]), np.array([0.0, 90, 110, 70, 90])))
    [(1, 30.0), (2, 50.0), (3, 70.0)]
    """
    rows = np.flatnonzero(earlier < later)
    for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
        around = earlier[max(run[0] - 1, 0) : run[-1] + 2]
        steps = np.diff(around)
        ordered = run if (steps > 0).sum() >= (steps < 0).sum() else run[::-1]
        turns = np.flatnonzero(np.diff(earlier[ordered]) < 0) + 1
        if not np.ptp(earlier[run]) and len(run) % 2 == 0:
            turns = np.array([len(run) // 2])
        if len(turns) == 1:
            times = np.where(np.arange(len(run)) < turns[0], earlier[ordered], later[ordered])
            yield from zip(ordered.tolist(), times.tolist(), strict=True)
