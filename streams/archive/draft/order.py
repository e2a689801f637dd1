"""Chooses the order of a channel's autoregression."""

import warnings

import numpy as np
from statsmodels.tsa.ar_model import ar_select_order

from monitor.core.arrays import Floats
from monitor.mission.model import LARGEST_ORDER

_FEWEST_STEPS = 60


def ar_order_of(steps: Floats, window: int, most_windows: int) -> int | None:
    """The median choice of the Bayesian information criterion, over windows like the engine's."""
    if len(steps) < _FEWEST_STEPS:
        return None
    count = min(most_windows, max(1, len(steps) // window))
    starts = np.linspace(0, max(0, len(steps) - window), count).astype(int)
    orders = [order for start in starts if (order := _best_order(steps[start : start + window]))]
    return int(np.quantile(orders, 0.5, method="higher")) if orders else None


def _best_order(steps: Floats) -> int | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of singular fits, which a smooth curve gives
        spread = steps.std()
        if not 0 < spread < np.inf:
            return None
        largest = min(LARGEST_ORDER, len(steps) // 10)
        lags = ar_select_order((steps - steps.mean()) / spread, largest, ic="bic").ar_lags
    return int(max(lags or [1]))
