"""Episodes and a baseline's warnings, worked out plainly from one whole series."""

import numpy as np

from monitor.core.arrays import Bools, Floats
from streams.offline.backtest.episodes import PATIENCE, Spans, merged, runs_of, spans_between


def episodes_of(times: Floats, beyond: Bools, horizon: float) -> Spans:
    """`beyond` says which of a channel's valid samples are past the limit."""
    return merged(runs_of(times, beyond), horizon)


def baseline_warnings(times: Floats, peaks: Floats, limit: float, hysteresis: float = 0) -> Spans:
    """Raised when a forecast's peak passes the limit, and cleared when it has stayed inside.

    It must be inside by `hysteresis`, for PATIENCE samples in a row.
    """
    rows = np.arange(len(times))
    last_near = np.maximum.accumulate(np.where(peaks > limit - hysteresis, rows, -PATIENCE))
    return spans_between(times, peaks > limit, rows - last_near >= PATIENCE)
