"""Follows the period at which the bins of each resolution repeat: a spin, orbit, day or year."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.outlook import tuning
from monitor.outlook.rollups import extreme, middle
from monitor.outlook.schema import BINS, HIGH, LOW, RESOLUTIONS, WIDTHS, Rollups, Workspace
from monitor.signal.periods import drift_and_misfit, find_lag, peak_to_peak
from monitor.signal.tuning import SHORTEST_LAG


@kernel
def _is_genuine(rollups: Rollups, resolution: int, series: Floats, lag: float) -> bool:
    """False for a cycle that has died away, and for a shorter period's multiples and beats."""
    bins, head = math.ceil(lag), rollups.heads[resolution]
    swing, width = peak_to_peak(series[-bins:]), 0.0
    for index in range(head - bins, head):
        high = extreme(rollups, resolution, index, HIGH)
        width += max(high + extreme(rollups, resolution, index, LOW), 0.0)
    for finer in range(max(resolution - tuning.FINER_COMPARED, 0), resolution):
        known = rollups.resolutions[finer].period / WIDTHS[resolution]
        ratio = lag / known
        is_whole = abs((ratio + 0.5) % 1 - 0.5) < tuning.SAME_PERIOD
        is_multiple = is_whole and tuning.LEAST_MULTIPLE < ratio < tuning.MOST_MULTIPLE
        if is_multiple or (tuning.SHORTEST_BEATING < known < SHORTEST_LAG and swing < width / bins):
            return False
    return swing > tuning.ALIVE * peak_to_peak(series[:bins])


@kernel
def follow_period(rollups: Rollups, resolution: int, work: Workspace) -> None:
    """Search again if it is time. A search sees only the latest cycles, so it follows a change."""
    cycle, head = rollups.resolutions[resolution], rollups.heads[resolution]
    pause = rollups.samples // tuning.SEARCH_AGE_DIVISOR
    pause = min(max(pause, tuning.SOONEST_SEARCH), tuning.LATEST_SEARCH)
    waited = rollups.samples - cycle.searched_sample
    if head - cycle.searched_bin < tuning.SEARCH_BINS or waited < pause:
        return
    cycle.searched_bin, cycle.searched_sample = head, rollups.samples
    size = filled = 0
    for index in range(head - BINS + 1, head):
        work.series[size] = middle(rollups, resolution, index)
        filled += not math.isnan(work.series[size])
        size += filled > 0
    series, lag, depth = work.series[:size], 0.0, 1.0
    if filled >= max(tuning.FEWEST_BINS, tuning.FILLED * size):
        lag, depth = find_lag(series)
    width = WIDTHS[resolution]
    period = lag * width if lag and _is_genuine(rollups, resolution, series, lag) else 0.0
    change = min(abs(period - cycle.proposed), abs(period - cycle.period))
    is_known = change < tuning.SAME_PERIOD * period
    if period and (is_known or depth < tuning.PLAIN_DIP):
        cycle.period = period
        cycle.drift, cycle.misfit = drift_and_misfit(series, period / width, work.differences)
    elif abs(cycle.proposed - cycle.period) >= tuning.SAME_PERIOD * cycle.period:
        cycle.period = 0.0  # missed twice running
    cycle.proposed = period


@kernel
def periodic_resolution(rollups: Rollups, shortest: float) -> int:
    """The finest resolution whose period is longer than this, or -1."""
    for resolution in range(rollups.finest, RESOLUTIONS):
        if rollups.resolutions[resolution].period > shortest:
            return resolution
    return -1
