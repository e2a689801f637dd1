"""Finds wild values, which would set a member's scales and so spoil all that it learns."""

import numpy as np
from scipy.ndimage import median_filter

from monitor.analysers.ensemble.history import GroupHistory
from monitor.core.arrays import Bools, Floats, Ints
from monitor.signal.spikes import ranges_away
from monitor.signal.tuning import WILD

LONGEST_SPIKE = 3  # steps
SPIKE = 30.0  # times the usual step
OUT_OF_RANGE = 3.0  # times the usual range
MOST_EPISODES = 5  # what comes more often, such as a heater's pulse, is the channel's behaviour


def without_spikes(history: GroupHistory, onset: Ints) -> GroupHistory:
    """A copy in which they are unknown. What is usual is taken from the steps from `onset` on."""
    series = history.series.copy()
    for channel, (first, end) in enumerate(zip(history.first, history.end, strict=True)):
        steps = np.arange(first, end)
        slots = steps % series.shape[2]
        for values in series[channel]:
            known = np.isfinite(values[slots])
            own, recent = slots[known], steps[known] >= onset[channel]
            if recent.sum() > 2 * LONGEST_SPIKE:
                values[own[_spikes(values[own], recent)]] = np.nan
    return history._replace(series=series)


def _spikes(values: Floats, recent: Bools) -> Bools:
    """All wild values; and, while they are rare, brief departures and those far out of range."""
    usual_step = np.quantile(np.abs(np.diff(values[recent])), 0.75)
    departure = np.abs(values - median_filter(values, 2 * LONGEST_SPIKE + 1, mode="mirror"))
    away = ranges_away(values, values[recent])
    odd = (departure > SPIKE * usual_step) | ((away > OUT_OF_RANGE) & recent)
    episodes = np.count_nonzero(np.diff(odd & (away <= WILD), prepend=False)) / 2
    is_rare = episodes <= MOST_EPISODES and usual_step > 0  # a switch has no usual step
    spikes: Bools = (away > WILD) | (odd & is_rare)
    return spikes
