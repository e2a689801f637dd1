"""Episodes and a baseline's warnings, worked out plainly from one whole series."""

import numpy as np

from monitor.core.arrays import Bools, Floats
from streams.offline.backtest.episodes import PATIENCE, Spans, merged, rows_between, runs_of


def episodes_of(times: Floats, beyond: Bools, horizon: float) -> Spans:
    """`beyond` says which of a channel's valid samples are past the limit."""
    return merged(runs_of(times, beyond), horizon)


def baseline_warnings(times: Floats, peaks: Floats, limit: float, hysteresis: float = 0) -> Spans:
    """Raised when a forecast's peak passes the limit, and cleared when it has stayed inside.

    It must be inside by `hysteresis`, for PATIENCE samples in a row.
    """
    rows = np.arange(len(times))
    last_near = np.maximum.accumulate(np.where(peaks > limit - hysteresis, rows, -PATIENCE))
    raises, clears = np.append(peaks > limit, False), np.append(rows - last_near >= PATIENCE, True)
    return Spans(*(np.append(times, np.inf)[each] for each in rows_between(raises, clears)))


def predicted_rise(
    times: Floats, predict: tuple[Floats, Floats], step: float, steps: int
) -> Floats:
    """The most that the predict rises within 1, 2, ... `steps` steps, a row for each time.

    Added to the values, a column is the peak of the offset baseline at that look-ahead.
    """
    ahead = np.interp(times + step * np.arange(steps + 1)[:, None], *predict, np.nan, np.nan)
    return np.maximum.accumulate(np.nan_to_num(ahead - ahead[0]))[1:].T
